"""Figures of the classifier."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap

from core import Run
from core.toolkits.drawing import ACCENT, CAUTION, FAINT, INK, MUTED, Sheet, dot, series_colour
from core.toolkits.reporting import View, counted, p_equals, percent, settings_text, shortened

from .._classification import baseline_name, merit

Style = dict[str, Any]

MOST_RANKED = 20
MOST_BARS = 40
MARKERS = "osD^vP<>X*"
BLUES = LinearSegmentedColormap.from_list("blues", ["#f4f6f9", ACCENT])


def permutation_test(run: Run) -> Sheet | None:
    if not (found := run.summary.get("classification")) or not found["nested"]["null"]:
        return None
    nested, published, sheet = found["nested"], found["published"], Sheet()
    null = 100 * np.array(nested["null"])
    (ax,) = sheet.panels([""], 1, widest=sheet.width)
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
    sheet.key(key)
    ax.set(xlim=(-3, 103), xlabel="Balanced accuracy (%)", ylabel="Shuffles")
    ax.locator_params(axis="y", nbins=4, integer=True)
    sheet.caption = (
        f"What the whole nested procedure scores on {counted(len(null), 'shuffle')} of the group "
        "labels. The p-value is the share of all labellings that reach the nested figure. It does "
        "not apply to the published figure, which can be high on shuffled labels too."
    )
    return sheet


def draw_roc(ax: Axes, positive: pd.Series, scores: pd.Series, style: Style) -> None:
    if not ax.lines:
        ax.plot([0, 1], [0, 1], color=FAINT, ls="--", lw=0.8)
        ax.set(xlim=(-0.02, 1.02), ylim=(-0.02, 1.02), xticks=[0, 0.5, 1], yticks=[0, 0.5, 1])
        ax.set(xlabel="1 − specificity", ylabel="Sensitivity")
    # Not scikit-learn's roc_curve, whose import takes as long as five figures.
    known = np.isfinite(scores)
    thresholds = np.append(np.inf, np.unique(scores[known])[::-1])
    sides = (scores[known & (positive == side)].to_numpy() for side in (False, True))
    ax.plot(*((own >= thresholds[:, None]).mean(axis=1) for own in sides), **style)


def roc(run: Run) -> Sheet | None:
    if not (found := run.summary.get("classification")):
        return None
    view, groups, predictions = View(run), found["groups"], run.tables["predictions"]
    shown = [found["positive"]] if len(groups) == 2 else groups
    styles = {group: {"color": view.group_colour(group), "lw": 1.6} for group in shown}
    sheet = Sheet([(view.group_name(group), styles[group]) for group in shown if shown[1:]])
    title = f"{'AUC' if len(groups) == 2 else 'Mean AUC'} = {found['nested']['auc']:.2f}"
    curve, ax = sheet.panels([title, "Subjects"], 2, 2.2, left=0.8, least=2.6, widest=3.2)
    for group, style in styles.items():
        draw_roc(curve, predictions["group"] == group, predictions[f"score_{group}"], style)
    counts = np.array(found["nested"]["confusion"])
    shares = counts / counts.sum(axis=1, keepdims=True)
    cells = np.arange(len(groups) + 1) - 0.5
    ax.pcolormesh(cells, cells, shares, cmap=BLUES, vmin=0, vmax=1, ec="white", lw=1)
    for (row, column), count in np.ndenumerate(counts):
        colour = "white" if shares[row, column] > 0.55 else INK
        ax.text(column, row, str(count), color=colour, size=10, ha="center", va="center")
    names = [shortened(view.group_name(group), 32 // len(groups)) for group in groups]
    ax.set_xticks(range(len(names)), names)
    ax.set_yticks(range(len(names)), names, rotation=90, va="center")
    ax.set(xlabel="Predicted group", ylabel="True group", ylim=cells[[-1, 0]])
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)
    sheet.caption = (
        "Held-out subjects under nested validation. The ROC curve is for finding "
        f"{view.group_name(shown[0]) if len(shown) == 1 else 'each group among the others'}; the "
        "diagonal is chance. The counts say where each group's subjects were placed."
    )
    return sheet


def feature_ranking(run: Run) -> Sheet | None:
    if not (found := run.summary.get("classification")):
        return None
    sheet, ranking = Sheet(), found["ranking"][:MOST_RANKED]
    ax = sheet.rows(list(run.describe(each["feature"] for each in ranking)["words"]))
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


def published_accuracy(run: Run) -> Sheet | None:
    if not (found := run.summary.get("classification")):
        return None
    grid = pd.DataFrame(found["published"]["grid"])
    grid["size"], grid["accuracy"] = grid["size"].astype(str), 100 * grid["accuracy"]
    grid["model"] = _model_names(grid)
    cases, accuracy = grid["case"].unique(), 100 * found["nested"]["accuracy"]
    first = grid[grid["case"] == cases[0]]
    sizes, names = list(first["size"].unique()), [case.replace("_", " ") for case in cases]
    styles: dict[str, Style] = {
        model: {"color": series_colour(n), "marker": MARKERS[n % len(MARKERS)], "ms": 3.5, "lw": 1}
        for n, model in enumerate(grid["model"].unique())
    }
    nested: Style = {"color": INK, "ls": "--", "lw": 0.9}
    sheet = Sheet([*styles.items(), (f"nested {found['classifier']}", nested)])
    if len(sizes) > 1:
        (ax,) = sheet.panels([f"Features: {names[0]}"], 1, widest=sheet.width)
        best = first.groupby(["model", "size"])["accuracy"].max()
        for model, style in styles.items():
            ax.plot(sizes, best[model].reindex(sizes), clip_on=False, **style)
        ax.axhline(accuracy, **nested)
        ax.set(xlabel="Top-ranked features", ylabel="Accuracy (%)", ylim=(0, 100))
        ax.grid(axis="y")
    if len(cases) > 1 or len(sizes) == 1:
        ax, best = sheet.rows(names), grid.groupby(["model", "case"])["accuracy"].max()
        for order, (model, style) in enumerate(styles.items()):
            rows = np.arange(len(cases)) + 0.5 * ((order + 0.5) / len(styles) - 0.5)
            ax.plot(best[model].reindex(cases), rows, ls="", clip_on=False, **style)
        ax.axvline(accuracy, **nested)
        ax.set(xlabel="Best accuracy with these features (%)", xlim=(0, 100))
    ranked = " It ranks the features on all subjects, so the points tend to be too high."
    sheet.caption = (
        "Accuracy under the published protocol, which keeps the best of these runs."
        f"{ranked * (sizes != ['all'])} The dashed line is the nested accuracy, which is the one "
        "to report."
    )
    return sheet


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
    return names if len(set(names)) <= len(MARKERS) else grid["classifier"].tolist()


def predicted_scores(run: Run) -> Sheet | None:
    if not (found := run.summary.get("prediction")):
        return None
    nested = found["nested"]
    titles = [f"{merit(nested)}, {p_equals(nested['p_value'])}"] if nested["null"] else []
    sheet = _observed_and_predicted(View(run), found["target"], titles)
    sheet.caption = (
        "Held-out subjects under nested validation; the diagonal is a perfect prediction. "
        f"R² counts only what the features add to {baseline_name(found)}."
    )
    for ax in sheet.axes[1:]:
        ax.hist(nested["null"], 20, color=FAINT, rwidth=0.88)
        ax.axvline(nested["r_squared"], color=ACCENT, lw=2)
        ax.set(xlabel="R²", ylabel="Shuffles")
        ax.locator_params(axis="y", nbins=4, integer=True)
        shuffles = counted(len(nested["null"]), "shuffle")
        sheet.caption += f" The bars show the whole procedure on {shuffles} of the score."
    return sheet


def new_subjects(run: Run) -> Sheet | None:
    if not (found := run.summary.get("external")):
        return None
    view = View(run)
    table = view.table("predictions")
    if "target" in found:
        if table["observed"].isna().all():
            return None
        sheet = _observed_and_predicted(view, found["target"], [])
        sheet.caption = "Subjects of the new cohort. The diagonal is a perfect prediction."
        return sheet
    positive, sheet = found["positive"], Sheet()
    others = table[[f"score_{group}" for group in found["groups"] if group != positive]]
    margin = table[f"score_{positive}"] - others.max(axis=1)
    groups = [group for group in view.groups if group in set(table["group"])]
    ax = sheet.rows([view.group_name(group) for group in groups])
    for row, group in enumerate(groups):
        own = np.sort(margin[table["group"] == group])
        spread = row + 0.25 * ((np.arange(len(own)) + 1) % 3 - 1)
        ax.plot(own, spread, "o", ms=3.5, color=view.group_colour(group))
    ax.axvline(0, color=MUTED, ls=":", lw=1)
    ax.set_xlabel(f"Score for {view.group_name(positive)}, less the best other score")
    sheet.caption = (
        f"Each point is a new subject, in the row of its true group. Those to the right of the "
        f"dotted line were classified as {view.group_name(positive)}."
    )
    return sheet


def _observed_and_predicted(view: View, target: str, other_titles: list[str]) -> Sheet:
    groups = dict(list(view.table("predictions").groupby("group")))
    styles = {group: dot(view.group_colour(group)) for group in view.groups if group in groups}
    sheet = Sheet([(view.group_name(group), style) for group, style in styles.items()])
    ax, *_ = sheet.panels(["", *other_titles], 2, 2.3, least=2.6, widest=3.2)
    for group, style in styles.items():
        ax.plot(groups[group]["observed"], groups[group]["predicted"], **style)
    ends = [*ax.get_xlim(), *ax.get_ylim()]
    reach, name = (min(ends), max(ends)), target.replace("_", " ")
    ax.plot(reach, reach, color=FAINT, ls="--", lw=0.8, zorder=0)
    ax.set(xlim=reach, ylim=reach, xlabel=f"Observed {name}", ylabel=f"Predicted {name}")
    return sheet
