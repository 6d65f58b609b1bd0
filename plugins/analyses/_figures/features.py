"""Figures of the features that differ most, follow a score best, or are reliable."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from scipy.special import stdtrit

from core import Run, Study
from core.toolkits import drawing
from core.toolkits.drawing import ACCENT, INK, MUTED, SHADE, Sheet, dot, group_key
from core.toolkits.reporting import View, capital, counted, joined, p_equals, probability
from core.toolkits.statistics import ALPHA, POOR, StudyModel

from .classification import draw_roc

MOST_PANELS, MOST_ROWS, MOST_CURVES = 6, 20, 5
# A column of numbers with more values than this is drawn as a score.
MOST_LEVELS = 6
BEST_OF_MANY = "The best of many features look different even in noise, so read the corrected p."


def group_differences(run: Run) -> Sheet | None:
    view, table = View(run), run.tables["statistics"]
    if (best := view.chosen(table, MOST_PANELS)).empty:
        return None
    features, sheet = view.table("features"), Sheet(group_key(view))
    for ax, feature in zip(_feature_panels(sheet, view, best, []), best["feature"], strict=True):
        drawing.compare(ax, view, [(features["group"], features[feature])])
    plain = " Values are as measured, before any covariate." * bool(_covariates(run))
    sheet.caption = (
        f"{_chosen(table, best)} Each dot is one subject; boxes show the median and the middle "
        f"half. {BEST_OF_MANY}{plain}{_if_confounded(run, 'groups')}"
    )
    return sheet


def effect_sizes(run: Run) -> Sheet | None:
    view, table, sheet = View(run), run.tables["statistics"], Sheet()
    if (best := view.chosen(table, MOST_ROWS)).empty:
        return None
    columns = {"p": "p"} if sheet.width > 5 else {}
    columns["p_corrected"] = "corrected"
    ax = sheet.rows(list(run.describe(best["feature"])["words"]), 0.1 + 0.65 * len(columns))
    rows, named = np.arange(len(best)), [group for group in view.groups if group]
    if len(named) == 2:
        effect = best["hedges_g"].to_numpy()
        a, b = (best[f"n_{group}"].to_numpy() for group in named)
        margin = 1.96 * np.sqrt(1 / a + 1 / b + effect**2 / (2 * (a + b)))  # for earlier releases
        low, high = (
            best.get("hedges_g_low", effect - margin),
            best.get("hedges_g_high", effect + margin),
        )
        colours = [view.group_colour(named[int(g < 0)]) for g in effect]
        ax.hlines(rows, low, high, colours, lw=1)
        ax.set_xlabel("Hedges' g ({} − {})".format(*map(view.group_name, named)))
        lines = "Lines are 95 % intervals, which do not allow for that choice. "
    else:
        effect, colours, lines = best["eta_squared"].to_numpy(), [ACCENT] * len(best), ""
        ax.set_xlabel("Share of variance between groups, η²")
    faces = np.where(best["p_corrected"] <= ALPHA, colours, "white")
    ax.scatter(effect, rows, 22, faces, edgecolors=colours, lw=1, zorder=3)
    ax.axvline(0, color=MUTED, lw=0.6)
    sheet.features = list(best["feature"])
    across = ax.get_position().width * sheet.width
    for place, (column, title) in enumerate(columns.items(), 1):
        for row, text in enumerate([title, *map(probability, best[column])], -1):
            style = {"size": 7, "ha": "right", "va": "center", "weight": 700 if row < 0 else 400}
            ax.text(1 + 0.65 * place / across, row, text, style, transform=ax.get_yaxis_transform())
    sheet.caption = (
        f"{_chosen(table, best)} {lines}Filled dots stay significant after correction."
        f"{_if_confounded(run, 'groups')}"
    )
    return sheet


def feature_roc(run: Run) -> Sheet | None:
    if (best := (view := View(run)).chosen(run.tables["statistics"], MOST_CURVES)).empty:
        return None
    features, positive = view.table("features").query("group != ''"), view.groups[0]
    sheet, key = Sheet(), []
    (ax,) = sheet.panels([""], 1, 2.3, widest=3)
    for order, row in enumerate(best.itertuples()):
        style = {"color": drawing.series_colour(order), "lw": max(2.4 - 0.35 * order, 0.8)}
        draw_roc(ax, features["group"] == positive, features[row.feature], style)
        key.append((f"{view.feature_name(row.feature)}: AUC {row.auc:.2f}", style))
    sheet.key(key)
    sheet.features = list(best["feature"])
    sheet.caption = (
        f"How well high values of each feature pick out {view.group_name(positive)}. An AUC under "
        "0.5 means that the feature is lower there, and 0.2 is as good as 0.8. A feature that was "
        "chosen for its result has an optimistic curve."
    )
    return sheet


def condition_differences(run: Run) -> Sheet | None:
    return _paired(run, "condition", MOST_PANELS, "The thick line is the mean")


def interactions(run: Run) -> Sheet | None:
    means = "Thick lines are the groups' means, and are parallel if there is no interaction"
    return _paired(run, "interaction", MOST_PANELS // 2, means)


def _paired(run: Run, effect: str, count: int, means: str) -> Sheet | None:
    view, tests = View(run), run.tables["mixed_anova"].query("effect == @effect")
    if (best := view.chosen(tests, count)).empty:
        return None
    sheet, who = Sheet(group_key(view) if view.groups[1:] else ()), pd.DataFrame(view.members)
    axes = _feature_panels(sheet, view, best, [view.condition_name(c) for c in view.conditions])
    for ax, feature in zip(axes, best["feature"], strict=True):
        own = who.assign(value=run.features.sel(feature=feature).values)
        values = own.pivot(index=["subject", "group"], columns="condition", values="value")
        _draw_pairs(ax, view, values[view.conditions].dropna(), effect == "interaction")
    sheet.caption = (
        f"{_chosen(tests, best)} Each thin line joins one subject's values. {means}. {BEST_OF_MANY}"
        f"{_if_confounded(run, 'conditions' if effect == 'condition' else effect)}"
    )
    return sheet


def _draw_pairs(ax: Axes, view: View, values: pd.DataFrame, by_group: bool) -> None:
    groups = values.index.get_level_values("group")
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
    ax.set_xlim(-0.35, len(places) - 0.65)
    ax.grid(axis="y")


def terms(run: Run) -> Sheet | None:
    view, model, sheet = View(run), StudyModel(Study(run)), Sheet()
    table = run.tables["terms"]
    count, shown = max(min(MOST_PANELS // len(model.terms), 3), 1), []
    for term, columns in model.terms.items():
        if (best := view.chosen(table[table["term"] == term], count)).empty:
            continue
        design = model.design.astype({"group": object}).fillna({"group": ""})
        numbers = [
            name
            for name in columns
            if pd.api.types.is_numeric_dtype(design[name]) and design[name].nunique() > MOST_LEVELS
        ]
        kinds = [name for name in dict.fromkeys(columns) if name not in numbers]
        series, across = (kinds[:1], kinds[1:]) if numbers or kinds[1:] else ([], kinds)
        colours = _colours(view, design, *series) if series else {"": ACCENT}
        design["series_"] = design[series[0]].astype(str) if series else ""
        places = design[across].astype(str).agg(", ".join, axis=1) if across else design["series_"]
        ticks = None if numbers else list(places.unique())
        design["x_"] = design[numbers[0]] if numbers else places.factorize()[0]
        sheet.heading(term.replace(":", " × "))
        sheet.key(
            [(run.word_for(series[0], name), dot(c)) for name, c in colours.items() if series]
        )
        shown += list(best["feature"])
        for ax, feature in zip(
            _feature_panels(sheet, view, best, ticks), best["feature"], strict=True
        ):
            values = design.assign(y_=run.features.sel(feature=feature).values[design.index])
            means = (
                values.groupby(["series_", "x_", "subject"], as_index=False)["y_"].mean().dropna()
            )
            for place, (name, colour) in enumerate(colours.items()):
                aside = 0 if numbers else 0.3 * ((place + 0.5) / len(colours) - 0.5)
                own = means[means["series_"] == name]
                _draw_series(ax, own["x_"] + aside, own["y_"], colour, fitted=bool(numbers))
            ax.set(
                **{"xlabel": numbers[0]} if numbers else {"xlim": (-0.5, places.nunique() - 0.5)}
            )
    sheet.features = shown
    sheet.caption = (
        "The clearest features of each term. Small dots are subjects, large ones are means with "
        "their 95 % intervals, and a line through a score is fitted by least squares. Values are "
        f"as measured, and the p allows for the rest of the model. {BEST_OF_MANY}"
    )
    return sheet if shown else None


def _colours(view: View, design: pd.DataFrame, column: str) -> dict[str, str]:
    if column == "group":
        return {group: view.group_colour(group) for group in view.groups if group}
    return {
        name: view.condition_colour(name)
        if name in view.conditions
        else drawing.series_colour(place)
        for place, name in enumerate(design[column].astype(str).unique())
    }


def _draw_series(ax: Axes, x: pd.Series, y: pd.Series, colour: str, *, fitted: bool) -> None:
    ax.scatter(x, y, 9, colour, lw=0, alpha=0.8 if fitted else 0.3)
    if not fitted:
        own = y.groupby(x).agg(["mean", "sem", "count"])
        margin = own["sem"] * stdtrit(own["count"] - 1, 1 - ALPHA / 2)
        ax.errorbar(own.index, own["mean"], margin, fmt="o-", color=colour, zorder=3)
    elif x.nunique() > 1:
        ax.plot(*np.polynomial.Polynomial.fit(x, y, 1).linspace(2), color=colour, lw=1)


def correlations(run: Run) -> Sheet | None:
    view, table = View(run), run.tables["correlations"]
    if (best := view.chosen(table, MOST_PANELS // 2)).empty:
        return None
    features, sheet = view.table("features").set_index("subject"), Sheet(group_key(view))
    scores = run.tables["scores"].set_index("subject").reindex(features.index)
    groups, within = features["group"].to_numpy(), "r_pooled" in table
    colours = np.array([view.group_colour(group) for group in groups])
    for ax, row in zip(_feature_panels(sheet, view, best), best.itertuples(), strict=True):
        x, y = scores[row.score].to_numpy(float), features[row.feature].to_numpy(float)
        known = np.isfinite(x) & np.isfinite(y)
        for group in view.groups if within else [""]:
            own = known & ((groups == group) | (not within))
            if len(set(x[own])) > 1:
                line = np.polynomial.Polynomial.fit(x[own], y[own], 1)
                ax.plot(*line.linspace(2), color=view.group_colour(group), lw=1)
        ax.scatter(x[known], y[known], 14, colours[known], ec="white", lw=0.3, zorder=3)
        ax.set_xlabel(row.score)
    scope = "within groups, each of which has its own line" if within else "over all subjects"
    allowed = f", allowing for {joined(_covariates(run))}" * bool(_covariates(run))
    sheet.caption = (
        f"{_chosen(table, best)} Each dot is one "
        f"subject. The r is taken {scope}{allowed}.{_if_confounded(run, 'scores')}"
    )
    return sheet


def reliability(run: Run) -> Sheet | None:
    parts = []
    for name, suffix in (("reliability", ""), ("reliability_baseline", " (without states)")):
        if name in run.tables and len(own := run.tables[name].dropna(subset="reliability")):
            kind = _kinds(run, own["feature"])
            parts.append(
                own.assign(row=kind.to_numpy() + suffix, colour=MUTED if suffix else ACCENT)
            )
    if not parts:
        return None
    table, sheet = pd.concat(parts), Sheet()
    rows, names = table["row"].factorize()
    ax = sheet.rows(list(names))
    ax.axvspan(-1, POOR, color=SHADE, lw=0, zorder=0)
    crowded = np.bincount(rows)[rows] > 10
    heights = rows + crowded * np.random.default_rng(0).uniform(-0.3, 0.3, len(rows))
    sizes = np.where(crowded, 3, 14)
    ax.scatter(
        table["reliability"], heights, sizes, table["colour"], lw=0, alpha=0.8, clip_on=False
    )
    ax.set(xlim=(min(table["reliability"].min() - 0.05, 0), 1), xlabel="Split-half reliability")
    baseline = " Grey dots are the same measures without states." * (len(parts) > 1)
    sheet.caption = (
        "How well two halves of each recording agree on the order of the subjects, within groups. "
        f"Each dot is a feature in one condition, and the shaded part is poor.{baseline} Volume "
        "conduction is reliable too, so reliable does not mean valid."
    )
    return sheet


def _kinds(run: Run, features: pd.Series) -> pd.Series:
    """Name each feature's row: by itself, by others of its meaning, or else by its family."""
    bare = run.describe(features)["feature"]
    about = run.describe(bare)
    alike = about.groupby(["family", "band", "measure", "meaning"])["words"]
    others = np.where(alike.transform("size") > 1, ", and the like", "")
    bands = about["band"] if about["band"].nunique() > 2 else ""
    family = (about["family"].str.replace("_", " ") + ", " + bands).str.strip(", ")
    choices = about["words"], alike.transform("first") + others
    return next((each for each in choices if each.nunique() <= 30), family).loc[bare]


def _chosen(tests: pd.DataFrame, shown: pd.DataFrame) -> str:
    of = f"{len(shown)} of {counted(tests['p'].count(), 'test')}"
    if "planned" in shown and shown["planned"].any():
        return f"{of}, with the features that were named in advance first."
    least = shown["p"].max() <= tests["p"].nsmallest(len(shown)).max()
    return f"The {of} with the smallest p." if least else f"{of}."


def _feature_panels(
    sheet: Sheet, view: View, tests: pd.DataFrame, ticks: list[str] | None = None
) -> list[Axes]:
    """Add a panel for each test, with the feature on its y axis and the result in its title."""
    about = view.run.describe(tests["feature"]).loc[tests["feature"]]
    sheet.features, titles = list(about.index), []
    for (_, feature), test in zip(about.iterrows(), tests.itertuples(), strict=True):
        size = f"r = {test.r:.2f}".replace("-", "−") if "r" in tests else p_equals(test.p)
        result = f"{size}, corrected\u00a0{'p ' * ('r' in tests)}{probability(test.p_corrected)}"
        titles.append(f"{view.feature_setting(feature)}\n{result}".strip())
    axes = sheet.panels(
        titles, ticks=ticks, left=0.85, least=1.65 if ticks == [] else 2.1, widest=3.3, bold=False
    )
    for ax, (_, feature) in zip(axes, about.iterrows(), strict=True):
        # An edge's label says only where it is.
        what = feature["label"]
        if feature["family"] in ("edges", "regions") and view.measures:
            what = f"{view.run.word_for('measure', feature['measure'] or view.measures[0])}, {what}"
        ax.set_ylabel(capital(what) + f" ({feature['unit']})" * bool(feature["unit"]))
    return axes


def _covariates(run: Run) -> list[str]:
    return run.config["statistics"]["covariates"]


def _if_confounded(run: Run, question: str) -> str:
    """Return a sentence for a caption, since a figure is often shown without the answer."""
    said = " These findings are confounded: none is left after allowing for what else differs."
    return said * (run.summary["verdicts"].get(question) == "confounded")
