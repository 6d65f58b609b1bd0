"""Each measure against its formula, written plainly for two channels of (trial, sample)."""

import numpy as np
import pytest

from core.errors import SynchrostateWarning
from core.stages.connectivity.measuring import BandMeasure
from tests.core.transforms.plain import measure


def difference(a, b):
    return np.abs(np.angle(a) - np.angle(b))


def phasor(a, b):
    return np.exp(1j * (np.angle(a) - np.angle(b)))


def coherency(a, b):
    return np.mean(a * b.conj()) / np.sqrt(np.mean(abs(a) ** 2) * np.mean(abs(b) ** 2))


def lag(a, b):
    return (a * b.conj()).imag


def mean_of_distinct_products(values):
    products = np.outer(values, values.conj()).real
    return products[~np.eye(values.size, dtype=bool)].mean()


def envelopes(a, b):
    orders = [(a.ravel(), b.ravel()), (b.ravel(), a.ravel())]
    return np.mean([abs(np.corrcoef(abs(lag(x, y / abs(y))), abs(y))[0, 1]) for x, y in orders])


FORMULAS = {
    "phase_difference form=published": lambda a, b: difference(a, b).mean(),
    "phase_difference form=circular": lambda a, b: abs(np.angle(phasor(a, b))).mean(),
    "sync_index over=pooled": lambda a, b: abs(phasor(a, b).mean()),
    "sync_index over=per_trial": lambda a, b: abs(phasor(a, b).mean(axis=1)).mean(),
    "sync_index over=trial_mean": lambda a, b: abs(np.exp(1j * difference(a, b).mean(0)).mean()),
    "msc": lambda a, b: abs(coherency(a, b)) ** 2,
    "imcoh": lambda a, b: abs(coherency(a, b).imag),
    "plv": lambda a, b: abs(phasor(a, b).mean()),
    "ciplv": lambda a, b: abs((mean := phasor(a, b).mean()).imag) / np.sqrt(1 - mean.real**2),
    "ppc": lambda a, b: mean_of_distinct_products(phasor(a, b)),
    "pli": lambda a, b: abs(np.sign(lag(a, b)).mean()),
    "wpli": lambda a, b: abs(lag(a, b).mean()) / abs(lag(a, b)).mean(),
    "dwpli": lambda a, b: (
        mean_of_distinct_products(lag(a, b)) / mean_of_distinct_products(abs(lag(a, b)))
    ),
    "envelope_correlation over=pooled": envelopes,
    "envelope_correlation over=per_trial": lambda a, b: np.mean(list(map(envelopes, a, b))),
}


def spelt(spelling):
    name, *parameters = spelling.split()
    return measure(name, **dict(each.split("=") for each in parameters))


def band_mean(bound, z):
    return BandMeasure(bound, 10.0 + np.arange(z.shape[1]), (10, 20), 100).mean(z)


def coefficients(*shape):
    z = np.random.default_rng(0).normal(size=(*shape, 2)).view(complex)[..., 0]
    return (z + 0.8 * np.exp(0.6j) * np.roll(z, 1, axis=-1)).astype(np.complex64)


@pytest.mark.parametrize("shape", [(2, 3, 4, 5, 5), (1, 2, 3, 177, 3)])
@pytest.mark.parametrize("spelling", FORMULAS)
def test_equals_its_formula(spelling, shape):
    z = coefficients(*shape)
    ours = band_mean(spelt(spelling), z)
    for frame, matrix in zip(z.astype(complex), ours, strict=True):
        for a, b in zip(*np.triu_indices(shape[-1], 1), strict=True):
            expected = np.mean([FORMULAS[spelling](each[..., a], each[..., b]) for each in frame])
            assert matrix[[a, b], [b, a]] == pytest.approx(expected, abs=5e-5)


def test_every_angle_is_right_to_a_step():
    angles = np.linspace(-np.pi, np.pi, 20001)[1:-1]
    z = np.stack([np.exp(1j * angles), np.full_like(angles, -1) - 1e-9j], axis=-1)
    ours = spelt("phase_difference form=published")(z[:, None, None, None])[:, 0, 1]
    np.testing.assert_allclose(ours, angles + np.pi, atol=2e-4, rtol=0)


def test_a_long_sum_of_opposite_phases_does_not_overflow():
    z = np.broadcast_to(np.array([1j, -1j], np.complex64), (1, 1, 1, 200_000, 2))
    for form in ("circular", "published"):
        assert measure("phase_difference", form=form)(z)[0, 0, 1] == pytest.approx(np.pi)


@pytest.mark.parametrize(
    "spelling",
    [
        "sync_index over=per_trial",
        "sync_index over=trial_mean",
        "envelope_correlation over=per_trial",
    ],
)
def test_a_measure_over_time_doubts_a_single_sample(spelling):
    with pytest.warns(SynchrostateWarning, match="over=pooled"):
        band_mean(spelt(spelling), coefficients(1, 1, 6, 1, 3))
