import importlib.util
import logging
import shutil

import edfio
import mne
import numpy as np
import pytest
import scipy.io
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from core.errors import SynchrostateError, collecting
from core.io.discovery.formats import Formats
from core.io.events.marks import find_marks
from core.io.settings import DataSettings
from core.io.signals.opening import open_eeg, reading, stated_units
from core.testing.signals import check_reader
from tests.core.io.formats import CHANNELS, FORMATS, SFREQ, make_raw, save, simulate
from tests.core.io.loader import load
from tests.plugins.readers import writers

seeded = settings(
    derandomize=True,
    max_examples=15,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)


def read(path):
    """Return the opened file, its marks, and what was said of it."""
    reader = Formats().reader_of(path)
    with collecting() as said, reading(path, reader):
        opened = open_eeg(path, reader).load_data()
        marks = find_marks(opened, path, DataSettings())
    return opened, marks, " ".join(map(str, said))


def onsets(events):
    return [(event.label, event.onset) for event in events]


def struct_of(keys, rows):
    return np.array([rows], dtype=[(key, "O") for key in keys.split()])


def write_eeglab(path, data, **fields):
    sizes = {"nbchan": 10.0, "pnts": 1024.0, "trials": 1.0, "srate": SFREQ, "xmin": 0.0}
    channels = struct_of("labels", [(name,) for name in CHANNELS])
    scipy.io.savemat(path, sizes | {"data": data, "chanlocs": channels} | fields, appendmat=False)
    return path


@pytest.mark.parametrize(
    "name", ["fif", "fif_epochs", "edf", "gdf", "cnt", "brainvision", "eeglab"]
)
def test_our_readers_keep_the_contract(name, tmp_path):
    ending, write, _ = FORMATS[name]
    write(make_raw(), path := tmp_path / f"s{ending}")
    reader = Formats().reader_of(path)
    with collecting(), reading(path, reader):
        check_reader(reader.name, path)


@pytest.mark.parametrize(
    ("file", "channels", "sfreq", "beside"),
    [
        ("neuroscan_int16.cnt", 128, 400, ""),
        ("neuroscan_int32.cnt", 2, 1000, ""),
        ("ant_neuro.cnt", 64, 500, ""),
        ("nihon_kohden.EEG", 25, 200, ".21E"),
        ("curry7.dat", 3, 500, ".cef .dap .rs3"),
        ("fieldtrip_epoched.mat", 126, 1000, ""),
        ("eeglab_epoched.set", 2, 50, ""),
    ],
)
def test_real_exports(file, channels, sfreq, beside, real_data):
    path = real_data / "formats" / "vendors" / file
    opened, marks, _ = read(path)
    assert (len(opened.ch_names), opened.info["sfreq"]) == (channels, sfreq)
    assert [part.suffix for part in Formats().companions_of(path)] == beside.split()
    if file.startswith("neuroscan"):
        with mne.use_log_level("error"):
            peer = mne.io.read_raw_cnt(path, data_format=file[10:15])
        assert np.array_equal(opened.get_data(), peer.get_data())
        stimuli = [
            each for each in peer.annotations if each["description"] in ("5", "7", "99", "109")
        ]
        expected = [(each["description"], round(each["onset"] * sfreq)) for each in stimuli]
        assert [each for each in onsets(marks.annotations) if each[0].isdigit()] == expected
    if file.startswith("curry"):
        assert opened.info["chs"][opened.ch_names.index("C3")]["loc"][0] < 0
    if file.startswith("eeglab"):
        assert [event.label for event in marks.annotations] == ["S255", "S 8", "S255", "S 9"]


def test_reading_curry_leaves_the_log_as_it_was(real_data, monkeypatch):
    monkeypatch.setattr(logging.root, "handlers", [])
    read(real_data / "formats" / "vendors" / "curry7.dat")
    assert logging.root.handlers == []


def test_a_file_with_one_working_channel_says_why(real_data):
    with pytest.raises(SynchrostateError, match=r"among its 2 \(marked as bad: F8\)"):
        load(real_data / "formats" / "vendors" / "neuroscan_int32.cnt")


@seeded
@given(st.sampled_from([2, 4]), st.integers(2, 9), st.booleans(), st.integers(0, 99))
def test_neuroscan_samples_of_either_width(tmp_path, width, channels, counted, seed):
    steps = np.random.default_rng(seed).normal(seed, 30 * width**2, (channels, 400)).round()
    events = [(50, 7, 0), (90, 0, 0x02), (99, 0, 0xE0), (200, 0, 0xC0), (250, 0, 0xD0)]
    events += [(300, 8, 0), (380, 0, 0xC0)]
    path = writers.write_neuroscan(tmp_path / "s.cnt", steps, width, 400 * counted, events)
    raw, marks, _ = read(path)
    np.testing.assert_allclose(raw.get_data() * 1e6, steps, rtol=1e-6)
    assert onsets(marks.annotations) == [("7", 50), ("Response/keypad 2", 90), ("8", 300)]
    assert marks.breaks == [100]
    assert [(span.onset, span.length) for span in marks.bad] == [(200, 50), (380, 20)]


@seeded
@given(
    st.sampled_from(["int16", "int32", "float32"]),
    st.tuples(st.integers(1, 20), st.integers(4, 16)),
    st.lists(st.integers(1, 15), min_size=1, max_size=5),
)
def test_bci2000_states_at_any_place_and_signals_as_by_mne(tmp_path, kind, layout, codes):
    steps = np.random.default_rng(0).integers(-99, 99, (3, 300))
    states = {"Running": np.arange(300) >= 10, "StimulusCode": np.zeros(300, int)}
    for at, code in enumerate(codes):
        states["StimulusCode"][20 + 50 * at :][:30] = code
    gains, names = "0.5 2muV 0.003mV", "C3 EEG%20C4 %"
    path = writers.write_bci2000(tmp_path / "s.dat", steps, states, kind, gains, names, layout)
    raw, marks, _ = read(path)
    peer = mne.io.read_raw_bci2k(path, preload=True, verbose="error")
    np.testing.assert_allclose(raw.get_data() * 1e6, (peer.get_data()[:3] - 2) * [[0.5], [2], [3]])
    assert (raw.ch_names, raw.info["sfreq"]) == (["C3", "EEG C4", "ch3"], 128)
    assert onsets(marks.annotations) == [(str(code), 20 + 50 * at) for at, code in enumerate(codes)]
    assert [(span.onset, span.length) for span in marks.bad] == [(0, 10)]


@seeded
@given(st.lists(st.sampled_from([0, 0, 0.5, 3, 100]), min_size=2, max_size=8))
def test_a_discontinuous_edf_has_breaks_and_its_events_in_place(tmp_path, gaps):
    starts = np.cumsum(np.array(gaps) + 1) - 1 - gaps[0]
    events = [(start + 0.25, f"e{at}") for at, start in enumerate(starts)]
    events += [(starts[at] - 0.25, "unrecorded") for at in range(1, len(gaps)) if gaps[at]]
    _, marks, _ = read(writers.write_discontinuous_edf(tmp_path / "s.edf", starts, events))
    assert marks.breaks == [16 * at for at in range(1, len(gaps)) if gaps[at]]
    assert onsets(marks.annotations) == [(f"e{at}", 16 * at + 4) for at in range(len(gaps))]


@pytest.mark.parametrize(
    ("ending", "name"), [("edf", "Trigger"), ("edf", "STI"), ("bdf", "Status")]
)
@pytest.mark.parametrize(("unit", "rate"), [("", 128), ("uV", 128), ("mV", 64)])
def test_a_trigger_signal_keeps_its_codes_whatever_its_header(ending, name, unit, rate, tmp_path):
    signal, file = (edfio.EdfSignal, edfio.Edf) if ending == "edf" else (edfio.BdfSignal, edfio.Bdf)
    codes = np.zeros((8, rate))
    codes[1:7, :4] = np.array([3, 7, 200, 3, 11, 13])[:, None]
    rows = [signal(simulate()[0] * 1e6, SFREQ, label="Cz", physical_dimension="uV")]
    rows += [signal(codes.ravel(), rate, label=name, physical_dimension=unit)]
    file(rows).write(tmp_path / f"s.{ending}")
    expected = [(str(code), 128 * at) for at, code in enumerate([3, 7, 200, 3, 11, 13], 1)]
    assert onsets(read(tmp_path / f"s.{ending}")[1].triggers) == expected


def test_each_channel_of_an_edf_has_its_own_unit(tmp_path):
    units = {"uV": 1e-6, "uv": 1e-6, "nV": 1e-9, "mV": 1e-3, "V": 1, "": None, "bpm": None}
    volts = simulate()[0] * 100
    signals = [
        edfio.EdfSignal(volts / (size or 1), SFREQ, label=name, physical_dimension=unit)
        for name, (unit, size) in zip(CHANNELS, units.items(), strict=False)
    ]
    edfio.Edf(signals).write(path := tmp_path / "s.edf")
    raw = read(path)[0]
    assert stated_units(raw, Formats().reader_of(path), raw.ch_names) == list(units.values())
    np.testing.assert_allclose(raw.get_data(), np.tile(volts, (7, 1)), atol=1e-6)


def test_xdf_places_markers_around_a_gap(tmp_path):
    times = 1000 + np.arange(1024) / SFREQ + 2 * (np.arange(1024) >= 512)
    times += np.random.default_rng(0).uniform(-0.002, 0.002, 1024)
    eeg = ("EEG", SFREQ, [(name, "microvolts") for name in CHANNELS], times, simulate().T * 1e6)
    gaze = ("Gaze", 10, [("x", "px")], 1000 + np.arange(50) / 10, np.zeros((50, 1)))
    markers = ("Markers", 0, [("m", "")], [1001, 1005, 1007, 1099], ["a", "lost", "b", "late"])
    raw, marks, said = read(writers.write_xdf(tmp_path / "s.xdf", gaze, eeg, markers))
    np.testing.assert_allclose(raw.get_data(), simulate(), atol=1e-11)
    assert (raw.ch_names, marks.breaks) == (CHANNELS, [512])
    assert said == "Markers (lost and late) came while no EEG did, and went unused."
    assert onsets(marks.annotations) == [("a", 128), ("b", 640)]
    with pytest.raises(SynchrostateError, match="2 streams that may be the EEG"):
        read(writers.write_xdf(tmp_path / "s.xdf", eeg, eeg))


def test_a_missing_library_gives_the_install_command(tmp_path, monkeypatch):
    (tmp_path / "s.xdf").write_bytes(b"XDF:")
    reader = Formats().reader_of(tmp_path / "s.xdf")
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    with pytest.raises(SynchrostateError, match=r'pip install "\.\[formats\]"'):
        open_eeg(tmp_path / "s.xdf", reader)


@pytest.mark.parametrize("compressed", [False, True])
@pytest.mark.parametrize("lengths", [[1024], [128] * 4, [128, 200, 150, 128]])
def test_fieldtrip_trials_of_any_length(lengths, compressed, tmp_path):
    def cells(items):
        row = np.empty(len(items), object)
        for at, item in enumerate(items):
            row[at] = item
        return row

    trials = np.split(simulate()[:, : sum(lengths)], np.cumsum(lengths)[:-1], axis=1)
    data = {
        "label": cells(CHANNELS),
        "trial": cells(trials),
        "time": cells([(np.arange(length) - 32) / SFREQ for length in lengths]),
        "trialinfo": np.array([[1.0, 9], [2, 9], [1, 9], [2, 9]])[: len(lengths)],
    }
    path = tmp_path / "s.mat"
    scipy.io.savemat(path, {"other": np.ones(9), "clean": data}, do_compression=compressed)
    opened, marks, _ = read(path)
    assert (opened.ch_names, opened.info["sfreq"]) == (CHANNELS, SFREQ)
    if lengths == [128] * 4:
        assert np.array_equal(opened.get_data(), trials)
        assert (opened.tmin, [event.label for event in marks.annotations]) == (-0.25, list("1212"))
    else:
        assert np.array_equal(opened.get_data(), np.hstack(trials))
    if len(set(lengths)) > 1:
        assert marks.breaks == [128, 328, 478]
        assert onsets(marks.annotations) == [("1", 32), ("2", 160), ("1", 360), ("2", 510)]
    scipy.io.savemat(path, {"eeg": {"signals": simulate(), "label": cells(CHANNELS)}})
    assert Formats().reader_of(path).name == "matrix"


def test_an_eeglab_epoch_is_labelled_by_its_event_at_time_zero(tmp_path):
    events = [("fix", 5), ("face", 33), ("house", 100), (7.0, 161), ("boundary", 200.5)]
    events += [("house", 289), ("resp", 290), ("face", 417), ("left", 417)]
    path = write_eeglab(
        tmp_path / "s.set",
        simulate().reshape(10, 8, 128).transpose(0, 2, 1)[..., :4] * 1e6,
        **{"pnts": 128.0, "trials": 4.0, "xmin": -0.25, "xmax": -0.25 + 127 / SFREQ},
        event=struct_of("type latency", events),
        reject={"rejmanual": np.array([0, 0, 1, 0])},
    )
    _, marks, _ = read(path)
    assert [event.label for event in marks.annotations] == ["face", "7", "house", "face/left"]
    assert onsets(marks.bad) == [("boundary", 1), ("BAD_marked", 2)]


@pytest.mark.parametrize("endings", [".vhdr .eeg .vmrk", ".set .fdt"])
def test_a_header_never_silently_reads_another_subject(endings, tmp_path):
    header, signals, *_ = endings = endings.split()
    for seed, name in enumerate(["a", "b"]):
        if header == ".set":
            (simulate(seed) * 1e6).T.astype("<f4").tofile(tmp_path / f"{name}.fdt")
            write_eeglab(tmp_path / f"{name}.set", f"{name}.fdt")
        else:
            save(make_raw(simulate(seed)), tmp_path / f"{name}.vhdr")
    assert read(tmp_path / f"a{header}")[2] == ""

    shutil.copy(tmp_path / f"a{header}", tmp_path / f"c{header}")
    assert (
        f"c{header} reads a{signals}, which also belongs to a" in read(tmp_path / f"c{header}")[2]
    )
    assert tmp_path / f"a{signals}" in Formats().companions_of(tmp_path / f"c{header}")

    for old, new in ("ax", "ba", "xb"):
        for ending in endings:
            (tmp_path / f"{old}{ending}").rename(tmp_path / f"{new}{ending}")
    raw, _, said = read(tmp_path / f"a{header}")
    np.testing.assert_allclose(raw.get_data(), simulate(1), atol=1e-10)
    assert f"a{header} names b{signals}, which belongs to b{header}" in said
    assert {part.stem for part in Formats().companions_of(tmp_path / f"a{header}")} == {"a"}


def test_a_renamed_split_file_does_not_go_on_in_another_recording(tmp_path):
    raw = make_raw(simulate(seconds=400))
    raw.save(tmp_path / "a_raw.fif", split_size="2MB", verbose="error")
    assert read(tmp_path / "a_raw.fif")[0].n_times == raw.n_times
    shutil.copy(tmp_path / "a_raw.fif", tmp_path / "b_raw.fif")
    with pytest.raises(SynchrostateError, match=r"a_raw-1\.fif"):
        read(tmp_path / "b_raw.fif")


def test_egi_steps_become_volts_and_a_lasting_event_is_one(tmp_path):
    steps, state = np.round(simulate() * 1e6 / (5000 / 2**16)), np.zeros(1024)
    state[[100, 101, 102, 500, 501]] = 1
    parts = [(">i4", [2]), (">i2", [2020, 1, 1, 0, 0, 0]), (">i4", [0])]
    parts += [(">i2", [128, 10, 1, 16, 5000]), (">i4", [1024]), (">i2", [1]), ("S4", [b"stim"])]
    parts += [(">i2", np.vstack([steps, state]).T)]
    (tmp_path / "s.raw").write_bytes(b"".join(np.array(v, kind).tobytes() for kind, v in parts))
    raw, marks, _ = read(tmp_path / "s.raw")
    np.testing.assert_allclose(raw.get_data("eeg"), simulate(), atol=5e-8)
    assert onsets(marks.annotations) == [("stim", 100), ("stim", 500)]
