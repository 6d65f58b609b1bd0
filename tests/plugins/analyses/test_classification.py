"""The classifier's verdict, on feature tables in memory."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.cohorts import edge_noise, edge_table, make_study
from benchmarks.designs import PLANTED
from benchmarks.prediction import classifier_answer, scored
from core import Analysis, SynchrostateError
from core.contract.registry import load_registry

GROUPS = np.repeat(["a", "b"], 15)


def answer(study, seed=0, **options):
    return classifier_answer(study, seed, "lda", outer_folds=3, sizes=[4], **options)


def noisy(seed, effect=0.0, spoils=1.0, gap=3.0, **options):
    """Group a has a higher noise floor, which lowers every edge by `spoils`."""
    rng = np.random.default_rng(seed)
    floor = rng.normal(size=30) + gap * (GROUPS == "a")
    values = edge_noise(rng, 30, 1) - spoils * floor[:, None, None]
    values[GROUPS == "a"] += effect * PLANTED
    features = edge_table(values)
    quality = pd.DataFrame({"subject": features.index, "condition": "c0", "noise_floor": floor})
    return make_study(features, GROUPS, tables={"quality": quality}, **options)


def test_noisier_recordings_are_not_taken_for_a_group_difference():
    checked = [answer(noisy(seed), seed) for seed in range(10)]
    unchecked = [answer(noisy(seed, checks=False), seed).verdict for seed in range(10)]
    assert unchecked.count("yes") >= 8
    assert [each.verdict for each in checked].count("yes") <= 1
    confounded = next(each for each in checked if each.verdict == "confounded")
    assert "the groups differ in the noise floor" in confounded.sentence
    assert "steps=[" in confounded.details[1]
    assert "from data quality" in " ".join(confounded.details)


def test_a_real_effect_survives_a_harmless_imbalance():
    found = [answer(noisy(seed, effect=4, spoils=0, gap=1.2), seed) for seed in range(10)]
    assert [each.verdict for each in found].count("yes") >= 9
    assert sum("the result holds" in each.details[0] for each in found) >= 5


def test_nothing_can_be_said_where_quality_all_but_equals_the_group():
    found = answer(noisy(0, effect=4, gap=20))
    assert found.verdict == "confounded"
    assert "hardly overlap" in found.details[0]


@pytest.mark.parametrize(
    ("permutations", "verdict"), [(0, "untested"), (9, "untested"), (19, "yes")]
)
def test_too_few_shuffles_give_no_verdict(permutations, verdict):
    study = noisy(0, effect=4, spoils=0, checks=False)
    assert answer(study, permutations=permutations).verdict == verdict


def test_a_score_is_predicted_unless_it_follows_the_noise_floor():
    study = scored(np.random.default_rng(0), r=0.8)
    assert answer(study, target="Score").verdict == "yes"
    # What drives the features is now the noise floor, which the score only follows.
    floor = study.scores["score"]
    people = {"score": floor.to_numpy() + np.random.default_rng(1).normal(0, 0.5, 40)}
    quality = floor.rename("noise_floor").reset_index().assign(condition="c0")
    study = make_study(study.table, list(study.groups), people=people, tables={"quality": quality})
    found = answer(study, target="score")
    assert found.verdict == "confounded"
    assert "score follows the noise floor" in found.sentence


def test_a_target_that_is_absent_or_a_covariate_is_refused():
    study = scored(np.random.default_rng(0))
    with pytest.raises(SynchrostateError, match=r"target=scroe is no numeric.*Did you mean score"):
        answer(study, target="scroe")
    study.config["statistics"]["covariates"] = ["score"]
    with pytest.raises(SynchrostateError, match=r"both validation\.target and one of"):
        answer(study, target="score")


@pytest.mark.parametrize("missing", [0, 2])
def test_the_methods_tell_of_imputation_only_if_there_was_any(missing):
    features = edge_table(edge_noise(np.random.default_rng(0), 30, 1))
    features.iloc[:missing, 0] = np.nan
    study = make_study(features, GROUPS, checks=False)
    answer(study, permutations=0)
    said = load_registry().get(Analysis, "classification").methods(study.run)
    assert ("imputing 2 missing values by the mean" in said) == bool(missing)
    assert ("imputing" in said) == bool(missing)
