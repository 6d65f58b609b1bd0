"""A seed's connectivity with every other channel, drawn on the head."""

import numpy as np
import pandas as pd

from core import Run
from core.toolkits.drawing import FROM_ABOVE, Cell, Sheet, draw_maps
from core.toolkits.reporting import View

MOST_SETTINGS, MOST_HEADS = 6, 12


def seed_maps(run: Run) -> Sheet | None:
    view, seed = View(run), str(run.config["features"]["edges"]["seed"])
    values = run.features.to_pandas()
    edges = run.describe(values.columns).query("family == 'edges'")
    if not view.head or edges.empty:
        return None
    channels = run.tables["channels"].set_index("channel")
    in_seed = channels["lobe"].astype(str).str.casefold() == seed.casefold()
    if not in_seed.any():  # Every edge has the seed at one end, however it was spelt.
        in_seed[edges[["channel_a", "channel_b"]].stack().value_counts().idxmax()] = True
    from_seed = in_seed[edges["channel_a"]].to_numpy()
    edges["other"] = np.where(from_seed, edges["channel_b"], edges["channel_a"])
    edges = edges[from_seed | ~edges["directed"]]
    sheet, cells = Sheet(), dict(list(view.cells.items())[:MOST_HEADS])
    titles = [
        Cell(view.group_name(group), view.condition_name(condition), view.group_colour(group))
        for group, condition in cells
    ]
    settings = list(edges.groupby(["measure", "band", "window"], sort=False))[:MOST_SETTINGS]
    for (measure, *_), own in settings:
        means = pd.DataFrame([values.iloc[rows][own.index].mean() for rows in cells.values()])
        maps = means.T.groupby(own["other"]).mean().reindex(channels.index).to_numpy().T
        if setting := view.feature_setting(own.iloc[0]):
            sheet.heading(setting)
        label = run.word_for("measure", measure or run.config["connectivity"]["name"])
        marked = np.broadcast_to(in_seed.to_numpy(), maps.shape)
        draw_maps(sheet, view, maps, sheet.grid(titles, 6, widest=1.6), label, marked=marked)
    way = "from {} to" if edges["directed"].any() else "between {} and"
    sheet.caption = (
        f"Mean connectivity {way.format(seed)} each other channel. White dots mark the seed. A "
        f"channel without a value is drawn as its map's mean. {FROM_ABOVE}"
    )
    return sheet
