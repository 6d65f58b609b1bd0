"""Figures that set groups side by side, from the tables alone."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from core.report.figures.curves import draw_roc_frame, roc_points
from core.report.figures.panels import BOXES, by_condition, compare, group_key, panels
from core.report.figures.sheet import SMALL, WIDTH, Sheet, Style, inches
from core.report.palette import ACCENT, MUTED, SERIES, nth
from core.report.view import NO_GROUP, View
from core.report.wording import ALPHA, number, p_equals, probability, shortened

TRAJECTORIES = {
    "length": "Trajectory length",
    "speed": "Speed (length a second)",
    "occupancy_area": "Occupancy area",
    "band_power": "Band power (log10 µV²)",
}
MOST_DOT_PLOTS, MOST_EFFECTS, MOST_CURVES, MOST_SCATTERS = 6, 20, 5, 3


def trials(view: View) -> Sheet:
    labels = {"n_trials": "Trials used", "n_rejected": "Trials rejected"}
    sheet, axes = by_condition(view, view.used, labels)
    for ax, column in zip(axes, labels, strict=True):
        most = max(view.used[column].max(), 1)
        ax.set_ylim(-0.06 * most, 1.1 * most)
    sheet.caption = (
        f"{BOXES.format('recording')} Most measures of connectivity change with the number of "
        "trials, so unequal counts can pass for a difference between groups or conditions."
    )
    return sheet


def trajectories(view: View) -> Sheet:
    table, features = view.table("trajectories"), view.table("features").set_index("subject")
    if has_power := features.columns.str.startswith("band_power__").any():
        cells = zip(table["subject"], "band_power__" + table["condition"], strict=True)
        table["band_power"] = [features.at[cell] for cell in cells]
    labels = {column: label for column, label in TRAJECTORIES.items() if column in table}
    sheet, _ = by_condition(view, table, labels)
    control = " Band power is a control: an effect that shows there too may come from power."
    sheet.caption = (
        f"{BOXES.format('recording')} Lengths can be compared only within this run."
        f"{control if has_power else ''}"
    )
    return sheet


def group_differences(view: View) -> Sheet:
    best, features = strongest(view, "statistics", MOST_DOT_PLOTS), view.table("features")
    sheet, axes = panels(len(best), 3, 1.3, group_key(view), below=0.3)
    for ax, row in zip(axes, best.itertuples(), strict=True):
        compare(ax, view, [(features["group"], features[row.feature])])
        ax.set_title(shortened(view.feature_name(row.feature), 40), size=7, loc="center")
        ax.set(xticks=[], ylabel="Value")
        ax.set_xlabel(f"{p_equals(row.p)}, corrected {probability(row.p_corrected)}", size=SMALL)
    sheet.caption = (
        f"The features with the least p of {view.summary['statistics']['tests']:,} tested. "
        f"{BOXES.format('subject')} The best of many features look different even in noise, so "
        "read the corrected p."
    )
    return sheet


def effect_sizes(view: View) -> Sheet:
    best = strongest(view, "statistics", MOST_EFFECTS)
    sheet, ax = ranked_rows(view, best["feature"].tolist(), right=1.35)
    rows, survives = np.arange(len(best)), (best["p_corrected"] <= ALPHA).to_numpy()
    named = [group for group in view.groups if group != NO_GROUP]
    if len(named) == 2:
        effect = best["hedges_g"].to_numpy()
        a, b = (best[f"n_{group}"].to_numpy() for group in named)
        margin = 1.96 * np.sqrt(1 / a + 1 / b + effect**2 / (2 * (a + b)))
        colours = [view.group_colour(named[int(g < 0)]) for g in effect]
        ax.hlines(rows, effect - margin, effect + margin, colours, lw=1)
        first, second = (shortened(view.group_name(group)) for group in named)
        ax.set_xlabel(f"Hedges' g ({first} − {second})")
        lines = "Lines are approximate 95 % intervals, which do not allow for that choice. "
    else:
        effect, colours, lines = best["eta_squared"].to_numpy(), [ACCENT] * len(best), ""
        ax.set_xlabel("Share of variance between groups, η²")
    faces = np.where(survives, colours, "white")
    ax.scatter(effect, rows, 22, faces, edgecolors=colours, lw=1, zorder=3)
    ax.axvline(0, color=MUTED, lw=0.6)
    beside: Style = {"ha": "right", "va": "center", "transform": ax.get_yaxis_transform()}
    for x, title, column in ((1.12, "p", "p"), (1.28, "corrected", "p_corrected")):
        ax.text(x, -1, title, size=SMALL, weight="bold", **beside)
        for row, p in enumerate(best[column]):
            ax.text(x, row, probability(p), size=SMALL, **beside)
    sheet.caption = (
        f"The features with the least p. {lines}Filled dots stay significant after correction."
    )
    return sheet


def feature_roc(view: View) -> Sheet:
    best, features = strongest(view, "statistics", MOST_CURVES), view.table("features")
    features = features[features["group"] != NO_GROUP]
    positive = view.groups[0]
    sheet = Sheet(figsize=(WIDTH, 3))
    ax = sheet.place(0.62, 0.15, 2.3, 2.3)
    draw_roc_frame(ax)
    key = []
    for order, row in enumerate(best.itertuples()):
        lower = row.auc < 0.5
        scores = features[row.feature].to_numpy() * (-1 if lower else 1)
        style: Style = {"color": nth(SERIES, order), "lw": 2.4 - 0.35 * order}
        ax.plot(*roc_points((features["group"] == positive).to_numpy(), scores), **style)
        name = shortened(view.feature_name(row.feature), 36)
        side, auc = ("lower", 1 - row.auc) if lower else ("higher", row.auc)
        key.append((f"{name} ({side}): AUC {auc:.2f}", style))
    sheet.key(key, 3.2, 0.2, columns=1)
    sheet.caption = (
        f"How well a threshold on each of the best features picks out {view.group_name(positive)}, "
        "in which it is higher or lower as marked. The features were chosen and scored on the "
        "same subjects, so these curves are optimistic."
    )
    return sheet


def correlations(view: View) -> Sheet:
    best = strongest(view, "correlations", MOST_SCATTERS)
    features = view.table("features").set_index("subject")
    scores = view.run.tables["scores"]
    scores = scores.iloc[:, 1:].set_axis(scores.iloc[:, 0]).reindex(features.index)
    colours = np.array([view.group_colour(group) for group in features["group"]])
    sheet, axes = panels(len(best), 3, 1.6, group_key(view))
    for ax, row in zip(axes, best.itertuples(), strict=True):
        x, y = scores[row.score].to_numpy(float), features[row.feature].to_numpy(float)
        known = np.isfinite(x) & np.isfinite(y)
        x, y = x[known], y[known]
        ends = np.array([x.min(), x.max()])
        ax.plot(ends, y.mean() + row.r * y.std() / x.std() * (ends - x.mean()), color=MUTED, lw=1)
        ax.scatter(x, y, 14, colours[known], ec="white", lw=0.3, zorder=3)
        ax.set(
            xlabel=shortened(row.score, 28), ylabel=shortened(view.feature_name(row.feature), 28)
        )
        ax.locator_params(axis="x", nbins=4)
        ax.set_title(
            f"r = {number(round(row.r, 2))}, corrected {p_equals(row.p_corrected)}", size=7.5
        )
    sheet.caption = (
        f"The strongest of {view.summary['correlations']['tests']:,} correlations between a "
        "feature and a score, with one dot a subject. Groups are pooled, so a difference between "
        "them in both can pass for a correlation."
    )
    return sheet


def strongest(view: View, table: str, count: int) -> pd.DataFrame:
    return view.table(table).dropna(subset="p").nsmallest(count, "p")


def ranked_rows(view: View, features: list[str], right: float) -> tuple[Sheet, Axes]:
    """Return axes with a named row for each feature, the first at the top."""
    names = [shortened(view.feature_name(feature), 40) for feature in features]
    left, height = 0.25 + inches(names), 0.16 * len(names) + 0.1
    sheet = Sheet(figsize=(WIDTH, height + 0.85))
    ax = sheet.place(left, 0.28, WIDTH - left - right, height)
    ax.set(ylim=(len(names) - 0.4, -0.6), yticks=[])
    ax.spines["left"].set_visible(False)
    ax.grid(axis="x")
    for row, name in enumerate(names):  # much quicker than ticks
        ax.text(
            -0.015, row, name, size=7.5, ha="right", va="center", transform=ax.get_yaxis_transform()
        )
    return sheet, ax
