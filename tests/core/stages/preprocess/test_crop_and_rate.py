import numpy as np
import pytest

from tests.core.stages.preprocess.helpers import (
    BOTH,
    CAP,
    SFREQ,
    UNTOUCHED,
    WHOLE,
    background,
    joined,
    only,
    preprocess,
    times,
    write,
)


@BOTH
def test_a_crop_equals_a_file_that_holds_only_those_seconds(cut, tmp_path):
    volts = background()
    whole = write(tmp_path / "a.fif", volts, events=[(2, 3, "BAD"), (9, 0, "boundary")])
    part = volts[:, 4 * SFREQ : 15 * SFREQ]
    part = write(tmp_path / "b.fif", part, events=[(0, 1, "BAD"), (5, 0, "boundary")])
    cropped, expected = only(whole, crop=(4, 15), highpass=1, **cut), only(part, highpass=1, **cut)
    np.testing.assert_array_equal(joined(cropped), joined(expected))
    assert cropped.quality == expected.quality


def test_a_crop_keeps_the_recordings_times_and_the_blocks_that_reach_into_it(tmp_path):
    path = write(tmp_path / "s.fif", background(30), events=[(1, 0, "open"), (12, 0, "closed")])
    closed, opened = preprocess(
        path, conditions=["open", "closed"], crop=(5, None), **WHOLE
    ).members
    assert (times(opened), times(closed)) == ([(5, 12)], [(12, 30)])


def test_events_outside_a_crop_are_not_rejected_trials(tmp_path):
    path = write(tmp_path / "s.fif", background(), events=[(at + 0.5, 0, "go") for at in range(19)])
    member = only(path, crop=(5, 12), tmin=0, tmax=0.4)
    assert (member.n_trials, member.n_rejected) == (7, 0)


@BOTH
def test_resampling_keeps_a_rhythm_and_removes_what_would_alias(cut, tmp_path):
    def wave(hertz, sfreq):
        return 1e-5 * np.sin(2 * np.pi * hertz * np.arange(8 * sfreq) / sfreq + np.c_[: len(CAP)])

    path = write(tmp_path / "s.fif", wave(7, 500) + wave(90, 500), sfreq=500)
    member = only(path, resample=100, **cut, **UNTOUCHED)
    assert (member.segments.layout.sfreq, member.quality["sfreq"]) == pytest.approx((100, 500))
    np.testing.assert_allclose(joined(member)[:, 20:-20], wave(7, 100)[:, 20:-20], atol=2e-8)
