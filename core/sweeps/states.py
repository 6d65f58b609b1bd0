"""Whether jobs find the same states: how alike they label the same moments."""

from collections.abc import Mapping

import numpy as np

from core.io.run.folder import Run
from core.report.wording import joined, number, span
from core.sweeps.findings import Conclusion, Specifications, choice_words, deciding_choices

# Labellings are taken as alike from half way between chance and identity.
ALIKE = 0.5
MOST_RECORDINGS = 24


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
