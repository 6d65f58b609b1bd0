"""Phase-amplitude coupling: how far a fast rhythm's amplitude follows a slow one's phase."""

import numpy as np

from core import Coefficients, Matrix, Measure, SynchrostateError, hookimpl

Edges = tuple[float, float]

BINS = 18


def pac(z: Coefficients, *, phase_band: Edges = (4, 8)) -> Matrix:
    """Return Tort's modulation index of b's amplitude by a's phase in `phase_band`.

    That is how far the mean amplitudes in 18 bins of phase are from being equal, from 0 to 1.

    Parameters
    ----------
    phase_band
        The band of the slow rhythm, by its name or its edges in Hz.
    """
    from scipy.sparse import csr_array
    from scipy.special import xlogy

    if len(z) != 2:
        raise SynchrostateError(
            "pac needs one phase and one amplitude, of a whole band each: a narrower filter "
            "would cut off the modulation. Set connectivity.transform=hilbert."
        )
    samples, channels = z.shape[1:]
    bins = (np.angle(z[0]) / (2 * np.pi) * BINS + BINS / 2).astype(np.intp) % BINS
    rows, starts = (bins + BINS * np.arange(channels)).ravel(), np.arange(samples + 1) * channels
    members = csr_array((np.ones(len(rows)), rows, starts), (samples, channels * BINS)).T
    means = members @ np.abs(z[1]) / np.maximum(members.sum(axis=1), 1)[:, None]
    means = means.reshape(channels, BINS, channels)
    total = means.sum(axis=1)
    shares = means / np.where(total > 0, total, 1)[:, None]
    index = 1 + xlogy(shares, shares).sum(axis=1) / np.log(BINS)
    return np.where((total > 0) & z[0].any(axis=0)[:, None], index, 0)


def both_bands(band: Edges, phase_band: Edges) -> list[Edges]:
    (low, high), twice = band, sum(phase_band)
    if low < phase_band[1] or high - low < twice:
        raise SynchrostateError(
            f"pac cannot see a rhythm of {phase_band[0]:g}-{phase_band[1]:g} Hz in the amplitude "
            f"of {low:g}-{high:g} Hz. The band must lie above connectivity.phase_band, and be "
            f"twice as wide as that rhythm is fast, which is {twice:g} Hz. Change either band."
        )
    return [phase_band, band]


@hookimpl
def synchrostate_measures() -> list[Measure]:
    return [
        Measure(
            "pac",
            pac,
            bounds=(0, 1),
            transform="hilbert",
            window="epoch",
            min_trials=1,
            directed=True,
            direction="a's phase, and b's amplitude",
            diagonal=True,
            bands=both_bands,
            label="phase-amplitude coupling",
            methods=f"The modulation index was taken over {BINS} bins of phase. Sharp waves "
            "raise it without any coupling of two rhythms "
            "[@Aru et al. (2015), Current Opinion in Neurobiology 31, 51-61].",
            citation="Tort et al. (2010), Journal of Neurophysiology 104, 1195-1210",
        )
    ]
