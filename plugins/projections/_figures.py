"""The electrodes on the head, and networks in a glass brain and in a circle."""

from typing import Any

import numpy as np
from matplotlib.collections import LineCollection, PolyCollection

from core import Run
from core.toolkits.drawing import (
    ACCENT,
    FAINT,
    INK,
    MUTED,
    Cell,
    Sheet,
    draw_maps,
    series_colour,
)
from core.toolkits.reporting import View, counted

from ._cortex import LOBES, Indices, Points
from ._head import rays
from ._pictures import VIEWS, flat, glass

SEEN = {"left": "from the left", "above": "from above", "right": "from the right"}
MOST_EDGES, MOST_NAMED, MOST_BANDS = 30, 100, 6
NECK = 0.04  # The head is cut off this far below the lowest electrode.
HEAD_SCALE = 0.78  # of the brain's, so that the scalp fits the same square


def electrode_fit(run: Run) -> Sheet:
    saved, sheet = np.load(run.path / "sources.npz"), Sheet()
    head = np.maximum(saved["scalp"], (-1, -1, saved["electrodes"][:, 2].min() - NECK))
    views = {"left": "from the left", "front": "from the front", "above": "from above"}
    spots = sheet.grid([Cell(note=note) for note in views.values()], 3, least=1.1)
    for view, (x, y, radius) in zip(views, spots, strict=True):
        size, away = HEAD_SCALE * 1.1 * radius, np.cross(*VIEWS[view])
        scalp, electrodes = (
            (x, y) + size * flat(each, view) for each in (head, saved["electrodes"])
        )
        near = (saved["electrodes"] - saved["scalp"].mean(axis=0)) @ away < 0.01
        mesh = PolyCollection(list(scalp[rays()[1]]), fc="#f3f4f6", ec="#f3f4f6", zorder=-1)
        sheet.board.add_collection(mesh, autolim=False)
        _glass(sheet, view, x, y, size)
        sheet.board.plot(*electrodes[~near].T, "o", ms=2.2, mfc="none", mec=FAINT, mew=0.5)
        sheet.board.plot(*electrodes[near].T, "o", ms=3.2, color=ACCENT, mew=0)
    sheet.caption = (
        f"The first subject's {counted(len(electrodes), 'electrode')} on the head model, placed "
        f"{saved['placed']}. Rings are on the far side. They should cover the brain evenly, and "
        "lie as they did on the subject: cortex that is far from all of them is poorly seen."
    )
    return sheet


def brain_networks(run: Run) -> Sheet | None:
    if not (networks := _mean_networks(run)):
        return None
    view, sheet = View(run), Sheet()
    spots = sheet.grid([Cell(title) for title in networks], 3, least=1.5)
    strengths = np.array([np.nanmean(matrix, axis=1) for matrix in networks.values()])
    draw_maps(sheet, view, strengths, spots, "Mean connectivity with the other parcels")
    title, matrix = max(networks.items(), key=lambda item: np.nanmax(item[1]))
    sheet.heading(f"The strongest {MOST_EDGES} edges{f' in {title}' * bool(title)}")
    draw_brain(sheet, view, matrix)
    sheet.caption = (
        "Connectivity between parcels, averaged over all recordings, and not tested. Each map has "
        "the left and the right side from without, above the same from within. Below are the "
        "strongest edges in a glass brain, and in a circle with the left side on the left."
    )
    return sheet


def draw_brain(sheet: Sheet, view: View, matrix: Points) -> None:
    """Draw a matrix's strongest edges in three views of a glass brain, and in a circle."""
    flat_order = np.argsort(np.nan_to_num(matrix, nan=-np.inf), axis=None)
    symmetric = np.allclose(matrix, matrix.T, equal_nan=True)
    ends = np.column_stack(np.divmod(flat_order[-MOST_EDGES * (1 + symmetric) :], len(matrix)))
    ends = ends[np.isfinite(matrix[tuple(ends.T)]) & ((ends[:, 0] < ends[:, 1]) | (not symmetric))]
    rank = np.arange(1, len(ends) + 1) / len(ends)
    style: Any = {"colors": INK, "alpha": 0.15 + 0.75 * rank**2, "linewidths": 0.4 + 1.2 * rank**2}
    channels = view.run.tables["channels"]
    lobes = [*dict.fromkeys([*LOBES, *channels["lobe"].fillna("")])]
    lobe = np.array([lobes.index(name) for name in channels["lobe"].fillna("")])
    colours = np.array([series_colour(each) for each in lobe])
    middles, joined = np.load(view.run.path / "sources.npz")["middles"], np.unique(ends)
    spots = sheet.grid([Cell(note=note) for note in SEEN.values()], 3, least=1.1)
    for name, (x, y, radius) in zip(SEEN, spots, strict=True):
        _glass(sheet, name, x, y, 1.1 * radius)
        points = (x, y) + 1.1 * radius * flat(middles, name)
        sheet.board.add_collection(LineCollection(list(points[ends]), **style), autolim=False)
        sheet.board.scatter(
            points[joined, 0], points[joined, 1], s=14, c=colours[joined], lw=0, zorder=3
        )
    _circle(sheet, channels["channel"].tolist(), middles, lobe, ends, colours, style)
    marker = {"marker": "o", "ls": "", "markersize": 5}
    sheet.key([(lobes[n] or "other", marker | {"color": series_colour(n)}) for n in {*lobe}])


def _circle(
    sheet: Sheet,
    names: list[str],
    middles: Points,
    lobe: Indices,
    ends: Indices,
    colours: Any,
    style: Any,
) -> None:
    """Each side runs from the front at the top to the back, with a gap between lobes."""
    turns, right = np.zeros(len(names)), middles[:, 0] > 0
    order = np.lexsort((-middles[:, 1], lobe))
    for side in (order[~right[order]], order[right[order]]):
        places = np.arange(len(side)) + np.unique(lobe[side], return_inverse=True)[1] + 1
        turns[side] = np.pi * places / (places.max(initial=0) + 1)
    unit = np.column_stack([np.sin(turns) * np.where(right, 1, -1), -np.cos(turns)])
    margin = min(1.15, 0.3 * sheet.width)
    radius = min(sheet.width / 2 - margin, 1.35)
    centre = sheet.width / 2, sheet.grow(2 * (radius + margin)) + radius + margin
    along = np.linspace(0, 1, 24)[:, None, None]
    arcs = (1 - along) ** 2 * unit[ends[:, 0]] + along**2 * unit[ends[:, 1]]
    lines = LineCollection(list(centre + radius * arcs.swapaxes(0, 1)), **style)
    sheet.board.add_collection(lines, autolim=False)
    across, down = (centre + radius * unit).T
    sheet.board.scatter(across, down, s=16 * radius, c=colours, lw=0, zorder=3)
    for parcel, name in enumerate(names):
        if parcel in ends or (len(names) <= MOST_NAMED and radius > 1):
            x, y = centre + (radius + 0.07) * unit[parcel]
            sheet.write(
                x,
                y,
                name.rpartition("-")[0][-24:],
                size=5.5 if radius > 1 else 4,
                color=INK if parcel in ends else MUTED,
                weight="bold" if parcel in ends else "normal",
                ha="left" if right[parcel] else "right",
                rotation=(90 - np.degrees(turns[parcel])) * (1 if right[parcel] else -1),
                rotation_mode="anchor",
            )


def _glass(sheet: Sheet, view: str, x: float, y: float, half: float) -> None:
    extent = (x - half, x + half, y + half, y - half)
    sheet.board.imshow(glass(view), "gray", vmin=-2.5, vmax=1.25, extent=extent, aspect="auto")


def _mean_networks(run: Run) -> dict[str, Points]:
    """Return the mean matrix of each band, with NaN on its diagonal."""
    if not (run.path / "connectivity.zarr").exists():
        return {}
    total = sum(run.connectivity(*each).mean("time").load() for each in run.recordings)
    mean: Any = total / len(run.recordings)
    bands = {"": mean.mean("freq")}
    if "band" in mean.coords:
        bands = {str(name): mean.isel(freq=at) for at, name in enumerate(mean["band"].values)}
    blank = np.where(np.eye(len(mean)), np.nan, 0)
    return {name: each.to_numpy() + blank for name, each in list(bands.items())[:MOST_BANDS]}
