"""The sweep's answers: whether findings, states and accuracy hold, or on what they depend."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from itertools import permutations
from typing import Any, Literal

import numpy as np
import pandas as pd

from core.io.run.folder import Run
from core.stats.significance import false_discovery_rate
from core.sweeps.robustness import CHOICES
from core.wording import ALPHA, counted, joined, listed, number, p_equals, percent, span

COLUMNS = [
    *("contrast", "feature", "holds", "depends_on", "n_supporting", "n_jobs"),
    *("g_min", "g_median", "g_max", "p_sweep"),
]
# Each job's value of every key that was varied.
Specifications = Mapping[int, Mapping[str, str]]
FINDINGS = {
    "groups": "difference between the groups",
    "conditions": "difference between the conditions",
    "interaction": "difference in how the groups change",
    "scores": "relation to the scores",
    "states": "sequence of states",
}
# Labellings are taken as alike from half way between chance and identity.
ALIKE = 0.5
MOST_RECORDINGS = 24
TIE = 1e-9


@dataclass(frozen=True)
class Conclusion:
    """The sweep's answer to one question. `depends_on` lists keys, as in sweep.csv.

    `found_in` lists the jobs that show the finding. Nothing else on the page says which do.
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
        own = own[own["job"] == own["same"]]
        sizes, count = own["hedges_g"], sum(supports[job] for job in own["job"])
        rows.append(
            [
                *(own["contrast"].iloc[0], feature, all(supports.values())),
                *(", ".join(deciding_choices(supports, jobs)), count, len(own)),
                *(sizes.min(), sizes.median(), sizes.max(), own["p_sweep"].min()),
            ]
        )
    findings = pd.DataFrame(rows, columns=COLUMNS)
    share = findings["n_supporting"] / findings["n_jobs"]
    order = np.lexsort((-findings["g_median"].abs(), -findings["n_supporting"], -share))
    return findings.iloc[order].reset_index(drop=True)


def conclude(effects: pd.DataFrame, findings: pd.DataFrame, jobs: Specifications) -> Conclusion:
    """Say whether every job shows an effect in its features."""
    key, tested = effects["contrast"].iloc[0], effects.dropna(subset="p")
    same = dict(zip(tested["job"].tolist(), tested["same"].tolist(), strict=True))
    tested = tested[tested["job"] == tested["same"]]
    if findings.empty:
        sentence = f"No {_finding(key)} survives the correction for the sweep."
        details = [
            f"The nearest is {row.words} in job {row.job}: {p_equals(row.p)} by itself, and "
            f"{p_equals(row.p_sweep)} allowing for {counted(len(tested), 'test')}."
            for row in tested.nsmallest(1, "p").itertuples()
        ]
        return Conclusion(key, "no", sentence, details + _repeats(same))
    shows = dict.fromkeys(same, False) | _support(effects)
    details = [
        f"{counted(len(findings), 'feature')} showed it in some job, allowing for the sweep."
    ]
    if (
        all(shows.values())
        and not (findings["n_supporting"] > 1).any()
        and len({*same.values()}) > 1
    ):
        details.append("No single feature shows it in more than one job.")
    return _agreed(key, shows, same, jobs, details)


def conclude_on_verdicts(key: str, verdicts: Mapping[int, str], jobs: Specifications) -> Conclusion:
    """Count the jobs' own verdicts, where their tests cannot be corrected together."""
    shows = {job: verdict != "no" for job, verdict in verdicts.items()}
    if not any(shows.values()):
        return Conclusion(key, "no", f"No job finds any {_finding(key)}.")
    caution = "These are the jobs' own verdicts, which do not allow for the number of jobs."
    return _agreed(key, shows, {job: job for job in shows}, jobs, [caution])


def _agreed(
    key: str,
    shows: Mapping[int, bool],
    same: Mapping[int, int],
    jobs: Specifications,
    details: list[str],
) -> Conclusion:
    """Answer from which jobs show a finding. `same` gives the first job with each one's result."""
    found, distinct = [job for job in shows if shows[job]], set(same.values())
    noun, details = (
        "job" if len(distinct) == len(same) else "distinct result",
        details + _repeats(same),
    )
    if all(shows.values()):
        where = f"all {counted(len(distinct), noun)}" if len(distinct) > 1 else f"the only {noun}"
        sentence = f"The {_finding(key)} holds in {where}."
        return Conclusion(key, "holds", sentence, details, found_in=found)
    deciding = deciding_choices(shows, jobs)
    sentence = (
        f"The {_finding(key)} depends on {choice_words(list(deciding))}: it is found in "
        f"{len(distinct.intersection(found))} of {counted(len(distinct), noun)}"
    )
    lost = [f"{name}={value}" for name, values in deciding.items() for value in values]
    sentence += f", and not with {joined(lost, 'or')}." if lost else "."
    return Conclusion(key, "depends", sentence, details, list(deciding), found)


def _finding(key: str) -> str:
    return FINDINGS.get(key, f"effect of {key.replace('_', ' ')}")


def _repeats(same: Mapping[int, int]) -> list[str]:
    again = [f"job {job} as job {first}" for job, first in same.items() if job != first]
    return [f"The same numbers count once: {listed(again, 4)}."] * bool(again)


def _firsts(results: Mapping[int, Hashable]) -> dict[int, int]:
    """Return, for each job, the first with the same result."""
    seen: dict[Hashable, int] = {}
    return {job: seen.setdefault(result, job) for job, result in results.items()}


def leading_feature(effects: pd.DataFrame, findings: pd.DataFrame, found: list[int]) -> str:
    """Return the feature to draw: of the findings, the one that best shows the jobs' answers."""
    sized = effects.dropna(subset="hedges_g")
    if (rows := _with_direction(sized)).empty:
        return sized.sort_values("p")["feature"].iloc[0]
    agrees = (rows["same_way"] & (rows["p"] <= ALPHA)) == rows["job"].isin(found)
    return agrees.groupby(rows["feature"]).sum().reindex(findings["feature"]).idxmax()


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


def _with_direction(effects: pd.DataFrame) -> pd.DataFrame:
    """Return the findings' rows, marking those that go the way of each one's strongest."""
    tested = effects.dropna(subset="p")
    strongest = tested[tested["p_sweep"] <= ALPHA].sort_values("p").drop_duplicates("feature")
    rows = tested[tested["feature"].isin(strongest["feature"])]
    direction = rows["feature"].map(strongest.set_index("feature")["hedges_g"])
    return rows.assign(same_way=~(rows["hedges_g"] * direction.astype(float) < 0))


def compare_states(
    runs: Mapping[int, Run], jobs: Specifications
) -> tuple[dict[int, float], Conclusion | None]:
    """Return each job's adjusted Rand index with the first that has states, and the answer.

    The index is the median over recordings. A job that finds no real states shows none.
    """
    runs = {job: run for job, run in runs.items() if run.summary["states"]}
    if len(runs) < 2:
        return {}, None
    real = [job for job, run in runs.items() if run.summary["verdicts"]["states"] != "no"]
    first = (real or list(runs))[0]
    # An odd step does not keep landing on one of two conditions.
    step = -(-len(runs[first].recordings) // MOST_RECORDINGS) | 1
    reference = {each: _labels(runs[first], each) for each in runs[first].recordings[::step]}
    indices, results = {}, {}
    for job, run in runs.items():
        own = {each: _labels(run, each) for each in reference if each in run.recordings}
        results[job] = job in real, *(labels.tobytes() for _, labels in own.values())
        found = [agreement(reference[each], labels) for each, labels in own.items()]
        if known := [index for index in found if np.isfinite(index)]:
            indices[job] = float(np.median(known))
    if not real:
        return indices, Conclusion("states", "no", "No job finds evidence that there are states.")
    compared = [job for job in runs if job in indices or job not in real]
    if len(compared) < 2:
        return {}, None
    ks = [runs[job].summary["states"]["k"]["median"] for job in compared]
    details = [
        f"A job shows it if it finds states, and labels the same moments as job {first} does, with "
        f"an adjusted Rand index of {number(ALIKE)} or more, where 0 is chance and 1 the same "
        f"labels. The median k is {span(min(ks), max(ks))}."
    ]
    shows = {job: job in real and indices[job] >= ALIKE for job in compared}
    same = _firsts({job: results[job] for job in compared})
    return indices, _agreed("states", shows, same, jobs, details)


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
    nulls = zip(scored["job"], scored["balanced_accuracy"], scored["null"], strict=True)
    same = _firsts({job: (accuracy, str(null)) for job, accuracy, null in nulls})
    passed, details = passed[scored["job"].isin(same.values())], details + _repeats(same)
    noun = "job" if len(passed) == len(same) else "distinct result"
    sentence = (
        f"{passed.sum()} of {counted(len(passed), noun)} beat chance, allowing for the sweep."
    )
    supports = dict(zip(scored["job"], scored["p_value"] <= ALPHA, strict=True))
    if all(supports.values()):
        return Conclusion("classifier", "holds", sentence, details)
    deciding = list(deciding_choices(supports, jobs))
    sentence += f" Whether a job does so by itself depends on {choice_words(deciding)}."
    return Conclusion("classifier", "depends", sentence, details, deciding)
