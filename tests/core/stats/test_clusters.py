"""Cluster tests of maps, against mne.stats and the tests that they reduce to."""

import mne
import numpy as np
import pytest
from scipy import ndimage, stats

from core import SynchrostateError
from core.stats.bootstrap import RobustFit
from core.toolkits.statistics import cluster_test


def smooth(recordings, maps=1, seed=0):
    noise = np.random.default_rng(seed).normal(size=(recordings, maps, 8, 14))
    return ndimage.gaussian_filter(noise, (0, 0, 1, 1), mode="wrap")


def paired(subjects):
    return [(np.resize([[0.5], [-0.5]], (2 * subjects, 1)), np.ones((2 * subjects, 1)))]


def test_two_conditions_give_the_clusters_and_p_of_mne():
    maps = smooth(18) + 5 * smooth(9, seed=1).repeat(2, axis=0)
    maps[::2, :, 2:5, 4:9] += 0.5
    ours = cluster_test(maps, paired(9), np.arange(18) // 2)
    t, clusters, p, _ = mne.stats.permutation_cluster_1samp_test(
        (maps[::2] - maps[1::2])[:, 0], n_permutations="all", out_type="mask", verbose="error"
    )
    np.testing.assert_allclose(ours.t[0, 0], t, atol=1e-3)
    assert len(ours.p) == len(clusters) > 2
    for cells, theirs in zip(clusters, p, strict=True):
        label = ours.labels[0, 0][cells][0]
        assert ((ours.labels[0, 0] == label) == cells).all()
        assert ours.p[label - 1] == pytest.approx(theirs, abs=1.01 / 256)
    assert p.min() < 0.05 < p.max()


def test_two_groups_give_welchs_t_and_the_clusters_of_mne():
    maps, first = smooth(24), np.arange(24) % 2 == 0
    maps[first, :, 2:5, 4:9] += 0.25
    ours = cluster_test(maps, [(first[:, None] * 1.0, np.ones((24, 1)))], np.arange(24))
    welch = stats.ttest_ind(maps[first], maps[~first], equal_var=False).statistic
    np.testing.assert_allclose(ours.t[0], welch, atol=1e-4)
    t, clusters, p, _ = mne.stats.permutation_cluster_test(
        [maps[first, 0], maps[~first, 0]],
        stats.t.ppf(0.975, 22),
        500,
        stat_fun=mne.stats.ttest_ind_no_p,
        seed=0,
        verbose="error",
    )
    masses = sorted(t[cells].sum() for cells in clusters)
    np.testing.assert_allclose(np.sort(ours.mass), masses, rtol=1e-4)
    # MNE shuffles the labels, which is another null distribution with about the same tail.
    assert ours.p.min() == pytest.approx(p.min(), abs=0.01)


def test_the_quick_flips_are_those_of_a_refit():
    rng = np.random.default_rng(0)
    units, values = np.sort(rng.integers(10, size=30)), rng.normal(size=(30, 5))
    fit = RobustFit(rng.normal(size=(30, 1)), rng.normal(size=(30, 3)), units)
    signs = rng.choice([-1.0, 1.0], (6, len(fit.clusters)))
    by_unit = np.zeros((6, 10))
    by_unit[:, fit.clusters] = signs
    np.testing.assert_allclose(fit.flipping(values, float)(signs), fit.flipped(values, by_unit))


def test_clusters_stay_in_their_map_and_skip_missing_cells():
    maps = 0.01 * smooth(16, maps=2)
    maps[::2] += 1
    maps[3, 1, :, 6] = np.nan
    found = cluster_test(maps, paired(8), np.arange(16) // 2)
    assert np.bincount(found.labels.ravel()).tolist() == [8, 8 * 14, 8 * 6, 8 * 7]


def test_noise_is_seldom_found_and_the_detectable_effect_mostly_is():
    null, found = [], []
    for seed in range(100):
        maps, units = smooth(24, maps=3, seed=seed), np.arange(24) // 2
        null.append((test := cluster_test(maps, paired(12), units, 99)).p.min(initial=1) <= 0.05)
        maps[::2, 0, 2:6, 4:9] += test.detectable(20)
        found.append(cluster_test(maps, paired(12), units, 99).p.min(initial=1) <= 0.05)
    assert np.mean(null) <= 0.09
    assert 0.75 <= np.mean(found) < 1


def test_too_few_subjects_are_refused():
    with pytest.raises(SynchrostateError, match="needs 6 subjects"):
        cluster_test(smooth(10), paired(5), np.arange(10) // 2)
