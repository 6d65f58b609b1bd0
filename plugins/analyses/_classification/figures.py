"""Figures of the classifier."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap

from core.report.figures.curves import draw_roc_frame, roc_points
from core.report.figures.panels import SLANT, ranked_rows
from core.report.figures.sheet import WIDTH, Key, Sheet, Style, inches, key_height
from core.report.palette import ACCENT, CAUTION, FAINT, INK, MUTED, SERIES, nth
from core.report.view import View
from core.report.wording import counted, p_equals, percent, settings_text, shortened

MOST_RANKED = 20
MOST_BARS = 40
MARKERS = "osD^vP<>X*"
BLUES = LinearSegmentedColormap.from_list("blues", ["#f4f6f9", ACCENT])


def permutation_test(view: View, found: dict[str, Any]) -> Sheet | None:
    nested, published = found["nested"], found["published"]
    if not nested["null"]:
        return None
    null = 100 * np.array(nested["null"])
    sheet = Sheet(figsize=(WIDTH, 2.5))
    ax = sheet.place(0.62, 0.42, WIDTH - 0.9, 1.5)
    # Bins as wide as a step of the accuracy, or else some would be empty by construction.
    step = 100 * nested["chance"] / min(map(sum, nested["confusion"]))
    step *= np.ceil(100 / MOST_BARS / step)
    values, counts = np.unique(np.rint(null / step) * step, return_counts=True)
    ax.bar(values, counts, 0.88 * step, color=FAINT)
    key: list[tuple[str, Style]] = [
        ("shuffled labels", {"color": FAINT, "lw": 6, "solid_capstyle": "butt"})
    ]
    score, best = nested["balanced_accuracy"], published["balanced_accuracy"]
    marks: list[tuple[float, str, Style]] = [
        (
            score,
            f"nested: {percent(score)}, {p_equals(nested['p_value'])}",
            {"color": ACCENT, "lw": 2},
        ),
        (best, f"published protocol: {percent(best)}", {"color": CAUTION, "ls": "--"}),
        (nested["chance"], "chance", {"color": MUTED, "ls": ":", "lw": 1}),
    ]
    for value, label, style in marks:
        ax.axvline(100 * value, **style)
        key.append((label, style))
    sheet.key(key, 0.62, 0.1)
    ax.set(xlim=(-3, 103), xlabel="Balanced accuracy (%)", ylabel="Shuffles")
    ax.locator_params(axis="y", nbins=4, integer=True)
    sheet.caption = (
        f"What the whole nested procedure scores on {counted(len(null), 'shuffle')} of the group "
        "labels. The p-value is the share of all labellings that reach the nested figure. It does "
        "not apply to the published figure, which can be high on shuffled labels too."
    )
    return sheet


def roc(view: View, found: dict[str, Any]) -> Sheet:
    predictions = view.table("predictions")
    groups = found["groups"]
    names = [shortened(view.group_name(group), 16) for group in groups]
    slanted = inches(names) > 1.8 / len(names)
    shown = [found["positive"]] if len(groups) == 2 else groups
    sheet = Sheet(figsize=(WIDTH, 3.1 + 0.55 * inches(names) * slanted))
    ax = sheet.place(0.62, 0.32, 2.2, 2.2)
    draw_roc_frame(ax)
    key = []
    for group in shown:
        inside, scores = predictions["group"] == group, predictions[f"score_{group}"]
        style: Style = {"color": view.group_colour(group), "lw": 1.6}
        ax.plot(*roc_points(inside.to_numpy(), scores.to_numpy(float)), **style)
        key.append((names[groups.index(group)], style))
    if len(shown) > 1:
        sheet.key(key, 2.9, 0.36, columns=1)
    ax.set_title(f"{'AUC' if len(groups) == 2 else 'Mean AUC'} = {found['nested']['auc']:.2f}")

    ax = sheet.place(WIDTH - 2.15, 0.52, 2, 2)
    counts = np.array(found["nested"]["confusion"])
    shares = counts / counts.sum(axis=1, keepdims=True)
    cells = np.arange(len(groups) + 1) - 0.5
    ax.pcolormesh(cells, cells, shares, cmap=BLUES, vmin=0, vmax=1, ec="white", lw=1)
    for (row, column), count in np.ndenumerate(counts):
        colour = "white" if shares[row, column] > 0.55 else INK
        ax.text(column, row, str(count), color=colour, size=10, ha="center", va="center")
    ax.set_xticks(range(len(names)), names, **(SLANT if slanted else {}))
    ax.set_yticks(range(len(names)), names)
    ax.set(title="Subjects", xlabel="Predicted group", ylabel="True group", ylim=cells[[-1, 0]])
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)
    sheet.caption = (
        "Held-out subjects under nested validation. Left: the ROC curve for finding "
        f"{view.group_name(shown[0]) if len(shown) == 1 else 'each group among the others'}; the "
        "diagonal is chance. Right: where each group's subjects were placed."
    )
    return sheet


def feature_ranking(view: View, found: dict[str, Any]) -> Sheet:
    ranking = found["ranking"][:MOST_RANKED]
    sheet, ax = ranked_rows(view, [each["feature"] for each in ranking], right=0.3)
    ratios = np.array([each["ratio"] for each in ranking], float)
    # A feature without spread inside its groups has no finite ratio.
    ratios[~np.isfinite(ratios)] = ratios[np.isfinite(ratios)].max(initial=1)
    ax.hlines(range(len(ratios)), 0, ratios, ACCENT, lw=7)
    ax.set_xlabel("Fisher's discriminant ratio" if len(found["groups"]) == 2 else "ANOVA F")
    ax.set_xlim(left=0)
    sheet.caption = (
        f"The top {len(ranking)} of {counted(found['n_features'], 'feature')}, ranked on all "
        "subjects. This describes the cohort and tests nothing; nested validation ranks anew "
        "in every fold."
    )
    return sheet


def published_accuracy(view: View, found: dict[str, Any]) -> Sheet:
    grid = pd.DataFrame(found["published"]["grid"])
    grid["size"], grid["accuracy"] = grid["size"].astype(str), 100 * grid["accuracy"]
    grid["model"] = _model_names(grid)
    cases = list(dict.fromkeys(grid["case"]))
    first = grid[grid["case"] == cases[0]]
    sizes = list(dict.fromkeys(first["size"]))
    if len(cases) == len(sizes) == 1:
        return _by_model(grid, found)
    styles: dict[str, Style] = {
        model: {"color": nth(SERIES, n), "marker": nth(MARKERS, n), "ms": 3.5, "lw": 1}
        for n, model in enumerate(dict.fromkeys(grid["model"]))
    }
    nested: Style = {"color": INK, "ls": "--", "lw": 0.9}
    key: Key = [*styles.items(), (f"nested {found['classifier']}", nested)]
    top = 0.4 + key_height([label for label, _ in key])
    names = [shortened(case.replace("_", " ")) for case in cases]
    sheet = Sheet(figsize=(WIDTH, top + 2.45))
    sheet.key(key, 0.62, 0.08)
    by_size = sheet.place(0.62, top, 2.6 if len(cases) > 1 else 4.2, 1.85)
    best = first.groupby(["model", "size"])["accuracy"].max()
    for model, style in styles.items():
        by_size.plot(range(len(sizes)), best[model].reindex(sizes), **style)
    by_size.axhline(100 * found["nested"]["accuracy"], **nested)
    by_size.set_xticks(range(len(sizes)), sizes)
    title = "By number of features" if cases[0] == "all" else f"The {names[0]} features"
    by_size.set(title=title, xlabel="Top-ranked features", ylabel="Accuracy (%)")
    by_size.set(ylim=(0, 104), xlim=(-0.3, len(sizes) - 0.7))
    by_size.grid(axis="y")
    if len(cases) > 1:
        left = 3.5 + inches(names)
        by_case = sheet.place(left, top, WIDTH - left - 0.2, 1.85)
        _draw_cases(by_case, grid, cases, styles)
        by_case.set_yticks(range(len(cases)), names)
        by_case.axvline(100 * found["nested"]["accuracy"], **nested)
    ranked = " It ranks the features on all subjects, so the points tend to be too high."
    sheet.caption = (
        "Accuracy under the published protocol, which keeps the best of these runs."
        f"{ranked * (sizes != ['all'])} The dashed line is the nested accuracy, which is the one "
        "to report."
    )
    return sheet


def _by_model(grid: pd.DataFrame, found: dict[str, Any]) -> Sheet:
    best = grid.groupby("model", sort=False)["accuracy"].max()
    names = [shortened(name) for name in best.index]
    left, height = 0.3 + inches(names), 0.24 * len(best)
    sheet = Sheet(figsize=(WIDTH, height + 0.65))
    ax = sheet.place(left, 0.1, WIDTH - left - 0.3, height)
    ax.barh(range(len(best)), best, 0.6, color=FAINT)
    ax.axvline(100 * found["nested"]["accuracy"], color=INK, ls="--", lw=0.9)
    ax.set_yticks(range(len(best)), names)
    ax.set(xlim=(0, 100), ylim=(len(best) - 0.5, -0.5), xlabel="Accuracy (%)")
    sheet.caption = (
        "Each model's accuracy under the published protocol, with the features "
        f"“{grid['case'].iloc[0]}”. The dashed line is the nested accuracy, which is the one "
        "to report."
    )
    return sheet


def _draw_cases(ax: Axes, grid: pd.DataFrame, cases: list[str], styles: dict[str, Style]) -> None:
    best = grid.groupby(["model", "case"])["accuracy"].max()
    for order, (model, style) in enumerate(styles.items()):
        rows = np.arange(len(cases)) + 0.5 * ((order + 0.5) / len(styles) - 0.5)
        dots: Style = style | {"ls": "", "ms": 3}
        ax.plot(best[model].reindex(cases), rows, **dots)
    ax.set(title="Best for each subset of features", xlabel="Accuracy (%)")
    ax.set(xlim=(0, 104), ylim=(len(cases) - 0.5, -0.5))
    ax.tick_params(axis="y", length=0)
    ax.grid(axis="y")


def _model_names(grid: pd.DataFrame) -> list[str]:
    """Name each run by its classifier, and by the parameters that vary if there is room."""
    names = []
    varied = {
        classifier: [
            name
            for name, values in pd.DataFrame(list(own)).astype(str).items()
            if values.nunique() > 1
        ]
        for classifier, own in grid.groupby("classifier")["parameters"]
    }
    for classifier, parameters in zip(grid["classifier"], grid["parameters"], strict=True):
        chosen = settings_text({name: parameters[name] for name in varied[classifier]})
        names.append(f"{classifier}, {chosen}" if chosen else classifier)
    return names if len(set(names)) <= len(SERIES) else grid["classifier"].tolist()
