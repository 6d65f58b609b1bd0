import numpy as np
import pandas as pd
import pytest
from scipy import stats

from core.errors import SynchrostateError
from core.stats.correlations import correlate_scores
from tests.core.stats.helpers import noise, settings

pytestmark = pytest.mark.filterwarnings("error")


def test_correlations_equal_scipy_on_the_subjects_who_have_both():
    features, groups = noise(missing=0.1)
    scores = noise(features=2, missing=0.1, seed=1)[0].assign(group=groups).iloc[:0:-1]
    table = correlate_scores(features, scores, settings())
    assert len(table) == 4 * 2
    for row in table.itertuples():
        both = pd.concat([features[row.feature], scores[row.score]], axis=1).dropna()
        peer = stats.pearsonr(*both.to_numpy().T)
        expected = (len(both), *peer, *peer.confidence_interval())
        assert (row.n, row.r, row.p, row.r_low, row.r_high) == pytest.approx(expected)
    for _, rows in table.groupby("score"):
        np.testing.assert_allclose(rows["p_corrected"], stats.false_discovery_control(rows["p"]))


def test_perfect_constant_and_scarce_features():
    score = pd.DataFrame({"score": [1, 2, 4, 8, 9]})
    features = pd.DataFrame({"same": -0.1 * score["score"], "flat": 0.1, "two": score["score"][:2]})
    table = correlate_scores(features, score, settings())
    assert (table["r"][0], table["p"][0]) == pytest.approx((-1, 0))
    assert table[1:][["r", "p", "p_corrected"]].isna().all(axis=None)


def test_a_table_without_numbers_is_refused():
    features, groups = noise()
    with pytest.raises(SynchrostateError, match="no numeric column"):
        correlate_scores(features, groups.to_frame(), settings())
