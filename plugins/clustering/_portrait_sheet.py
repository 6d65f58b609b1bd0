"""Draw each shared state's map, spectrum and network, averaged over the cohort."""

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from core import Run
from core.toolkits import drawing
from core.toolkits.drawing import MUTED, Cell, Sheet, state_colour
from core.toolkits.reporting import StatesView, capital, percent

Floats = NDArray[np.floating]
MOST_COLUMNS = 6


def portraits(run: Run) -> Sheet | None:
    first = run.states(*run.recordings[0])
    if run.summary["states"]["scope"] != "cohort" or not {"map", "spectrum"} <= set(first):
        return None
    shares, spectra, networks = _cohort_means(run)
    view, sheet, k = StatesView(run), Sheet(), len(shares)
    letters = first.attrs.get("letters", [""] * k)
    notes = [f"{letters[n]}, " * bool(letters[n]) + percent(shares[n]) for n in range(k)]
    cells = [Cell(note=note, state=state) for state, note in enumerate(notes)]
    said = ["Each state's share of the time."]
    if view.head:
        spots = sheet.grid(cells, MOST_COLUMNS, widest=1.4)
        drawing.draw_maps(sheet, view, first["map"].values, spots, view.map_label)
        said.append(f"The coloured head shows its {view.map_meaning}.")
    titles = [
        f"{capital(view.state_word)} {n}" + f": {notes[n]}" * (not view.head) for n in range(k)
    ]
    for state, ax in enumerate(sheet.panels(titles, 4, 0.85, left=0.55, least=1.6, widest=2.2)):
        _draw_spectrum(ax, first["freq"].values, spectra, state)
    said.append("Its spectrum is the mean over channels, against that of all the time (dashed).")
    if view.head and networks is not None:
        excess = networks - (np.nanmean(networks, axis=0) if k > 1 else 0)
        spots = sheet.grid(cells, MOST_COLUMNS, widest=1.4)
        drawing.draw_networks(sheet, view, excess, spots, [state_colour(n) for n in range(k)])
        said.append(
            f"The lines are the 4 % of pairs whose {view.network} most exceeds all states'."
        )
    if any(letters):
        said.append("A letter names the usual microstate that the map resembles.")
    sheet.caption = " ".join([*said, drawing.FROM_ABOVE] if view.head else said)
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


def _draw_spectrum(axes: Axes, freqs: Floats, spectra: Floats, state: int) -> None:
    decibels = 10 * np.log10(np.where(spectra > 0, spectra, np.nan))
    reach = max(1.1 * np.nan_to_num(abs(decibels)).max(), 1)
    axes.axhline(0, color=MUTED, lw=0.6, ls="--")
    axes.plot(freqs, decibels[state], color=state_colour(state))
    axes.set(xlim=freqs[[0, -1]], ylim=(-reach, reach))
    axes.set(xlabel="Frequency (Hz)", ylabel="Power (dB)")
