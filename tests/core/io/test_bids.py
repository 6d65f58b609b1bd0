import json
import warnings
from pathlib import Path

import mne
import mne_bids
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from core.errors import SynchrostateError
from core.io.bids.events import listed_events
from core.io.bids.recordings import entities_of
from core.io.bids.sidecars import Sidecars
from tests.core.io.formats import CHANNELS, make_raw, save, save_as_bids, simulate
from tests.core.io.loader import FIXED, UNTOUCHED, discover, load

EVENTS = [(onset, 0, ("happy", "fear")[onset % 2]) for onset in range(1, 7)]


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    root = tmp_path_factory.mktemp("bids")
    raw = make_raw(events=EVENTS).set_montage("spherical_1005")
    raw.info["bads"] = ["C3"]
    raw.set_channel_types({"Fp1": "eog"})
    for session, run in [("pre", 1), ("pre", 2), ("post", 1)]:
        save_as_bids(raw, root, "01", task="faces", session=session, run=run)
    for table in root.rglob("*_events.tsv"):  # so that it differs from the file's own markers
        table.write_text(table.read_text(encoding="utf-8").replace("fear", "angry"), "utf-8")
    save(raw, root / "derivatives" / "clean" / "sub-01" / "eeg" / "sub-01_task-faces_eeg.fif")
    (root / "participants.tsv").write_text("Participant ID;Group\n1;ASD\n", encoding="utf-16")
    return root


def test_runs_and_sessions_are_pooled_without_derivatives(root):
    cohort = load(root)
    assert cohort.counts == {"angry": 9, "happy": 9}
    assert cohort.study.groups == {"sub-01": "ASD"}
    sidecars = {path.name.rpartition("_")[2] for path in cohort.study.sources[0].companions}
    assert sidecars >= {"events.tsv", "channels.tsv", "electrodes.tsv", "eeg.eeg"}


def test_sessions_can_be_the_conditions(root):
    assert load(root, pattern="SUBJECT/ses-CONDITION/eeg/*").counts == {"post": 6, "pre": 12}


def test_sidecars_are_read_as_by_mne_bids(tmp_path):
    raw = make_raw(events=EVENTS).set_montage("spherical_1005")
    raw.info["bads"] = ["C3"]
    path = save_as_bids(raw.set_channel_types({"Fp1": "eog"}), tmp_path, "01", task="faces")
    with warnings.catch_warnings(action="ignore"):
        expected = mne_bids.read_raw_bids(path, verbose="error").pick("eeg", exclude="bads")
    cohort = load(tmp_path, tmin=0, tmax=1, min_trials=3, **UNTOUCHED)

    assert cohort.layout.channels == expected.ch_names == CHANNELS[1:4] + CHANNELS[5:]
    positions = [channel["loc"][:3] for channel in expected.info["chs"]]
    np.testing.assert_allclose(list(cohort.layout.positions.values()), positions, atol=1e-6)
    onsets = expected.annotations.onset[expected.annotations.description == "happy"]
    trials = [expected.get_data(tmin=onset, tmax=onset + 1) for onset in onsets]
    np.testing.assert_allclose(cohort.recordings["sub-01", "happy"].signals, trials, atol=1e-11)


def test_several_tasks_are_conditions_unless_events_are_chosen(tmp_path):
    for task in ("faces", "rest"):
        save_as_bids(make_raw(events=EVENTS if task == "faces" else ()), tmp_path, "01", task=task)
    assert [source.condition for source in discover(tmp_path).sources] == ["faces", "rest"]
    assert load(tmp_path, conditions="happy", min_trials=3).counts == {"happy": 3}


def write(path, *rows):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("".join("\t".join(map(str, row)) + "\n" for row in rows), encoding="utf-8")
    return path


def place(root, name, raw=None):
    """Put a recording where its name says. Without signals, it can only be discovered."""
    entities = entities_of(Path(name))
    folders = [f"{key}-{entities[key]}" for key in ("sub", "ses") if key in entities]
    path = root.joinpath(*folders, "eeg", name)
    return write(path) if raw is None else save(raw, path)


def beside(path, kind, *rows):
    return write(path.with_name(f"{path.name.rpartition('_')[0]}_{kind}"), *rows)


@pytest.fixture
def recording(tmp_path):
    return place(tmp_path, "sub-01_task-a_eeg.fif", make_raw())


def counts(root, **keys):
    return load(root, tmin=0, tmax=0.5, min_trials=1, **keys).counts


def outline(study):
    return [(each.subject, each.condition, len(each.paths)) for each in study.sources]


LABELS = st.text("abcXYZ019+", min_size=1, max_size=6)


@given(st.dictionaries(st.sampled_from(["ses", "task", "acq", "desc"]), LABELS), LABELS)
def test_a_name_gives_back_its_labels(entities, subject):
    entities = {"sub": subject} | entities
    name = "_".join(f"{key}-{label}" for key, label in entities.items())
    assert entities_of(Path(f"{name}_eeg.fif.gz")) == entities


def test_labels_with_a_plus_or_an_illegal_mark_stay_apart(tmp_path):
    tasks = ["eyes_closed", "eyes_open", "go+nogo", "go-left"]
    for task in tasks:
        place(tmp_path, f"sub-a+b_task-{task}_eeg.edf")
    assert outline(discover(tmp_path)) == [("sub-a+b", task, 1) for task in tasks]


def test_misplaced_recordings_and_sidecars_are_named(tmp_path, said):
    path = place(tmp_path, "sub-01_task-a_run-1_eeg.edf")
    write(path.with_name("sub-02_task-a_eeg.edf"))
    write(path.with_name("sub-01_task-b_events.tsv"))
    fitting = write(path.with_name("sub-01_task-a_run-01_channels.tsv"))
    assert discover(tmp_path).sources[0].companions == (fitting,)
    assert "sub-01/eeg/sub-02_task-a_eeg.edf went unread" in said()
    assert "sub-01_task-b_events.tsv went unused" in said()


def test_derivatives_are_read_only_when_pointed_at(tmp_path):
    raw = place(tmp_path / "rawbids", "sub-01_task-a_eeg.edf")
    clean = place(tmp_path / "derivatives" / "clean", "sub-01_task-a_desc-ica_eeg.edf")
    for keys in ({}, {"pattern": "SUBJECT_task-a_*.edf"}):
        assert discover(tmp_path, **keys).sources[0].paths == (raw,)
    assert discover(tmp_path / "derivatives").sources[0].paths == (clean,)
    place(tmp_path / "derivatives" / "clean", "sub-01_task-a_desc-filtered_eeg.edf")
    with pytest.raises(SynchrostateError, match="versions of one recording"):
        discover(tmp_path / "derivatives")


def test_data_sets_are_joined_only_if_their_subjects_differ(tmp_path):
    place(tmp_path / "north", "sub-01_task-a_eeg.edf")
    place(tmp_path / "south", "sub-02_task-a_eeg.edf")
    assert outline(discover(tmp_path)) == [("sub-01", None, 1), ("sub-02", None, 1)]
    place(tmp_path / "south", "sub-01_task-a_eeg.edf")
    with pytest.raises(SynchrostateError, match="north and south each have a sub-01") as refusal:
        discover(tmp_path)
    advice = str(refusal.value).partition("data.pattern=")[2].partition(",")[0]
    groups = discover(tmp_path, pattern=advice).groups
    assert groups == {"north-sub-01": "north", "south-sub-01": "south", "south-sub-02": "south"}


def test_comparing_sessions_keeps_tasks_apart_or_says_so(tmp_path, said):
    for name in ("pre_task-a", "pre_task-b", "post_task-a", "post_task-b"):
        place(tmp_path, f"sub-01_ses-{name}_eeg.edf")
    discover(tmp_path)
    advice = said().partition("data.pattern=")[2].partition(",")[0]
    assert outline(discover(tmp_path, pattern=advice)) == [
        ("sub-01", s, 1) for s in ("post", "pre")
    ]
    assert "pooled into one condition" not in said()
    discover(tmp_path, pattern="SUBJECT/ses-CONDITION/eeg/*")
    assert "The tasks a and b were pooled into one condition" in said()


def test_the_nearest_table_counts_and_json_is_merged(tmp_path, recording):
    write(tmp_path / "events.tsv", ["onset", "trial_type"], [1, "far"])
    write(tmp_path / "task-b_events.tsv", ["onset", "trial_type"], [1, "other"])
    assert counts(tmp_path) == {"far": 1}
    write(tmp_path / "task-a_events.tsv", ["onset", "trial_type"], [1, "specific"])
    assert counts(tmp_path) == {"specific": 1}
    write(tmp_path / "sub-01" / "sub-01_events.tsv", ["onset", "trial_type"], [1, "near"])
    assert counts(tmp_path) == {"near": 1}

    write(tmp_path / "task-a_eeg.json", ['{"RecordingType": "epoched", "EpochLength": 1}'])
    beside(recording, "eeg.json", ['{"EpochLength": 2}'])
    assert Sidecars(recording).fields == {"RecordingType": "epoched", "EpochLength": 2}


FACES = [
    ["onset", "duration", "trial_type", "value", "kind", "trial"],
    *([at, 0, "stimulus", 11 + at % 2, ("face", "house")[at > 2], 8 + at] for at in range(1, 7)),
    *([at + 0.25, 0, "response", 201, "n/a", 8 + at] for at in range(1, 7)),
]


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({}, {"11": 3, "12": 3}),
        ({"conditions": {"odd": 12, "press": "response"}}, {"odd": 3, "press": 6}),
        ({"conditions": "stimulus"}, {"stimulus": 6}),
        ({"conditions": ["face", "house"]}, {"face": 2, "house": 4}),
        ({"conditions": [11, 13]}, {"11": 3}),
        ({"event_column": "Kind"}, {"face": 2, "house": 4}),
        ({"event_column": "trial", "conditions": 13}, {"13": 2}),
    ],
)
def test_conditions_may_be_in_any_column(keys, expected, tmp_path, recording):
    beside(recording, "events.tsv", *FACES)
    assert counts(tmp_path, **keys) == expected


def test_a_column_that_would_split_a_condition_is_pointed_out(tmp_path, recording, said):
    beside(recording, "events.tsv", *([row[0], row[2], row[5]] for row in FACES))
    counts(tmp_path)
    assert "data.event_column" not in said()
    beside(recording, "events.tsv", *([row[0], row[2], row[4]] for row in FACES))
    counts(tmp_path)
    assert "events of one name differ in kind" in said()
    beside(recording, "events.tsv", *([row[0], row[4]] for row in FACES[:7]))
    assert counts(tmp_path) == {"all": 6}
    assert "Set data.event_column to one of kind" in said()


def test_a_chosen_column_keeps_bad_spans_and_passes_over_other_tasks(tmp_path, recording):
    beside(recording, "events.tsv", *FACES, [0.9, 0.3, "BAD_blink", "n/a", "n/a", "n/a"])
    place(tmp_path, "sub-01_task-rest_eeg.edf")
    assert counts(tmp_path, event_column="kind") == {"face": 1, "house": 4}
    with pytest.raises(SynchrostateError, match="Did you mean kind"):
        counts(tmp_path, event_column="kinds")


@given(
    rows=st.lists(st.tuples(st.integers(0, 10**7), st.sampled_from(["a", "010", "é"])), min_size=1),
    decimal=st.sampled_from(".,"),
    order=st.permutations(range(3)),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    newline=st.sampled_from(["\n", "\r\n", "\t\n"]),
)
def test_events_are_read_however_they_were_saved(tmp_path_factory, rows, decimal, **case):
    cells = [[f"{ms / 1000:.3f}".replace(".", decimal), "n/a", label] for ms, label in rows]
    lines = (
        "\t".join(row[at] for at in case["order"])
        for row in [["onset", "duration", "value"], *cells]
    )
    folder = tmp_path_factory.mktemp("events")
    (folder / "sub-1_events.tsv").write_bytes(case["newline"].join(lines).encode(case["encoding"]))
    _, found = listed_events(Sidecars(folder / "sub-1_eeg.edf"), 100, "value", {})
    pairs = zip(np.round(found.onset * 1000), found.description, strict=True)
    assert sorted(pairs) == sorted(rows)


def test_an_epoched_file_takes_its_conditions_from_the_table(tmp_path):
    trials = simulate().reshape(10, 8, 128).swapaxes(0, 1)
    epochs = mne.EpochsArray(trials, make_raw().info, tmin=-0.25, verbose="error")
    path = place(tmp_path, "sub-01_task-a_epo.fif", epochs)
    rows = [[at + 0.25, "ab"[at < 3]] for at in range(8)] + [[at + 0.6, "press"] for at in range(8)]
    beside(path, "events.tsv", ["onset", "trial_type"], *rows)
    cohort = load(tmp_path, tmin=-0.25, tmax=0.75, min_trials=1, **UNTOUCHED)
    assert cohort.counts == {"a": 5, "b": 3}
    np.testing.assert_allclose(cohort.recordings["sub-01", "b"].signals, trials[:3], atol=1e-11)


def test_no_trial_crosses_epochs_that_are_stored_end_to_end(tmp_path, recording):
    beside(recording, "events.tsv", ["onset", "value"], [1, "a"], [1.75, "a"], [2, "a"])
    assert counts(tmp_path) == {"a": 3}
    beside(recording, "eeg.json", [json.dumps({"RecordingType": "epoched", "EpochLength": 2})])
    assert counts(tmp_path) == {"a": 2}


def test_channels_are_named_by_order_where_the_file_only_numbers_them(tmp_path):
    raw = make_raw(channels=[f"EEG {number:03}" for number in range(10)])
    rows = [[name, "EOG" if name == "Fp1" else "EEG", "good"] for name in CHANNELS]
    rows[2][2] = "Bad"
    beside(
        place(tmp_path, "sub-01_eeg.fif", raw), "channels.tsv", ["name", "type", "status"], *rows
    )
    cohort = load(tmp_path, **FIXED | UNTOUCHED)
    assert cohort.layout.channels == list(cohort.layout.positions) == ["Fp2", *CHANNELS[3:]]
    np.testing.assert_allclose(cohort.only.signals[0, 0], raw.get_data()[1, :128], atol=1e-11)


def test_electrodes_come_from_the_space_that_is_tied_to_the_head(tmp_path, recording):
    points = make_raw().set_montage("spherical_1005").get_montage().get_positions()["ch_pos"]
    for space, scale in [("ACPC", -1), ("CTF", 100)]:
        rows = [[name, *(scale * np.array([y, -x, z]))] for name, (x, y, z) in points.items()]
        beside(recording, f"space-{space}_electrodes.tsv", ["name", "x", "y", "z"], *rows)
        system = {"EEGCoordinateSystem": space, "EEGCoordinateUnits": "cm"}
        beside(recording, f"space-{space}_coordsystem.json", [json.dumps(system)])
    positions = load(tmp_path, **FIXED).layout.positions
    np.testing.assert_allclose(list(positions.values()), list(points.values()), atol=1e-6)


@pytest.mark.parametrize(
    ("kind", "rows", "message"),
    [
        ("channels.tsv", [["name", "type"], ["Oz", "EOG"]], "channels.tsv lists Oz, which"),
        ("channels.tsv", [["name", "type", "status"], ["C3", "EEG", "noisy"]], "status noisy"),
        ("electrodes.tsv", [["name", "x", "y", "z"]], "electrodes.tsv was not used"),
        ("events.tsv", [["onset", "value"], ["n/a", 1]], "no onset for 1 of its events"),
        ("events.tsv", [["onset", "value"], [1, 1], [2000, 2]], "events.tsv lie outside"),
        ("eeg.json", [['{"SamplingFrequency": 500}']], "SamplingFrequency of 500 Hz"),
        ("eeg.json", [['{"RecordingType": "discontinuous"}']], "where its pieces meet"),
    ],
)
def test_a_sidecar_that_does_not_fit_is_named(kind, rows, message, tmp_path, recording, said):
    beside(recording, kind, *rows)
    assert load(tmp_path, **FIXED).counts == {"all": 8}
    assert message in said()


@pytest.mark.parametrize(
    ("kind", "rows", "reason"),
    [
        ("events.tsv", [["onset", "value"], ["1 s", 1]], "has '1 s' in its column onset"),
        ("events.tsv", [["time", "value"], [1, 1]], "lacks a column"),
        ("events.tsv", [["/annex/objects/MD5E-s100--0f.tsv"]], "is only a pointer"),
        ("eeg.json", [["{'a': 1}"]], "is not a JSON object"),
        ("channels.tsv", [["name", "type"], *([n, "ECOG"] for n in CHANNELS)], "gives no channel"),
    ],
)
def test_a_faulty_sidecar_gets_the_blame(kind, rows, reason, tmp_path, recording):
    beside(recording, kind, *rows)
    with pytest.raises(SynchrostateError, match=f"^sub-01_task-a_{kind} {reason}"):
        load(tmp_path, **FIXED)


@pytest.mark.parametrize("kind", ["eeg.fif", "events.tsv", "eeg.json"])
def test_a_broken_annex_link_says_how_to_fetch_it(kind, tmp_path, recording):
    link = beside(recording, kind)
    link.unlink()
    link.symlink_to("../../.git/annex/objects/gone")
    with pytest.raises(SynchrostateError, match=f"{kind} is a link .* datalad get"):
        load(tmp_path, **FIXED)
