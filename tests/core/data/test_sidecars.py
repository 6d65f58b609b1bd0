import warnings

import mne_bids
import numpy as np
import pytest

from tests.core.data.formats import CHANNELS, make_raw, save, save_as_bids
from tests.core.data.loader import UNTOUCHED, discover, load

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
