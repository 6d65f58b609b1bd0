"""A finder's states count only if its own labels beat chance."""

import numpy as np
import pytest

from core.stages.states.evidence.labels import explained_shares
from core.stages.states.tables import labels_test

FINDERS = """
import numpy as np
from core import StateFinder, States, hookimpl

def dice(frames):
    return States(np.random.default_rng(0).integers(3, size=len(frames)))

def throw(model, signals):
    count = sum(signals.lengths())
    return States(np.random.default_rng(0).integers(4, size=count // 12 + 1).repeat(12)[:count])

@hookimpl
def synchrostate_state_finders():
    blind = lambda signals: States(model={"sides": 4}, n_states=4)
    return [
        StateFinder("dice", dice),
        StateFinder("blind", blind, predict=throw, reads="signals", scope="cohort"),
    ]
"""


def planted(rng, label):
    return (3 * np.eye(6)[label] + rng.normal(size=(len(label), 6))).astype(np.float32)


def test_the_share_is_that_of_an_analysis_of_variance():
    label = np.repeat([0, 1, -1, 3, 0], 20)
    points = planted(np.random.default_rng(0), label)
    own = [points[label == state] for state in (0, 1, 3)]
    within = sum(len(each) * each.var(axis=0).sum() for each in own)
    share = 1 - within / (80 * np.vstack(own).var(axis=0).sum())
    assert explained_shares(points, label, 0)[0] == pytest.approx(share, rel=1e-4)


@pytest.mark.parametrize("visits", [2, 3, 20])
def test_true_labels_pass_however_few_and_regular_their_visits(visits):
    label = (np.arange(visits) % 2).repeat(240 // visits)
    shares = explained_shares(planted(np.random.default_rng(0), label), label, 0)
    assert labels_test([shares])["p"] <= 0.05


@pytest.mark.parametrize(("stay", "most"), [(1, 1), (15, 3)])
def test_random_labels_fail_on_real_states_even_if_all_recordings_share_them(stay, most):
    passed, truth = 0, np.arange(240) // 80
    for seed in range(40):
        rng = np.random.default_rng(seed)
        label = rng.integers(3, size=240 // stay).repeat(stay)
        cohort = [explained_shares(planted(rng, truth), label, 0) for _ in range(2)]
        passed += labels_test(cohort)["p"] <= 0.05
    assert passed <= most


@pytest.mark.slow
@pytest.mark.parametrize(
    ("study", "finder"),
    [
        (("asd_states", "simulation.trials=20", "features=dynamics"), "dice"),
        (("microstates", "simulation.seconds=30", "simulation.conditions=[rest]"), "blind"),
    ],
)
def test_a_finder_that_throws_dice_gets_no_where_states_are_real(
    small_run, tmp_path, study, finder
):
    (tmp_path / "dice.py").write_text(FINDERS)
    study = (*study, "simulation.subjects=4", "network=none")
    assert small_run(*study).summary["verdicts"]["states"] == "yes"
    run = small_run(*study, f"plugins=[{tmp_path / 'dice.py'}]", f"clustering={finder}")
    assert run.summary["states"]["discrete"]["p"] <= 0.05
    assert run.summary["verdicts"]["states"] == "no"
