"""Models by formula, against statsmodels and against a bootstrap that refits every round."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import linalg, stats

import core
from benchmarks import models
from core import SynchrostateError, SynchrostateWarning
from core.stats.significance import by_families, false_discovery_rate

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def cohort():
    rng = np.random.default_rng(0)
    people = pd.DataFrame({"subject": range(24), "group": ["a"] * 10 + ["b"] * 14})
    people = people.assign(age=rng.uniform(20, 60, 24), family=people["subject"] // 2)
    design = people.merge(pd.DataFrame({"session": [1, 2, 3]}), how="cross").sample(
        frac=0.9, random_state=0
    )
    values = rng.normal(size=(len(design), 3)) + rng.normal(size=(24, 1))[design["subject"]]
    values[:4, 2] = np.nan
    return pd.DataFrame(values, design.index, list("xyz")), design


def fit(X, design, formula, **options):
    return core.fit_model(X, design, formula, **{"permutations": 99} | options)


def robust(matrix, y, clusters, columns):
    """Return the coefficients, their CR2 covariance and Satterthwaite's df, from the textbook."""
    inverse = np.linalg.pinv(matrix)
    left = np.eye(len(y)) - matrix @ inverse
    parts = []
    for rows in (clusters == each for each in np.unique(clusters)):
        root = linalg.inv(linalg.sqrtm(left[np.ix_(rows, rows)]))
        parts.append(inverse[np.ix_(columns, rows)] @ root @ left[rows])
    scores, first = np.array(parts) @ y, np.array(parts)[:, 0]
    sizes = np.linalg.eigvalsh(first @ first.T)
    return (inverse @ y)[columns], scores.T @ scores, sizes.sum() ** 2 / (sizes**2).sum()


@pytest.mark.parametrize("cluster", ["subject", "family"])
@pytest.mark.parametrize("term", ["group", "age", "group:session"])
def test_every_column_equals_a_bootstrap_that_refits(cohort, term, cluster):
    X, design = cohort
    design["family"] = design["subject"] % 12
    table = fit(X, design, "group * session + age", terms=term, cluster=cluster, seed=3)
    names = design[cluster].astype(str)
    signs = np.random.default_rng(3).choice([-1.0, 1.0], (100, names.nunique()))
    signs[0], rounds = 1, []
    for row in table.itertuples():
        data = design.assign(y=X[row.feature], unit=pd.factorize(names, sort=True)[0]).dropna()
        peer = smf.ols("y ~ C(group, Sum) * C(session, Sum) + age", data).fit()
        matrix, units = peer.model.exog, data["unit"].to_numpy()
        columns = {"group": [1], "group:session": [4, 5], "age": [6]}[term]
        assert row.n == len(data)
        if len(columns) == 1:
            _, variance, df = robust(matrix, data["y"].to_numpy(), units, columns)
            reach = stats.t.ppf(0.975, df) * variance.item() ** 0.5 * np.array([0, -1, 1])
            expected = (peer.params.iloc[columns[0]] + reach) * (2 if term == "group" else 1)
            assert (row.estimate, row.low, row.high) == pytest.approx(expected)
        y = stats.norm.ppf((stats.rankdata(data["y"]) - 3 / 8) / (len(data) + 1 / 4))
        others = np.delete(matrix, columns, axis=1)
        fitted = others @ np.linalg.lstsq(others, y)[0]
        fits = [robust(matrix, fitted + w[units] * (y - fitted), units, columns) for w in signs]
        rounds.append([b @ np.linalg.solve(v, b) / len(b) for b, v, _ in fits])
    f = np.array(rounds).T
    np.testing.assert_allclose(table["statistic"] ** (1 if ":" in term else 2), f[0], 1e-5)
    np.testing.assert_allclose(table["p"], (f >= f[0]).mean(axis=0))
    np.testing.assert_allclose(table["p_corrected"], (f.max(1)[:, None] >= f[0]).mean(axis=0))


def test_an_interaction_is_the_difference_of_the_changes(cohort):
    X, design = (each[cohort[1]["session"] < 3] for each in cohort)
    table = fit(X, design, "Group * SESSION + age").query("feature == 'x'").set_index("term")
    assert list(table.index) == ["Group", "SESSION", "Group:SESSION"]
    row = fit(X, design, "~ group:session").iloc[-3]
    means = X["x"].groupby([design["group"], design["session"]]).mean().to_numpy()
    assert row["estimate"] == pytest.approx(means @ [1, -1, -1, 1])
    assert row["difference"] == "a (session 1 − session 2) − b (session 1 − session 2)"


def test_transforms_and_quoted_names(cohort):
    X, design = cohort
    design["Age (years)"] = design["age"]
    ours = fit(X, design, "group + log(`Age (years)`) + I(age**2)", terms=["I(age**2)", "group"])
    peer = smf.ols("x ~ group + np.log(age) + I(age**2)", design.join(X)).fit().params
    assert ours["estimate"][[0, 3]].tolist() == pytest.approx([peer.iloc[3], -peer.iloc[1]])


@pytest.mark.parametrize(
    ("formula", "options", "reason"),
    [
        ("group + aeg", {}, "Did you mean age"),
        ("group + age + months", {}, "age and months cannot be told apart"),
        ("group * ward", {}, "No recording has group a and ward z"),
        ("group", {"cluster": "ward"}, "too few clusters: 3 of ward"),
        ("group", {"cluster": "session"}, "in several clusters"),
        ("group", {"cluster": "famly"}, "Did you mean family"),
        ("group", {"terms": "age"}, "no term age"),
        ("group + (1|subject)", {}, "statistics.cluster"),
        ("group +", {}, "cannot be read"),
        ("1", {}, "must name columns"),
        ("log(group)", {}, "needs numbers"),
        ("log(family)", {}, "undefined"),
        ("(group + age)**40", {}, "too large"),
    ],
)
def test_a_bad_model_is_refused(cohort, formula, options, reason):
    X, design = cohort
    ward = np.where(design["subject"] > 20, "z", np.where(design["subject"] % 2, "x", "y"))
    with pytest.raises(SynchrostateError, match=reason):
        fit(X, design.assign(months=12 * design["age"], ward=ward), formula, **options)


@pytest.mark.parametrize("code", ["open('{}', 'w')", "{{open('{}', 'w')}}", "log(open('{}', 'w'))"])
def test_a_formula_runs_no_code(cohort, tmp_path, code):
    with pytest.raises(SynchrostateError, match="It may name columns"):
        fit(*cohort, "group + " + code.format(tmp_path / "made"))
    assert not any(tmp_path.iterdir())


def test_a_side_with_few_subjects_gets_an_estimate_and_no_p(cohort):
    X, design = (each[cohort[1]["subject"] > 5] for each in cohort)
    with pytest.warns(SynchrostateWarning, match="Only 4 .* group a"):
        table = fit(X, design, "group")
    assert table["estimate"].notna().all()
    assert table["p_corrected"].isna().all()


def test_constant_features_are_blank_and_perfect_ones_are_found(cohort):
    _, design = cohort
    X = pd.DataFrame({"flat": 0.1, "split": design["group"].eq("a") * 1.0, "none": np.nan})
    assert fit(X, design, "group")["p_corrected"].fillna(-1).tolist() == [-1, 0.01, -1]


@pytest.mark.parametrize("scenario", models.SCENARIOS, ids=lambda each: each.simulate.__name__)
def test_intervals_cover_the_truth(scenario):
    covered = []
    for design, values, _ in models.cohorts(scenario, 20, real=False, skewed=False):
        options = {"cluster": scenario.cluster, "terms": scenario.term, "permutations": 1}
        table = core.fit_model(pd.DataFrame(values), design, scenario.formula, **options)
        covered += list((table["low"] < 0) & (table["high"] > 0))
    assert 0.92 < np.mean(covered) < 0.975


def test_two_levels_of_correction_equal_the_procedure_at_every_level():
    rng = np.random.default_rng(0)
    family = np.repeat(np.arange(6), [2, 5, 40, 3, 10, 100])
    p = rng.random(len(family)) ** np.where(rng.random(len(family)) < 0.15, 6, 1)
    within = np.concatenate([false_discovery_rate(p[family == each]) for each in range(6)])
    corrected = by_families(within, family)
    for q in np.linspace(0.001, 0.5, 60):
        simes = [
            min(np.sort(x) * len(x) / (1 + np.arange(len(x))))
            for x in map(p.__getitem__, family == np.arange(6)[:, None])
        ]
        selected = stats.false_discovery_control(simes) <= q
        passing = selected[family] & (within <= q * selected.sum() / 6)
        np.testing.assert_array_equal(corrected <= q, passing)
