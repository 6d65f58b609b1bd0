"""How often the tests say yes in simulated cohorts, with and without a real effect.

Every subject has the 171 edges of 19 channels, with correlated noise. The verdicts are those of
the analyses themselves, so they include the network-based statistic.
"""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.cohorts import EDGES, ENDS, answers, edge_noise, edge_table, make_study
from benchmarks.rates import Rate
from core import Feature, Study

Generator = np.random.Generator

# The 15 edges among six channels carry a planted effect.
PLANTED = (ENDS < 6).all(axis=1)
PERMUTATIONS = 199
FEW = (2, 3, 5, 8)


def _study(values: np.ndarray, groups: Any = None, **options: Any) -> Study:
    return make_study(edge_table(values), groups, permutations=PERMUTATIONS, **options)


def _groups(*sizes: int) -> np.ndarray:
    return np.repeat(["a", "b"], sizes)


def unequal_variances(rng: Generator, **options: Any) -> Study:
    values = edge_noise(rng, 30, 1)
    values[:10] *= 2
    return _study(values, _groups(10, 20), **options)


def age_drives(rng: Generator, **options: Any) -> Study:
    age = rng.normal(np.repeat([45, 30], 15), 8)
    values = edge_noise(rng, 30, 1) + age[:, None, None] / 10
    return _study(values, _groups(15, 15), people={"age": age}, **options)


def group_effect(rng: Generator, d: float, n: int = 20) -> Study:
    values = edge_noise(rng, 2 * n, 1)
    values[:n] += d * PLANTED
    people = {"age": rng.normal(30, 8, 2 * n), "sex": rng.choice(["F", "M"], 2 * n)}
    return _study(values, _groups(n, n), people=people)


def small_group(rng: Generator, few: int, many: int = 25, spread: float = 1) -> Study:
    values = edge_noise(rng, few + many, 1)
    values[:few] *= spread
    return _study(values, _groups(few, many))


def five_bands(rng: Generator, d: float = 0, channels: int = 19) -> Study:
    """Return the families of `rest_eeg`. The effect is in alpha power, over the whole head."""
    features, pairs = {}, np.array(list(combinations(range(channels), 2)))
    for band in ("delta", "theta", "alpha", "beta", "gamma"):
        level, nodes = rng.normal(size=40), rng.normal(size=(channels, 40))
        edges = 0.7 * rng.normal(size=(len(pairs), 40)) + 0.4 * (nodes[pairs].sum(1) + level)
        power = 0.5**0.5 * (rng.normal(size=40) + rng.normal(size=(channels, 40)))
        families = {
            "rhythms": power + d * (band == "alpha") * (np.arange(40) < 20),
            "regions": [part.mean(axis=0) for part in np.array_split(edges, 15)],
            "topology": rng.normal(size=(8, 40)),
            "nodes": nodes + rng.normal(size=nodes.shape),
            "edges": edges,
        }
        for family, rows in families.items():
            for n, row in enumerate(rows):
                pair = tuple(map(str, pairs[n])) if family == "edges" else None
                feature = Feature(f"{band}_{family}_{n}", family=family, pair=pair)  # type: ignore[arg-type]
                feature.coordinates["band"] = band
                features[feature] = row
    design = pd.DataFrame({"subject": range(40), "group": _groups(20, 20)})
    threshold = None if d else 3.1  # the power is that of the correction alone
    options = {"correction": "families", "permutations": PERMUTATIONS, "edge_threshold": threshold}
    return Study.from_tables(features, design, **options)  # type: ignore[arg-type]


def condition_effect(rng: Generator, d: float, conditions: int = 2) -> Study:
    """`d` is in SDs of the differences between two conditions."""
    spreads = np.arange(1, conditions + 1)[:, None]
    values = edge_noise(rng, 15, 1) + edge_noise(rng, 15, conditions) * spreads
    values[:, 0] += d * np.sqrt(5) * PLANTED
    return _study(values)


def unequal_changes(rng: Generator) -> Study:
    values = edge_noise(rng, 30, 3) + np.arange(3)[:, None]
    values[:10] += np.sqrt(3) * edge_noise(rng, 10, 3)
    return _study(values, _groups(10, 20))


def scores(rng: Generator, count: int = 1, through_group: float = 0, r: float = 0) -> Study:
    values, inside = edge_noise(rng, 30, 1), _groups(15, 15) == "a"
    drawn = rng.normal(size=(count, 30))
    values += r / np.sqrt(1 - r**2) * drawn[0, :, None, None] * PLANTED
    values[inside] += through_group
    people = {f"score{n}": score + through_group * inside for n, score in enumerate(drawn)}
    return _study(values, _groups(15, 15), people=people, correlations=True)


# The question, the scenario, whether there is an effect, and the cohort.
SCENARIOS: list[tuple[str, str, bool, Callable[[Generator], Study]]] = [
    ("groups", "20 + 20, no difference", False, partial(group_effect, d=0)),
    ("groups", "10 + 20, twice the SD in the smaller group", False, unequal_variances),
    (
        "groups",
        "The same, with `max_stat`",
        False,
        partial(unequal_variances, correction="max_stat"),
    ),
    (
        "groups",
        "The same, with `variances=equal`",
        False,
        partial(unequal_variances, variances="equal"),
    ),
    *(("groups", f"{n} + 25, no difference", False, partial(small_group, few=n)) for n in FEW),
    (
        "groups",
        "5 + 25, three times the SD in the smaller group",
        False,
        partial(small_group, few=5, spread=3),
    ),
    (
        "groups",
        "10 + 30, three times the SD in the smaller group",
        False,
        partial(small_group, few=10, many=30, spread=3),
    ),
    ("groups", "20 + 20, five bands of five families, no difference", False, five_bands),
    (
        "groups",
        "The same, d = 1.5 in alpha power, beside 10,080 edges",
        True,
        partial(five_bands, d=1.5, channels=64),
    ),
    (
        "groups",
        "15 + 15, age differs and drives the features; age is a covariate",
        False,
        partial(age_drives, covariates=["age"]),
    ),
    ("groups", "The same, with no covariate", False, age_drives),
    *(
        (
            "groups",
            f"20 + 20, d = {d} in {PLANTED.sum()} of {len(EDGES)} edges",
            True,
            partial(group_effect, d=d),
        )
        for d in (0.8, 1.2)
    ),
    (
        "conditions",
        "15 in one group, 3 conditions of unequal variance, no effect",
        False,
        partial(condition_effect, d=0, conditions=3),
    ),
    *(
        (
            "conditions",
            f"15 in one group, 2 conditions, d = {d} in {PLANTED.sum()} edges",
            True,
            partial(condition_effect, d=d),
        )
        for d in (0.8, 1.2)
    ),
    (
        "interaction",
        "10 + 20, equal changes, twice the SD in the smaller group",
        False,
        unequal_changes,
    ),
    (
        "scores",
        "15 + 15, a score related only through the group",
        False,
        partial(scores, through_group=2),
    ),
    ("scores", "15 + 15, ten scores of noise", False, partial(scores, count=10)),
    ("scores", f"15 + 15, r = 0.6 in {PLANTED.sum()} edges", True, partial(scores, r=0.6)),
]
NEEDED = {
    "groups": ("balance", "subnetworks", "statistics"),
    "conditions": ("subnetworks", "mixed_anova"),
    "interaction": ("mixed_anova",),
    "scores": ("correlations",),
}


def verdicts(question: str, simulate: Callable[[Generator], Study], cases: int) -> list[str]:
    """Return the verdict on each seeded cohort."""
    return [
        answers(simulate(np.random.default_rng(seed)), NEEDED[question], seed)[question].verdict
        for seed in range(cases)
    ]


def rates(cases: int) -> Iterator[Rate]:
    for question, scenario, real, simulate in SCENARIOS:
        count = (
            2 * cases if "+ 25, no" in scenario else cases // 2 if "10,080" in scenario else cases
        )
        yield Rate.of(question, scenario, real, verdicts(question, simulate, count))
