import mne
import numpy as np
import pytest

from core import Step, testing
from core.errors import PluginError
from tests.core.stages.preprocess.helpers import (
    BOTH,
    CAP,
    FIXED,
    SFREQ,
    UNTOUCHED,
    WHOLE,
    background,
    joined,
    only,
    preprocess,
    tables,
    times,
    write,
)


def scale(eeg, *, by: float = 2):
    return eeg.apply_function(lambda signal: signal * by), {"gain": by}


def shift(eeg, *, seed: int = 0):
    return eeg.apply_function(lambda signal: signal + 1e-6 * seed)


SCALE, SHIFT = Step("scale", scale), Step("shift", shift)


@pytest.fixture
def path(tmp_path):
    return write(tmp_path / "s_raw.fif", background(8))


@BOTH
def test_steps_run_in_order_with_the_seed_and_fill_the_tables(cut, path):
    cohort = preprocess(path, [SHIFT, (SCALE, {"by": 3})], seed=5, **cut, **UNTOUCHED)
    np.testing.assert_allclose(joined(cohort.members[0]), 3 * (background(8) + 5e-6), atol=1e-10)
    found = tables(cohort)
    assert found["quality"]["gain"].tolist() == [3]
    spectra = found["power_spectra"]
    np.testing.assert_allclose(spectra["after_scale"], 9 * spectra["before_scale"], rtol=1e-3)


@BOTH
def test_only_an_early_step_comes_before_the_amplitude_limit(cut, path):
    assert "reject_uv=null" in only(path, steps=[(SCALE, {"by": 100})], **cut).reason
    late = Step("late", shift, after_rejection=True)
    assert not only(path, steps=[late, (SCALE, {"by": 100})], **cut).reason


def test_dropped_trials_stay_out_of_their_own_condition(tmp_path):
    volts, events = background(14), [(at, 0, "ab"[at % 2]) for at in range(1, 13)]
    step = Step("drop", lambda epochs: epochs.drop(np.flatnonzero(epochs.events[:, 2] == 2)[0]))
    path = write(tmp_path / "s_raw.fif", volts, events=events)
    a, b = preprocess(path, [step], tmin=0, tmax=1, **UNTOUCHED).members
    assert (a.quality["n_rejected"], b.quality["n_rejected"]) == (0, 1)
    np.testing.assert_allclose(b.segments.load()[0], volts[:, 3 * SFREQ : 4 * SFREQ], atol=1e-10)


def test_a_step_sees_the_gaps_of_continuous_eeg_and_may_add_its_own(tmp_path):
    def mark(raw):
        seconds = raw.get_data(reject_by_annotation="omit").shape[1] / SFREQ
        raw.annotations.append(12, 2, "bad_jaw")
        return raw, {"seen": seconds}

    path = write(tmp_path / "s_raw.fif", background(), events=[(5, 1, "BAD"), (17, 0, "boundary")])
    member = only(path, steps=[Step("mark", mark)], **WHOLE)
    assert times(member) == [(0, 5), (6, 12), (14, 17), (17, 20)]
    assert member.quality["seen"] == 19


@BOTH
def test_a_channel_that_a_step_drops_is_interpolated_as_if_the_file_had_marked_it(cut, tmp_path):
    for name in "ab":
        write(tmp_path / f"{name}.fif", background(8))
    write(tmp_path / "c.fif", background(8), bads=["C3"])
    marked = preprocess(tmp_path, **cut).members[-1]
    step = Step("drop", lambda eeg: eeg.drop_channels("C3"))
    dropped = only(tmp_path / "a.fif", steps=[step], **cut)
    np.testing.assert_allclose(joined(dropped), joined(marked), atol=1e-10)
    assert dropped.quality["n_interpolated"] == 1
    most = Step("drop", lambda eeg: eeg.pick(CAP[:9]))
    assert "10 of the cohort's 19 channels" in only(tmp_path / "a.fif", steps=[most], **cut).reason


@pytest.mark.parametrize(
    ("apply", "fault"),
    [
        (lambda eeg: None, "must return the Epochs"),
        (lambda eeg: eeg.resample(100), "changed the sampling rate"),
        (lambda eeg: eeg.shift_time(0.2), "changed the sampling rate or the times"),
        (lambda eeg: eeg.rename_channels({"C3": "left"}), "renamed the channel left"),
        (lambda eeg: eeg.apply_function(lambda x: x * np.nan), "not finite"),
        (lambda eeg: (eeg, {"what": "much"}), "gave what as neither"),
        (lambda eeg: 1 / 0, "ZeroDivisionError"),
    ],
)
def test_a_step_that_breaks_the_contract_stops_the_run_by_name(apply, fault, path):
    with pytest.raises(PluginError, match=f"The step broken .*{fault}"):
        only(path, steps=[Step("broken", apply)], **FIXED)


def test_the_conformance_check_wants_a_seed_and_both_kinds_of_eeg():
    testing.check_step(SHIFT)
    noise = np.random.default_rng(0).normal
    with pytest.raises(AssertionError, match="repeat itself"):
        testing.check_step(Step("noisy", lambda eeg: eeg.apply_function(lambda x: x + noise())))
    with pytest.raises(PluginError, match="must return the Raw"):
        testing.check_step(Step("cut", _as_trials))


def _as_trials(eeg):
    return eeg if isinstance(eeg, mne.BaseEpochs) else mne.make_fixed_length_epochs(eeg)


def pair_up(eeg):
    """Keep the front of the cap, and add the mean of O1 and O2, half way between them."""
    back = eeg.copy().pick(["O1", "O2"])
    place = np.mean([each["loc"] for each in back.info["chs"]], axis=0)
    back.apply_function(lambda x: x * 0 + x.mean(axis=-2, keepdims=True), channel_wise=False)
    back.pick("O1").rename_channels({"O1": "back"}).info["chs"][0]["loc"] = place
    return eeg.pick(CAP[:4]).add_channels([back], force_update_info=True)


@BOTH
def test_a_step_may_drop_and_add_channels(cut, path):
    member = only(path, steps=[Step("pair", pair_up, changes_channels=True)], **cut, **UNTOUCHED)
    expected = [*background(8)[:4], background(8)[-2:].mean(axis=0)]
    np.testing.assert_allclose(joined(member), expected, atol=1e-10)
    layout = member.segments.layout
    assert layout.channels == list(layout.positions) == [*CAP[:4], "back"]
    assert (layout.lobes["F3"], layout.lobes["back"]) == ("frontal", "occipital")
