import numpy as np
import pytest

from benchmarks.calibration import (
    BANDS,
    GAMMA,
    WITH_STATES,
    WITHOUT_STATES,
    group_rate,
    recording_rate,
)
from core.stages.surrogate.stage import group_surrogate_test, surrogate_test
from tests.core.transforms import plain
from tests.core.transforms.plain import band, noise


def run(signals, edges=(30, 48), pairs=256, seed=0):
    return surrogate_test(
        signals, 250, band(*edges), plain.transform(), shifts=99, pairs=pairs, seed=seed
    )


def test_false_alarms_are_rare():
    rates = [recording_rate(simulate, GAMMA, 50) for simulate in WITHOUT_STATES.values()]
    assert np.mean(rates) <= 0.1
    assert max(rates) <= 0.2  # 50 cases at a true 5 % stay within this


def test_the_edges_of_a_very_clean_rhythm_are_not_taken_for_states():
    rng = np.random.default_rng(0)
    wave = 30 * np.cos(2 * np.pi * 20 * np.arange(250) / 250 + rng.uniform(-3, 3, (12, 1)))
    p = [run(wave + rng.normal(size=(40, 12, 250)), (13, 30), seed=seed).p for seed in range(20)]
    assert np.mean(np.array(p) <= 0.05) <= 0.2


@pytest.mark.parametrize("planted_in", BANDS, ids=lambda each: each.name)
def test_planted_states_are_found(planted_in):
    assert recording_rate(WITH_STATES["three weak states"], planted_in, 10) >= 0.9


def test_groups_are_told_apart_too():
    assert group_rate(WITH_STATES["three weak states"], GAMMA, 4) == 1
    assert group_rate(WITHOUT_STATES["strong steady rhythm"], GAMMA, 10) <= 0.2


def test_the_frames_are_circular_phase_differences_away_from_the_edges():
    signals = noise(5, 4, 250)
    phase = np.angle(plain.morlet(signals, 250, np.arange(30, 49)))
    a, b = np.triu_indices(4, 1)
    expected = np.abs(np.angle(np.exp(1j * (phase[..., a] - phase[..., b])))).mean(axis=(0, 1))
    errors = np.abs(run(signals).mean_frames[:, None] - expected).max(axis=-1)
    assert errors.min(axis=1).max() < 1e-5
    samples, edge = errors.argmin(axis=1), 3 * np.sqrt(1 / 2) * 1.5 / 30 * 250
    assert edge < samples[0] < edge + 6
    assert 250 - edge - 6 < samples[-1] < 250 - edge


def test_p_is_that_of_a_plain_test():
    rng = np.random.default_rng(3)
    subjects = rng.normal(size=(6, 20, 8)) + 0.1 * rng.normal(size=(20, 1))

    def structure(offsets):
        mean = np.mean([np.roll(*each, axis=0) for each in zip(subjects, offsets, strict=True)], 0)
        return np.trace(np.cov(mean.T))

    null = np.array([structure(rng.integers(20, size=6)) for _ in range(1500)])
    expected = np.mean(null >= structure([0] * 6))
    assert 0.02 < expected < 0.5
    assert group_surrogate_test(subjects, shifts=4999, seed=0) == pytest.approx(expected, abs=0.03)


def test_the_seed_fixes_the_pairs_and_the_result():
    signals = noise(6, 12, 250)
    first, again, other = (run(signals, pairs=10, seed=seed) for seed in (0, 0, 1))
    assert first.p == again.p
    assert first.mean_frames.shape[1] == 10
    assert not np.allclose(first.mean_frames, other.mean_frames)
    halves = [run(half, pairs=10).mean_frames for half in np.split(signals, 2)]
    np.testing.assert_allclose(np.mean(halves, axis=0), first.mean_frames, atol=1e-5)


def test_flat_signals_show_no_evidence():
    assert run(np.zeros((6, 4, 250))).p == 1


@pytest.mark.parametrize(
    ("shape", "edges", "reason"),
    [
        ((6, 4, 250), (8, 13), "needs epochs of 1.45 s"),
        ((1, 4, 250), (30, 48), "2 trials"),
        ((6, 1, 250), (30, 48), "2 channels"),
    ],
)
def test_says_why_it_could_not_be_made(shape, edges, reason):
    result = run(noise(*shape), edges)
    assert np.isnan(result.p)
    assert reason in result.reason
    assert np.isnan(group_surrogate_test([result.mean_frames], shifts=99, seed=0))
