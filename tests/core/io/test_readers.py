import dataclasses
import json
import pickle

import edfio
import numpy as np
import pydantic
import pytest

from core.errors import SynchrostateError
from core.io import limits
from core.model.recordings import Inspection
from tests.core.io.formats import (
    CHANNELS,
    FORMATS,
    SFREQ,
    make_raw,
    save,
    simulate,
    write_cohort,
)
from tests.core.io.loader import FIXED, UNTOUCHED, load

TWO = {"01": "control", "02": "patient"}
EVENTS = [(onset, 0, ("happy", "fear")[onset % 2]) for onset in range(1, 7)]


def snapshot(folder):
    return {path: path.stat().st_mtime_ns for path in [folder, *folder.rglob("*")]}


@pytest.mark.parametrize("name", FORMATS)
def test_every_format_gives_the_same_cohort_and_is_left_untouched(name, tmp_path):
    data = write_cohort(tmp_path, name, TWO)
    before = snapshot(tmp_path)
    cohort = load(**data, **FIXED)

    assert snapshot(tmp_path) == before
    assert cohort.study.groups == {"sub-01": "control", "sub-02": "patient"}
    assert cohort.layout.channels == CHANNELS
    assert list(cohort.recordings) == [
        (s, c) for s in cohort.study.groups for c in ("rest", "task")
    ]
    for seed, recording in enumerate(cohort.recordings.values()):
        expected = simulate(seed).reshape(len(CHANNELS), -1, int(SFREQ)).swapaxes(0, 1)
        expected = expected - expected.mean(axis=2, keepdims=True)
        expected -= expected.mean(axis=1, keepdims=True)
        step = 5e-9 if name in ("edf", "gdf", "cnt") else 2e-10  # 16 bits, or four decimals
        np.testing.assert_allclose(recording.signals, expected, atol=step, rtol=0)
    inspection = cohort.inspections[0]
    stored = json.loads(json.dumps(dataclasses.asdict(inspection)))
    assert pydantic.TypeAdapter(Inspection).validate_python(stored) == inspection


@pytest.mark.parametrize("ending", ["_raw.fif", ".edf", ".bdf", ".vhdr", ".set"])
def test_events_survive_each_format(ending, tmp_path):
    cohort = load(
        save(make_raw(events=EVENTS), tmp_path / f"s{ending}"),
        **{"tmin": -0.25, "tmax": 0.5, "min_trials": 3, **UNTOUCHED},
    )
    expected = [simulate()[:, at * 128 - 32 : at * 128 + 64] for at in (2, 4, 6)]
    assert cohort.counts == {"fear": 3, "happy": 3}
    np.testing.assert_allclose(cohort.recordings["s", "happy"].signals, expected, atol=2e-9)


@pytest.mark.parametrize("keep", [0, 20, 300, 0.55])
@pytest.mark.parametrize("name", [name for name in FORMATS if name not in ("bids", "mff")])
def test_a_cut_file_is_named_in_an_error_or_a_warning(name, keep, tmp_path, said):
    ending, write, data = FORMATS[name]
    path = tmp_path / f"s{ending}"
    write(make_raw(), path)
    cut = path.with_suffix(".eeg") if name == "brainvision" else path
    content = cut.read_bytes()
    cut.write_bytes(content[: keep if keep >= 1 else int(keep * len(content)) | (keep > 0)])
    try:
        message = load(tmp_path, pattern=f"SUBJECT{ending}", **data, **FIXED).only.reason + said()
    except SynchrostateError as error:
        message = str(error)
    assert path.name in message or cut.name in message
    assert str(tmp_path) not in message


@pytest.mark.parametrize(
    ("real", "named", "reason"),
    [
        ("s.bdf", "s.edf", "s.edf holds BDF data. Rename it to end in .bdf"),
        ("s.edf", "s.bdf", "s.bdf holds EDF data"),
        ("s_raw.fif", "s.set", "s.set holds FIF data"),
        ("s.set", "s.edf", "s.edf does not start as EDF files do"),
        ("s.set", "s.cnt", "s.cnt cannot be read as Neuroscan CNT"),
    ],
)
def test_a_misnamed_file_is_refused(real, named, reason, tmp_path):
    save(make_raw(), tmp_path / real).rename(tmp_path / named)
    with pytest.raises(SynchrostateError, match=reason):
        load(tmp_path)


@pytest.mark.parametrize(
    ("real", "named"),
    [("s.edf", "S.EDF"), ("s.set", "S.SET"), ("s.vhdr", "s.VHDR"), ("s_raw.fif", "s-epo.fif")],
)
def test_harmless_renaming_is_read(real, named, tmp_path):
    save(make_raw(), tmp_path / real).rename(tmp_path / named)
    assert load(tmp_path, **FIXED).counts == {"all": 8}


def test_brainvision_files_may_be_renamed_together_but_not_lost(tmp_path):
    save(make_raw(), tmp_path / "old.vhdr")
    for path in list(tmp_path.iterdir()):
        path.rename(path.with_stem("new"))
    cohort = load(tmp_path, **FIXED)
    assert [path.name for path in cohort.study.sources[0].companions] == ["new.eeg", "new.vmrk"]
    assert cohort.counts == {"all": 8}
    (tmp_path / "new.eeg").unlink()
    with pytest.raises(SynchrostateError, match=r"new\.vhdr needs old\.eeg"):
        load(tmp_path)


def write_edf(path, unit="uV", extra=()):
    signals = [
        edfio.EdfSignal(row * 1e6, SFREQ, label=name, physical_dimension=unit)
        for name, row in zip(CHANNELS, simulate(), strict=True)
    ]
    edfio.Edf([*signals, *extra]).write(path)
    return path


def test_a_faster_heart_channel_does_not_change_the_eeg(tmp_path):
    heart = edfio.EdfSignal(np.sin(np.arange(8 * 512)), 512, label="ECG")
    cohort = load(write_edf(tmp_path / "s.edf", extra=[heart]), **FIXED, **UNTOUCHED)
    assert cohort.layout.sfreq == SFREQ
    np.testing.assert_allclose(cohort.only.signals[0], simulate()[:, :128], atol=2e-9)


@pytest.mark.parametrize(("unit", "setting"), [("", None), ("uv", None), ("mV", "uV"), ("uV", "V")])
def test_a_missing_or_wrong_unit_is_mended(unit, setting, tmp_path):
    cohort = load(write_edf(tmp_path / "s.edf", unit), unit=setting, **FIXED, **UNTOUCHED)
    np.testing.assert_allclose(cohort.only.signals[0], simulate()[:, :128], atol=2e-9)


@pytest.mark.parametrize("factor", [1e-6, 1e6])
def test_an_impossible_unit_is_pointed_out(factor, tmp_path, said):
    load(save(make_raw(simulate() * factor), tmp_path / "s_raw.fif"), **FIXED)
    assert "The unit is probably wrong: set data.unit" in said()


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


def test_nothing_is_unpickled(tmp_path):
    trap = Trap(tmp_path / "sprung")
    np.save(tmp_path / "a.npy", np.array([trap]), allow_pickle=True)
    (tmp_path / "b.npy").write_bytes(pickle.dumps(trap))
    for name in ("a.npy", "b.npy"):
        with pytest.raises(SynchrostateError, match="nothing is ever unpickled"):
            load(tmp_path / name, sfreq=100)
    assert not trap.path.exists()


def test_limits(tmp_path):
    np.save(tmp_path / "wide.npy", np.zeros((1100, 1200), np.int8))
    with pytest.raises(SynchrostateError, match="1,100 channels, and the limit is 1,024"):
        load(tmp_path / "wide.npy", sfreq=100)
    with (tmp_path / "huge.edf").open("wb") as file:
        file.truncate(limits.MAX_RECORDING_BYTES + 1)
    with pytest.raises(SynchrostateError, match=r"huge\.edf takes 16,000 MB"):
        load(tmp_path / "huge.edf")


@pytest.mark.parametrize(
    ("file", "channels", "reason"),
    [
        ("test.vhdr", 26, ""),
        ("test_bdf_stim_channel.bdf", 3, ""),
        ("test.bdf", 64, "too short"),
        ("test.edf", 136, "3 trials"),
        ("test_egi.raw", 254, "too short"),
        ("test_old_layout_latin1_software_filter.vhdr", 24, "too short"),
        ("test_uneven_samp.edf", 2, "0 of 110 trials under 200 µV"),
    ],
)
def test_files_from_recording_systems_are_read(file, channels, reason, real_data):
    cohort = load(real_data / "formats" / file)
    assert len(cohort.layout.channels) == channels
    assert reason in cohort.only.reason
    assert bool(reason) == bool(cohort.only.reason)


@pytest.mark.parametrize("file", ["duplicate_channel_labels.edf", "test_stim_channel.edf"])
def test_files_with_one_usable_channel_are_refused(file, real_data):
    with pytest.raises(SynchrostateError, match=f"{file} has 1 usable scalp EEG channel"):
        load(real_data / "formats" / file)
