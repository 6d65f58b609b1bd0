"""The sweep's answers: whether findings, states and accuracy hold, or on what they depend."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import permutations
from typing import Any, Literal

import numpy as np
import pandas as pd

from core.io.events.labels import UNNAMED
from core.io.run.folder import Run
from core.model.features import split_columns
from core.stats.significance import false_discovery_rate
from core.sweeps.robustness import CHOICES
from core.wording import ALPHA, called, counted, joined, number, p_equals, percent, span

COLUMNS = [
    *("contrast", "feature", "holds", "depends_on", "n_supporting", "n_jobs"),
    *("g_min", "g_median", "g_max", "p_sweep"),
]
# Each job's value of every key that was varied.
Specifications = Mapping[int, Mapping[str, str]]
# Labellings are taken as alike from half way between chance and identity.
ALIKE = 0.5
MOST_RECORDINGS = 24
TIE = 1e-9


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
    name, condition = split_columns([feature]).iloc[0]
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


def state_agreements(runs: Mapping[int, Run]) -> dict[int, float]:
    """Return each job's adjusted Rand index with the first, as the median over recordings."""
    with_states = {job: run for job, run in runs.items() if run.summary["states"]}
    if len(with_states) < 2:
        return {}
    first = next(iter(with_states.values()))
    step = -(-len(first.recordings) // MOST_RECORDINGS)
    # An odd step does not keep landing on one of two conditions.
    reference = {each: _labels(first, each) for each in first.recordings[:: step | 1]}
    found = {}
    for job, run in with_states.items():
        shared = [each for each in reference if each in run.recordings]
        indices = [agreement(reference[each], _labels(run, each)) for each in shared]
        if known := [index for index in indices if np.isfinite(index)]:
            found[job] = float(np.median(known))
    return found


def agreement(first: tuple[np.ndarray, ...], second: tuple[np.ndarray, ...]) -> float:
    """Compare two (times, labels by trial and time) where both have a label."""
    from sklearn.metrics import adjusted_rand_score

    (times, labels), (other_times, others) = first, second
    # Where other trials were rejected, it is not known which are the same.
    if len(labels) != len(others) or min(len(times), len(other_times)) < 2:
        return np.nan
    places = np.round(np.interp(times, other_times, np.arange(len(other_times)))).astype(int)
    near = np.abs(other_times[places] - times) <= 0.51 * np.median(np.diff(other_times))
    ours, theirs = labels[:, near].ravel(), others[:, places[near]].ravel()
    both = (ours >= 0) & (theirs >= 0)
    return adjusted_rand_score(ours[both], theirs[both]) if both.sum() > 1 else np.nan


def conclude_on_states(
    agreements: Mapping[int, float], runs: Mapping[int, Run], jobs: Specifications
) -> Conclusion:
    first, *others = agreements
    indices = [agreements[job] for job in others]
    ks = [runs[job].summary["states"]["k"]["median"] for job in agreements]
    details = [
        f"The adjusted Rand index with job {first} is {span(min(indices), max(indices))}, where 0 "
        f"is chance and 1 the same labels. The median k is {span(min(ks), max(ks))}."
    ]
    if doubted := [job for job in agreements if runs[job].summary["verdicts"]["states"] == "no"]:
        details.append(
            f"{len(doubted)} of these jobs found no evidence that there are states at all, and "
            "the same noise is also labelled alike."
        )
    alike = {job: index >= ALIKE for job, index in agreements.items()}
    if all(alike.values()):
        sentence = f"The states are alike in all {len(alike)} jobs that can be compared."
        return Conclusion("states", "holds", sentence, details)
    deciding = deciding_choices(alike, jobs)
    lost = [f"{key}={value}" for key, values in deciding.items() for value in values]
    sentence = f"The states depend on {choice_words(list(deciding))}"
    sentence += f": agreement is under {number(ALIKE)} with {joined(lost, 'or')}." if lost else "."
    return Conclusion("states", "depends", sentence, details, list(deciding))


def _labels(run: Run, recording: tuple[str, str]) -> tuple[np.ndarray, np.ndarray]:
    label = run.states(*recording)["label"]
    return label["time"].to_numpy(), np.atleast_2d(label.to_numpy())


def correct_accuracies(results: Mapping[int, dict[str, Any]]) -> dict[int, dict[str, Any]]:
    """Compare each job with the best of all jobs under each shuffle of the labels.

    That needs the same shuffles in every job. Where they differ, it is done within each set of
    jobs that share theirs, and each set gets a part of the error rate by its share of the jobs.
    """
    families: dict[tuple[Any, ...], dict[int, dict[str, Any]]] = {}
    for job, row in results.items():
        if row.get("null"):
            families.setdefault((row["shuffles"], len(row["null"])), {})[job] = row
    corrected, correction = {}, "max_stat" if len(families) == 1 else "bonferroni"
    for family in families.values():
        best = np.max([each["null"] for each in family.values()], axis=0)
        factor = sum(map(len, families.values())) / len(family)
        for job, each in family.items():
            p = (1 + np.sum(best >= each["balanced_accuracy"] - TIE)) / (1 + len(best))
            corrected[job] = {
                "p_sweep": min(p * factor, 1),
                "correction": correction,
                "least_p": factor / (1 + len(best)),
            }
    return corrected


def conclude_on_accuracy(table: pd.DataFrame, jobs: Specifications) -> Conclusion:
    """Say whether any job's accuracy is above chance, allowing for the sweep."""
    scored = table.dropna(subset="balanced_accuracy")
    best, passed = scored.loc[scored["balanced_accuracy"].idxmax()], scored["p_sweep"] <= ALPHA
    label = ", ".join(f"{key}={value}" for key, value in jobs[best["job"]].items())
    detail = (
        f"The best of {counted(len(scored), 'job')} was {label or best['folder']}, with a nested "
        f"balanced accuracy of {percent(best['balanced_accuracy'])}"
    )
    if scored["p_sweep"].isna().all():
        sentence = "The labels were not shuffled, so no job was tested against chance."
        return Conclusion("classifier", "untested", sentence, [f"{detail}."])
    details = [
        f"{detail}: {p_equals(best['p_value'])} by itself, and {p_equals(best['p_sweep'])} "
        "allowing for the whole sweep."
    ]
    if scored["least_p"].min() > ALPHA:
        sentence = (
            "The labels were shuffled too few times for any job to beat chance, allowing for the "
            "sweep. Raise validation.permutations."
        )
        return Conclusion("classifier", "untested", sentence, details)
    if not passed.any():
        sentence = "No job beats chance, allowing for the sweep."
        return Conclusion("classifier", "no", sentence, details)
    sentence = (
        f"{passed.sum()} of {counted(len(scored), 'job')} beat chance, allowing for the sweep."
    )
    supports = dict(zip(scored["job"], scored["p_value"] <= ALPHA, strict=True))
    if all(supports.values()):
        return Conclusion("classifier", "holds", sentence, details)
    deciding = list(deciding_choices(supports, jobs))
    sentence += f" That depends on {choice_words(deciding)}."
    return Conclusion("classifier", "depends", sentence, details, deciding)
