import numpy as np
import pandas as pd
import pytest
from sklearn.impute import SimpleImputer
from sklearn.linear_model import RidgeClassifier
from sklearn.metrics import balanced_accuracy_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import MinMaxScaler

from core import Classifier
from core.classification import folds, search
from core.classification.evaluate import plan_nested
from tests.core.classification.helpers import bound, cohort, run, scores_of, settings


def fit_plainly(x, y, test, size):
    a, b = x[y == 0], x[y == 1]
    ratio = (a.mean(axis=0) - b.mean(axis=0)) ** 2 / (a.var(axis=0, ddof=1) + b.var(axis=0, ddof=1))
    best = np.argsort(-ratio)[:size]
    model = RidgeClassifier(alpha=1e-9, solver="svd").fit(x[:, best], y)
    return model.decision_function(test[:, best])


def nest_plainly(values, labels, fold, sizes):
    keys = folds.random_keys(0, folds.INNER, len(labels))
    decisions = np.empty(len(labels))
    for held_out in fold == np.unique(fold)[:, None]:
        scaler = make_pipeline(SimpleImputer(), MinMaxScaler()).fit(values[~held_out])
        x, y = scaler.transform(values[~held_out]), labels[~held_out]
        inner = folds.deal(y, keys[~held_out], 3)
        merits = []
        for size in sizes:
            predicted = np.empty(len(y), dtype=int)
            for out in inner == np.arange(3)[:, None]:
                predicted[out] = fit_plainly(x[~out], y[~out], x[out], size) > 0
            merits.append(round(balanced_accuracy_score(y, predicted), 9))
        test = scaler.transform(values[held_out])
        decisions[held_out] = fit_plainly(x, y, test, sizes[np.argmax(merits)])
    return decisions


@pytest.mark.filterwarnings("ignore::core.errors.Note")
@pytest.mark.parametrize("outer", [14, 3])
def test_scores_and_null_equal_a_plain_nested_loop(outer):
    features, groups = cohort((8, 6), features=50, effect=1)
    features = features.mask(np.random.default_rng(0).random(features.shape) < 0.05)
    sizes = [2, 4, 40, "all"]
    result = run(features, groups, permutations=1, sizes=sizes, inner_folds=3, outer_folds=outer)
    labels, fold = (groups == "b").to_numpy(int), result.predictions["fold"].to_numpy()
    [shuffled] = folds.shuffle_labels(labels, folds.exchangeable_blocks(fold), 1, seed=0)
    true, null = (
        nest_plainly(features.to_numpy(), y, fold, [2, 4, 40, 50]) for y in (labels, shuffled)
    )
    np.testing.assert_allclose(result.predictions["score_b"], true, atol=1e-6)
    assert result.summary["nested"]["null"] == pytest.approx(
        [balanced_accuracy_score(shuffled, null > 0)]
    )


def spy(calls, scaled=True):
    """A classifier that records all that it is given, and scores as lda does."""

    def record(train, labels, test, classes):
        calls.append((train, labels, test))
        return bound("lda")(train, labels, test, classes)

    return Classifier("spy", record, batched=True, scaled=scaled)


@pytest.mark.filterwarnings("ignore::core.errors.Note")
@pytest.mark.parametrize("scaled", [True, False])
def test_nothing_of_the_held_out_subject_reaches_training(scaled):
    features, groups = cohort(effect=1)
    features.iloc[3, :4] = np.nan
    before, after = [], []
    covariates = pd.DataFrame({"age": np.arange(16.0) % 5, "sex": np.arange(16) % 2}, groups.index)
    covariates.iloc[5, 0] = np.nan
    run(features, groups, spy(before, scaled), options={"covariates": covariates})
    features.loc["s000"], groups["s000"] = 1e6 * np.arange(-5, 5), "b"
    covariates.loc["s000"] = 1e3, 1
    run(features, groups, spy(after, scaled), options={"covariates": covariates})
    # The first outer fold holds out s000. It tries 5 sizes on 5 inner folds, then fits once.
    for old, new in zip(before[:25], after[:25], strict=True):
        np.testing.assert_equal(old, new)
    np.testing.assert_equal(before[25][:2], after[25][:2])
    assert np.abs(after[25][2]).max() > 1e4
    assert not np.array_equal(before[26][0], after[26][0])


@pytest.mark.filterwarnings("ignore::core.errors.Note")
def test_a_classifier_that_declines_scaling_gets_the_best_features_in_their_own_units():
    features, groups = cohort(effect=5)
    features *= 1e-12
    features.iloc[1, 1] = np.nan
    features, calls = features.iloc[:, [8, 9, 1]], []
    run(features, groups, spy(calls, scaled=False), sizes=1)
    training = features.iloc[1:, 2]
    np.testing.assert_allclose(calls[0][0].ravel(), training.fillna(training.mean()))


def test_shuffles_that_are_computed_in_parts_give_the_same_result():
    chosen = settings(permutations=7, outer_folds=4)
    nested = plan_nested(*cohort(effect=1), bound("lda"), chosen, seed=0)
    null = [*nested.null(slice(0, 3)), *nested.null(slice(3, 9))]
    assert nested.run(null)[1] == nested.run()[1]


@pytest.mark.parametrize("name", ["qda", "svm", "knn", "mahalanobis", "logistic"])
def test_rotating_a_wide_table_changes_no_score(name):
    features, groups = cohort(features=60, effect=1)
    plugin = bound(name).plugin
    results, widest = [], []
    for rotated in (True, False):
        widths = []

        def build(train, *others, widths=widths):
            widths.append(train.shape[2])
            return plugin.build(train, *others)

        each = Classifier(name, build, batched=True, rotation_invariant=rotated)
        results.append(run(features, groups, each, sizes=[40, "all"]))
        widest.append(max(widths))
    assert widest[0] <= 17 < widest[1] == 60
    pd.testing.assert_frame_equal(*map(scores_of, results), atol=1e-6)


def test_the_size_of_batches_changes_nothing(monkeypatch):
    whole = run(*cohort(), permutations=4).summary
    monkeypatch.setattr(search, "BATCH_SIZE", 50)
    monkeypatch.setattr(search, "RANKED_TOGETHER", 2)
    assert run(*cohort(), permutations=4).summary == whole


def test_every_job_gets_the_same_shuffles():
    seen = []
    for width, permutations in ((3, 5), (9, 8)):
        calls = []
        run(*cohort(features=width, seed=width), spy(calls), permutations=permutations, sizes=2)
        seen.append(calls[0][1])
    np.testing.assert_equal(seen[0], seen[1][:6])
    assert len(np.unique(seen[1], axis=0)) == 9


@pytest.mark.parametrize("fixed_folds", [pytest.param(False, marks=pytest.mark.slow), True])
def test_noise_is_not_classified_though_the_published_protocol_says_so(fixed_folds):
    summaries = []
    for seed in range(80):
        features, groups = cohort((7, 7), features=36, seed=seed)
        refits = [(fold, features) for fold in folds.held_out_folds(groups, 3, seed) if fixed_folds]
        options = {"refits": refits}
        result = run(features, groups, seed=seed, options=options, permutations=19, sizes=[2, 4])
        summaries.append(result.summary)
    table = pd.json_normalize(summaries)
    # Each bound is over two standard errors from what a valid procedure gives.
    assert table["nested.accuracy"].mean() < 0.54
    assert (table["nested.p_value"] <= 0.05).mean() <= 0.1
    assert table["nested.p_value"].mean() > 0.46
    assert table["published.accuracy"].mean() > 0.75
