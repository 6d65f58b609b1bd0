"""How a simulated recording was made: its reference, filters, device, positions and delay."""

import json

import edfio
import mne
import numpy as np
import pydantic
import pytest

import core
from core.errors import SynchrostateError, collecting
from core.io.channels.positions import builtin_positions, oriented
from core.io.discovery.formats import Formats, check_limits
from core.io.signals.facts import reference_named
from core.io.tables import labels_in, read_rows
from core.stages.read import survey
from tests.core.io.formats import CHANNELS, SFREQ, make_raw, save, simulate
from tests.core.io.loader import data_settings, load, loaded

CAP = [
    "Fp1",
    "Fp2",
    "F7",
    "F3",
    "Fz",
    "F4",
    "F8",
    "T7",
    "C3",
    "C4",
    "T8",
    "P7",
    "P3",
    "P4",
    "P8",
    "O1",
    "O2",
]
USUAL = builtin_positions("colin27_1005")


def write_edf(path, labels, filters="", **recording):
    signals = [
        edfio.EdfSignal(
            row * 1e6, SFREQ, label=label, physical_dimension="uV", prefiltering=filters
        )
        for row, label in zip(simulate(), labels, strict=True)
    ]
    signals.append(edfio.EdfSignal(signals[0].data, SFREQ, label="ECG", prefiltering="HP:5 LP:15"))
    edfio.Edf(signals, recording=edfio.Recording(**recording)).write(path)
    return path


def in_bids(folder, raw=None, **sidecars):
    path = save(raw or make_raw(), folder / "sub-1" / "eeg" / "sub-1_task-a_eeg.fif")
    for name, text in sidecars.items():
        path.with_name(f"sub-1_task-a_{name.replace('_', '.')}").write_text(text)
    return path


def smooth(names):
    """Return volts that neighbours share, as on a head."""
    at = np.array([USUAL[name] for name in names])
    return np.exp(-np.linalg.norm(at[:, None] - at, axis=2) / 0.05) @ simulate(channels=names)


@pytest.mark.parametrize(
    ("endings", "reference"),
    [
        (["-REF"], "common"),
        (["-LE"], "linked ears"),
        (["-A1A2"], "linked ears"),
        (["-A1", "-A2"], "ipsilateral ears"),
        (["-M1"], "M1"),
        (["-Cz"], "Cz"),
        (["-AVG"], "average"),
        ([""], None),
    ],
)
def test_labels_give_the_reference(endings, reference, tmp_path):
    labels = [f"EEG {name}{endings[at % len(endings)]}" for at, name in enumerate(CHANNELS)]
    file = loaded(write_edf(tmp_path / "s.edf", labels))
    assert (file.channels, file.facts.get("reference")) == (CHANNELS, reference)


def test_one_reference_has_one_name():
    spellings = {
        "FCz": ["FCZ", "placed on FCz, ground at AFz"],
        "linked ears": ["linked mastoids", "average of TP9 and TP10", "(M1+M2)/2", "A1, A2"],
        "average": ["common average", "CAR", "averef"],
        "M1": ["left mastoid"],
        "CMS": ["CMS/DRL", "BioSemi CMS, between POz and PO3"],
    }
    for name, texts in spellings.items():
        assert set(map(reference_named, texts)) == {name}


def test_the_samples_outrank_what_is_said_of_the_reference(tmp_path):
    said = json.dumps({"EEGReference": "FCz"})
    volts = simulate(channels=[*CHANNELS, "TP9", "TP10"])
    for reference, subtracted in {"FCz": 0, "average": volts, "linked ears": volts[-2:]}.items():
        shared = np.mean(np.atleast_2d(subtracted), axis=0)
        raw = make_raw(volts - shared, [*CHANNELS, "TP9", "TP10"])
        assert (
            loaded(in_bids(tmp_path / reference, raw, eeg_json=said)).facts["reference"]
            == reference
        )


@pytest.mark.parametrize(
    ("text", "cutoffs"),
    [
        ("HP:0.5Hz LP:35Hz N:50Hz", {"highpass": 0.5, "lowpass": 35}),
        ("HP: DC; LP: 0,04 kHz", {"lowpass": 40}),
        ("hp=0.3s lp=64", {"highpass": 0.531}),
        ("", {}),
    ],
)
def test_an_edf_header_gives_the_filters_of_the_eeg_alone(text, cutoffs, tmp_path):
    file = loaded(write_edf(tmp_path / "s.edf", CHANNELS, text, equipment_code="Nicolet"))
    assert file.facts == {"format": "EDF", "device": "Nicolet"} | cutoffs


def test_sidecars_give_facts_in_any_letter_case(tmp_path):
    fields = {
        "Manufacturer": "Brain Products",
        "ManufacturersModelName": "n/a",
        "PowerLineFrequency": 50,
        "HardwareFilters": {"Highpass RC filter": {"Half amplitude cutoff (Hz)": 0.1, "Order": 2}},
        "SoftwareFilters": {
            "Low-pass": {"Roll-off": "6dB", "cutoff": "45 Hz"},
            "Notch": {"Hz": 30},
        },
    }
    rows = "".join(f"{name}\tEEG\tCz\t60\t0.05\n" for name in CHANNELS)
    table = "name\ttype\treference\tlow_cutoff\thigh_cutoff\n" + rows
    path = in_bids(tmp_path, EEG_JSON=json.dumps(fields))
    path.with_name("sub-1_task-A_Channels.TSV").write_text(table)
    facts = {"reference": "Cz", "highpass": 0.1, "lowpass": 45, "device": "Brain Products"}
    assert loaded(path).facts == facts | {"format": "FIF", "mains": 50}


def test_real_headers(real_data):
    facts = loaded(real_data / "arithmetic" / "Subject00_1.edf").facts
    assert (facts["highpass"], facts["lowpass"], facts["device"][:8]) == (0.5, 45, "NeuroCom")
    facts = loaded(real_data / "formats" / "vendors" / "nihon_kohden.EEG").facts
    assert (facts["reference"], facts["device"]) == ("C3+C4", "Nihon Kohden EEG-1100C")


@pytest.mark.parametrize("label", ["E1001", "E33", "REF", "Ref Cz", "Cz (ref)", "EEG VREF"])
def test_a_nets_vertex_is_restored_whatever_it_is_called(label, tmp_path):
    names = [*(f"E{n}" for n in range(1, 33)), label]
    raw = make_raw(simulate(channels=names) * (np.arange(33) < 32)[:, None], names)
    file = loaded(save(raw, tmp_path / "s.edf"))  # which has no step for exactly 0
    assert (file.channels[-1], file.flat_reference, file.bad_channels) == ("Cz", "Cz", [])


def test_a_numbered_vertex_is_restored_without_positions(tmp_path):
    names = [f"EEG {n:03}" for n in range(1, 130)]
    raw = make_raw(simulate(channels=names) * (np.arange(129) < 128)[:, None], names)
    assert loaded(save(raw, tmp_path / "s_raw.fif")).flat_reference == "EEG 129"


def test_a_sidecar_says_where_a_channel_named_ref_sits(tmp_path):
    raw = make_raw(np.vstack([simulate(), np.zeros(1024)]), [*CHANNELS, "REF"])
    assert (
        loaded(in_bids(tmp_path, raw, eeg_json='{"EEGReference": "FCz"}')).flat_reference == "FCz"
    )


@pytest.mark.parametrize(("reference", "dead"), [("T7", None), ("O2", "F3"), (None, "T7")])
def test_a_reference_at_an_unusual_site_is_told_from_a_dead_channel(reference, dead, tmp_path):
    volts = smooth([*CAP, "P10"])
    volts = (volts - volts[CAP.index(reference) if reference else -1])[:-1]
    volts[np.array(CAP) == dead] = 0
    file = loaded(save(make_raw(volts, CAP), tmp_path / "s_raw.fif"))
    assert (file.flat_reference, file.bad_channels) == (reference, [dead] if dead else [])


@pytest.mark.parametrize(
    "turn",
    [
        [[0, -1, 0], [1, 0, 0], [0, 0, 1]],
        np.diag([-1, 1, 1]),
        np.diag([1, -1, 1]),
        np.diag([1, 1, -1]),
        [[0.8, -0.6, 0], [0.6, 0.8, 0], [0, 0, 1]],
    ],
)
def test_turned_positions_are_turned_back(turn, tmp_path, said):
    raw = make_raw()
    turned = {name: np.array(USUAL[name]) @ turn for name in CHANNELS}
    raw.set_montage(mne.channels.make_dig_montage(turned, coord_frame="head"))
    positions = loaded(save(raw, tmp_path / "s_raw.fif")).positions
    np.testing.assert_allclose([*positions.values()], [USUAL[n] for n in CHANNELS], atol=1e-6)
    assert "turned or mirrored" in said()


def test_positions_of_other_electrodes_are_not_used(tmp_path, said):
    raw, order = make_raw(), np.random.default_rng(0).permutation(CHANNELS)
    wrong = {name: USUAL[other] for name, other in zip(CHANNELS, order, strict=True)}
    raw.set_montage(mne.channels.make_dig_montage(wrong, coord_frame="head"))
    assert loaded(save(raw, tmp_path / "s_raw.fif")).positions["O1"] == USUAL["O1"]
    assert "do not fit the channels' names" in said()


@pytest.mark.parametrize("cap", ["easycap-M1", "biosemi16", "biosemi128", "GSN-HydroCel-128"])
def test_right_positions_are_left_alone(cap):
    with collecting() as said:
        assert oriented(builtin_positions(cap), "They") == builtin_positions(cap)
    assert not said


def test_a_delay_moves_stimuli_and_nothing_else(tmp_path):
    events = [(1, 0, "go"), (2, 0, "Response/R  1"), (3, 1, "BAD_blink"), (5, 0, "boundary")]
    marks = loaded(save(make_raw(events=events), tmp_path / "a_raw.fif"), event_delay=0.125).marks
    assert [each.onset for each in (*marks.annotations, *marks.bad)] == [144, 256, 384]
    assert marks.breaks == [640]
    with pytest.raises(pydantic.ValidationError, match="in seconds"):
        data_settings(tmp_path, event_delay=36)


def test_a_delay_gives_the_same_trials_from_epochs_as_from_the_recording(tmp_path):
    raw = make_raw(events=[(at, 0, "go") for at in range(1, 7)])
    epochs = mne.Epochs(raw, tmin=-0.25, tmax=0.75, baseline=None, preload=True, verbose="error")
    keys = {"event_delay": 0.125, "tmin": 0, "tmax": 0.5, "baseline": False, "reference": None}
    for path in (save(raw, tmp_path / "a_raw.fif"), save(epochs, tmp_path / "b-epo.fif")):
        np.testing.assert_allclose(load(path, **keys).only.signals[0], simulate()[:, 144:208], 1e-5)


def test_events_tsv_keeps_odd_labels_and_obeys_marks_in_any_column(tmp_path, said):
    rows = ["1\t0\tna\tn/a\tgood", "2\t0\tnull\tn/a\tbad", "3\t0\tn/a\tn/a\tn/a"]
    rows += ["4\t0\tdiscontinuity\tn/a\tn/a", "5\t0\tSTATUS\tbreak cnt\tn/a"]
    rows += ["6\t0\tSTATUS\t-99\tn/a", "7\t0\tSTATUS\tBAD\tn/a"]
    table = "\n".join(["onset\tduration\ttrial_type\tvalue\tstatus", *rows])
    marks = loaded(in_bids(tmp_path, events_tsv=table)).marks
    assert [each.label for each in marks.annotations] == ["na", "null", *["STATUS"] * 3]
    assert (marks.breaks, [each.onset for each in marks.bad]) == ([512, 640], [256])
    assert "1 event had no label" in said()
    assert labels_in(["1", "NA", "null", "NaN"]) == ["1", "", "null", ""]


@pytest.mark.parametrize(
    ("text", "labels"),
    [
        ('1\t"go\n2\tstop\n3\tgo\n', ["go", "stop", "go"]),
        ('1\t"go\n2\tstop\n3\tgo"\n4\t"a\tb"\n', ["go", "stop", "go", "a b"]),
        ('1\t"a long\nremark"\n2\t5" screen\n', ["a long remark", '5" screen']),
    ],
)
def test_a_stray_quote_swallows_no_rows(text, labels, tmp_path):
    (tmp_path / "table.tsv").write_text("onset\tlabel\n" + text)
    assert [row[1] for row in read_rows(tmp_path / "table.tsv")[1:]] == labels


@pytest.mark.parametrize(
    ("name", "part", "size", "reason"),
    [
        ("s.vhdr", "s.eeg", 17e9, "the limit"),
        ("s.edf", "s.edf", 5e9, "values, and the limit is 2,000,000,000"),
        ("s.csv", "s.csv", 6e8, "the limit for such a file is 500 MB"),
    ],
)
def test_a_file_past_a_limit_is_known_from_its_size(name, part, size, reason, tmp_path):
    path = tmp_path / name
    path.write_text("1,2\n") if name == "s.csv" else save(make_raw(), path)
    plugin = Formats().reader_of(path).load().plugin
    check_limits(path, plugin)
    with (tmp_path / part).open("r+b") as file:
        file.truncate(int(size))
    with pytest.raises(SynchrostateError, match=reason):
        check_limits(path, plugin)


def test_no_checksum_is_taken_of_a_recording_past_a_limit(tmp_path, monkeypatch):
    for name in "ab":
        save(make_raw(simulate(ord(name))), tmp_path / "eeg" / f"{name}.vhdr")
    with (tmp_path / "eeg" / "b.eeg").open("r+b") as file:
        file.truncate(17 * 10**9)
    asked = []

    def checksums(paths, _):
        asked.extend(path.name for path in paths)
        return {path: path.name for path in paths}

    monkeypatch.setattr(survey, "checksums", checksums)
    words = [f"data.path={tmp_path}/eeg", f"cache={tmp_path}/cache", f"out={tmp_path}/run"]
    with pytest.raises(SynchrostateError, match=r"b\.eeg takes 17,000 MB"):
        core.run_experiment([*words, "compute.workers=1", "strict=true"])
    assert sorted(asked) == ["a.eeg", "a.vhdr", "a.vmrk"]
