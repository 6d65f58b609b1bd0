"""Conditions, segments and rejected trials, in simulated files of each vendor's layout."""

import shutil
import struct
from datetime import UTC, datetime, timedelta

import mffpy
import mne
import numpy as np
import pandas as pd
import pytest
import scipy.io
from mffpy.bin_writer import BinWriter

from core.errors import SynchrostateError
from tests.core.io.formats import CHANNELS, FORMATS, SFREQ, make_raw, save, simulate
from tests.core.io.loader import load, loaded
from tests.plugins.readers import writers
from tests.plugins.readers.test_formats import onsets, read, struct_of, write_eeglab

START = datetime(2020, 1, 1, 0, 0, 0, 1, tzinfo=UTC)
TRIALS = np.random.default_rng(0).normal(size=(4, 33, 250)).astype("f4") * 10
TRIALS[:, 32] = 0


def labels_of(file):
    return [event.label for event in file.marks.annotations]


def write_mff(path, **tracks):
    signals = BinWriter(250)
    signals.add_block(np.hstack(TRIALS))
    writer = mffpy.Writer(str(path))
    writer.addxml("fileInfo", recordTime=START)
    writer.add_coordinates_and_sensor_layout("HydroCel GSN 32 1.0")
    writer.addbin(signals)
    writer.write()
    for name, text in tracks.items():
        (path / f"{name}.xml").write_text(text)
    return path


def test_egi_cells_are_conditions_and_any_other_key_can_be(tmp_path, said):
    key = '<key><keyCode>{}</keyCode><data dataType="{}">{}</data></key>'.format
    events = "".join(
        f"<event><beginTime>{(START + timedelta(seconds=0.4 * (n + 1))).isoformat()}</beginTime>"
        f"<duration>1000</duration><code>stm+</code><keys>{key('cel#', 'short', 1 + n % 2)}"
        f"{key('side', 'TEXT', 'LR'[n // 4])}</keys></event>"
        for n in range(8)
    )
    track = '<eventTrack xmlns="http://www.egi.com/event_mff"><name>ECI</name>{}</eventTrack>'
    path = write_mff(tmp_path / "s.mff", Events_ECI=track.format(events))
    file = loaded(path)
    assert onsets(file.marks.annotations) == [
        (f"stm+/{1 + n % 2}", 100 * n + 100) for n in range(8)
    ]
    assert "events of one name differ in side" in said()
    assert (file.facts["reference"], file.flat_reference) == ("Cz", "Cz")
    assert labels_of(loaded(path.rename(tmp_path / "s.MFF"), event_column="side")) == [*"LLLLRRRR"]
    with pytest.raises(SynchrostateError, match=r"no key sides .* Did you mean side"):
        loaded(tmp_path / "s.MFF", event_column="sides")


def test_a_segmented_mff_gives_its_categories_as_trials(tmp_path):
    def segment(n):
        times = {"beginTime": 0, "endTime": 1e6, "evtBegin": 2e5, "evtEnd": 2e5}
        return (
            f'<seg status="{"bad" if n == 2 else "good"}">'
            + "".join(f"<{tag}>{int(n * 1e6 + at)}</{tag}>" for tag, at in times.items())
            + '<channelStatus><channels signalBin="1" exclusion="badChannels">5 33</channels>'
            "</channelStatus></seg>"
        )

    categories = "".join(
        f"<cat><name>{name}</name><segments>{''.join(map(segment, own))}</segments></cat>"
        for name, own in {"face": [0, 2], "house": [1, 3]}.items()
    )
    text = f'<categories xmlns="http://www.egi.com/categories_mff">{categories}</categories>'
    file = loaded(write_mff(tmp_path / "s.mff", categories=text))
    assert (file.epoched, file.tmin, labels_of(file)) == (True, -0.2, ["face", "house"] * 2)
    assert ([each.onset for each in file.marks.bad], file.bad_channels) == ([2], ["E5"])
    np.testing.assert_allclose(file.signals, TRIALS * 1e-6, atol=1e-10)


@pytest.mark.parametrize(("version", "kind", "bits"), [(3, ">i2", 16), (5, ">f4", 0)])
def test_a_segmented_simple_binary_gives_its_categories_as_trials(version, kind, bits, tmp_path):
    steps, event = np.round(TRIALS[:, :32] * 10), np.arange(250) == 50
    content = struct.pack(">i16x5h", version, 250, 32, 1, bits, 8192 * bool(bits))
    content += struct.pack(">h5p6phih4s", 2, b"face", b"house", 4, 250, 1, b"stm+")
    for n, trial in enumerate(steps):
        content += (
            struct.pack(">hi", 1 + n % 2, 0) + np.vstack([trial, event]).T.astype(kind).tobytes()
        )
    (tmp_path / "s.raw").write_bytes(content)
    file = loaded(tmp_path / "s.raw")
    assert (file.epoched, file.tmin, labels_of(file)) == (True, -0.2, ["face", "house"] * 2)
    np.testing.assert_allclose(file.signals, steps * (0.125e-6 if bits else 1e-6), rtol=1e-6)


def test_segmented_brainvision_is_read_as_trials(tmp_path):
    path = save(make_raw(), tmp_path / "s.vhdr")
    marks = ["Bad Interval,Userdefined,300,20,0", "Stimulus,S 99,100,1,0"]
    for n in range(8):
        marks += [f"New Segment,,{128 * n + 1},1,0", f"Time 0,,{128 * n + 33},1,0"]
        marks += [f"Stimulus,S  {1 + n % 2},{128 * n + 33},1,0"]
    marks.sort(key=lambda mark: int(mark.split(",")[2]))
    rows = "".join(f"Mk{n}={mark}\n" for n, mark in enumerate(marks, 1))
    top = "Brain Vision Data Exchange Marker File, Version 1.0\n[Marker Infos]\n"
    path.with_suffix(".vmrk").write_text(top + rows)
    file = loaded(path)
    assert (file.epoched, file.tmin, labels_of(file)) == (True, -0.25, ["S 1", "S 2"] * 4)
    assert [each.onset for each in file.marks.bad] == [2]
    np.testing.assert_allclose(np.hstack(file.signals), simulate(), atol=1e-10)
    assert load(path, tmin=-0.25, tmax=0.75, min_trials=2).counts == {"S1": 3, "S2": 4}
    header = path.read_text(encoding="utf-8")
    path.write_text(header.replace("DataFormat=", "Averaged=YES\nDataFormat="), encoding="utf-8")
    with pytest.raises(SynchrostateError, match="holds an average"):
        loaded(path)


def test_brainvision_units_in_any_spelling(tmp_path):
    path = save(make_raw(), tmp_path / "s.vhdr")
    header = path.read_text(encoding="utf-8")
    assert ",µV" in header
    path.write_text(header.replace(",µV", ",microvolts"), encoding="utf-8")
    np.testing.assert_allclose(loaded(path).signals[0], simulate(), atol=1e-10)


@pytest.mark.parametrize(("lengths", "stop"), [([0, 0, 0, 0, 0], 572), ([200, 0, 0, 0, 0], 400)])
def test_a_trial_that_gdf_rejects_is_a_bad_span(lengths, stop, tmp_path):
    FORMATS["gdf"][1](make_raw(), path := tmp_path / "s.gdf")
    samples, codes = np.array([200, 200, 300, 700, 800]), [768, 1023, 769, 768, 769]
    table = b"\3" + bytes([int(SFREQ), 0, 0]) + struct.pack("<I5I5H", 5, *samples + 1, *codes)
    path.write_bytes(path.read_bytes()[:-8] + table + struct.pack("<5H5I", *[0] * 5, *lengths))
    _, marks, _ = read(path)
    assert [(each.onset, each.onset + each.length) for each in marks.bad] == [(200, stop)]
    assert onsets(marks.annotations) == [("768", 200), ("769", 300), ("768", 700), ("769", 800)]


@pytest.mark.parametrize(("kind", "last"), [("EDF+C", 3), ("EDF+D", 9)])
def test_nihon_kohdens_edf_runs_its_annotations_together(kind, last, tmp_path):
    events = [("1.250000", "open"), (f"{last}.500000", "+1")]
    path = writers.write_discontinuous_edf(
        tmp_path / "s.edf", [0, 1, 2, last], events, 16, kind, ""
    )
    assert onsets(read(path)[1].annotations) == [("open", 20), ("+1", 56)]


def test_bci2000_may_name_only_its_first_channels(tmp_path):
    states = {"Running": np.ones(64), "StimulusCode": np.zeros(64)}
    path = writers.write_bci2000(tmp_path / "s.dat", np.ones((4, 64)), states, names="C3 C4")
    assert read(path)[0].ch_names == ["C3", "C4", "ch3", "ch4"]


def test_other_fields_of_an_event_can_be_the_condition(tmp_path, said):
    kinds = ["old", "new"] * 3
    rows = [("stim", 1.0 + 128 * n, kind) for n, kind in enumerate(kinds, 1)]
    events = struct_of("type latency memory", rows)
    eeglab = write_eeglab(tmp_path / "a.set", simulate() * 1e6, event=events)
    epochs = mne.EpochsArray(simulate()[:, :768].reshape(10, 6, -1).swapaxes(0, 1), make_raw().info)
    epochs.metadata = pd.DataFrame({"memory": kinds})
    for path in (eeglab, save(epochs, tmp_path / "b-epo.fif")):
        assert len(set(labels_of(loaded(path)))) == 1
        assert "events of one name differ in memory" in said()
        assert labels_of(loaded(path, event_column="Memory")) == kinds


def test_fieldtrips_other_columns_and_an_object_that_cannot_be_read(tmp_path, said):
    trials, times = np.empty(4, object), np.empty(4, object)
    trials[:], times[:] = np.split(simulate(), 4, axis=1), [np.arange(256) / SFREQ] * 4
    data = {"label": np.array(CHANNELS, object), "trial": trials, "time": times}
    scipy.io.savemat(tmp_path / "s.mat", {"data": data | {"trialinfo": [[1, 5], [1, 6]] * 2}})
    assert labels_of(loaded(tmp_path / "s.mat", event_column="trialinfo2")) == [*"5656"]
    scipy.io.savemat(tmp_path / "s.mat", {"data": data | {"trialinfo": {"s2": "table"}}})
    assert labels_of(loaded(tmp_path / "s.mat")) == ["all"] * 4
    assert "trialinfo is a MATLAB table" in said()


@pytest.mark.parametrize(("name", "case"), [("nihon_kohden", str.lower), ("curry7", str.upper)])
def test_the_files_beside_a_recording_may_have_any_letter_case(name, case, real_data, tmp_path):
    originals = sorted((real_data / "formats" / "vendors").glob(f"{name}.*"))
    (main,) = [each for each in originals if each.suffix in (".EEG", ".dat")]
    for each in originals:
        shutil.copyfile(each, tmp_path / case(each.name))
    (right, marks, _), (seen, own, _) = read(main), read(tmp_path / case(main.name))
    assert (seen.ch_names, own) == (right.ch_names, marks)
    assert np.array_equal(seen.get_data(), right.get_data())
