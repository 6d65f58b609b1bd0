"""Lobes and even subsets of channels, from where they sit."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from core.io.channels.names import lobe_by_name, mostly_standard
from core.model.recordings import Position

HEAD_CENTRE = (0.0, 0.0, 0.04)


def head_centre(points: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return the centre of the sphere that fits best, or the usual one if points cannot tell."""
    design = np.column_stack([2 * points, np.full(len(points), 0.1)])
    solution, _, rank, _ = np.linalg.lstsq(design, (points**2).sum(axis=1), rcond=0.01)
    return solution[:3] if rank == 4 else np.array(HEAD_CENTRE)


def find_lobes(channels: list[str], positions: Mapping[str, Position]) -> dict[str, str]:
    """Return each channel's lobe, by its 10-05 name or else by its position."""
    lobes: dict[str, str] = {}
    if positions:
        points = np.array(list(positions.values()))
        lobes = dict(zip(positions, map(_lobe_at, points - head_centre(points)), strict=True))
    if mostly_standard(channels):
        lobes |= {name: lobe for name in channels if (lobe := lobe_by_name(name))}
    return {name: lobes[name] for name in channels if name in lobes}


def _lobe_at(point: NDArray[np.float64]) -> str:
    # The borders run between the rows of the 10-10 system, so that both rules agree.
    right, front, up = point / np.linalg.norm(point)
    if front > 0.45:
        return "frontal"
    if front < -0.8:
        return "occipital"
    if up < 0.2 and abs(right) > 0.75 * np.hypot(right, front):
        return "temporal"
    return "parietal" if front < -0.2 else "central"


def spread_evenly(channels: list[str], positions: Mapping[str, Position], count: int) -> list[str]:
    """Start at the top of the head, and keep adding the channel furthest from those chosen."""
    if not positions:
        return [channels[round(index)] for index in np.linspace(0, len(channels) - 1, count)]
    points = np.array([positions[name] for name in channels])
    chosen = [int(points[:, 2].argmax())]
    nearest = np.full(len(points), np.inf)
    while len(chosen) < count:
        nearest = np.minimum(nearest, np.linalg.norm(points - points[chosen[-1]], axis=1))
        nearest[chosen] = -1
        chosen.append(int(nearest.argmax()))
    return [channels[index] for index in sorted(chosen)]
