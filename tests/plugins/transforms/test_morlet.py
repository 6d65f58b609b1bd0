import numpy as np
import pytest
import pywt

from core.transforms.applying import segment_gains
from tests.core.transforms import plain

FREQS = np.array([6.0, 13.0, 30.0, 48.5])


def source(signals, span, wavelet=plain.WAVELET, freqs=FREQS):
    morlet = plain.transform(wavelet=wavelet)
    return morlet(signals, 250, freqs, gains=segment_gains([signals])[0], span=span)


def transform(signals, wavelet=plain.WAVELET, freqs=FREQS):
    span = range(signals.shape[-1])
    return source(signals, span, wavelet, freqs)(span)


@pytest.mark.parametrize(("bandwidth", "cycles"), [(1.0, 1.5), (2.5, 1.0), (20.0, 1.0)])
def test_equals_the_integral(bandwidth, cycles):
    signals = plain.noise(2, 3, 251)
    expected = plain.morlet(signals, 250, FREQS, bandwidth, cycles).transpose(2, 0, 1, 3)
    plain.assert_proportional(transform(signals, f"cmor{bandwidth}-{cycles}"), expected, 2e-5)


@pytest.mark.parametrize(
    ("wavelet", "cycles"),
    [(plain.WAVELET, 1.5), ("cgau4", 0.5), ("fbsp2-1.0-1.5", 1.5), ("shan1.0-1.5", 1.5)],
)
def test_phase_differences_are_those_of_pywavelets(wavelet, cycles):
    signals, freqs = plain.noise(3, 2, 500), np.arange(13.0, 20)
    ours = transform(signals, wavelet, freqs).transpose(1, 2, 3, 0)
    theirs, _ = pywt.cwt(signals, cycles * 250 / freqs, wavelet, precision=16)
    if wavelet.startswith("cgau"):  # Theirs turns backwards, so that a lead would look like a lag.
        theirs = theirs.conj()
    error = ours[:, :, 0] * ours[:, :, 1].conj() * theirs[:, :, 0].conj() * theirs[:, :, 1]
    assert np.median(np.abs(np.angle(error))) < 0.05


def test_any_part_equals_that_part_of_the_whole():
    signals = plain.noise(2, 3, 1500)
    whole = transform(signals)
    part = source(signals, range(600, 733))
    np.testing.assert_allclose(part(range(600, 733)), whole[600:733], atol=1e-6)
    one = part(range(601, 700), slice(2, 3))
    np.testing.assert_allclose(one, whole[601:700, 2:3], atol=1e-6)
