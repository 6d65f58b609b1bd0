import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from core.stages.preprocess.cutting import without
from tests.core.stages.preprocess.helpers import (
    CAP,
    SFREQ,
    UNTOUCHED,
    WHOLE,
    background,
    only,
    preprocess,
    times,
    write,
)

BUTTERWORTH = {"method": "iir", "iir_params": {"order": 5, "ftype": "butter", "output": "sos"}}


def test_a_clean_recording_is_one_stretch_that_equals_mne(tmp_path):
    path = write(tmp_path / "s_raw.fif", background(20.5))
    ((start, signals),) = only(
        path, highpass=1, lowpass=40, baseline=False, **WHOLE
    ).segments.each()
    with mne.use_log_level("error"):
        expected = mne.io.read_raw(path, preload=True).filter(1, 40, **BUTTERWORTH)
        np.testing.assert_allclose(signals, expected.set_eeg_reference().get_data(), atol=1e-10)
    assert start == 0


@pytest.mark.parametrize(
    ("fault", "lost"),
    [("nan", (8, 9)), ("flat", (8, 9)), ("annotation", (8, 9)), ("burst", (7.75, 9.25))],
)
def test_an_artefact_costs_only_its_own_seconds(fault, lost, tmp_path):
    volts, second = background(), slice(8 * SFREQ, 9 * SFREQ)
    burst = 4e-4 * (-1) ** np.arange(SFREQ)
    volts[2, second] = {"nan": np.nan, "flat": 0, "burst": burst}.get(fault, volts[2, second])
    events = [(8, 1, "BAD_move")] if fault == "annotation" else []
    member = only(write(tmp_path / "s_raw.fif", volts, events=events), **WHOLE, **UNTOUCHED)
    np.testing.assert_allclose(times(member), [(0, lost[0]), (lost[1], 20)], atol=0.01)
    for start, signals in member.segments.each():
        first = round(start * SFREQ)
        np.testing.assert_allclose(signals, volts[:, first : first + signals.shape[1]], atol=1e-10)
    assert member.quality["share_kept"] == pytest.approx(1 - np.ptp(lost) / 20, abs=0.001)
    assert member.quality["n_rejected"] == 1


@pytest.mark.parametrize("how", ["boundary", "annotation", "amplitude"])
def test_no_filter_crosses_from_one_stretch_to_the_next(how, tmp_path):
    volts = background()
    volts[0, 10 * SFREQ : 10 * SFREQ + 20] += 2e-3 * (how == "amplitude")
    events = {"boundary": [(10, 0, "boundary")], "annotation": [(10, 0.1, "BAD")]}.get(how, [])
    path = write(tmp_path / "s_raw.fif", volts, events=events)
    stretches = list(only(path, highpass=0.5, **WHOLE, **UNTOUCHED).segments.each())
    assert len(stretches) == 2
    for start, signals in stretches:
        alone = volts[:, round(start * SFREQ) :][:, : signals.shape[1]].copy()
        expected = mne.filter.filter_data(alone, SFREQ, 0.5, None, **BUTTERWORTH, verbose="error")
        np.testing.assert_allclose(signals, expected, atol=1e-10)


def test_an_offset_and_a_slow_drift_are_no_artefact(tmp_path):
    path = write(tmp_path / "s_raw.fif", background() + 0.02 + np.linspace(0, 1e-3, 20 * SFREQ))
    assert times(only(path, **WHOLE)) == [(0, 20)]


def test_conditions_and_later_files_keep_their_own_times(tmp_path):
    for run in (1, 2):
        write(tmp_path / f"s_{run}.fif", background(), events=[(1, 6.5, "open"), (9, 10, "closed")])
    closed, opened = preprocess(
        tmp_path, pattern="SUBJECT_*.fif", conditions=["open", "closed"], **WHOLE
    ).members
    assert times(opened) == [(1, 7.5), (21, 27.5)]
    assert times(closed) == [(9, 19), (29, 39)]


def test_another_rate_and_a_bad_channel_leave_times_and_signals_as_they_are(tmp_path):
    def waves(sfreq):
        return 1e-5 * np.sin(2 * np.pi * 7 * np.arange(20 * sfreq) / sfreq) * np.ones((19, 1))

    for name, sfreq, bads in [("a", SFREQ, []), ("b", SFREQ, []), ("c", 512, [CAP[8]])]:
        write(tmp_path / f"{name}.fif", waves(sfreq), CAP, sfreq, [(8, 1, "BAD")], bads)
    usual, _, other = preprocess(tmp_path, **WHOLE, **UNTOUCHED).members
    assert times(other) == times(usual) == [(0, 8), (9, 20)]
    for (_, ours), (_, theirs) in zip(other.segments.each(), usual.segments.each(), strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-7)
    assert (other.quality["sfreq"], other.quality["n_interpolated"]) == (512, 1)


def test_scraps_are_dropped_and_too_little_gives_the_reason(tmp_path):
    path = write(tmp_path / "s.fif", background(), events=[(1.5, 1, "BAD"), (6.5, 13, "BAD")])
    assert times(only(path, min_seconds=4, **WHOLE)) == [(2.5, 6.5)]
    assert only(path, **WHOLE).reason.startswith("s.fif has 4 of 20 s in clean stretches of 2 s")


@given(st.lists(st.tuples(st.integers(-5, 45), st.integers(1, 12)), max_size=6))
def test_taking_holes_out_agrees_with_sets(holes):
    left = without([(0, 15), (15, 20), (25, 40)], [(at, at + length) for at, length in holes])
    gone = {sample for at, length in holes for sample in range(at, at + length)}
    expected = sorted({*range(20), *range(25, 40)} - gone)
    assert [sample for begin, end in left for sample in range(begin, end)] == expected
    assert not any(begin < 15 < end for begin, end in left)
