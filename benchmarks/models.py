"""How often a model's term has a corrected finding, beside Welch's test and a mixed model.

python -m benchmarks.models prints their power side by side. Each cohort has 105 features that
share a subject's level. A real effect is in 10 of them.
"""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import core
from benchmarks.harness import Result, race

FEATURES, PLANTED, ROUNDS = 105, 10, 199
Generator = np.random.Generator


class Cohort(NamedTuple):
    """`effect` is where a real effect of size 1 would lie."""

    design: pd.DataFrame
    values: np.ndarray
    effect: np.ndarray


class Scenario(NamedTuple):
    name: str
    simulate: Callable[[Generator], Cohort]
    formula: str
    term: str
    size: float
    cluster: str = "subject"


def _noise(rng: Generator, rows: int) -> np.ndarray:
    return 0.8**0.5 * rng.normal(size=(rows, FEATURES)) + 0.2**0.5 * rng.normal(size=(rows, 1))


def _people(*sizes: int) -> pd.DataFrame:
    return pd.DataFrame({"subject": range(sum(sizes)), "group": np.repeat(["a", "b"], sizes)})


def _repeated(rng: Generator, units: pd.Series) -> np.ndarray:
    """Return noise of unit variance, half of which a unit's rows share."""
    return 0.5**0.5 * (_noise(rng, units.max() + 1)[units] + _noise(rng, len(units)))


def unequal(rng: Generator) -> Cohort:
    small = (design := _people(10, 30))["group"].to_numpy() == "a"
    return Cohort(design, _noise(rng, 40) * np.where(small, 3, 1)[:, None] / 2, small)


def trial(rng: Generator) -> Cohort:
    design = _people(20, 20).merge(pd.DataFrame({"session": ["post", "pre"]}), how="cross")
    design = design.iloc[np.sort(rng.permutation(80)[:60])].reset_index(drop=True)
    treated, after = design["group"].to_numpy() == "a", design["session"].to_numpy() == "post"
    main = 0.8 * treated + 0.8 * after
    return Cohort(design, _repeated(rng, design["subject"]) + main[:, None], treated & after)


def two_by_two(rng: Generator) -> Cohort:
    cells = pd.DataFrame({"emotion": list("ffnn"), "load": list("hlhl")})
    design = _people(20, 0).merge(cells, how="cross")
    fear, high = design["emotion"].to_numpy() == "f", design["load"].to_numpy() == "h"
    main = 0.8 * fear + 0.5 * high
    return Cohort(design, _repeated(rng, design["subject"]) + main[:, None], fear & high)


def sites(rng: Generator) -> Cohort:
    site = np.repeat([0, 1, 2, 0, 1, 2], [12, 8, 4, 4, 8, 12])
    design = _people(24, 24).assign(site=site)
    values = (
        _noise(rng, 48) * np.array([0.7, 1, 1.4])[site, None] + rng.normal(size=(3, FEATURES))[site]
    )
    return Cohort(design, values, design["group"].to_numpy() == "a")


def siblings(rng: Generator) -> Cohort:
    family = np.repeat(np.arange(24), np.resize([1, 2, 3], 24))
    design = _people(24, 24).assign(family=family)
    return Cohort(design, _repeated(rng, design["family"]), design["group"].to_numpy() == "a")


SCENARIOS = [
    Scenario("10 + 30, three times the SD in the smaller group", unequal, "group", "group", 1.5),
    Scenario("Group × session, a quarter missing", trial, "group * session", "group:session", 1.5),
    Scenario("2 × 2 within 20 subjects", two_by_two, "emotion * load", "emotion:load", 1),
    Scenario("24 + 24, unevenly over three sites", sites, "group + site", "group", 1),
    Scenario("24 + 24 siblings in 24 families", siblings, "group", "group", 1, "family"),
]


def cohorts(scenario: Scenario, cases: int, real: bool, skewed: bool) -> Iterator[Cohort]:
    for seed in range(cases):
        design, values, effect = scenario.simulate(np.random.default_rng([seed, 26]))
        values[:, :PLANTED] += real * scenario.size * effect[:, None]
        yield Cohort(design, np.exp(values) if skewed else values, effect)


def by_model(scenario: Scenario, cohort: Cohort) -> bool:
    options: dict[str, Any] = {
        "cluster": scenario.cluster,
        "terms": scenario.term,
        "permutations": ROUNDS,
    }
    table = core.fit_model(pd.DataFrame(cohort.values), cohort.design, scenario.formula, **options)
    return bool((table["p_corrected"] <= 0.05).any())


def by_welch(scenario: Scenario, cohort: Cohort) -> bool:
    """Do as a script would: reduce each subject to one number, and ignore sites and families."""
    from scipy import stats

    design, values = cohort.design, pd.DataFrame(cohort.values)
    within = [name for name in ("session", "emotion", "load") if name in design]
    signs = np.prod([np.where(design[x] == design[x].min(), 1, -1) for x in within], axis=0)
    sums = values.mul(signs, axis=0).groupby([design["group"], design["subject"]])
    sums = sums.sum(min_count=2 ** len(within)).dropna()
    if "b" in sums.index:
        p = stats.ttest_ind(sums.loc["a"], sums.loc["b"], equal_var=False).pvalue
    else:
        p = stats.ttest_1samp(sums, 0).pvalue
    return bool(stats.false_discovery_control(p).min() <= 0.05)


def by_mixed_model(scenario: Scenario, cohort: Cohort) -> bool:
    """Fit only the planted features, for speed. The others count as p = 1 in the correction."""
    import statsmodels.formula.api as smf
    from scipy import stats

    formula, p = scenario.formula.replace("site", "C(site)"), [1.0] * (FEATURES - PLANTED)
    for values in cohort.values.T[:PLANTED]:
        model = smf.mixedlm(
            f"y ~ {formula}", cohort.design.assign(y=values), groups=scenario.cluster
        )
        with warnings.catch_warnings(action="ignore"):
            found = model.fit().pvalues.rename(
                lambda x: ":".join(n.split("[")[0] for n in x.split(":"))
            )
        p.append(np.nan_to_num(found[scenario.term], nan=1))
    return bool(stats.false_discovery_control(p).min() <= 0.05)


def many_features() -> Result:
    """The peer is given 20 of the features and none of the rounds, and its time is scaled up."""
    import statsmodels.formula.api as smf

    design = _people(50, 50).merge(pd.DataFrame({"session": ["post", "pre"]}), how="cross")
    values = pd.DataFrame(np.random.default_rng(0).normal(size=(200, 10_000)))
    errors = {"cov_type": "cluster", "cov_kwds": {"groups": design["subject"]}}

    def agree(ours: pd.DataFrame, theirs: list[float]) -> str:
        np.testing.assert_allclose(ours.query("term == 'group:session'")["estimate"][:20], theirs)
        return "estimates equal to 1e-7"

    result = race(
        "Three terms, 200 recordings × 10,000 features × 999 rounds",
        "statsmodels, with no bootstrap",
        lambda: core.fit_model(values, design, "group * session"),
        lambda: [
            smf.ols("y ~ group * session", design.assign(y=values[n])).fit(**errors).params.iloc[3]
            for n in range(20)
        ],
        agree,
        repeats=1,
    )
    return replace(result, peer_seconds=result.peer_seconds * 500)


BENCHMARKS = {"model": many_features}

if __name__ == "__main__":
    for each in SCENARIOS:
        for skew in (False, True):
            false = [
                np.mean([by(each, c) for c in cohorts(each, 400, False, skew)])
                for by in (by_model, by_welch)
            ]
            tests = {by_model: 200, by_welch: 200, by_mixed_model: 40}
            true = [
                np.mean([by(each, c) for c in cohorts(each, n, True, skew)])
                for by, n in tests.items()
            ]
            cells = [each.name + ", log-normal" * skew, *(f"{100 * x:.3g} %" for x in false + true)]
            print(f"| {' | '.join(cells)} |", flush=True)
