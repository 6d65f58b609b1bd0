"""Write the page that compares a sweep's jobs."""

from pathlib import Path
from typing import Any
from urllib.parse import quote

import pandas as pd

from core.report.markup import write_html
from core.report.wording import ALPHA, counted, is_missing, number, p_equals, percent, probability

COLUMNS = {
    "n_subjects": ("Subjects", number),
    "k_median": ("Median k", number),
    "self_transition_median": ("Self-transition", number),
    "significant_features": ("Features that differ", number),
    "balanced_accuracy": ("Nested, balanced", percent),
    "published_accuracy": ("Published (optimistic)", percent),
    "p_value": ("p", probability),
    "p_sweep": ("p for the sweep", probability),
}
CORRECTIONS = {
    "max_stat": "compares each job with the best of all jobs under each shuffle of the labels",
    "bonferroni": "is Bonferroni's bound, since the jobs did not share their shuffles",
}


def write_sweep_page(out: Path, table: pd.DataFrame) -> None:
    """Write sweep.html from a row a job: job, folder, the swept keys, status, reason, results."""
    names = list(table.columns)
    swept = names[names.index("folder") + 1 : names.index("status")]
    columns = {name: column for name, column in COLUMNS.items() if table[name].notna().any()}
    jobs = [_job(out, row, swept, columns) for row in table.to_dict("records")]
    scored = [job for job in jobs if job["marks"]]
    write_html(
        out / "sweep.html",
        "sweep.html",
        jobs=jobs,
        scored=scored,
        swept=swept,
        headings=[heading for heading, _ in columns.values()],
        simulated=bool(table["simulated"].eq(True).any()),
        failed=int((table["status"] != "ok").sum()),
        correction=next((CORRECTIONS[each] for each in table["correction"].dropna()), None),
        answer=_verdict(scored),
    )


def _job(
    out: Path, row: dict[str, Any], swept: list[str], columns: dict[str, Any]
) -> dict[str, Any]:
    has_report = row["status"] == "ok" and (out / row["folder"] / "report.html").is_file()
    rates = {name: row[f"{name}_accuracy"] for name in ("balanced", "published")}
    return {
        "row": row,
        "label": ", ".join(f"{key}={row[key]}" for key in swept) or f"job {row['job']}",
        "link": f"./{quote(row['folder'], safe='')}/report.html" if has_report else None,
        "cells": [write(row[name]) for name, (_, write) in columns.items()],
        "strong": not is_missing(row["p_sweep"]) and row["p_sweep"] <= ALPHA,
        "marks": {
            name: f"{100 * rate:.1f}%" for name, rate in rates.items() if not is_missing(rate)
        },
    }


def _verdict(scored: list[dict[str, Any]]) -> dict[str, str]:
    if not scored:
        detail = "No job has an accuracy. The table compares their states and group tests."
        return {"tone": "plain", "verdict": "Nothing was classified", "detail": detail}
    best = max(scored, key=lambda job: job["row"]["balanced_accuracy"])
    row, passed = best["row"], sum(job["strong"] for job in scored)
    detail = (
        f"The best of {counted(len(scored), 'job')} was {best['label']}, with a nested balanced "
        f"accuracy of {percent(row['balanced_accuracy'])}"
    )
    if is_missing(row["p_sweep"]):
        detail += ". Its labels were not shuffled, so it has no p-value."
    else:
        detail += (
            f": {p_equals(row['p_value'])} by itself, and {p_equals(row['p_sweep'])} allowing for "
            "the whole sweep."
        )
    if passed:
        verdict = f"Yes: {passed} of {counted(len(scored), 'job')}, allowing for the sweep"
        return {"tone": "yes", "verdict": verdict, "detail": detail}
    if all(is_missing(job["row"]["p_sweep"]) for job in scored):
        return {"tone": "plain", "verdict": "Not tested against chance", "detail": detail}
    return {"tone": "no", "verdict": "No evidence that any does", "detail": detail}
