import numpy as np
import pytest

from core import SynchrostateError
from core.errors import SynchrostateWarning
from core.transforms.applying import edge_seconds
from core.transforms.frames import lay_out
from tests.core.transforms.plain import band, estimator, frame_axes, framing

SLIDING = framing("fourier", "sliding")


@pytest.mark.parametrize("sfreq", [128, 250, 256, 500, 1000])
@pytest.mark.parametrize("end_point", [0, 1])
def test_seven_seconds_give_130_frames(sfreq, end_point):
    freqs, times = frame_axes(7 * sfreq + end_point, sfreq, 0, estimator((4, 7), SLIDING))
    assert freqs.tolist() == [4, 5, 6, 7]
    np.testing.assert_allclose(times, np.linspace(0.25, 6.7, 130))
    _, (frames,), _ = lay_out(
        [7 * sfreq + end_point], estimator((4, 7), SLIDING).transform_at(sfreq), SLIDING.framing
    )
    assert np.abs(frames.centres - times * sfreq).max() <= 0.5 + 1e-9


@pytest.mark.parametrize(
    ("edges", "expected"),
    [((30, 33), [30, 31, 32, 33]), ((9.5, 11), [9.5, 10.5, 11]), ((9, 9), [9])],
)
def test_morlet_frequencies_include_both_edges(edges, expected):
    assert frame_axes(500, 250, 0, estimator(edges, framing()))[0].tolist() == expected


def test_a_whole_epoch_is_one_frame_at_its_own_resolution():
    freqs, times = frame_axes(768, 256, -1, estimator((14, 15), framing("fourier", "epoch")))
    np.testing.assert_allclose(freqs, [14, 14 + 1 / 3, 14 + 2 / 3, 15])
    assert times.tolist() == [0.5]


def test_edges_are_two_sigma_and_can_be_trimmed():
    edge = 2 * np.sqrt(1 / 2) * 1.5 / 30
    assert edge_seconds(framing().transform, band(30, 48)) == pytest.approx(edge)
    assert edge_seconds(SLIDING.transform, band(30, 48)) == 0
    _, times = frame_axes(250, 250, -0.2, estimator((30, 48), framing(trim_edges=True)))
    np.testing.assert_allclose(times, np.arange(18, 232) / 250 - 0.2, atol=1e-12)


def test_an_epoch_under_six_sigma_is_doubted():
    with pytest.warns(SynchrostateWarning, match=r"1\.59 s or more"):
        frame_axes(250, 250, 0, estimator((4, 7), framing()))


@pytest.mark.parametrize(
    ("edges", "frames", "message"),
    [
        ((30, 125), framing(), "band.high below 125"),
        ((30, 130), SLIDING, "Nyquist"),
        ((1, 4), framing(), "needs 3.18 s"),
        ((4, 7), framing(trim_edges=True), "connectivity.trim_edges=false"),
        ((4.2, 4.8), SLIDING, "holds none"),
        ((4, 7), framing("fourier", "sliding", width=2), "connectivity.width"),
        ((4, 7), framing("fourier", "sliding", width=0.01), "connectivity.width"),
        ((4, 7), framing("fourier", "sliding", step=0.001), "connectivity.step"),
        ((4, 7), framing("fourier", "sliding", trim=10), "connectivity.trim"),
    ],
)
def test_what_the_data_cannot_give_is_refused(edges, frames, message):
    with pytest.raises(SynchrostateError, match=message):
        frame_axes(250, 250, 0, estimator(edges, frames))


@pytest.mark.parametrize(
    "wavelet",
    ["morl", "mexh", "db4", "nonsense", "", "cmor", "cmor1", "cmor0-1", "cgau9", "fbsp0-1-1"],
)
def test_a_wavelet_that_gives_no_phase_is_refused(wavelet):
    with pytest.raises(SynchrostateError, match=r"connectivity\.wavelet=.*cmor1\.0-1\.5"):
        estimator((30, 48), framing(wavelet=wavelet)).check()


def test_fourier_at_an_instant_is_refused():
    with pytest.raises(SynchrostateError, match="cannot be instant"):
        estimator((30, 48), framing("fourier", "instant")).check()


def test_a_fourier_window_under_two_cycles_is_doubted(recwarn):
    frame_axes(1000, 250, 0, estimator((4, 7), SLIDING))
    frame_axes(1000, 250, 0, estimator((1, 4), framing("fourier", "epoch")))
    assert not recwarn
    with pytest.warns(SynchrostateWarning, match=r"window of 0\.5 s is short for 1 Hz"):
        frame_axes(1000, 250, 0, estimator((1, 4), SLIDING))
