"""Write the page that compares a sweep's jobs."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any
from urllib.parse import quote

import pandas as pd

from core.io.run.destination import SWEEP_PAGE
from core.report.figures.sheet import house_style, save, stamp_simulated
from core.report.markup import data_uri, write_html
from core.report.wording import ALPHA, is_missing, number, percent, probability, span
from core.sweeps.curve import specification_curve
from core.sweeps.findings import Specifications, choice_words, feature_words
from core.sweeps.folder import QUESTIONS

MOST_FINDINGS = 15
TONES = {"holds": "yes", "depends": "confounded", "no": "no", "untested": "untested"}
COLUMNS = {
    "found_groups": ("Groups differ", str),
    "found_conditions": ("Conditions differ", str),
    "state_agreement": ("State agreement", number),
    "balanced_accuracy": ("Nested, balanced", percent),
    "p_sweep": ("p for the sweep", probability),
    "p_value": ("p by itself", probability),
    "published_accuracy": ("Published (optimistic)", percent),
    "n_subjects": ("Subjects", number),
    "k_median": ("Median k", number),
    "self_transition_median": ("Self-transition", number),
}
CORRECTIONS = {
    "max_stat": "compares each job with the best of all jobs under each shuffle of the labels",
    "bonferroni": "takes Bonferroni's bound over the sets of jobs that share their shuffles",
}


def write_sweep_page(
    out: Path,
    table: pd.DataFrame,
    values: Specifications,
    effects: Mapping[Any, pd.DataFrame],
    findings: pd.DataFrame,
    summary: Mapping[str, Any],
) -> None:
    """Write sweep.html, and the specification curve of each contrast in `effects`."""
    swept = list(next(iter(values.values()), ()))
    columns = {name: column for name, column in COLUMNS.items() if table[name].notna().any()}
    jobs = [_job(out, row, swept, columns) for row in table.to_dict("records")]
    for old in out.glob("specification_curve*"):
        old.unlink()
    sections = [
        _section(out, contrast, rows, findings[findings["contrast"] == contrast], values, summary)
        for contrast, rows in effects.items()
        if rows["hedges_g"].notna().any()
    ]
    write_html(
        out / SWEEP_PAGE,
        "sweep.html",
        jobs=jobs,
        scored=[job for job in jobs if job["marks"]],
        swept=swept,
        headings=[heading for heading, _ in columns.values()],
        counts=table["status"].value_counts().to_dict(),
        correction=next((CORRECTIONS[each] for each in table["correction"].dropna()), None),
        summary=summary,
        questions=QUESTIONS,
        tones=TONES,
        sections=sections,
    )


def _section(
    out: Path,
    contrast: str,
    effects: pd.DataFrame,
    findings: pd.DataFrame,
    values: Specifications,
    summary: Mapping[str, Any],
) -> dict[str, Any]:
    sized = effects.dropna(subset="hedges_g").sort_values("p")["feature"]
    leading = next(each for each in (*findings["feature"], *sized) if (sized == each).any())
    with house_style():
        curve = specification_curve(effects, leading, values)
        if summary["simulated"]:
            stamp_simulated(curve)
    name = f"specification_curve_{contrast}"
    save(curve, out, name)
    rows = [
        [
            feature_words(row.feature),
            "Holds" if row.holds else f"Depends on {_choices(row.depends_on)}",
            f"{row.n_supporting} of {row.n_jobs}",
            span(row.g_min, row.g_max),
            probability(row.p_sweep),
        ]
        for row in findings.head(MOST_FINDINGS).itertuples()
    ]
    shown = {
        "title": "Findings",
        "headings": ["Feature", "Verdict", "Jobs", "Hedges' g", "Least p for the sweep"],
        "text_columns": 2,
        "rows": rows,
        "strong": [at for at, holds in enumerate(findings["holds"]) if holds],
        "note": "A job supports a finding with an effect in the same direction and an uncorrected "
        f"p ≤ 0.05. findings.csv lists all {len(findings)}.",
    }
    figure = {
        "name": name,
        "title": "Specification curve",
        "file": f"{name}.svg",
        "source": data_uri(out / f"{name}.svg"),
        "width": 864,
        "caption": curve.caption,
    }
    return {"key": contrast, "figure": figure, "table": shown if rows else None}


def _choices(keys: str) -> str:
    return choice_words(keys.split(", ") if keys else [])


def _job(
    out: Path, row: dict[str, Any], swept: list[str], columns: dict[str, Any]
) -> dict[str, Any]:
    has_report = row["status"] == "ok" and (out / row["folder"] / "report.html").is_file()
    rates = {name: row[f"{name}_accuracy"] for name in ("balanced", "published")}
    return {
        "row": row,
        "label": row["folder"] if len(swept) > 2 else _label(row, swept),
        "link": f"./{quote(row['folder'], safe='')}/report.html" if has_report else None,
        "cells": [write(row[name]) for name, (_, write) in columns.items()],
        "strong": not is_missing(row["p_sweep"]) and row["p_sweep"] <= ALPHA,
        "marks": {
            name: f"{100 * rate:.1f}%" for name, rate in rates.items() if not is_missing(rate)
        },
    }


def _label(row: dict[str, Any], swept: list[str]) -> str:
    return ", ".join(f"{key}={row[key]}" for key in swept) or f"job {row['job']}"
