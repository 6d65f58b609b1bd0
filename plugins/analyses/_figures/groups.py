"""Figures that set groups side by side."""

import numpy as np

from core import Run
from core.report.figures.curves import draw_roc_frame, roc_points
from core.report.figures.panels import BOXES, compare, group_key, panels, ranked_rows
from core.report.figures.sheet import SMALL, WIDTH, Sheet, Style
from core.report.palette import ACCENT, MUTED, SERIES, nth
from core.report.view import NO_GROUP, View
from core.report.wording import ALPHA, p_equals, probability, shortened

from .._inference.reporting import if_confounded, least_p, settings_of

MOST_DOT_PLOTS, MOST_EFFECTS, MOST_CURVES = 6, 20, 5


def group_differences(run: Run) -> Sheet | None:
    view, best = View(run), least_p(run.tables["statistics"], MOST_DOT_PLOTS)
    if best.empty:
        return None
    features = view.table("features")
    sheet, axes = panels(len(best), 3, 1.3, group_key(view), below=0.3)
    for ax, row in zip(axes, best.itertuples(), strict=True):
        compare(ax, view, [(features["group"], features[row.feature])])
        ax.set_title(shortened(view.feature_name(row.feature), 40), size=7, loc="center")
        ax.set(xticks=[], ylabel="Value")
        ax.set_xlabel(f"{p_equals(row.p)}, corrected {probability(row.p_corrected)}", size=SMALL)
    plain = " Values are as measured, before any covariate." * bool(settings_of(run).covariates)
    sheet.caption = (
        f"The features with the smallest p of {view.summary['statistics']['tests']:,} tested. "
        f"{BOXES.format('subject')} The best of many features look different even in noise, so "
        f"read the corrected p.{plain}{if_confounded(run, 'groups')}"
    )
    return sheet


def effect_sizes(run: Run) -> Sheet | None:
    view, best = View(run), least_p(run.tables["statistics"], MOST_EFFECTS)
    if best.empty:
        return None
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
        f"The features with the smallest p. {lines}Filled dots stay significant after correction."
        f"{if_confounded(run, 'groups')}"
    )
    return sheet


def feature_roc(run: Run) -> Sheet | None:
    view, best = View(run), least_p(run.tables["statistics"], MOST_CURVES)
    if best.empty:
        return None
    features = view.table("features")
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
