"""What looking into a whole cohort finds, and what it keeps for preprocessing."""

import shutil
from dataclasses import fields, replace

import mne
import numpy as np
import pandas as pd
import pytest

import core
from core.errors import SynchrostateError, collecting
from core.io.discovery.study import discover_study
from core.io.signals.loading import load_files
from core.stages.read.inspection import inspect_source
from core.stages.read.layout import warn_of_duplicates
from tests.core.io.formats import CHANNELS, make_raw, save, simulate
from tests.core.io.loader import FIXED, data_settings, preprocess_settings
from tests.studies import computed

pytestmark = pytest.mark.filterwarnings("ignore::core.errors.SynchrostateWarning")

EVENTS = [(at, 0, "go") for at in range(1, 7)] + [(0.5, 0, "start")]
BARE = ["connectivity=plv", "clustering=none", "network=none", "features=none", "classifier=none"]


@pytest.fixture
def run(tmp_path):
    def run(*words):
        places = [f"data.path={tmp_path}/eeg", f"cache={tmp_path}/cache", f"out={tmp_path}/out"]
        quick = ["compute.workers=1", "report=false", "checks.enabled=false", "overwrite=true"]
        return core.run_experiment([*BARE, *places, *quick, *words])

    (tmp_path / "eeg").mkdir()
    return run


def duplicates(folder, **keys):
    data, preprocess = data_settings(folder, **keys), preprocess_settings(**FIXED)
    found = {each: inspect_source(each, data, preprocess) for each in discover_study(data).sources}
    with collecting() as said:
        warn_of_duplicates(found)
    return " ".join(map(str, said))


def test_a_copy_is_found_in_another_format_unit_and_reference(tmp_path):
    volts = simulate(1)
    save(make_raw(volts), tmp_path / "s1_raw.fif")
    save(make_raw(simulate(2)), tmp_path / "s2_raw.fif")
    save(
        make_raw(3 * (volts - volts[4])[::-1] + 1e-7 * simulate(3), CHANNELS[::-1]),
        tmp_path / "s3.edf",
    )
    said = duplicates(tmp_path)
    assert "two subjects: s1 = s3 (s1_raw.fif, s3.edf)." in said
    assert "within" not in said


def test_a_copy_within_a_subject(tmp_path):
    for name, seed in [("s1_a", 1), ("s1_b", 1), ("s2_a", 2), ("s2_b", 3)]:
        save(make_raw(simulate(seed)), tmp_path / f"{name}.edf")
    for pattern in ("SUBJECT_CONDITION.edf", "SUBJECT_*.edf"):
        assert "a subject: s1 (s1_a.edf = s1_b.edf)." in duplicates(tmp_path, pattern=pattern)


def test_a_shared_response_or_a_flat_tail_is_no_copy(tmp_path):
    for seed in range(1, 5):
        volts = 2 * simulate(0) + simulate(seed)
        volts[:, 60:] *= seed < 3
        save(make_raw(volts), tmp_path / f"s{seed}_raw.fif")
    assert duplicates(tmp_path) == ""


def test_what_was_parsed_is_kept_and_parsed_again_if_lost(tmp_path):
    path = save(make_raw(events=[*EVENTS, (3, 0.5, "BAD")]), tmp_path / "s_raw.fif")
    data, preprocess, kept = data_settings(path), preprocess_settings(), tmp_path / "kept"
    (source,) = discover_study(data).sources
    kept.mkdir()
    inspect_source(source, data, preprocess, keep_in=kept)
    (parsed,) = load_files(source, data, preprocess)
    elsewhere = replace(source, paths=(tmp_path / "gone_raw.fif",), parsed=kept)
    (restored,) = load_files(elsewhere, data, preprocess)
    for field in fields(parsed):
        np.testing.assert_equal(getattr(restored, field.name), getattr(parsed, field.name))
    shutil.rmtree(kept)
    (again,) = load_files(replace(source, parsed=kept), data, preprocess)
    np.testing.assert_array_equal(again.signals, parsed.signals)


def test_events_are_listed_and_a_new_filter_reads_nothing_again(run, tmp_path):
    for task in "ab":
        save(make_raw(simulate(ord(task)), events=EVENTS), tmp_path / "eeg" / f"s1_{task}.edf")
    events = run("data.pattern=SUBJECT_*.edf").tables["events"]
    assert events[["subject", "label", "source", "count", "used"]].to_numpy().tolist() == [
        ["s1", "go", "annotations", 12, True],
        ["s1", "start", "annotations", 2, False],
    ]
    again = computed(run("data.pattern=SUBJECT_*.edf", "preprocess.highpass=1"))
    assert "preprocess" in again
    assert "read" not in again


def test_an_inherited_sidecar_is_in_the_key_and_the_provenance(run, tmp_path):
    save(make_raw(), tmp_path / "eeg" / "sub-1" / "eeg" / "sub-1_task-a_eeg.edf")
    for label in ("old", "new"):
        rows = "".join(f"{at}\t{label}\n" for at in range(1, 7))
        (tmp_path / "eeg" / "task-a_events.tsv").write_text(f"onset\tvalue\n{rows}")
        found = run()
        assert list(found.tables["recordings"]["condition"]) == [label]
    assert set(found.provenance["inputs"]) == {
        "task-a_events.tsv",
        "sub-1/eeg/sub-1_task-a_eeg.edf",
    }


def test_one_file_at_another_rate_stops_the_run(run, tmp_path):
    for seed, rate in enumerate([128, 128, 256]):
        frame = pd.DataFrame(simulate(seed).T * 1e6, np.arange(1024) / rate, CHANNELS)
        frame.to_csv(tmp_path / "eeg" / f"s{seed}.csv", index_label="Time (s)")
    with pytest.raises(SynchrostateError, match=r"timestamps of s2\.csv .* data\.sfreq=128"):
        run("data.sfreq=128")


def test_a_laplacian_among_potentials_is_excluded(run, tmp_path):
    for seed in range(3):
        raw = make_raw(simulate(seed), events=EVENTS).set_montage("spherical_1005")
        if seed == 0:
            raw = mne.preprocessing.compute_current_source_density(raw, verbose="error")
        save(raw, tmp_path / "eeg" / f"s{seed}_raw.fif")
    reasons = run().tables["recordings"].set_index("subject")["reason"].fillna("")
    assert list(reasons.str.contains("has laplacian channels")) == [True, False, False]
    assert not reasons[1:].any()
