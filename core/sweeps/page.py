"""The page that compares a sweep's jobs, and its specification curves."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any
from urllib.parse import quote

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from core.io.run.destination import SWEEP_PAGE
from core.io.run.names import safe_name
from core.report.figures.sheet import Sheet, dot, finish, house_style, inches, save
from core.report.markup import data_uri, write_html
from core.report.palette import ACCENT, FAINT, INK, SHADE
from core.sweeps.conclusions import Specifications, leading_feature
from core.sweeps.effects import Z
from core.sweeps.robustness import CHOICES
from core.wording import (
    ALPHA,
    MISSING,
    capital,
    is_missing,
    listed,
    number,
    percent,
    probability,
    shortened,
    span,
)

MOST_FINDINGS = 15
TONES = {"holds": "yes", "depends": "confounded", "no": "no", "untested": "untested"}
COLUMNS = {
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
HEIGHT, ROW = 2.1, 0.15
MOST_VALUES = 12


def write_sweep_page(
    out: Path,
    table: pd.DataFrame,
    values: Specifications,
    effects: Mapping[str, pd.DataFrame],
    findings: Mapping[str, pd.DataFrame],
    summary: Mapping[str, Any],
) -> None:
    """Write sweep.html, and the specification curve of each question in `effects`."""
    swept, answers = list(next(iter(values.values()), ())), summary["answers"]
    found = {f"found_{each['key']}": (_heading(each["key"]), _word) for each in answers}
    columns = {
        name: column
        for name, column in (found | COLUMNS).items()
        if name in table and table[name].notna().any()
    }
    jobs = [_job(out, row, swept, columns) for row in table.to_dict("records")]
    for old in out.glob("specification_curve*"):
        old.unlink()
    sections = [
        _section(out, answer, effects[key], findings[key], values, summary["simulated"])
        for answer in answers
        if (key := answer["key"]) in effects
    ]
    write_html(
        out / SWEEP_PAGE,
        "sweep.html",
        scripts=("page.js",),
        jobs=jobs,
        scored=[job for job in jobs if job["marks"]],
        swept=swept,
        choices=listed(CHOICES.get(key, key) for key in swept),
        headings=[heading for heading, _ in columns.values()],
        counts=table["status"].value_counts().to_dict(),
        correction=next((CORRECTIONS[each] for each in table["correction"].dropna()), None),
        summary=summary,
        tones=TONES,
        sections=[each for each in sections if each["figure"] or each["table"]],
    )


def _heading(key: str) -> str:
    return f"{capital(key)} differ" if key in ("groups", "conditions") else capital(key)


def _word(verdict: Any) -> str:
    return MISSING if is_missing(verdict) else verdict


def _section(
    out: Path,
    answer: Mapping[str, Any],
    effects: pd.DataFrame,
    findings: pd.DataFrame,
    values: Specifications,
    simulated: bool,
) -> dict[str, Any]:
    words, figure = dict(zip(effects["feature"], effects["words"], strict=True)), None
    if effects["hedges_g"].notna().any():
        leading = leading_feature(effects, findings, answer["found_in"])
        with house_style():
            curve = specification_curve(effects, leading, values, answer["found_in"])
            finish(curve, simulated)
        save(
            curve, out, name := safe_name(f"specification_curve_{answer['key'].replace(':', '_')}")
        )
        source = data_uri(out / f"{name}.svg")
        figure = {"file": f"{name}.svg", "source": source, "caption": curve.caption}
    best = findings.sort_values("p_sweep", kind="stable").head(MOST_FINDINGS)
    shown = {
        "title": "Features that show it in some job",
        "headings": ["Feature", "Effect over the jobs", "Least p for the sweep"],
        "text_columns": 1,
        "rows": [
            [
                capital(words[row.feature]),
                span(round(row.g_min, 2) + 0, round(row.g_max, 2) + 0),
                probability(row.p_sweep),
            ]
            for row in best.itertuples()
        ],
        "strong": [],
        "note": f"Effects are in standard deviations. findings.csv lists all {len(findings)}.",
    }
    return {"question": answer["question"], "figure": figure, "table": shown if len(best) else None}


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


def specification_curve(
    effects: pd.DataFrame, feature: str, jobs: Specifications, found: Sequence[int]
) -> Sheet:
    """Draw `feature` with its interval in each job, filled in the jobs that were `found`."""
    own = effects[effects["feature"] == feature].set_index("job").sort_values("hedges_g")
    order = [*own.index, *(job for job in effects["job"].unique() if job not in own.index)]
    rows, words = _choice_rows(order, jobs), own["words"].iloc[0]
    sheet = Sheet()
    sheet.heading(capital(words))
    sheet.key(
        [
            ("the job shows the finding", dot(ACCENT)),
            ("it does not", dot(ACCENT) | {"markerfacecolor": "white"}),
            ("other features", dot(FAINT) | {"markersize": 3}),
        ]
    )
    left = max(inches([label for label, _ in rows]) + 0.2, 0.8)
    width, lower = sheet.width - left - 0.1, ROW * max(len(rows), 1)
    limits = (-0.6, len(order) - 0.4)

    top = sheet.place(left, sheet.grow(HEIGHT + 0.15) + 0.05, width, HEIGHT)
    _draw_effects(top, effects[effects["feature"] != feature], own, order, found)
    top.set(xlim=limits, xticks=[], ylabel=f"Effect in SDs\n{own['compared'].iloc[0]}")
    top.spines["bottom"].set_visible(False)

    bottom = sheet.place(left, sheet.grow(lower + 0.35), width, lower)
    _draw_choices(bottom, rows, len(order))
    ticks = range(0, len(order), -(-len(order) // 25))
    bottom.set(xlim=limits, xlabel="Job, in order of effect")
    bottom.set_xticks(ticks, [str(order[at]) for at in ticks])
    sheet.caption = (
        f"The effect in {words} in each job, with its 95 % interval, above the "
        "choices that the job made. This feature was picked for its result, so its size is "
        "optimistic."
    )
    return sheet


def _draw_effects(
    axes: Axes, others: pd.DataFrame, own: pd.DataFrame, order: list[int], found: Sequence[int]
) -> None:
    place = others["job"].map({job: at for at, job in enumerate(order)}).to_numpy(float)
    place = place + np.random.default_rng(0).uniform(-0.25, 0.25, len(place))
    many = len(place) > 2000
    axes.plot(place, others["hedges_g"], ".", color=FAINT, ms=3, mew=0, rasterized=many)
    axes.axhline(0, color=INK, lw=0.6)
    at, g, margin = np.arange(len(own)), own["hedges_g"], Z * own["standard_error"]
    axes.vlines(at, g - margin, g + margin, color=ACCENT, lw=1.2, zorder=3)
    faces = np.where(own.index.isin(found), ACCENT, "white")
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
