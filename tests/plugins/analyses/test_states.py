import numpy as np
import pytest

import core
from plugins.analyses._states import answer

PASSED, FAILED = ({"p": p, "tested": 20, "significant": n} for p, n in ((0.001, 15), (0.4, 1)))


def answer_to(locked=True, **tests):
    spread = {"min": 3, "median": 3, "max": 3}
    found = {"scope": "cohort", "k": spread, "self_transition": spread, "surrogate": None}
    return answer({"states": found | tests, "data": {"locked": locked}})


@pytest.mark.parametrize(
    ("tests", "verdict", "words"),
    [
        ({"surrogate": PASSED, "discrete": PASSED}, "yes", "15 of 20 recordings, and they form"),
        ({"surrogate": PASSED, "discrete": FAILED}, "no", "but they form no discrete states"),
        ({"surrogate": FAILED, "discrete": PASSED}, "no", "no evidence that patterns are locked"),
        ({"surrogate": PASSED}, "untested", "discrete states was not tested"),
        ({"varies": FAILED, "discrete": PASSED}, "no", "one state"),
        ({"varies": PASSED, "discrete": FAILED}, "no", "one state"),
        ({"discrete": PASSED | {"p_adjusted": 0.01}}, "yes", "form discrete states"),
        ({"discrete": PASSED | {"p_adjusted": 0.06}}, "confounded", "waxes and wanes"),
        ({"discrete": FAILED | {"p_adjusted": 1.0}}, "no", "one state"),
        ({"discrete": PASSED, "subject_share": 0.4}, "yes", "The patterns form discrete states"),
        ({"discrete": PASSED, "subject_share": 0.9}, "confounded", "tell subjects apart"),
        ({"discrete": FAILED, "subject_share": 0.9}, "no", "tell subjects apart"),
        ({"discrete": PASSED, "locked": False}, "untested", "rest_states"),
        ({"discrete": PASSED, "locked": False, "time": "continuous"}, "yes", "discrete"),
    ],
)
def test_the_verdict_needs_every_test_that_was_made(tests, verdict, words):
    given = answer_to(**tests)
    assert given.verdict == verdict
    assert words in given.sentence


@pytest.mark.slow
def test_planted_states_are_found_stable_and_averaged_over_conditions(small_run):
    run = small_run(
        "asd_states",
        "simulation.trials=20",
        "simulation.subjects=4",
        "clustering.k=3",
        "network=none",
        "features=dynamics",
    )
    assert run.summary["verdicts"]["states"] == "yes"
    stability = run.tables["state_stability"].set_index("k")
    assert stability.loc[3, "stability"] > max(0.9, stability.loc[3, "without_states"])

    stays = run.tables["group_transitions"].query("group == 'asd' and from_state == to_state")
    own = run.tables["group_states"].query("group == 'asd'")
    assert set(own["k"]) == {3}
    np.testing.assert_allclose(stays["probability"].mean(), own["self_transition"].mean(), 1e-5)
    line = core.plot(run, "state_stability").axes[0].lines[0]
    np.testing.assert_allclose(line.get_ydata(), stability["stability"])
