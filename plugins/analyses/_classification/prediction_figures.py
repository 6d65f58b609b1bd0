"""Figures of predicted scores, and of predictions for new subjects."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from core.report.figures.sheet import WIDTH, Key, Sheet, inches, key_height
from core.report.palette import ACCENT, FAINT, MUTED
from core.report.view import View
from core.report.wording import counted, p_equals, shortened

from .answer import baseline_name, merit

LEFT, SIDE = 0.7, 2.3


def predicted_scores(view: View, found: dict[str, Any]) -> Sheet:
    sheet, top = _score_sheet(view, found, view.table("predictions"))
    nested = found["nested"]
    sheet.caption = (
        "Left: held-out subjects under nested validation; the diagonal is a perfect prediction. "
        f"R² counts only what the features add to {baseline_name(found)}."
    )
    if null := nested["null"]:
        ax = sheet.place(LEFT + SIDE + 0.9, top, WIDTH - LEFT - SIDE - 1.1, SIDE)
        ax.hist(null, 20, color=FAINT, rwidth=0.88)
        ax.axvline(nested["r_squared"], color=ACCENT, lw=2)
        ax.set(title=f"{merit(nested)}, {p_equals(nested['p_value'])}")
        ax.set(xlabel="R²", ylabel="Shuffles")
        ax.locator_params(axis="y", nbins=4, integer=True)
        sheet.caption += (
            f" Right: the whole procedure on {counted(len(null), 'shuffle')} of the score."
        )
    return sheet


def new_subjects(view: View, found: dict[str, Any]) -> Sheet | None:
    table = view.table("predictions")
    if "target" not in found:
        return _class_scores(view, found, table)
    if table["observed"].isna().all():
        return None
    sheet = _score_sheet(view, found, table)[0]
    sheet.caption = "Subjects of the new cohort. The diagonal is a perfect prediction."
    return sheet


def _score_sheet(view: View, found: dict[str, Any], table: pd.DataFrame) -> tuple[Sheet, float]:
    groups = [group for group in view.groups if group in set(table["group"])]
    key: Key = [
        (
            shortened(view.group_name(each)),
            {"color": view.group_colour(each), "marker": "o", "ls": "", "ms": 4},
        )
        for each in groups
    ]
    top = 0.35 + key_height([label for label, _ in key])
    sheet = Sheet(figsize=(WIDTH, top + SIDE + 0.55))
    sheet.key(key, LEFT, 0.08)
    ax = sheet.place(LEFT, top, SIDE, SIDE)
    for group, (_, style) in zip(groups, key, strict=True):
        own = table[table["group"] == group]
        ax.plot(own["observed"], own["predicted"], **style)
    _diagonal(ax)
    name = shortened(found["target"].replace("_", " "), 28)
    ax.set(xlabel=f"Observed {name}", ylabel=f"Predicted {name}")
    return sheet, top


def _diagonal(ax: Axes) -> None:
    ends = [*ax.get_xlim(), *ax.get_ylim()]
    reach = min(ends), max(ends)
    ax.plot(reach, reach, color=FAINT, ls="--", lw=0.8, zorder=0)
    ax.set(xlim=reach, ylim=reach)


def _class_scores(view: View, found: dict[str, Any], table: pd.DataFrame) -> Sheet:
    positive = found["positive"]
    others = table[[f"score_{group}" for group in found["groups"] if group != positive]]
    margin = table[f"score_{positive}"] - others.max(axis=1)
    groups = [group for group in view.groups if group in set(table["group"])]
    names = [shortened(view.group_name(group)) for group in groups]
    left, height = 0.3 + inches(names), 0.5 * len(groups) + 0.2
    sheet = Sheet(figsize=(WIDTH, height + 0.8))
    ax = sheet.place(left, 0.25, WIDTH - left - 0.3, height)
    for row, group in enumerate(groups):
        own = np.sort(margin[table["group"] == group])
        spread = row + 0.12 * ((np.arange(len(own)) + 1) % 3 - 1)
        ax.plot(own, spread, "o", ms=4, color=view.group_colour(group))
    ax.axvline(0, color=MUTED, ls=":", lw=1)
    ax.set_yticks(range(len(groups)), names)
    name = shortened(view.group_name(positive))
    ax.set(ylim=(len(groups) - 0.4, -0.6), xlabel=f"Score for {name}, less the best other score")
    sheet.caption = (
        f"Each point is a new subject, in the row of its true group. Those to the right of the "
        f"dotted line were classified as {name}."
    )
    return sheet
