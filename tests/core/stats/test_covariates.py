import numpy as np
import pandas as pd
import pytest

from core.errors import Note, SynchrostateError, SynchrostateWarning
from core.stats.covariates import covariate_matrix
from tests.core.stats.helpers import age_and_site, noise

GROUPS = noise((9, 9))[1]
PEOPLE = age_and_site(GROUPS)


def test_numbers_stay_and_categories_become_indicators_whatever_the_spelling():
    matrix = covariate_matrix(PEOPLE, ["Age", "SITE", "age"], GROUPS)
    assert list(matrix) == ["age", "site=y", "site=z"]
    assert matrix["age"].equals(PEOPLE["age"])
    assert matrix["site=z"].tolist() == [0, 0, 1] * 6


def test_a_subject_with_a_missing_value_is_named_and_left_out():
    people = PEOPLE.assign(age=PEOPLE["age"].drop("s004"))
    with pytest.warns(SynchrostateWarning, match="age is missing for s004.*1 of 18"):
        assert "s004" not in covariate_matrix(people, ["age", "site"], GROUPS).index


def test_a_constant_is_noted_and_dropped():
    with pytest.warns(Note, match="sex is the same"):
        assert list(covariate_matrix(PEOPLE.assign(sex="F"), ["sex", "age"])) == ["age"]


@pytest.mark.parametrize(
    ("column", "reason"),
    [
        (PEOPLE["age"] + 60 * (GROUPS == "a"), "group can be told from x alone"),
        (GROUPS.map({"a": "Leeds", "b": "York"}), "group can be told from x alone"),
        ((GROUPS == "a") - PEOPLE["age"], "told from x and age alone"),
        (PEOPLE["age"].astype(str).mask(GROUPS.index == "s001", "unknown"), r"text \(unknown\)"),
        (pd.Series(np.nan, GROUPS.index), "missing for every subject"),
    ],
)
def test_a_covariate_that_cannot_serve_is_refused_with_the_reason(column, reason):
    with pytest.raises(SynchrostateError, match=reason):
        covariate_matrix(PEOPLE.assign(x=column), ["x", "age"], GROUPS)


def test_an_unknown_name_and_too_many_covariates_are_refused():
    with pytest.raises(SynchrostateError, match="Did you mean age"):
        covariate_matrix(PEOPLE, ["agee"])
    with pytest.raises(SynchrostateError, match="too many for the 6 subjects"):
        covariate_matrix(PEOPLE[:6], ["age", "site"])
