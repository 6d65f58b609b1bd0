"""Label every sample of one unbroken segment by a map."""

import numpy as np
from numba import njit
from numpy.typing import NDArray

Labels = NDArray[np.int64]
Values = NDArray[np.floating]

# Every change lowers one cost, so this limit only guards against a cycle made by rounding.
MAX_SWEEPS = 1000


def backfit(
    signals: Values, maps: Values, reach: int, weight: float, least: int
) -> tuple[Labels, Values, Values]:
    """Return each sample's label, its squared size, and the part of that which its map explains.

    The labels within `reach` samples each side pull a sample their way, with `weight` if they all
    agree. Visits of fewer than `least` samples then go to their neighbours.
    """
    maps = maps.astype(signals.dtype)
    # The maps have a mean of 0, so their projections need no average reference.
    fit = np.square(signals.T @ maps.T, dtype=float)
    power = np.einsum("cs,cs->s", signals, signals, dtype=float)
    power -= signals.sum(axis=0, dtype=float) ** 2 / len(signals)
    label = fit.argmax(axis=1)
    noise = np.mean(power - fit.max(axis=1))
    if reach and weight and noise > 0:
        _smooth(label, fit / (2 * noise), reach, weight / (2 * reach))
    _absorb_short(label, fit, least)
    return label, power, fit[np.arange(len(label)), label]


@njit(nogil=True, cache=True)
def _smooth(label: Labels, fit: Values, reach: int, pull: float) -> None:
    """Give each sample the state with the most fit plus `pull` for each neighbour in that state."""
    samples, states = fit.shape
    score = np.empty(states)
    for _ in range(MAX_SWEEPS):
        settled = True
        # Samples that are `reach + 1` apart do not see each other. Taking them together keeps a
        # label from being dragged along in the direction of time.
        for offset in range(reach + 1):
            for i in range(offset, samples, reach + 1):
                for state in range(states):
                    score[state] = fit[i, state]
                for j in range(max(i - reach, 0), min(i + reach + 1, samples)):
                    if j != i:
                        score[label[j]] += pull
                for state in range(states):
                    if score[state] > score[label[i]]:
                        label[i], settled = state, False
        if settled:
            return


@njit(nogil=True, cache=True)
def _absorb_short(label: Labels, fit: Values, least: int) -> None:
    """Split each short visit between its two neighbours where they fit best, shortest first.

    The first and last visits stay, since the segment's ends hide how long they were.
    """
    for length in range(1, least):
        first = 0
        while first < len(label):
            end = first + 1
            while end < len(label) and label[end] == label[first]:
                end += 1
            if first > 0 and end < len(label) and end - first <= length:
                before, after = label[first - 1], label[end]
                split, gain, most = first, 0.0, 0.0
                for i in range(first, end):
                    gain += fit[i, before] - fit[i, after]
                    if gain > most:
                        split, most = i + 1, gain
                label[first:split], label[split:end] = before, after
                while end < len(label) and label[end] == after and before == after:
                    end += 1
                if before != after:
                    end = split
            first = end
