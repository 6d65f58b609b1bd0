"""Which findings hold in every job, and on which choice the others depend."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import permutations
from typing import Literal

import numpy as np
import pandas as pd

from core.io.events.labels import UNNAMED
from core.report.wording import ALPHA, counted, joined, number, p_equals
from core.stats.significance import false_discovery_rate
from core.sweeps.robustness import CHOICES
from core.wording import called

COLUMNS = [
    *("contrast", "feature", "holds", "depends_on", "n_supporting", "n_jobs"),
    *("g_min", "g_median", "g_max", "p_sweep"),
]
# Each job's value of every key that was varied.
Specifications = Mapping[int, Mapping[str, str]]


@dataclass(frozen=True)
class Conclusion:
    """The sweep's answer to one question. `depends_on` lists keys, as in sweep.csv.

    `found_in` lists the jobs that show a difference between groups or conditions.
    """

    key: str
    verdict: Literal["holds", "depends", "no", "untested"]
    sentence: str
    details: list[str] = field(default_factory=list)
    depends_on: list[str] = field(default_factory=list)
    found_in: list[int] = field(default_factory=list)


def find_findings(effects: pd.DataFrame, jobs: Specifications) -> pd.DataFrame:
    """Return a row for each feature that survives the sweep's correction in any job.

    A job supports it with an effect in the same direction and an uncorrected p of 0.05 or less.
    """
    rows = []
    for feature, own in _with_direction(effects).groupby("feature", sort=False):
        supports = dict(zip(own["job"], own["same_way"] & (own["p"] <= ALPHA), strict=True))
        sizes = own["hedges_g"]
        rows.append(
            [
                *(own["contrast"].iloc[0], feature, all(supports.values())),
                *(", ".join(deciding_choices(supports, jobs)), sum(supports.values()), len(own)),
                *(sizes.min(), sizes.median(), sizes.max(), own["p_sweep"].min()),
            ]
        )
    findings = pd.DataFrame(rows, columns=COLUMNS)
    share = findings["n_supporting"] / findings["n_jobs"]
    order = np.lexsort((-findings["g_median"].abs(), -findings["n_supporting"], -share))
    return findings.iloc[order].reset_index(drop=True)


def conclude(effects: pd.DataFrame, findings: pd.DataFrame, jobs: Specifications) -> Conclusion:
    """Say whether the groups, or the conditions, differ in every job."""
    contrast, tested = effects["contrast"].iloc[0], effects.dropna(subset="p")
    n_jobs = tested["job"].nunique()
    if findings.empty:
        sentence = f"No difference between the {contrast} survives the correction for the sweep."
        best = tested.nsmallest(1, "p").itertuples()
        details = [
            f"The nearest is {feature_words(row.feature)} in job {row.job}: {p_equals(row.p)} by "
            f"itself, and {p_equals(row.p_sweep)} allowing for {counted(len(tested), 'test')}."
            for row in best
        ]
        return Conclusion(contrast, "no", sentence, details)

    supports = dict.fromkeys(tested["job"].tolist(), False) | _support(effects)
    details, found = _feature_sentences(findings, n_jobs), [n for n in supports if supports[n]]
    if all(supports.values()):
        where = f"all {n_jobs} jobs" if n_jobs > 1 else "the only job"
        sentence = f"The difference between the {contrast} holds in {where}."
        return Conclusion(contrast, "holds", sentence, details, found_in=found)
    deciding = deciding_choices(supports, jobs)
    sentence = (
        f"The difference between the {contrast} depends on {choice_words(list(deciding))}: it is "
        f"found in {len(found)} of {n_jobs} jobs"
    )
    lost = [f"{key}={value}" for key, values in deciding.items() for value in values]
    sentence += f", and not with {joined(lost, 'or')}." if lost else "."
    return Conclusion(contrast, "depends", sentence, details, list(deciding), found)


def _support(effects: pd.DataFrame) -> dict[int, bool]:
    """Say for each job whether it shows any of the findings."""
    rows = _with_direction(effects)
    first = rows[rows["job"] == rows["job"].min()].set_index("feature")
    supports = {}
    for job, own in rows.groupby("job"):
        # A difference in power is no support for one in coupling, if the job changed only that.
        before = first.reindex(own["feature"])
        changed = ~np.isclose(own["p"], before["p"], rtol=1e-6, atol=0)
        if (changed & (before["p_sweep"] <= ALPHA)).any():
            own = own[changed]
        # One of many findings would come back by chance, so they are corrected together.
        again = own["same_way"] & (false_discovery_rate(own["p"].to_numpy()) <= ALPHA)
        supports[job] = bool(again.any() or (own["p_sweep"] <= ALPHA).any())
    return supports


def deciding_choices(supports: Mapping[int, bool], jobs: Specifications) -> dict[str, list[str]]:
    """Return the keys whose change alone loses a finding, each with the values that lose it."""
    deciding: dict[str, dict[str, None]] = {}
    for kept, lost in permutations(supports, 2):
        if supports[kept] and not supports[lost]:
            changed = [key for key, value in jobs[lost].items() if jobs[kept].get(key) != value]
            if len(changed) == 1:
                deciding.setdefault(changed[0], {})[jobs[lost][changed[0]]] = None
    return {key: list(values) for key, values in deciding.items()}


def choice_words(keys: list[str]) -> str:
    return joined([CHOICES.get(key, key) for key in keys]) or "several choices together"


def feature_words(feature: str) -> str:
    """Return a feature's name as a sentence has it, with its condition if that has a name."""
    name, _, condition = feature.partition("__")
    words = name.replace("_", " ")
    return words if condition in ("", UNNAMED) else f"{words} ({called('condition', condition)})"


def _with_direction(effects: pd.DataFrame) -> pd.DataFrame:
    """Return the findings' rows, marking those that go the way of each one's strongest."""
    tested = effects.dropna(subset="p")
    strongest = tested[tested["p_sweep"] <= ALPHA].sort_values("p").drop_duplicates("feature")
    rows = tested[tested["feature"].isin(strongest["feature"])]
    direction = rows["feature"].map(strongest.set_index("feature")["hedges_g"])
    return rows.assign(same_way=~(rows["hedges_g"] * direction.astype(float) < 0))


def _feature_sentences(findings: pd.DataFrame, n_jobs: int) -> list[str]:
    holding = findings[findings["holds"] & (findings["n_jobs"] >= min(n_jobs, 2))]
    sentences = [
        f"{counted(len(findings), 'feature')} differed in some job, allowing for the sweep, and "
        + (f"{len(holding)} held" if len(holding) else "no single feature held")
        + " in every job that measured it."
    ]
    sentences += [
        f"The largest that holds is {feature_words(row.feature)}, with g from "
        f"{number(row.g_min)} to {number(row.g_max)}."
        for row in holding.head(1).itertuples()
    ]
    keys = findings["depends_on"].str.split(", ").explode()
    if counts := keys[keys != ""].value_counts().to_dict():
        parts = [f"{count} on {choice_words([key])}" for key, count in counts.items()]
        sentences.append(f"Of those that depend on a choice: {joined(parts)}.")
    return sentences
