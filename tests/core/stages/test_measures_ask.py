"""A measure may ask for its frequencies, other bands or a node's components."""

from dataclasses import replace

import numpy as np
import pytest

from core import Measure
from core.contract.binding import bind
from core.stages.connectivity.frames import segment_axes, segment_blocks
from tests.core.transforms import plain
from tests.core.transforms.plain import connectivity, estimator, framing, networks, noise

SIGNALS = noise(4, 6, 200)
FRAMINGS = [framing(), framing(window="sliding"), framing("fourier", "epoch")]


@pytest.mark.parametrize("frames", FRAMINGS)
@pytest.mark.parametrize("batched", [False, True])
def test_a_measure_is_told_its_frequencies_band_and_rate(frames, batched):
    def hertz(z, *, freqs, band, sfreq):
        return np.full((len(z), 6, 6) if batched else (6, 6), np.mean(freqs) + band[0] + sfreq)

    asking = bind(Measure("hertz", hertz, batched=batched))
    each = connectivity(SIGNALS, 200, (20, 22), asking, frames)
    assert each[0, :, 0, 1].tolist() == [240, 241, 242]
    assert connectivity(SIGNALS, 200, (20, 22), asking, frames, "mean")[0, 0, 0, 1] == 241


def test_other_bands_come_end_to_end_and_frames_keep_the_runs_band():
    def across(z, *, freqs, slow=(6, 7)):
        assert freqs.tolist() == [6, 7, 20, 21, 22]
        return np.angle(z[0].T @ z[-1].conj())

    measure = Measure("across", across, directed=True, bands=lambda band, slow: [slow, band])
    method = estimator((20, 22), FRAMINGS[-1], bind(measure))
    z = plain.fourier(SIGNALS, 200, [6, 22], [0], 200)[:, :, 0]
    (block,) = segment_blocks([(0, SIGNALS)], 200, method, "each")
    np.testing.assert_allclose(block[0], [np.angle(z[0].T @ z[1].conj())], atol=1e-4)
    assert segment_axes([(0, SIGNALS)], 200, method)[0].tolist() == [20, 21, 22]


def test_rows_are_grouped_into_a_nodes_components():
    def share(z):
        power = np.sum(np.abs(z) ** 2, axis=0)
        return np.diag(power[:, 2] / power.sum(axis=1))

    method = estimator((20, 20), FRAMINGS[-1], bind(Measure("share", share, components=True)))
    (block,) = segment_blocks([(0, SIGNALS)], 200, replace(method, components=3), "mean")
    power = np.sum(np.abs(plain.fourier(SIGNALS, 200, [20], [0], 200)) ** 2, axis=(0, 1, 2))
    expected = [power[2] / power[:3].sum(), power[5] / power[3:].sum()]
    np.testing.assert_allclose(block[0, 0], np.diag(expected), atol=1e-5)


@pytest.mark.parametrize("diagonal", [False, True])
def test_a_network_keeps_only_a_diagonal_that_is_declared(diagonal):
    ones = bind(Measure("ones", lambda z: np.ones((6, 6)), diagonal=diagonal))
    (network,) = networks(SIGNALS, 200, (20, 20), ones, "morlet", framing(), [0] * 200, 1)
    assert np.diag(network).tolist() == [diagonal] * 6
