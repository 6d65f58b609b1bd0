import mne
import numpy as np
import pytest

from core.errors import SynchrostateError
from core.stages.read.facts import warn_of_mains
from tests.core.io.formats import CHANNELS, SFREQ, make_raw, save, simulate
from tests.core.io.loader import FIXED, UNTOUCHED, load, preprocess_settings

EVENTS = [(onset, 0, "go") for onset in range(1, 7)]
BUTTERWORTH = {"method": "iir", "iir_params": {"order": 5, "ftype": "butter", "output": "sos"}}


@pytest.fixture(autouse=True)
def quiet_mne():
    with mne.use_log_level("error"):
        yield


def epochs_of(raw, tmin=-0.25, tmax=0.75, **options):
    events, names = mne.events_from_annotations(raw)
    last = tmax - 1 / raw.info["sfreq"]
    return mne.Epochs(raw, events, names, tmin, last, preload=True, **{"baseline": None} | options)


def waves(sfreq, frequencies=(7, 19, 33), seconds=8):
    """The same smooth signals at any rate."""
    times = np.arange(round(seconds * sfreq)) / sfreq
    phases = np.random.default_rng(0).uniform(0, 6, (len(frequencies), len(CHANNELS), 1))
    return 1e-5 * np.sin(2 * np.pi * np.reshape(frequencies, (-1, 1, 1)) * times + phases).sum(0)


def write_usual(folder, **options):
    for subject in "ab":
        save(make_raw(**options), folder / f"{subject}_raw.fif")


@pytest.mark.parametrize(("kind", "options"), [("butterworth", BUTTERWORTH), ("fir", {})])
@pytest.mark.parametrize("epoched", [False, True])
def test_preprocessing_equals_mne(kind, options, epoched, tmp_path):
    raw = make_raw(simulate(seconds=32), events=[(onset, 0, "go") for onset in range(1, 31)])
    if epoched:
        path = save(epochs_of(raw), tmp_path / "s-epo.fif")
        expected = epochs_of(raw).filter(1, 40, pad="reflect_limited", **options)
    else:
        path = save(raw, tmp_path / "s_raw.fif")
        expected = epochs_of(raw.filter(1, 40, **options))
    expected.apply_baseline((None, 0)).set_eeg_reference("average")
    cohort = load(path, tmin=-0.25, tmax=0.75, filter=kind, highpass=1, lowpass=40)
    np.testing.assert_allclose(cohort.only.signals, expected.get_data(), atol=5e-11)


def test_a_second_at_250_hz_has_250_samples_whether_cut_or_cropped(tmp_path):
    raw = make_raw(sfreq=250, events=EVENTS)
    save(raw, tmp_path / "a_raw.fif")
    save(epochs_of(raw, -0.5, 1.2), tmp_path / "b-epo.fif")
    cut, cropped = load(tmp_path).recordings.values()
    assert cut.signals.shape == (6, 10, 250)
    np.testing.assert_allclose(cut.signals, cropped.signals, atol=1e-11)


def test_epochs_that_do_not_cover_the_window_are_used_as_they_are(tmp_path, said):
    layout = load(save(epochs_of(make_raw(events=EVENTS), 0, 0.5), tmp_path / "s-epo.fif")).layout
    assert (layout.tmin, layout.samples) == (0, 64)
    assert "were used as they are" in said()


def test_one_sample_more_or_less_excludes_nobody(tmp_path):
    for subject, samples in {"a": 65, "b": 65, "c": 64}.items():
        save(
            epochs_of(make_raw(events=EVENTS), 0, samples / SFREQ), tmp_path / f"{subject}-epo.fif"
        )
    assert {each.signals.shape for each in load(tmp_path).recordings.values()} == {(6, 10, 64)}


def test_without_events_epochs_are_cut_end_to_end(tmp_path, said):
    cohort = load(save(make_raw(events=[(0, 0, "start")]), tmp_path / "s_raw.fif"))
    assert cohort.counts == {"all": 8}
    assert "With no events to cut around" in said()


def test_cropped_files_keep_their_events_in_place(tmp_path):
    raw = make_raw(events=EVENTS).crop(0.5)
    cohort = load(save(raw, tmp_path / "s_raw.fif"), tmin=0, tmax=1, **UNTOUCHED)
    np.testing.assert_allclose(cohort.only.signals[0], simulate()[:, 128:256], atol=1e-11)


@pytest.mark.parametrize("rest", [0, 65280])
def test_a_trigger_channel_gives_conditions_that_can_be_merged(rest, tmp_path):
    codes = np.full((1, 8 * 128), float(rest))
    for second, code in enumerate([1, 2, 3, 1, 2, 3], 1):
        codes[0, second * 128 : second * 128 + 3] += code
    raw = make_raw(
        np.vstack([simulate(), codes]), [*CHANNELS, "STI"], kinds=["eeg"] * 10 + ["stim"]
    )
    path = save(raw, tmp_path / "s_raw.fif")
    assert load(path, min_trials=2).counts == {"1": 2, "2": 2, "3": 2}
    merged = load(path, conditions={"face": [1, 3]}, min_trials=2, tmin=0, tmax=1, **UNTOUCHED)
    np.testing.assert_allclose(merged.only.signals[1], simulate()[:, 384:512], atol=1e-11)
    assert merged.counts == {"face": 4}


def test_conditions_are_chosen_by_tag_or_code(tmp_path):
    labels = ["face/happy", "face/fear", "Stimulus/S  7"] * 2
    path = save(make_raw(events=[(at, 0, x) for at, x in enumerate(labels, 1)]), tmp_path / "s.fif")
    assert load(path, conditions=["face", 7], min_trials=2).counts == {"7": 2, "face": 4}
    with pytest.raises(SynchrostateError, match="It has S7, face/fear and face/happy"):
        load(path, conditions="house")
    with pytest.raises(SynchrostateError, match="in both face and happy"):
        load(path, conditions=["face", "happy"])


@pytest.mark.parametrize("durations", [(3, 5), (0, 0)])
def test_fixed_epochs_stay_within_chosen_blocks(durations, tmp_path):
    raw = make_raw(events=[(0, durations[0], "open"), (3, durations[1], "closed")])
    cohort = load(
        save(raw, tmp_path / "s.fif"), conditions=["open", "closed"], min_trials=3, **FIXED
    )
    assert cohort.counts == {"closed": 5, "open": 3}


@pytest.mark.parametrize("fault", ["nan", "flat", "spike", "annotation", "boundary"])
def test_a_fault_costs_only_the_trial_that_it_touches(fault, tmp_path):
    volts, events = simulate(), []
    if fault == "annotation":
        events = [(3.2, 0.3, "BAD_blink")]
    elif fault == "boundary":
        events = [(3.5, 0, "boundary")]
    else:
        volts[2, 420:470] = {"nan": np.nan, "flat": 3e-5, "spike": volts[2, 420:470] * 100}[fault]
    path = save(make_raw(volts, events=events), tmp_path / "s_raw.fif")
    recording = load(path, lowpass=40, **FIXED).only
    clean = load(save(make_raw(), tmp_path / "t_raw.fif"), lowpass=40, **FIXED).only
    assert recording.n_rejected == 1
    np.testing.assert_allclose(recording.signals, np.delete(clean.signals, 3, 0), atol=1e-7)


def test_too_few_trials_give_the_reason(tmp_path):
    path = save(make_raw(simulate() * 50), tmp_path / "s_raw.fif")
    recording = load(path, **FIXED).only
    assert recording.reason.startswith("s_raw.fif has 0 of 8 trials under 200 µV (the median peak")
    assert (len(recording.signals), recording.n_rejected) == (0, 8)
    assert load(path, reject_uv=None, **FIXED).counts == {"all": 8}


def test_channels_are_matched_by_name(tmp_path):
    write_usual(tmp_path)
    spellings = [f"EEG {name.upper()}-REF" for name in CHANNELS]
    save(make_raw(simulate()[::-1], spellings[::-1]), tmp_path / "c_raw.fif")
    first, _, other = load(tmp_path, **FIXED).recordings.values()
    np.testing.assert_array_equal(first.signals, other.signals)


@pytest.mark.parametrize("how", ["marked", "flat", "nan", "absent"])
def test_a_bad_channel_is_interpolated_as_by_mne(how, tmp_path, said):
    write_usual(tmp_path)
    volts = simulate()
    volts[4] = {"flat": 0, "nan": np.nan}.get(how, 1e3 * volts[4])
    raw = make_raw(volts)
    raw.info["bads"] = ["C3"] if how == "marked" else []
    save(raw.drop_channels(["C3"] if how == "absent" else []), tmp_path / "c_raw.fif")
    expected = make_raw().set_montage("colin27_1005")
    expected.info["bads"] = ["C3"]
    signals = load(tmp_path, **FIXED, **UNTOUCHED).recordings["c", "all"].signals
    np.testing.assert_allclose(
        signals[0], expected.interpolate_bads().get_data()[:, :128], atol=2e-7
    )
    assert "Interpolated C3" in said()

    common = load(tmp_path, bad_channels="common", **FIXED)
    assert common.layout.channels == [name for name in CHANNELS if name != "C3"]
    assert "Only the channels common to all are kept, which leaves out C3" in said()


@pytest.mark.parametrize("sfreq", [200, 500, 2048])
@pytest.mark.parametrize("epoched", [False, True])
def test_other_rates_are_brought_to_the_commonest(sfreq, epoched, tmp_path):
    write_usual(tmp_path, volts=waves(256), sfreq=256, events=EVENTS)
    raw = make_raw(waves(sfreq) + 0.02, sfreq=sfreq, events=EVENTS)
    save(epochs_of(raw, -0.5, 1) if epoched else raw, tmp_path / "c.fif")
    usual, _, other = load(tmp_path, tmin=-0.25, tmax=0.75).recordings.values()
    np.testing.assert_allclose(other.signals, usual.signals, atol=3e-8)


@pytest.mark.parametrize(
    ("odd", "reason"),
    [
        (lambda: make_raw(sfreq=32, events=EVENTS), "sampled at 32 Hz"),
        (lambda: make_raw(channels=CHANNELS[:3], events=EVENTS), "7 of the cohort's 10 channels"),
        (lambda: make_raw(channels=list("uvwxyz"), events=EVENTS), "another cap"),
        (lambda: epochs_of(make_raw(events=EVENTS), 0, 0.25), "do not cover the cohort's"),
        (make_raw, "no events to cut at"),
    ],
)
def test_one_odd_recording_is_refused_and_changes_nothing(odd, reason, tmp_path):
    write_usual(tmp_path, events=EVENTS)
    without = load(tmp_path)
    save(odd(), tmp_path / "0.fif")
    cohort = load(tmp_path)
    refused, *others = cohort.recordings.values()
    assert cohort.layout == without.layout
    assert reason in refused.reason
    assert [len(each.signals) for each in others] == [6, 6]


def test_runs_are_pooled_and_one_without_events_is_left_out(tmp_path, said):
    for run, events in enumerate([EVENTS, EVENTS[:4], []]):
        save(make_raw(events=events), tmp_path / f"s1_run{run}.fif")
    assert load(tmp_path, pattern="SUBJECT_run*.fif").counts == {"go": 10}
    assert "left out. s1_run2.fif has no events" in said()


def test_mains_noise_is_pointed_out_and_can_be_removed(tmp_path, said):
    hum = 2e-5 * np.sin(2 * np.pi * 50 * np.arange(8 * 128) / SFREQ)
    save(make_raw(), tmp_path / "clean.fif")
    save(make_raw(simulate() + hum), tmp_path / "noisy.fif")
    cohort = load(tmp_path, notch=50, reference=None, **FIXED)
    assert [each.mains for each in cohort.inspections] == [[], [50]]
    clean, noisy = (each.signals[1:-1] for each in cohort.recordings.values())
    np.testing.assert_allclose(noisy, clean, atol=1e-8)

    warn_of_mains(cohort.inspections, preprocess_settings(), 13, 30)
    warn_of_mains(cohort.inspections, preprocess_settings(notch=50), 30, 50)
    assert "mains" not in said()
    warn_of_mains(cohort.inspections, preprocess_settings(), 30, 50)
    assert "at 50 Hz lies within the band in 1 of 2" in said()


def test_a_low_pass_above_nyquist_is_dropped(tmp_path, said):
    path = save(make_raw(), tmp_path / "s.fif")
    dropped, plain = (load(path, highpass=1, lowpass=edge, **FIXED) for edge in (100, None))
    np.testing.assert_array_equal(dropped.only.signals, plain.only.signals)
    assert "low-pass edge of 100 Hz was dropped" in said()


def test_pictures_keeps_everyone(real_data, said):
    cohort = load(real_data / "pictures", highpass=0.5, lowpass=50)
    assert len(cohort.recordings) == 60
    assert min(len(each.signals) for each in cohort.recordings.values()) == 10
    assert len(cohort.layout.positions) == len(cohort.layout.lobes) == 61
    assert "Left out X, Y and nd" in said()


def test_arithmetic_keeps_everyone_without_the_flat_tails(real_data, said):
    data = {"pattern": "SUBJECT_CONDITION.edf", "group_column": "count_quality", "conditions": 2}
    cohort = load(real_data / "arithmetic", **data, **FIXED, reject_uv=None)
    assert [len(each.signals) for each in cohort.recordings.values()] == [60] * 14
    assert sorted(cohort.study.groups.values()) == ["0"] * 7 + ["1"] * 7
    assert cohort.study.scores["Number of subtractions"]["Subject00"] == 9.7
    assert "Left out ECG ECG and EEG A2-A1" in said()
    assert "flat tail" in said()
