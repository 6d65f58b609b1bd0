"""Features against scores."""

import numpy as np

from core import Run
from core.report.figures.panels import group_key, panels
from core.report.figures.sheet import Sheet
from core.report.view import View
from core.report.wording import p_equals, shortened

from .._inference.reporting import allowing_for, fixed, if_confounded, least_p

MOST_SCATTERS = 3


def correlations(run: Run) -> Sheet | None:
    view, table = View(run), run.tables["correlations"]
    if (best := least_p(table, MOST_SCATTERS)).empty:
        return None
    features = view.table("features").set_index("subject")
    scores = run.tables["scores"].set_index("subject").reindex(features.index)
    groups, within = features["group"].to_numpy(), "r_pooled" in table
    colours = np.array([view.group_colour(group) for group in groups])
    sheet, axes = panels(len(best), 3, 1.6, group_key(view))
    for ax, row in zip(axes, best.itertuples(), strict=True):
        x, y = scores[row.score].to_numpy(float), features[row.feature].to_numpy(float)
        known = np.isfinite(x) & np.isfinite(y)
        for group in view.groups if within else [""]:
            own = known & ((groups == group) | (not within))
            if len(set(x[own])) > 1:
                line = np.polynomial.Polynomial.fit(x[own], y[own], 1)
                ax.plot(*line.linspace(2), color=view.group_colour(group), lw=1)
        ax.scatter(x[known], y[known], 14, colours[known], ec="white", lw=0.3, zorder=3)
        ax.set_xlabel(shortened(row.score, 28))
        ax.set_ylabel(shortened(view.feature_name(row.feature), 28))
        ax.locator_params(axis="x", nbins=4)
        ax.set_title(f"r = {fixed(row.r)}, corrected {p_equals(row.p_corrected)}", size=7.5)
    scope = "within groups, each of which has its own line" if within else "over all subjects"
    sheet.caption = (
        f"The strongest of {table['p'].count():,} correlations between a feature and a score, "
        f"with one dot a subject. The r is taken {scope}{allowing_for(run)}."
        f"{if_confounded(run, 'scores')}"
    )
    return sheet
