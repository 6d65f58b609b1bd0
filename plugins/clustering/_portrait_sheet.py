"""Draw each shared state's map, spectrum and network, averaged over the cohort."""

import numpy as np
from matplotlib.axes import Axes

from core import Run
from core.report.figures import heads
from core.report.figures.sheet import SMALL, WIDTH, Sheet
from core.report.head import Floats, find_head
from core.report.palette import MUTED, STATES, nth
from core.report.stores import MAPS
from core.report.wording import measure_name, percent

LEFT, BAR, MOST_COLUMNS = 0.62, 0.75, 6
TITLE, SPECTRUM, AXIS = 0.3, 0.85, 0.42


def portraits(run: Run) -> Sheet | None:
    first = run.states(*run.recordings[0])
    if run.summary["states"]["scope"] != "cohort" or not {"map", "spectrum"} <= set(first):
        return None
    shares, spectra, networks = _cohort_means(run)
    head, k = find_head(run.tables["channels"]), len(shares)
    rows = -(-k // MOST_COLUMNS)
    columns = -(-k // rows)
    pitch = min((WIDTH - LEFT - BAR) / columns, 1.7)
    radius = min(0.4 * pitch, 0.55)
    tall = 2.3 * radius if head else 0
    down = TITLE + tall + SPECTRUM + AXIS + (0 if networks is None else tall) + 0.12
    sheet = Sheet(figsize=(WIDTH, rows * down + 0.12))
    board = sheet.board()
    places = [(LEFT + (n % columns + 0.5) * pitch, n // columns * down + TITLE) for n in range(k)]
    heads.draw_badges(board, range(k), [(x - 0.3, y - 0.12) for x, y in places], 12)
    letters = first.attrs.get("letters", [""] * k)
    for state, (x, y) in enumerate(places):
        title = f"{letters[state]}, " * bool(letters[state]) + percent(shares[state])
        sheet.write(x - 0.17, y - 0.12, title, weight="bold")
        axes = sheet.place(x - 0.43 * pitch, y + tall + 0.06, 0.86 * pitch, SPECTRUM)
        _draw_spectrum(axes, first["freq"].values, spectra, state, state % columns == 0)
    scale, shown = MAPS.get(first.attrs.get("map_unit"), ("", "map"))
    if "mean_frame" in first:
        scale, shown = f"{scale}, centred", f"{shown}, less the mean over time"
    said = ["Each state's share of the time."]
    if head:
        centres = [(x, y + 1.2 * radius) for x, y in places]
        limits = heads.draw_maps(board, head, first["map"].values, centres, radius)
        heads.draw_colour_bar(board, (LEFT + columns * pitch + 0.05, TITLE), tall, limits, scale)
        said.append(f"The coloured head shows its {shown}.")
    said.append("Its spectrum is the mean over channels, against that of all the time (dashed).")
    if head and networks is not None:
        centres = [(x, y + tall + SPECTRUM + AXIS + 1.2 * radius) for x, y in places]
        usual = np.nanmean(networks, axis=0) if k > 1 else 0
        for state, centre in enumerate(centres):
            heads.draw_network(
                board, head, networks[state] - usual, centre, radius, nth(STATES, state)
            )
        heads.draw_outlines(board, head, centres, radius)
        measure = measure_name(run.config["network"]["name"])
        said.append(f"The lines are the 4 % of pairs whose {measure} most exceeds all states'.")
    if any(letters):
        said.append("A letter names the usual microstate that the map resembles.")
    sheet.caption = " ".join([*said, heads.FROM_ABOVE] if head else said)
    return sheet


def _cohort_means(run: Run) -> tuple[Floats, Floats, Floats | None]:
    """Return the states' shares, spectra and networks. A recording counts as far as it has each."""
    shares, spectra, networks = [], [], 0.0
    for recording in run.recordings:
        found = run.states(*recording)
        label = found["label"].values
        share = np.bincount(label[label >= 0], minlength=found.sizes["state"]) / (label >= 0).sum()
        power = np.nan_to_num(found["spectrum"].values).mean(axis=1)
        shares.append(share)
        # Relative to the recording's own, or subjects with a strong rhythm would colour a state.
        spectra.append(share[:, None] * power / np.maximum(share @ power, np.finfo(float).tiny))
        if "network" in found:
            networks += share[:, None, None] * np.nan_to_num(found["network"].values)
    total = np.sum(shares, axis=0)
    weight = np.where(total > 0, total, np.nan)[:, None]
    means = networks / weight[:, None] if np.ndim(networks) else None
    return total / total.sum(), np.sum(spectra, axis=0) / weight, means


def _draw_spectrum(axes: Axes, freqs: Floats, spectra: Floats, state: int, leftmost: bool) -> None:
    decibels = 10 * np.log10(np.where(spectra > 0, spectra, np.nan))
    reach = max(1.1 * np.nan_to_num(abs(decibels)).max(), 1)
    axes.axhline(0, color=MUTED, lw=0.6, ls="--")
    axes.plot(freqs, decibels[state], color=nth(STATES, state))
    axes.set(xlim=freqs[[0, -1]], ylim=(-reach, reach))
    axes.set_xlabel("Frequency (Hz)", size=SMALL, labelpad=1)
    axes.locator_params(nbins=4)
    axes.tick_params(labelleft=leftmost)
    if leftmost:
        axes.set_ylabel("Power (dB)")
