"""The page that compares a sweep's jobs, and its specification curves."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any
from urllib.parse import quote

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from core.io.run.destination import SWEEP_PAGE
from core.report.figures.sheet import WIDTH, Sheet, dot, finish, house_style, inches, save
from core.report.markup import data_uri, write_html
from core.report.palette import ACCENT, FAINT, INK, SHADE
from core.sweeps.conclusions import Specifications, choice_words, feature_words
from core.sweeps.folder import QUESTIONS
from core.wording import ALPHA, is_missing, number, percent, probability, shortened, span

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
TOP, HEIGHT, ROW = 0.55, 2.1, 0.15
MOST_VALUES = 12
Z = 1.96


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
        finish(curve, summary["simulated"])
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


def specification_curve(effects: pd.DataFrame, feature: str, jobs: Specifications) -> Sheet:
    """Draw `feature` with its interval in each job, and the job's other features beside it."""
    own = effects[effects["feature"] == feature].set_index("job").sort_values("hedges_g")
    order = [*own.index, *(job for job in effects["job"].unique() if job not in own.index)]
    rows = _choice_rows(order, jobs)
    left = max(inches([label for label, _ in rows]) + 0.2, 0.7)
    width, lower = WIDTH - left - 0.1, ROW * max(len(rows), 1)
    sheet = Sheet(figsize=(WIDTH, TOP + HEIGHT + lower + 0.6))
    limits = (-0.6, len(order) - 0.4)

    top = sheet.place(left, TOP, width, HEIGHT)
    _draw_effects(top, effects[effects["feature"] != feature], own, order)
    compared = shortened(own["compared"].iloc[0], 30)
    top.set(xlim=limits, xticks=[], ylabel=f"Hedges' g\n{compared}")
    top.spines["bottom"].set_visible(False)
    sheet.write(left, 0.14, shortened(feature_words(feature), 70), weight="bold")
    key = [
        ("p ≤ 0.05 over the whole sweep", dot(ACCENT)),
        ("not significant", dot(ACCENT) | {"markerfacecolor": "white"}),
        ("other features", dot(FAINT) | {"markersize": 3}),
    ]
    sheet.key(key)

    bottom = sheet.place(left, TOP + HEIGHT + 0.1, width, lower)
    _draw_choices(bottom, rows, len(order))
    ticks = range(0, len(order), -(-len(order) // 25))
    bottom.set(xlim=limits, xlabel="Job, in order of effect")
    bottom.set_xticks(ticks, [str(order[at]) for at in ticks])
    sheet.caption = (
        f"The effect in {feature_words(feature)} in each job, with its 95 % interval, above the "
        "choices that the job made. This feature was picked for its result, so its size is "
        "optimistic."
    )
    return sheet


def _draw_effects(axes: Axes, others: pd.DataFrame, own: pd.DataFrame, order: list[int]) -> None:
    place = others["job"].map({job: at for at, job in enumerate(order)}).to_numpy(float)
    place = place + np.random.default_rng(0).uniform(-0.25, 0.25, len(place))
    many = len(place) > 2000
    axes.plot(place, others["hedges_g"], ".", color=FAINT, ms=3, mew=0, rasterized=many)
    axes.axhline(0, color=INK, lw=0.6)
    at, g, margin = np.arange(len(own)), own["hedges_g"], Z * own["standard_error"]
    axes.vlines(at, g - margin, g + margin, color=ACCENT, lw=1.2, zorder=3)
    faces = np.where(own["p_sweep"] <= ALPHA, ACCENT, "white")
    axes.scatter(at, g, 26, facecolors=faces, edgecolors=ACCENT, zorder=4)


def _choice_rows(order: list[int], jobs: Specifications) -> list[tuple[str, list[int]]]:
    """Return a label for each value of each choice, and the places of the jobs that took it."""
    rows = []
    for key in jobs[order[0]]:
        values = dict.fromkeys(jobs[job][key] for job in sorted(order))
        for value in values if 1 < len(values) <= MOST_VALUES else ():
            places = [at for at, job in enumerate(order) if jobs[job][key] == value]
            rows.append((f"{shortened(key, 24)} = {shortened(value, 28)}", places))
    return rows


def _draw_choices(axes: Axes, rows: list[tuple[str, list[int]]], count: int) -> None:
    keys = list(dict.fromkeys(label.partition(" = ")[0] for label, _ in rows))
    for row, (label, places) in enumerate(rows):
        if keys.index(label.partition(" = ")[0]) % 2 == 0:
            axes.axhspan(row - 0.5, row + 0.5, color=SHADE, lw=0)
        axes.plot(places, [row] * len(places), "o", color=INK, ms=4 if count < 60 else 2.5, mew=0)
    axes.set_yticks(range(len(rows)), [label for label, _ in rows])
    axes.set_ylim(max(len(rows), 1) - 0.5, -0.5)
    axes.tick_params(axis="y", length=0)
    axes.spines["left"].set_visible(False)
