import numpy as np
import pytest

from core import SynchrostateError
from tests.core.transforms import plain
from tests.core.transforms.plain import framing, measure, noise

SIGNALS = noise(5, 4, 200)
FREQS = [20, 21, 22]


def networks(transform, frames, label, n_states=2):
    bound = measure("sync_index")
    return plain.networks(SIGNALS, 200, (20, 22), bound, transform, frames, label, n_states)


def assert_networks(ours, coefficients):
    expected = [plain.locking(z).mean(axis=0) * (1 - np.eye(4)) for z in coefficients]
    np.testing.assert_allclose(ours, expected, atol=1e-5)


@pytest.mark.parametrize("edge", [0, 22])
def test_a_state_pools_all_its_samples(edge):
    label = np.arange(200 - 2 * edge) // 30 % 2
    z = plain.morlet(SIGNALS, 200, FREQS)[:, :, edge : 200 - edge]
    ours = networks("morlet", framing(trim_edges=bool(edge)), label)
    assert_networks(ours, [z[:, :, label == state] for state in (0, 1)])


def test_a_sample_belongs_to_the_nearest_window_that_covers_it():
    frames = framing("fourier", "sliding", width=0.1, step=0.25, trim=1)  # at 50 and 100
    z = plain.morlet(SIGNALS, 200, FREQS)
    assert_networks(networks("morlet", frames, [1, 0]), [z[:, :, 90:110], z[:, :, 40:60]])
    wide = framing("fourier", "sliding", width=0.4, step=0.25, trim=1)
    assert_networks(networks("morlet", wide, [1, 0]), [z[:, :, 76:140], z[:, :, 10:76]])


def test_a_fourier_network_pools_the_windows_of_a_state():
    label = np.array([0, 0, 1, 0, 1, 1, 1, 0, 0, 0])
    z = plain.fourier(SIGNALS, 200, FREQS, range(0, 100, 10), 100)
    ours = networks("fourier", framing("fourier", "sliding"), label)
    assert_networks(ours, [z[:, :, label == state] for state in (0, 1)])


def test_instants_get_a_fourier_window_every_step():
    label = (np.arange(200) >= 195).astype(int)
    starts = [np.arange(0, 195, 10) - 50, [195 - 50]]
    expected = [plain.fourier(SIGNALS, 200, FREQS, each, 100) for each in starts]
    assert_networks(networks("fourier", framing(), label), expected)


@pytest.mark.parametrize("transform", ["morlet", "fourier"])
def test_a_state_that_never_occurs_has_no_network(transform):
    ours = networks(transform, framing(), np.arange(200) % 2 * 2, n_states=3)
    assert np.isnan(ours[1]).all()
    assert np.isfinite(ours[[0, 2]]).all()


def test_a_single_trial_is_refused_by_a_measure_across_trials():
    with pytest.raises(SynchrostateError, match="at least 2"):
        plain.networks(
            SIGNALS[:1], 200, (20, 22), measure("plv"), "morlet", framing(), np.zeros(200), 1
        )
