from functools import partial

import numpy as np
import pytest

from core import Study, SynchrostateError
from tests.studies import write_study, write_subject

SHARED = ("clustering.scope=cohort", "clustering.k=3", "features=dynamics", "network=none")


def test_group_states_are_those_of_the_groups_mean_and_are_not_tested(lab):
    run = lab("clustering.scope=group", "classifier=none")
    states = run.group_states("patient", "go")
    mean = sum(run.connectivity(subject, "go") for subject in ("s0", "s2", "s4")).isel(freq=0) / 3
    expected = mean.groupby(states["label"].load()).mean().transpose("label", ...)
    np.testing.assert_allclose(states["centroid"], expected, atol=1e-5)
    np.testing.assert_array_equal(run.states("s2", "go")["label"], states["label"])
    assert "statistics" not in run.tables
    assert "with their labels" in run.summary["skipped"]["statistics"]


@pytest.mark.parametrize("center", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_shared_states_are_comparable_and_fit_new_recordings(lab, tmp_path, center):
    lab = partial(lab, f"clustering.center={center}", "checks.enabled=false")
    first = lab(*SHARED, "classifier=none")
    centroid = first.states("s0", "go")["centroid"]
    np.testing.assert_array_equal(first.states("s5", "stop")["centroid"], centroid)
    assert "occupancy_2__go" in first.tables["features"]

    write_study(tmp_path / "new", subjects=["n0", "n1"])
    write_subject(tmp_path / "new" / "n1-epo.fif", seed=99)
    later = lab(*SHARED, "classifier=none", "data.path=new", f"clustering.saved={first.path}")
    np.testing.assert_array_equal(
        later.states("n0", "go")["label"], first.states("s0", "go")["label"]
    )
    frames, other = (later.connectivity("n1", each).isel(freq=0) for each in ("go", "stop"))
    if center:
        frames = frames - (frames + other).mean("time") / 2 + first.states("s0", "go")["mean_frame"]
    nearest = ((frames - centroid) ** 2).sum(["channel_a", "channel_b"]).argmin("state")
    np.testing.assert_array_equal(later.states("n1", "go")["label"], nearest)

    with pytest.raises(SynchrostateError, match=r"found its states with band\.low=30"):
        lab(*SHARED, "band=beta", f"clustering.saved={first.path}")
    with pytest.raises(SynchrostateError, match="no shared set of states"):
        lab(*SHARED, f"clustering.saved={lab('classifier=none').path}")


def test_occupancy_of_shared_states_is_each_recordings_own_in_every_table(lab):
    tables = lab(*SHARED, "classifier=none", "checks.enabled=false").tables
    by_state = tables["state_details"].query("condition == 'go'").groupby("subject")["occupancy"]
    own = tables["states"].query("condition == 'go'")
    assert tables["state_details"]["state"][by_state.idxmax()].nunique() > 1
    for name, expected in (("occupancy_max", by_state.max()), ("occupancy_min", by_state.min())):
        np.testing.assert_allclose(own[name], expected)
        np.testing.assert_allclose(tables["features"][f"{name}__go"], expected)


def test_a_held_out_subject_has_no_say_in_the_shared_states(lab, tmp_path):
    first = lab(*SHARED, "validation.outer_folds=3")
    assert first.summary["classification"]
    write_subject(tmp_path / "eeg" / "s0-epo.fif", seed=99)
    seen = [Study(run).refits for run in (first, lab(*SHARED, "validation.outer_folds=3"))]
    assert len(seen[0]) == 3
    for (held_out, before), (_, after) in zip(*seen, strict=True):
        assert before.drop("s0").equals(after.drop("s0")) == ("s0" in held_out)


def test_a_lone_subject_gets_shared_states_and_no_classifier(lab):
    others = ",".join(f"s{number}" for number in range(1, 6))
    run = lab("clustering.scope=cohort", f"data.exclude=[{others}]", "data.conditions=[go]")
    assert set(run.tables["states"]["subject"]) == {"s0"}
    assert "classification" in run.summary["skipped"]
