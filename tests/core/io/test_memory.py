from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pytest

from core.errors import SynchrostateError
from core.io.memory import write_cohort
from tests.core.io.formats import make_raw, simulate
from tests.core.io.loader import FIXED, UNTOUCHED, discover, load

RAW = make_raw()


def keys_of(settings):
    return {key.removeprefix("data."): value for key, value in settings.items()}


def test_a_cohort_is_read_back_as_it_was_given(tmp_path):
    epochs = mne.make_fixed_length_epochs(make_raw(simulate(1)), 1, verbose="error")
    recordings = {"010": {"eyes open": RAW, "task_1": epochs}, "notes": {"eyes open": RAW}}
    table = pd.DataFrame({"group": ["a", "b"], "age": [0.1 + 0.2, None]}, ["010", "notes"])
    keys = keys_of(write_cohort(tmp_path, recordings, table))
    assert not epochs._bad_dropped
    cohort = load(**keys, **FIXED | UNTOUCHED)
    assert list(cohort.recordings) == [(s, c) for s in recordings for c in recordings[s]]
    assert cohort.study.groups == {"010": "a", "notes": "b"}
    assert cohort.study.scores == {"age": {"010": 0.1 + 0.2}}
    found = cohort.recordings["010", "task_1"].signals
    np.testing.assert_array_equal(found, epochs.get_data(verbose="error").astype(np.float32))
    stored = mne.io.read_raw_fif(cohort.study.sources[0].paths[0], verbose="error")
    np.testing.assert_array_equal(stored.get_data(), RAW.get_data())


def test_the_folder_is_named_by_its_content(tmp_path):
    first = write_cohort(tmp_path, {"s1": RAW})
    assert write_cohort(tmp_path, {"s1": make_raw()}) == first
    nudged = simulate()
    nudged[3, 500] *= 1 + 1e-12
    marked = RAW.copy()
    marked.info["bads"] = ["C3"]
    for other in ({"s1": make_raw(nudged)}, {"s1": marked}, {"s2": RAW}):
        assert write_cohort(tmp_path, other) != first
    assert len(list(tmp_path.iterdir())) == 4

    (file,) = Path(first["data.path"]).rglob("*.fif")
    content = file.read_bytes()
    file.write_bytes(content[:1000])
    assert write_cohort(tmp_path, {"s1": RAW}) == first
    assert file.read_bytes() == content


@pytest.mark.parametrize(
    "table",
    [
        pd.DataFrame({"subject": ["1", "2"], "group": ["a", "b"]}),
        pd.DataFrame({"subject": [9, 2, 1], "group": ["c", "b", "a"]}),
        pd.DataFrame({"group": ["b", "a"]}, index=[2, 1]),
    ],
)
def test_ids_may_be_a_column_or_the_index(table, tmp_path):
    keys = keys_of(write_cohort(tmp_path, {1: RAW, 2: RAW}, table))
    assert discover(**keys).groups == {"1": "a", "2": "b"}


@pytest.mark.parametrize(
    ("recordings", "reason"),
    [
        ({}, "must map each subject"),
        ([RAW], "must map each subject"),
        ({"s1": np.zeros((2, 9))}, "s1 is a ndarray"),
        ({"s1": RAW, "s2": {"rest": RAW}}, "but not for every subject"),
        ({"../s1": RAW}, "cannot be the name of a folder"),
        ({"s1": {"face/happy": RAW}}, "cannot be the name of a folder"),
        ({"s1": {"X": RAW}, "s2": {"x": RAW}}, "'X' and 'x' in recordings would share a folder"),
    ],
)
def test_mistakes_are_explained(recordings, reason, tmp_path):
    with pytest.raises(SynchrostateError, match=reason):
        write_cohort(tmp_path / "memory", recordings)
    assert not list(tmp_path.iterdir())
