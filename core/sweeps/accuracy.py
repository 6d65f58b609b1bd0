"""The classifier's accuracy in each job, with a p-value that allows for having run them all."""

from typing import Any

import numpy as np
import pandas as pd

from core.io.run.folder import Run
from core.report.wording import ALPHA, counted, p_equals, percent
from core.sweeps.findings import Conclusion, Specifications, choice_words, deciding_choices

TIE = 1e-9


def nested_result(run: Run) -> dict[str, Any]:
    """Return the result of nested cross-validation; nothing if groups were not classified."""
    nested = (run.summary.get("classification") or {}).get("nested") or {}
    return nested if "balanced_accuracy" in nested else {}


def accuracy_of(run: Run) -> float:
    return nested_result(run).get("balanced_accuracy") or 0.0


def correct_accuracies(runs: dict[int, Run]) -> dict[int, dict[str, Any]]:
    """Compare each job with the best of all jobs under each shuffle of the labels.

    That needs the same shuffles in every job. Where they differ, it is done within each set of
    jobs that share theirs, and each set gets a part of the error rate by its share of the jobs.
    """
    families: dict[tuple[Any, ...], dict[int, dict[str, Any]]] = {}
    for job, run in runs.items():
        if (nested := nested_result(run)).get("p_value"):
            families.setdefault(_shuffles(run), {})[job] = nested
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


def _shuffles(run: Run) -> tuple[Any, ...]:
    """Return all that decides how a job shuffled the labels."""
    design = run.tables["predictions"][["subject", "group", "fold"]].to_csv()
    return run.config["seed"], len(nested_result(run)["null"]), design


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
