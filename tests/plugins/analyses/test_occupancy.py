import mne
import numpy as np
import pytest
from scipy import ndimage

from synchrostate_plugins.analyses._occupancy import cluster_test, sign_flips


def smooth_noise(seed, subjects=9, curves=1):
    white = np.random.default_rng(seed).normal(size=(subjects, curves, 60))
    return 2.5 * ndimage.gaussian_filter1d(white, 2)


@pytest.mark.parametrize("seed", range(3))
def test_clusters_and_their_p_are_mnes(seed):
    changes = smooth_noise(seed)
    changes[..., 10:20] += 1
    changes[..., 40:46] -= 1
    ours = cluster_test(changes, sign_flips(9, 999, 0))
    t, spans, p, _ = mne.stats.permutation_cluster_1samp_test(
        changes[:, 0], n_permutations="all", verbose="error"
    )
    theirs = sorted((at[0], at[-1], t[at].sum(), own) for (at,), own in zip(spans, p, strict=True))
    assert len(ours) > 1
    np.testing.assert_allclose([cluster[1:] for cluster in ours], theirs, atol=1 / 255)


def test_noise_is_rarely_found_in_any_of_many_curves():
    signs = sign_flips(12, 199, 0)
    tested = (cluster_test(smooth_noise(seed, 12, 8), signs) for seed in range(200))
    assert 0.01 <= np.mean([any(each.p <= 0.05 for each in found) for found in tested]) <= 0.09


def test_a_cluster_stays_in_its_curve_and_a_subject_may_lack_one():
    changes = smooth_noise(0, 12, 2)
    changes[:, 0, -10:] += 3
    changes[:, 1, :10] += 3
    changes[:2, 1] = np.nan
    found = [each for each in cluster_test(changes, sign_flips(12, 999, 0)) if each.p <= 0.05]
    assert [each.curve for each in found] == [0, 1]
    assert (found[0].last, found[1].first) == (59, 0)


def test_a_state_that_nobody_visits_has_no_cluster():
    assert cluster_test(np.zeros((8, 2, 10)), sign_flips(8, 99, 0)) == []
