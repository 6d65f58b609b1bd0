"""What must hold for every registered measure."""

from dataclasses import replace

import numpy as np
import pytest

from core import Measure, SynchrostateError
from core.contract.registry import load_registry
from core.testing.signals import check_measure
from tests.core.transforms.plain import (
    connectivity,
    estimator,
    frame_axes,
    framing,
    measure,
    networks,
    noise,
)
from tests.plugins.connectivity.test_formulas import FORMULAS, spelt

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

MEASURES = load_registry().all(Measure)
OF_ONE_BAND = [
    name for name in MEASURES if not MEASURES[name].bands
]  # The rest suit one transform.
FRAMINGS = {
    "morlet": framing("morlet", "sliding", trim=8),
    "fourier": framing("fourier", "sliding"),
    "multitaper": framing("multitaper", "sliding", trim=9),
}
CASES = [(name, transform) for name in OF_ONE_BAND for transform in FRAMINGS] + [
    (spelling, "morlet") for spelling in FORMULAS if "=" in spelling
]


def run(spelling, transform, signals):
    return connectivity(signals, 200, (20, 22), spelt(spelling), FRAMINGS[transform])


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("spelling", "transform"), CASES)
def test_symmetric_bounded_unit_free_and_permuted_with_the_channels(spelling, transform, seed):
    rng = np.random.default_rng(seed)
    signals = noise(rng.integers(4, 12), rng.integers(3, 9), 200, seed)
    values = run(spelling, transform, signals)
    low, high = spelt(spelling).plugin.bounds
    assert np.array_equal(values, values.swapaxes(-1, -2)) != spelt(spelling).plugin.directed
    assert low <= values.min() < values.max() <= high
    for unit in (1e-200, 1e-6, 1e200):
        np.testing.assert_allclose(run(spelling, transform, signals * unit), values, atol=1e-5)
    order = rng.permutation(signals.shape[1])
    permuted = run(spelling, transform, signals[:, order])
    np.testing.assert_allclose(permuted, values[..., order, :][..., order], atol=1e-5)


@pytest.mark.parametrize(("spelling", "transform"), CASES)
def test_flat_channels_are_finite_and_leave_the_others_alone(spelling, transform):
    signals = noise(6, 6, 200)
    signals[:, 3], signals[:, 4], signals[2, 5] = 0, 17.3, 0
    values = run(spelling, transform, signals)
    assert np.isfinite(values).all()
    assert np.isfinite(run(spelling, transform, 0 * signals)).all()
    np.testing.assert_allclose(
        values[..., :3, :3], run(spelling, transform, signals[:, :3]), atol=1e-5
    )


@pytest.mark.parametrize(("spelling", "transform"), CASES)
def test_serves_as_a_network(spelling, transform):
    signals, bound, whole = noise(6, 4, 200), spelt(spelling), framing(transform, "epoch")
    network = networks(signals, 200, (20, 22), bound, transform, whole, [0], 1)
    frame = connectivity(signals, 200, (20, 22), bound, whole, "mean")[0]
    np.testing.assert_allclose(network, frame * (1 - np.eye(4)), atol=1e-5)


@pytest.mark.parametrize("transform", FRAMINGS)
@pytest.mark.parametrize("name", ["wpli", "dwpli", "pli", "imcoh", "ciplv", "envelope_correlation"])
def test_copies_of_one_source_have_no_lag(name, transform):
    copies = noise(8, 1, 200) * np.array([1, 1, 0.37, -2.9])[:, None]
    np.testing.assert_allclose(run(name, transform, copies), 0, atol=1e-6)


@pytest.mark.parametrize(
    ("name", "expected"),
    [("phase_difference", 0.7), ("imcoh", np.sin(0.7))]
    + [(name, 1) for name in ("plv", "ciplv", "ppc", "msc", "pli", "wpli", "dwpli", "sync_index")],
)
def test_a_constant_lag_gives_the_closed_form(name, expected):
    start = np.random.default_rng(0).uniform(0, 7, (8, 1, 1))
    signals = np.cos(2 * np.pi * 21 * np.arange(200) / 200 + start + np.array([[0], [0.7]]))
    values = connectivity(signals, 200, (21, 21), measure(name), FRAMINGS["morlet"])
    np.testing.assert_allclose(values[..., 0, 1], expected, atol=1e-3)


@pytest.mark.parametrize("name", ["dpli", "psi"])
@pytest.mark.parametrize(
    "frames",
    [
        framing("fourier", "epoch"),
        framing("multitaper", "epoch"),
        framing("morlet", "epoch"),
        framing("morlet", "epoch", wavelet="cgau4"),
    ],
)
def test_a_planted_lead_has_the_right_sign_and_mixing_has_none(name, frames):
    rng = np.random.default_rng(0)
    source, signals = rng.normal(size=(60, 402)), 0.7 * rng.normal(size=(60, 3, 400))
    signals += np.stack([source[:, 2:], source[:, :-2], source[:, 2:]], axis=1)
    matrix = connectivity(signals, 200, (15, 30), measure(name), frames, "mean")[0, 0]
    lead = matrix - matrix.T
    assert min(lead[0, 1], lead[2, 1]) > max(5 * abs(lead[0, 2]), 0.1)


@pytest.mark.parametrize("name", ["dpli", "psi"])
def test_directed_measures_keep_the_contract(name):
    check_measure(name)


def test_the_check_catches_a_slope_that_sees_one_frequency_or_points_backwards():
    psi = MEASURES["psi"]
    with pytest.raises(AssertionError, match="whole_band=True"):
        check_measure(replace(psi, whole_band=False))
    with pytest.raises(AssertionError, match="when a leads"):
        check_measure(replace(psi, compute=lambda z: -psi.compute(z)))


def test_a_slope_needs_two_frequencies():
    with pytest.raises(SynchrostateError, match="gives only 21 Hz"):
        frame_axes(400, 200, 0, estimator((18, 24), framing("hilbert"), measure("psi")))
