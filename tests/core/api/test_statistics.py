import numpy as np
import pandas as pd
import pytest
from scipy import stats

import core
from tests.core.stats.helpers import age_and_site, noise


def test_groups_are_matched_by_index_or_by_position():
    X, groups = noise()
    table = core.compare_groups(X, groups[::-1])
    np.testing.assert_allclose(table["p"], stats.ttest_ind(X[:10], X[10:], equal_var=False).pvalue)
    pd.testing.assert_frame_equal(core.compare_groups(X, list(groups)), table)
    student = core.compare_groups(
        X.to_numpy(), (groups == "b").to_numpy(int), variances="equal", positive=1
    )
    np.testing.assert_allclose(student["p"], stats.ttest_ind(X[:10], X[10:]).pvalue)
    np.testing.assert_allclose(student["hedges_g"], -table["hedges_g"])


def test_a_covariate_or_the_group_takes_away_what_it_explains():
    X, groups = noise((30, 30))
    people = age_and_site(groups)
    X = X.add(people["age"], axis=0)
    assert core.compare_groups(X, groups)["p_corrected"].max() < 0.05
    assert core.compare_groups(X, groups, people)["p_corrected"].min() > 0.05
    score = noise((30, 30), seed=1)[0].iloc[:, 0] + 9 * (groups == "a")
    assert core.correlate_scores(X, score)["p_corrected"].max() < 0.05
    assert core.correlate_scores(X, score, groups)["p_corrected"].min() > 0.05


@pytest.mark.parametrize(
    ("call", "reason"),
    [
        (lambda X, groups: core.compare_groups(X, groups.reset_index(drop=True)), "no subject"),
        (lambda X, groups: core.compare_groups(X, ["a", "b"]), "17 subjects, but 2 groups"),
        (lambda X, groups: core.compare_groups(pd.concat([X, X]), groups), "several rows"),
        (lambda X, groups: core.compare_groups(X, groups, groups), "group can be told"),
        (lambda X, groups: core.compare_groups(X, groups, variances="same"), "variances=same"),
        (lambda X, groups: core.correlate_scores(X, groups), "no numeric column"),
    ],
)
def test_bad_input_is_refused(call, reason):
    with pytest.raises(core.SynchrostateError, match=reason):
        call(*noise())
