import numpy as np
import pytest

from core.transforms.applying import BandTransform, segment_gains
from tests.core.transforms import plain


@pytest.mark.parametrize("offset", [0, 1e7])
@pytest.mark.parametrize(("length", "edges"), [(125, (4, 7)), (125, (1, 120)), (600, (4, 45))])
def test_equals_the_sum_even_over_an_edge_or_on_an_offset(length, edges, offset):
    signals = plain.noise(2, 3, 700)
    starts = np.array([-60, 0, 37, 700 - length, 760 - length])
    fourier = BandTransform(plain.transform("fourier"), plain.band(*edges), 250)
    freqs, gains = fourier.frequencies(length), segment_gains([signals + offset])[0]
    ours = fourier.in_windows(signals + offset, gains, freqs, length)(starts, slice(None))
    expected = plain.fourier(signals, 250, freqs, starts, length).transpose(2, 0, 1, 3)
    plain.assert_proportional(ours.astype(complex), expected, 1e-5)
