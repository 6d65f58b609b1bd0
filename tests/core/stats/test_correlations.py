import numpy as np
import pandas as pd
import pingouin
import pytest
from scipy import stats

from core.errors import SynchrostateError
from core.stats.correlations import correlate_scores
from core.stats.covariates import encode
from tests.core.stats.helpers import age_and_site, noise

pytestmark = pytest.mark.filterwarnings("error")


def test_correlations_equal_scipy_on_the_subjects_who_have_both():
    features, groups = noise(missing=0.1)
    scores = noise(features=2, missing=0.1, seed=1)[0].assign(group=groups).iloc[:0:-1]
    table = correlate_scores(features, scores)
    assert len(table) == 4 * 2
    for row in table.itertuples():
        both = pd.concat([features[row.feature], scores[row.score]], axis=1).dropna()
        peer = stats.pearsonr(*both.to_numpy().T)
        expected = (len(both), *peer, *peer.confidence_interval())
        assert (row.n, row.r, row.p, row.r_low, row.r_high) == pytest.approx(expected)
    np.testing.assert_allclose(table["p_corrected"], stats.false_discovery_control(table["p"]))


def test_correlations_within_groups_equal_pingouins_partial_ones():
    features, groups = noise((14, 11), missing=0.08)
    people = age_and_site(groups)
    score = noise((14, 11), features=1, seed=1)[0].set_axis(["score"], axis=1)
    features, score = (each.add(4.0 * (groups == "a"), axis=0) for each in (features, score))
    covariates = encode(people)
    table = correlate_scores(features, score, groups=groups, covariates=covariates)
    for row in table.itertuples():
        data = covariates.assign(x=features[row.feature], y=score, a=1.0 * (groups == "a")).dropna()
        peer = pingouin.partial_corr(data, "x", "y", [*covariates, "a"]).iloc[0]
        assert (row.n, row.r, row.p) == pytest.approx(tuple(peer[["n", "r", "p_val"]]))
        assert (row.r_low, row.r_high) == pytest.approx(peer["CI95"], abs=0.006)
        own = pingouin.partial_corr(data[data["a"] == 1], "x", "y", list(covariates))
        assert row.r_in_a == pytest.approx(own["r"].iloc[0])
        assert row.r_pooled == pytest.approx(data["x"].corr(data["y"]))


def test_a_score_of_one_group_and_subjects_without_a_group_are_kept():
    features, groups = noise()
    score = pd.DataFrame(
        {"ados": features.iloc[:, 1].where(groups == "a"), "iq": features.iloc[:, 2]}
    )
    table = correlate_scores(features.iloc[:, :1], score, groups=groups[:-3])
    assert table["n"].tolist() == [10, 17]
    assert table["r"][0] == pytest.approx(score["ados"].corr(features.iloc[:, 0]))


def test_perfect_constant_and_scarce_features():
    score = pd.DataFrame({"score": [1, 2, 4, 8, 9]})
    features = pd.DataFrame({"same": -0.1 * score["score"], "flat": 0.1, "two": score["score"][:2]})
    table = correlate_scores(features, score)
    assert (table["r"][0], table["p"][0]) == pytest.approx((-1, 2 / 120))
    assert table[1:][["r", "p", "p_corrected"]].isna().all(axis=None)


def test_a_table_without_numbers_is_refused():
    features, groups = noise()
    with pytest.raises(SynchrostateError, match="no numeric column"):
        correlate_scores(features, groups.to_frame())
