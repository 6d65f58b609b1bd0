import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from core.classification import folds
from tests.core.classification.helpers import cohort, run


@given(st.lists(st.integers(1, 12), min_size=2, max_size=4), st.integers(2, 30), st.integers(0, 9))
def test_folds_hold_out_everyone_once_and_share_each_group_evenly(sizes, n_folds, seed):
    groups = cohort(sizes)[1]
    held_out = folds.held_out_folds(groups, n_folds, seed)
    assert sorted(subject for fold in held_out for subject in fold) == list(groups.index)
    assert len(held_out) == min(n_folds, len(groups))
    counts = pd.DataFrame([groups[fold].value_counts() for fold in held_out]).fillna(0)
    assert (counts.max() - counts.min()).max() <= 1
    assert folds.held_out_folds(groups[::-1], n_folds, seed) == held_out


def test_shuffles_stay_within_folds_and_reach_every_labelling_there_equally():
    labels, fold = np.array([0, 0, 0, 1, 1, 1, 1]), np.array([1, 0, 0, 1, 0, 1, 0])
    blocks = folds.exchangeable_blocks(fold)
    shuffled = folds.shuffle_labels(labels, blocks, 9000, seed=0)
    assert (shuffled[:, fold == 0].sum(axis=1) == 2).all()
    counts = np.unique(shuffled, axis=0, return_counts=True)[1]
    assert len(counts) == folds.count_relabellings(labels, blocks) == 6 * 3
    np.testing.assert_allclose(counts, 500, rtol=0.15)


def test_leaving_one_out_shuffles_freely():
    blocks = folds.exchangeable_blocks(np.arange(7))
    assert folds.count_relabellings(np.array([0, 0, 0, 1, 1, 1, 1]), blocks) == 35


@pytest.mark.parametrize("outer_folds", ["auto", 4])
def test_a_family_stays_in_one_fold_so_likeness_within_it_is_no_accuracy(outer_folds):
    features, groups = cohort((24, 24), features=30)
    family = pd.Series(np.arange(48) // 3, features.index)
    features = features.groupby(family).transform("first") + features / 10
    chosen = {"outer_folds": outer_folds, "permutations": 19, "sizes": "all"}
    apart = run(features, groups, "knn", **chosen).summary["nested"]
    whole = run(features, groups, "knn", options={"clusters": family}, **chosen)
    assert whole.predictions.groupby(family.values)["fold"].nunique().max() == 1
    assert apart["p_value"] == 0.05 < whole.summary["nested"]["p_value"]


def test_inner_folds_and_shuffles_keep_clusters_whole():
    units = np.repeat(np.arange(9), [1, 2, 3] * 3)[::-1]
    labels = units % 2
    inner = folds.deal(labels[None], folds.random_keys(0, folds.INNER, 18), 3, units)[0]
    shuffled = folds.shuffle_units(labels, units, 50, seed=0)
    assert pd.DataFrame([inner, *shuffled]).T.groupby(units).nunique().eq(1).all(axis=None)
    assert set(shuffled.sum(axis=1)) == {labels.sum()}
    assert len(np.unique(shuffled, axis=0)) > 10
