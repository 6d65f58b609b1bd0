"""Paired points: each subject's value in every condition."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from core import Run
from core.report.figures.panels import LEFT, SLANT, group_key, panels
from core.report.figures.sheet import SMALL, WIDTH, Sheet, inches
from core.report.palette import ACCENT, INK
from core.report.view import View
from core.report.wording import counted, p_equals, probability, shortened

from .._inference.reporting import if_confounded, least_p

MOST_PANELS = 6


def condition_differences(run: Run) -> Sheet | None:
    return _paired(
        run, "condition", MOST_PANELS, "between conditions", "The thick line is the mean"
    )


def interactions(run: Run) -> Sheet | None:
    means = "Thick lines are the groups' means, and are parallel if there is no interaction"
    return _paired(run, "interaction", MOST_PANELS // 2, "for group × condition", means)


def _paired(run: Run, effect: str, count: int, tested: str, means: str) -> Sheet | None:
    view, anova = View(run), run.tables["mixed_anova"]
    tests = anova[anova["effect"] == effect]
    if (best := least_p(tests, count)).empty:
        return None
    features = view.table("features")
    names = {each: shortened(view.condition_name(each), 16) for each in view.conditions}
    widest = inches(list(names.values()))
    slanted = widest > 0.9 * (WIDTH / min(len(best), 3) - LEFT) / len(names)
    key = group_key(view) if len(view.groups) > 1 else None
    sheet, axes = panels(len(best), 3, 1.4, key, below=0.42 + 0.6 * widest * slanted)
    for ax, row in zip(axes, best.itertuples(), strict=True):
        columns = {f"{row.feature}__{each}": name for each, name in names.items()}
        columns = {column: name for column, name in columns.items() if column in features}
        complete = features[np.isfinite(features[list(columns)]).all(axis=1)]
        _draw(ax, view, complete[list(columns)], complete["group"], effect == "interaction")
        ax.set_xticks(range(len(columns)), list(columns.values()), **(SLANT if slanted else {}))
        ax.set_title(shortened(view.feature_name(row.feature), 40), size=7, loc="center")
        ax.set_xlabel(f"{p_equals(row.p)}, corrected {probability(row.p_corrected)}", size=SMALL)
    sheet.caption = (
        f"The features with the smallest p {tested}, of {counted(tests['p'].count(), 'feature')} "
        f"tested. Each thin line joins one subject's values. {means}. The best of many features "
        "look different even in noise, so read the corrected p."
        f"{if_confounded(run, 'conditions' if effect == 'condition' else effect)}"
    )
    return sheet


def _draw(ax: Axes, view: View, values: pd.DataFrame, groups: pd.Series, by_group: bool) -> None:
    colours = [view.group_colour(group) if view.groups[1:] else ACCENT for group in groups]
    places = np.arange(values.shape[1])
    points = np.stack(np.broadcast_arrays(places, values.to_numpy(float)), axis=-1)
    faint = float(np.clip(8 / len(values), 0.1, 0.3 if by_group else 0.5))
    ax.add_collection(LineCollection(list(points), colors=colours, linewidths=0.7, alpha=faint))
    x, y = points.reshape(-1, 2).T
    ax.scatter(x, y, s=7, c=np.repeat(colours, len(places)), lw=0, alpha=faint + 0.3, zorder=3)
    means = values.groupby(groups).mean() if by_group else values.mean().to_frame().T
    for group, mean in means.iterrows():
        colour = view.group_colour(str(group)) if by_group else INK
        ax.plot(places, mean.to_numpy(), "o-", color=colour, lw=2, ms=3.5, zorder=4)
    ax.set(xlim=(-0.35, len(places) - 0.65), ylabel="Value")
    ax.grid(axis="y")
