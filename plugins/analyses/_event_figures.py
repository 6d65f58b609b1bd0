"""Maps over time and frequency with their clusters, time courses, and networks at some moments."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.ticker import MaxNLocator, NullLocator
from scipy.special import stdtrit

from core import Matrix, Run
from core.toolkits.drawing import (
    FROM_ABOVE,
    INK,
    MUTED,
    SHADE,
    Cell,
    Sheet,
    draw_edges,
    draw_heads,
    series_colour,
)
from core.toolkits.reporting import View, capital, joined, number
from core.toolkits.statistics import ALPHA

from ._clusters import figure_of, from_baseline, maps_of, place_name, side_name

TIME = "Time (s)"
TICKS = (1, 2, 4, 6, 10, 20, 40, 80, 160)
MOST_LEVELS, MOST_MAPS, MOMENTS = 8, 28, 6
STRONGEST_SHARE = 0.04
MARKS = (
    "Outlines enclose the clusters that survive correction; their edges are not significant in "
    "themselves. In the grey parts the transform reaches past the epoch."
)


def contrast_maps(kind: str, run: Run) -> Sheet | None:
    if (lead := _lead(run, kind)) is None or (kind == "term" and lead["p_corrected"] > ALPHA):
        return None
    view, maps, sheet, levels = View(run), maps_of(run), Sheet(), _levels(run, lead)
    rows = dict.fromkeys([("connectivity", lead["where"]), ("connectivity", maps["pair"].item(0))])
    rows |= dict.fromkeys((name, _best_region(run, lead, name)) for name in ("power", "itc"))
    for quantity, where in list(rows)[: 1 if view.question else None]:
        values, label = _values(view, quantity, where, kind == "baseline")
        means = {name: values[own].mean(axis=0) for name, own in levels.items()}
        found = _found(run, lead["contrast"], quantity, where)
        difference = _difference(run, lead, means)
        sheet.heading(capital(f"{label.partition(' (')[0]} {place_name(where, quantity)}"))
        axes = _panels(sheet, [*means, *difference])
        signed = kind == "baseline" or quantity == "power"
        bars = [(_draw(axes[: len(means)], maps, [*means.values()], signed), label)]
        if difference:
            bars.append((_draw(axes[-1:], maps, [*difference.values()], True), "Difference"))
        for ax, name in zip(axes, [*means, *difference], strict=True):
            sides = found[["highest", "lowest"]].map(lambda s: side_name(run, lead["contrast"], s))
            own = np.isin(sides, name.split(" − ")).sum(axis=1) >= len(name.split(" − "))
            _outline(ax, run, found[own] if kind != "term" else found)
        _colour_bars(sheet, bars)
    sheet.caption = (
        f"Means over subjects, beginning where the largest cluster of connectivity lies. {MARKS}"
    )
    return sheet


def between_regions(run: Run) -> Sheet | None:
    if (lead := _lead(run)) is None or not 1 < (maps := maps_of(run)).sizes["pair"] <= MOST_MAPS:
        return None
    view, levels, images = View(run), _levels(run, lead), {}
    for where in maps["pair"].values.tolist():
        values, label = _values(view, "connectivity", where, lead["contrast"] == "baseline")
        means = {name: values[own].mean(axis=0) for name, own in levels.items()}
        if lead["contrast"] == "baseline":
            name = side_name(
                run, "", lead["lowest" if lead["highest"] == "baseline" else "highest"]
            )
            images[where] = means.get(name, values.mean(axis=0))
        for name, difference in _difference(run, lead, means).items():  # noqa: B007
            images[where] = difference
    if not images:
        return None
    sheet, pair = Sheet(), {lead["highest"], lead["lowest"]}
    axes = _panels(sheet, [each.replace("_", " ") for each in images], height=0.8)
    _colour_bars(sheet, [(_draw(axes, maps, [*images.values()], True), f"{label}: {name}")])
    for ax, where in zip(axes, images, strict=True):
        found = _found(run, lead["contrast"], "connectivity", where)
        _outline(ax, run, found[found["highest"].isin(pair) & found["lowest"].isin(pair)])
    sheet.caption = (
        "The clearest difference, for each pair of regions. Electrodes share their sources and "
        f"their reference, so one coupling shows in several pairs. {MARKS}"
    )
    return sheet


def time_courses(run: Run) -> Sheet | None:
    if (lead := _lead(run)) is None:
        return None
    view, maps, levels = View(run), maps_of(run), _levels(run, lead)
    times, freqs = maps["time"].values, _around_peak(maps["freq"].values, lead)
    colours = [_colour(view, lead, name, place) for place, name in enumerate(levels)]
    sheet = Sheet([(name, {"color": each}) for name, each in zip(levels, colours, strict=True)])
    rows = [("connectivity", lead["where"])]
    rows += [(name, _best_region(run, lead, name)) for name in ("power", "itc")]
    titles = [capital(place_name(where, quantity)) for quantity, where in rows]
    for ax, (quantity, where) in zip(sheet.panels(titles, 3, 1.5), rows, strict=True):
        values, label = _values(view, quantity, where)
        for own, colour in zip(levels.values(), colours, strict=True):
            curves = pd.DataFrame(values[own][:, freqs].mean(axis=1))
            mean, reach = curves.mean(), curves.sem() * stdtrit(len(own) - 1, 0.975)
            ax.fill_between(times, mean - reach, mean + reach, color=colour, alpha=0.2, lw=0)
            ax.plot(times, mean, color=colour)
        upright = ax.get_xaxis_transform()
        distorted = maps["distorted"].values[freqs].any(axis=0)
        ax.fill_between(times, 0, 1, distorted, color=SHADE, lw=0, transform=upright, zorder=0)
        cells = _cells(run, _found(run, lead["contrast"], quantity, where))[freqs].any(axis=0)
        ax.fill_between(times, 0.97, 1, cells, color=INK, lw=0, step="mid", transform=upright)
        ax.axvline(0, color=MUTED, lw=0.6)
        ax.set(xlabel=TIME, ylabel=label, xlim=times[[0, -1]], ymargin=0.12)
    sheet.caption = (
        f"Means over subjects at {_range(maps['freq'].values[freqs])}, with 95 % intervals. These "
        "frequencies and regions were chosen for showing the largest cluster, so the gap between "
        "the curves overstates it. Bars mark clusters, and in the grey parts the transform reaches "
        "past the epoch."
    )
    return sheet


def moments(run: Run) -> Sheet | None:
    if (lead := _lead(run)) is None or not (view := View(run)).head:
        return None
    maps, levels, sheet = maps_of(run), _levels(run, lead), Sheet()
    times, freqs = maps["moment"].values, maps["freq_range"].values
    band = np.abs(np.log(freqs / lead["freq_peak"])).argmin()
    step, peak = 1 + (len(times) >= 2 * (MOMENTS - 1)), np.abs(times - lead["time_peak"]).argmin()
    nearest = np.argsort(np.abs(np.arange(len(times)) - peak + 0.5), kind="stable")
    shown = np.sort(nearest[(nearest - peak) % step == 0][:MOMENTS])
    each = np.array([run.maps(*o)["networks"].values[shown, band] for o in run.recordings], float)
    means = np.array([each[own].mean(axis=0) for own in levels.values()])
    pairs = np.outer(view.head.placed, view.head.placed) & ~np.eye(each.shape[-1], dtype=bool)
    pairs = pairs if (directed := maps.attrs["directed"]) else np.triu(pairs)
    least, most = np.quantile(means[..., pairs], [1 - STRONGEST_SHARE, 1])
    for place, (name, matrices) in enumerate(zip(levels, means, strict=True)):
        sheet.heading(name, colour := _colour(view, lead, name, place))
        cells = [Cell(note=f"{number(round(time, 2))} s") for time in times[shown]]
        draw_heads(sheet, view, spots := sheet.grid(cells, MOMENTS, least=0.9, widest=1.4))
        for matrix, spot in zip(matrices, spots, strict=True):
            ends = np.argwhere(pairs & (matrix > least))
            widths = 0.25 + 1.2 * (matrix[tuple(ends.T)] - least) / (most - least)
            widths *= min(7 / np.sqrt(len(ends) + 1), 1)
            draw_edges(sheet, view, ends, spot, directed, colors=colour, linewidths=widths)
    sheet.caption = (
        f"The strongest {100 * STRONGEST_SHARE:g} % of all edges shown, around "
        f"{freqs[band]:.2g} Hz ({view.measure} over {number(least)}; thicker is stronger). They "
        f"describe the largest cluster, and are not tested one by one. {FROM_ABOVE}"
    )
    return sheet


def _lead(run: Run, kind: str = "") -> Any:
    """Return the clearest cluster of connectivity. One against the baseline comes second."""
    if "clusters" not in run.tables:
        return None
    table = run.tables["clusters"].query("quantity == 'connectivity'")
    table = table[table["contrast"].map(figure_of) == kind] if kind else table
    later = 2 * (table["p_corrected"] > ALPHA) + (table["contrast"] == "baseline")
    table = table.assign(later=later).sort_values(["later", "p_corrected"], kind="stable")
    return table.iloc[0] if len(table) else None


def _levels(run: Run, lead: Any) -> dict[str, Any]:
    """Return the rows of the design in each level of a contrast. A number is cut at its median."""
    design, names = run.design, []
    for column in run.summary["clusters"]["contrasts"][lead["contrast"]] or ["recording"]:
        if (values := design[column]).nunique() > MOST_LEVELS and values.dtype.kind in "if":
            halves = (values > values.median()).map({True: "high", False: "low"})
            names.append((halves + f" {column}").where(values.notna()))
        else:
            names.append(values.map(lambda v, c=column: run.word_for(c, v), na_action="ignore"))
    levels = list(design.groupby(names).indices.items())[:MOST_LEVELS]
    return {", ".join(np.ravel(name)): rows for name, rows in levels}


def _colour(view: View, lead: Any, name: str, place: int) -> str:
    groups = {view.group_name(group): view.group_colour(group) for group in view.groups}
    return groups[name] if figure_of(lead["contrast"]) == "group" else series_colour(place)


def _values(view: View, quantity: str, where: str, change: bool = False) -> tuple[Matrix, str]:
    """Return (recording, freq, time), and what it is."""
    maps = maps_of(view.run)
    label = {"connectivity": view.measure_label, "power": "Power", "itc": "Inter-trial coherence"}
    own, unit = maps.sel({maps[quantity].dims[1]: where}), " (dB)" * (quantity == "power")
    if change:
        return from_baseline(own, quantity).values, f"{label[quantity]} less its baseline{unit}"
    if quantity == "power":  # One level for all recordings keeps their differences as tested.
        weights = maps["baseline"] if maps["baseline"].any("time").all() else maps["time"] * 0 + 1
        level = own["power"].weighted(weights).mean(["recording", "time"])
        return (own["power"] - level).values, "Power (relative, dB)"
    return own[quantity].values, label[quantity]


def _difference(run: Run, lead: Any, means: dict[str, Matrix]) -> dict[str, Matrix]:
    a, b = (side_name(run, lead["contrast"], lead[end]) for end in ("highest", "lowest"))
    return {f"{a} − {b}": means[a] - means[b]} if {a, b} <= means.keys() else {}


def _found(run: Run, contrast: str, quantity: str, where: str | None = None) -> pd.DataFrame:
    table = run.tables["clusters"]
    own = (table["contrast"] == contrast) & (table["quantity"] == quantity)
    return table[own & (table["p_corrected"] <= ALPHA) & ((table["where"] == where) | (not where))]


def _best_region(run: Run, lead: Any, quantity: str) -> str:
    return next(iter(_found(run, lead["contrast"], quantity)["where"]), "all")


def _around_peak(freqs: Matrix, lead: Any) -> Any:
    octaves = np.abs(np.log2(freqs / lead["freq_peak"]))
    return octaves <= octaves.min() + 0.3


def _range(freqs: Matrix) -> str:
    return joined(dict.fromkeys(f"{each:.2g}" for each in freqs[[0, -1]]), "to") + "\u00a0Hz"


def _cells(run: Run, clusters: pd.DataFrame) -> Any:
    """Return which (freq, time) cells some clusters cover."""
    maps, extents = maps_of(run), run.tables["cluster_extents"]
    times, freqs = maps["time"].values, maps["freq"].values
    cells = np.zeros((len(freqs), len(times)), bool)
    for _, freq, start, end in extents[extents["cluster"].isin(clusters["cluster"])].to_numpy():
        cells[np.abs(freqs - freq).argmin()] |= (times > start - 1e-6) & (times < end + 1e-6)
    return cells


def _panels(sheet: Sheet, titles: Sequence[str], height: float = 1.0) -> list[Axes]:
    return sheet.panels(titles, 4, height, left=0.45, least=1.6, widest=2.4, bold=False)


def _borders(maps: xr.Dataset) -> tuple[Matrix, Matrix]:
    """Return the borders of the cells, in seconds and in the logarithm of the frequency."""
    padded = (
        np.pad(axis, 1, "reflect", reflect_type="odd")
        + np.r_[-0.1, 0 * axis, 0.1] * (len(axis) == 1)
        for axis in (maps["time"].values, np.log(maps["freq"].values))
    )
    across, up = ((each[1:] + each[:-1]) / 2 for each in padded)
    return across, up


def _draw(axes: Sequence[Axes], maps: xr.Dataset, images: list[Matrix], signed: bool) -> Any:
    """Draw (freq, time) images on one scale, which their undistorted parts set."""
    (across, up), distorted = _borders(maps), maps["distorted"].values > 0
    known = np.nan_to_num(images)[:, ~distorted | distorted.all()]
    low, high = np.abs(known).max() * np.array([-1, 1]) if signed else (known.min(), known.max())
    style = {"cmap": "RdBu_r" if signed else "viridis", "vmin": low, "vmax": high}
    veil = np.dstack([np.full((*distorted.shape, 3), 0.8), 0.6 * distorted])
    for ax, image in zip(axes, images, strict=True):
        ax.set_yticks(np.log(TICKS), map(str, TICKS))
        ax.yaxis.set_minor_locator(NullLocator())
        mesh = ax.pcolormesh(across, up, image, rasterized=True, **style)
        ax.pcolormesh(across, up, veil, rasterized=True)
        ax.axvline(0, color=INK, lw=0.5, ls=":")
        ax.set(xlabel=TIME, ylabel="Hz", xlim=across[[0, -1]], ylim=up[[0, -1]])
    return mesh


def _outline(ax: Axes, run: Run, clusters: pd.DataFrame) -> None:
    cells, (x, y) = _cells(run, clusters), _borders(maps_of(run))
    sides, ends = (np.argwhere(np.diff(cells, 1, n, False, False)) for n in (1, 0))
    lines = [[(x[t], y[f]), (x[t], y[f + 1])] for f, t in sides]
    lines += [[(x[t], y[f]), (x[t + 1], y[f])] for f, t in ends]
    for colour, width in (("white", 1.5), (INK, 0.7)):
        ax.add_collection(LineCollection(lines, colors=colour, lw=width, capstyle="projecting"))


def _colour_bars(sheet: Sheet, bars: Sequence[tuple[Any, str]]) -> None:
    top, pitch = sheet.grow(0.52), sheet.width / len(bars)
    for place, (mesh, label) in enumerate(bars):
        ax = sheet.place((place + 0.5) * pitch - 0.6, top + 0.03, 1.2, 0.07)
        sheet.colorbar(mesh, ax, orientation="horizontal", ticks=MaxNLocator(3))
        sheet.write((place + 0.5) * pitch, top + 0.36, label, size=7, ha="center")
