import mne
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from core.errors import SynchrostateError
from core.io.events.beside import read_event_file
from core.io.events.marks import find_blocks, find_marks
from core.io.settings import DataSettings
from tests.core.io.formats import CHANNELS, SFREQ, make_raw, simulate


@pytest.fixture
def marks_of(tmp_path):
    def find(opened, listed=None, **data):
        return find_marks(opened, tmp_path / "s_raw.fif", DataSettings(**data), listed)

    return find


def spans(events):
    return [(event.label, event.onset, event.length) for event in events]


def epochs_of(raw, tmin=-0.25):
    events = np.array([[at * 128 + 32, 0, 1] for at in range(8)])
    options = {"baseline": None, "reject_by_annotation": False, "preload": True}
    return mne.Epochs(raw, events, None, tmin, tmin + 127 / SFREQ, verbose="error", **options)


@pytest.mark.parametrize(
    "label",
    [
        *("boundary", "Comment/boundary", "EDGE boundary", "BAD boundary", "New Segment/", "-99"),
        *("-99.0", "DC Correction/", "32766", "epoc", "Amplifier disconnected", "REC START"),
    ],
)
def test_a_break_is_no_event_unless_the_user_names_it(label, marks_of):
    raw = make_raw(events=[(256.5 / SFREQ, 0, label), (4, 0, "go")])
    marks = marks_of(raw)
    assert (marks.breaks, marks.bad, spans(marks.annotations)) == ([257], [], [("go", 512, 0)])
    named = marks_of(raw, conditions=[label])
    assert (named.breaks, len(named.annotations)) == ([], 2)


def test_what_eeglab_cut_out_is_not_lost_again_but_a_gap_in_the_file_is(marks_of):
    marks = marks_of(make_raw(events=[(1, 2, "boundary"), (5, 1, "BAD_ACQ_SKIP")]))
    assert marks.breaks == [128, 640, 768]
    assert spans(marks.bad) == [("BAD_ACQ_SKIP", 640, 128)]


@pytest.mark.parametrize("label", ["badge", "edges", "boundary_left", "99", "Epoch"])
def test_a_near_miss_is_an_event(label, marks_of):
    assert spans(marks_of(make_raw(events=[(1, 0, label)])).annotations) == [(label, 128, 0)]


def test_bad_is_a_condition_when_named(marks_of):
    raw = make_raw(events=[(1, 0, "good"), (2, 0, "bad"), (3, 1, "BAD_blink")])
    assert [event.label for event in marks_of(raw).bad] == ["bad", "BAD_blink"]
    assert [event.label for event in marks_of(raw, conditions=["good", "bad"]).bad] == ["BAD_blink"]


def test_an_event_marked_on_every_sample_is_one_event(marks_of):
    samples = [100, 101, 102, 103, 300, 300, 302]
    raw = make_raw(events=[(at / SFREQ, 0, "stim") for at in samples] + [(101 / SFREQ, 0, "x")])
    assert spans(marks_of(raw).annotations) == [
        ("stim", 100, 4),
        ("x", 101, 0),
        ("stim", 300, 0),
        ("stim", 302, 0),
    ]


def test_a_status_word_gives_its_inputs_and_its_pauses(marks_of):
    status = np.full(1024, -(2**23) | 1 << 20)
    status[[200, 201, 700, 701]] += 9
    status[500:510] |= 1 << 16
    raw = make_raw(np.vstack([simulate(), status]), [*CHANNELS, "Status"])
    marks = marks_of(raw)
    assert (spans(marks.triggers), marks.breaks) == ([("9", 200, 2), ("9", 700, 2)], [500])
    assert marks.triggers[0].origin == "channel Status"


@pytest.mark.parametrize("name", ["s-eve.fif", "s_raw-eve.fif", "s-eve.txt", "s.eve"])
def test_events_beside_a_cropped_file_are_in_place(name, marks_of, tmp_path):
    raw = make_raw(events=[(2, 0, "own"), (3, 1, "BAD")]).crop(1)
    mne.write_events(tmp_path / name, np.array([[256, 0, 1], [640, 0, 2]]), verbose="error")
    mne.write_events(tmp_path / "s2-eve.fif", np.array([[300, 0, 9]]))
    marks = marks_of(raw)
    assert spans(marks.annotations) == [("1", 128, 0), ("2", 512, 0)]
    assert {event.origin for event in marks.annotations} == {name}
    assert (spans(marks.bad), spans(marks.others)) == ([("BAD", 256, 128)], [("own", 128, 0)])


@pytest.mark.parametrize("name", ["s-annot.fif", "s-annot.csv", "s-annot.txt"])
@pytest.mark.parametrize("date", [None, 1.6e9])
def test_bad_spans_beside_a_file_leave_its_events(name, date, marks_of, tmp_path):
    marked = make_raw(events=[(3, 1, "BAD_blink")]).set_meas_date(date)
    marked.annotations.save(tmp_path / name, verbose="error")
    marks = marks_of(make_raw(events=[(2, 0, "own")]).set_meas_date(date))
    assert spans(marks.annotations + marks.bad) == [("own", 256, 0), ("BAD_blink", 384, 128)]


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("s-annot.csv", "onset,duration,description\n1.5,0.5,7\n4,0,8\n"),
        ("s-annot.csv", "My study\n\nDescription;Onset;Duration\n7;1,5;0,5\n8;4;n/a\n"),
        ("s-annot.txt", "# MNE-Annotations\n1.5, 0.5, 7\n4, 0, 8\n"),
        ("s-eve.txt", "sample\tbefore\tcode\n192\t0\t7\n512\t0\t8\n"),
        ("s.eve", "   0 0.0 0 0\n 192 1.5 0 7\n 512 4.0 0 8\n"),
    ],
)
def test_events_beside_a_file_may_be_typed_or_come_from_a_spreadsheet(
    name, text, marks_of, tmp_path
):
    (tmp_path / name).write_text(text, encoding="utf-8-sig")
    length = 64 if "annot" in name else 0
    assert spans(marks_of(make_raw()).annotations) == [("7", 192, length), ("8", 512, 0)]


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("s-eve.txt", "1.5 0 7\n4.0 0 8\n", "'1.5 0 7' is not a sample"),
        ("s-annot.csv", "onset,duration,description\n#REF!,0,go\n", "'#REF!' where a number"),
        ("s-annot.csv", "onset,description\n1.5,go\n", "lacks the columns"),
    ],
)
def test_a_faulty_file_of_events_gives_the_cause(name, text, cause, marks_of, tmp_path):
    (tmp_path / name).write_text(text)
    with pytest.raises(SynchrostateError, match=f"{name} .*{cause}"):
        marks_of(make_raw())


@settings(max_examples=12)
@given(st.lists(st.integers(0, 800), min_size=1, max_size=9, unique=True), st.booleans())
def test_annotations_as_mne_saves_them_come_back_in_place(tmp_path_factory, samples, dated):
    raw, folder = make_raw().set_meas_date(1.6e9 if dated else None), tmp_path_factory.mktemp("s")
    onsets = np.sort(samples) / SFREQ
    raw.set_annotations(mne.Annotations(onsets, 0.25, [f"go {at}" for at in np.sort(samples)]))
    for name in ("s-annot.csv", "s-annot.txt"):
        raw.annotations.save(folder / name, verbose="error")
        found = read_event_file(folder / name, raw)
        np.testing.assert_allclose(found.onset, onsets, atol=1e-5)
        assert list(found.description) == list(raw.annotations.description)


def test_events_that_do_not_fit_are_named(marks_of, tmp_path, said):
    mne.write_events(tmp_path / "s-eve.fif", np.array([[256, 0, 1], [2000, 0, 1]]))
    marks_of(make_raw())
    assert "1 of the 2 events in s-eve.fif lie outside the recording" in said()
    (tmp_path / "s-eve.fif").write_text("no events")
    with pytest.raises(SynchrostateError, match=r"s-eve\.fif is named as the events"):
        marks_of(make_raw())


def test_only_the_epochs_that_a_mark_touches_are_bad(marks_of):
    events = [(1.5, 1.5, "BAD_muscle"), (4, 0, "boundary"), (5.5, 0, "boundary"), (6.5, 0, "go")]
    assert [event.onset for event in marks_of(epochs_of(make_raw(events=events))).bad] == [1, 2, 5]


@pytest.mark.parametrize("first", [0.25, 0.0, None])
def test_a_table_labels_epochs_by_time_or_else_by_order(first, marks_of):
    onsets = np.arange(8) * 3.7 + 11 if first is None else np.arange(8) + first
    table = mne.Annotations(onsets, 0, list("abababab"))
    if first is not None:
        table.append([0.6, 3.6], 0, "response")
    marks = marks_of(epochs_of(make_raw()), ("events.tsv", table))
    assert [(event.onset, event.label) for event in marks.annotations] == [*enumerate("abababab")]
    with pytest.raises(SynchrostateError, match=r"events\.tsv does not fit the 8 epochs"):
        marks_of(epochs_of(make_raw()), ("events.tsv", mne.Annotations([0.6, 3.6], 0, "a")))


@pytest.mark.parametrize(
    ("marker", "stop", "told"),
    [
        ("blink", 512, ""),
        ("Response/R  1", 512, ""),
        ("Comment/door opens", 512, ""),
        ("Stimulus/S 99", 256, "ended by S99, which data.conditions does not name, so the 2 s"),
        ("Comment/end", 256, "ended by end"),
    ],
)
def test_a_remark_does_not_end_a_block_and_other_markers_say_their_cost(
    marker, stop, told, marks_of, said
):
    events = [(0, 0, "Stimulus/S  1"), (2, 0, marker), (4, 0, "Stimulus/S  2")]
    marks = marks_of(make_raw(events=events))
    opening = {marks.annotations[0]: "open", marks.annotations[2]: "closed"}
    assert find_blocks(opening, marks, 1024, SFREQ) == {
        "open": [(0, stop)],
        "closed": [(512, 1024)],
    }
    assert told in said()
    assert bool(told) == bool(said())
