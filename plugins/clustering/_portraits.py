"""The figure of each shared state's map, spectrum and network, averaged over the cohort."""

from typing import TYPE_CHECKING, Any

import numpy as np

from core import Figure

if TYPE_CHECKING:
    from core import Run
    from core.toolkits.reporting import StatesView


def portraits(run: "Run") -> Any:
    from core.toolkits import drawing
    from core.toolkits.reporting import StatesView, capital, percent

    view, sheet = StatesView(run), drawing.Sheet()
    if view.scope != "cohort" or "map" not in view.first or "spectrum" not in view.first:
        return None
    (shares, spectra, networks), k = _cohort_means(view), view.first.k
    letters, colours = (
        view.first.attrs.get("letters", [""] * k),
        [*map(drawing.state_colour, range(k))],
    )
    notes = [percent(share) for share in shares]
    cells = [drawing.Cell(note=note, state=state) for state, note in enumerate(notes)]
    said, (label, meaning) = ["Each state's share of the time."], view.map_words
    if view.head:
        drawing.draw_maps(sheet, view, view.first.maps, sheet.grid(cells, 6, widest=1.4), label)
        said.append(f"The coloured head shows its {meaning}. {drawing.FROM_ABOVE}")
    word = capital(view.state_word)
    titles = [f"{word} {letters[n] or n}" + f": {notes[n]}" * (not view.head) for n in range(k)]
    freqs, decibels = view.first["freq"], 10 * np.log10(np.where(spectra > 0, spectra, np.nan))
    reach = max(1.1 * np.nan_to_num(abs(decibels)).max(), 1)
    for state, ax in enumerate(sheet.panels(titles, 4, 0.85, left=0.55, least=1.6, widest=2.2)):
        ax.axhline(0, color=drawing.MUTED, lw=0.6, ls="--")
        ax.plot(freqs, decibels[state], color=colours[state])
        ax.set(xlim=freqs[[0, -1]], ylim=(-reach, reach))
        ax.set(xlabel="Frequency (Hz)", ylabel="Power (dB)")
    said.append("Its spectrum is the mean over channels, against that of all the time (dashed).")
    if view.head and networks is not None:
        excess = networks - (np.nanmean(networks, axis=0) if k > 1 else 0)
        drawing.draw_networks(sheet, view, excess, sheet.grid(cells, 6, widest=1.4), colours)
        said.append(f"Lines join the 4 % of pairs whose {view.network} most exceeds all states'.")
    if any(letters):
        said.append("A letter names the usual microstate that the map resembles.")
    sheet.caption = " ".join(said)
    return sheet


def _cohort_means(view: "StatesView") -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
    """Return the states' shares, spectra and networks. A recording counts as far as it has each."""
    shares, spectra, networks = [], [], 0.0
    for found in map(view.states, view.members):
        share, power = found.dynamics.occupancy, np.nan_to_num(found["spectrum"]).mean(axis=1)
        shares.append(share)
        # Relative to the recording's own, or subjects with a strong rhythm would colour a state.
        spectra.append(share[:, None] * power / np.maximum(share @ power, np.finfo(float).tiny))
        if "network" in found:
            networks += share[:, None, None] * np.nan_to_num(found["network"])
    total = np.sum(shares, axis=0)
    weight = np.where(total > 0, total, np.nan)[:, None]
    means = networks / weight[:, None] if np.ndim(networks) else None
    return total / total.sum(), np.sum(spectra, axis=0) / weight, means


PORTRAITS = Figure("state_portraits", portraits, title="What each state is", section="states")
