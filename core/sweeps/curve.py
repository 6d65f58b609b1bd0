"""The specification curve: one feature's effect in every job, above the choices that made it."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from core.report.figures.sheet import WIDTH, Sheet, dot, inches
from core.report.palette import ACCENT, FAINT, INK, SHADE
from core.report.wording import ALPHA, shortened
from core.sweeps.findings import Specifications, feature_words

TOP, HEIGHT, ROW = 0.55, 2.1, 0.15
MOST_VALUES = 12
Z = 1.96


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
    sheet.key(key, left, 0.28)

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
