import json

import numpy as np
import pandas as pd
import pytest
from scipy.stats import binomtest
from sklearn import metrics

from core.errors import Note, SynchrostateError, SynchrostateWarning
from tests.core.classification.helpers import bound, cohort, run, scores_of

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("name", ["lda", "qda", "svm", "knn", "mahalanobis", "logistic"])
def test_unequal_groups_with_constant_and_missing_features_are_told_apart(name):
    features, groups = cohort((9, 5, 7), effect=6)
    features["constant"], features["absent"] = 3.0, np.nan
    features.iloc[[0, 10], [7, 8]] = [[np.nan, 0], [np.inf, np.nan]]
    with pytest.warns(Note, match="24 of 252 feature values are missing"):
        summary = run(features, groups, name, permutations=19).summary
    assert summary["nested"]["balanced_accuracy"] > 0.85
    assert summary["nested"]["p_value"] == 1 / 20
    assert json.loads(json.dumps(summary, allow_nan=False)) == summary


@pytest.mark.parametrize("sizes", [(11, 7), (6, 9, 7)])
def test_the_summary_describes_the_predictions(sizes):
    result = run(*cohort(sizes, effect=1), options={"positive": "b"})
    nested, table = result.summary["nested"], result.predictions
    true, predicted = table["group"], table["predicted"]
    areas = [metrics.roc_auc_score(true == group, table[f"score_{group}"]) for group in set(true)]
    interval = binomtest((true == predicted).sum(), len(true)).proportion_ci(method="wilson")
    expected = {
        "accuracy": metrics.accuracy_score(true, predicted),
        "balanced_accuracy": metrics.balanced_accuracy_score(true, predicted),
        "sensitivity": metrics.recall_score(true == "b", predicted == "b"),
        "specificity": metrics.recall_score(true != "b", predicted != "b"),
        "auc": np.mean(areas),
        "chance": 1 / len(sizes),
    }
    assert {key: nested[key] for key in expected} == pytest.approx(expected)
    assert nested["accuracy_interval"] == pytest.approx(list(interval))
    assert nested["confusion"] == metrics.confusion_matrix(true, predicted).tolist()
    assert sum(nested["chosen"]["size"].values()) == len(true)
    assert (nested["p_value"], nested["null"]) == (None, [])


def test_neither_the_order_of_subjects_nor_the_units_matter():
    features, groups = cohort(effect=1)
    first = run(features, groups, permutations=9)
    other = run((features * np.logspace(-14, 6, 10)).iloc[::-1], groups, permutations=9)
    assert first.summary["nested"] == other.summary["nested"]
    pd.testing.assert_frame_equal(first.predictions, other.predictions)


def test_the_seed_decides_the_shuffles():
    nulls = [
        run(*cohort(), seed=seed, permutations=9).summary["nested"]["null"] for seed in (1, 1, 2)
    ]
    assert nulls[0] == nulls[1] != nulls[2]


@pytest.mark.parametrize(("sizes", "folds"), [((30, 30), 60), ((31, 30), 10)])
def test_ten_folds_take_over_above_sixty_subjects(sizes, folds):
    assert run(*cohort(sizes), sizes=2).predictions["fold"].nunique() == folds


def test_each_refit_is_used_for_its_own_fold_only():
    features, groups = cohort()
    folds = [list(features.index[start::4]) for start in range(4)]
    other = cohort(features=5, seed=1)[0]

    def scores(tables):
        refits = list(zip(folds, tables, strict=True))
        return scores_of(run(features, groups, options={"refits": refits}))

    mixed = scores([other, features, features, features])
    pd.testing.assert_frame_equal(mixed.loc[folds[0]], scores([other] * 4).loc[folds[0]])
    pd.testing.assert_frame_equal(mixed.drop(folds[0]), scores([features] * 4).drop(folds[0]))
    assert not np.allclose(mixed, scores([features] * 4))


def test_a_subject_without_features_or_group_is_left_out_aloud():
    features, groups = cohort()
    features.loc["s001"] = np.nan
    with pytest.warns(SynchrostateWarning, match="s001, s015"):
        result = run(features, groups.drop("s015"))
    assert result.summary["n_subjects"] == 14


def test_the_smallest_cohort_runs_and_says_that_p_cannot_be_small():
    with pytest.warns(SynchrostateWarning, match="only 20 different labellings"):
        nested = run(*cohort((3, 3), effect=20), "svm", permutations=199).summary["nested"]
    assert nested["accuracy"] == 1
    assert nested["p_value"] > 0.05


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda x, y: (x[:8], y), "there are 8 in a"),
        (lambda x, y: (x[:10], y), "8 in a, 2 in b"),
        (lambda x, y: (x[:0], y), "there are none"),
        (lambda x, y: (x[[]], y), "no features"),
        (lambda x, y: (x * 0 + 0.1, y), "No feature varies"),
        (lambda x, y: (pd.concat([x, x[:1]]), y), "s000 has several rows"),
    ],
)
def test_what_cannot_be_classified_is_refused(spoil, message):
    with pytest.raises(SynchrostateError, match=message):
        run(*spoil(*cohort()))


def test_bad_options_are_refused():
    features, groups = cohort((3, 8))
    with pytest.raises(SynchrostateError, match=r"data\.positive=B is no group\. Did you mean b"):
        run(features, groups, options={"positive": "B"})
    with pytest.raises(SynchrostateError, match="every subject exactly once"):
        run(features, groups, options={"refits": [(["s000"], features)]})
    with pytest.raises(SynchrostateError, match="fewer than 2 subjects of a"):
        run(features, groups, outer_folds=2)


def test_rivals_fill_the_grid_but_never_win():
    features, groups = cohort()
    options = {"rivals": [bound("lda"), bound("knn", k=1)]}
    published = run(features, groups, options=options, published="resubstitution", sizes=2).summary[
        "published"
    ]
    ours, rival = published["grid"]
    assert (rival["classifier"], rival["parameters"], rival["accuracy"]) == ("knn", {"k": 1}, 1)
    assert published["accuracy"] == ours["accuracy"] < 1
