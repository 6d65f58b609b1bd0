"""Mean connectivity of channel pairs, and within and between lobes."""

import re
from collections.abc import Iterable, Mapping, Sequence
from itertools import combinations, combinations_with_replacement, permutations
from typing import TYPE_CHECKING

import numpy as np

from core import Features, Matrix, Recording, SynchrostateError, hookimpl
from core.contract.records.features import Edge

if TYPE_CHECKING:
    import xarray as xr

Pair = str | tuple[str | int, str | int]

VALUES_AT_ONCE = 2**23


def edges(
    recording: Recording,
    *,
    pairs: list[Pair] | None = None,
    by_pair: bool = True,
    by_lobe: bool = True,
) -> dict[str, float]:
    """Return edge_<a>-<b> for `pairs` (or all), and lobe_<a>-<b> over all pairs of those lobes.

    A directed measure gives edge_<a>_to_<b> and lobe_<a>_to_<b>, in both orders.
    """
    if not by_lobe and (not by_pair or pairs == []):
        raise SynchrostateError(
            "features.edges is set to give no features. Set features.edges.by_lobe=true, "
            "or features.edges.by_pair=true with at least one pair."
        )
    connectivity = recording.connectivity
    channels = [str(name) for name in connectivity["channel_a"].to_numpy()]
    mean = _mean_matrix(connectivity)
    directed = bool(connectivity.attrs.get("directed"))
    features: dict[str, float] = {}
    if by_pair:
        every = permutations if directed else combinations
        chosen: Iterable[Sequence[int]] = every(range(len(channels)), 2)
        if pairs is not None:
            chosen = [_locate(pair, channels, recording) for pair in pairs]
            chosen = chosen if directed else map(sorted, chosen)  # One name, however it is given.
        features |= {
            _name("edge", channels[a], channels[b], directed): float(mean[a, b]) for a, b in chosen
        }
    if by_lobe:
        features |= _lobe_means(mean, channels, recording.lobes, directed)
    return features


def edges_by_name(channels: Sequence[str]) -> dict[str, Edge]:
    """Return the two channels of every edge that could be a feature."""
    every = [Edge(a, b) for a, b in combinations(channels, 2)]
    every += [Edge(a, b, directed=True) for a, b in permutations(channels, 2)]
    return {_name("edge", *edge): edge for edge in every}


def _name(kind: str, a: str, b: str, directed: bool) -> str:
    # Two underscores would part a feature from its condition.
    return re.sub("__+", "_", f"{kind}_{a}{'_to_' if directed else '-'}{b}").rstrip("_")


def _mean_matrix(connectivity: "xr.DataArray") -> Matrix:
    """Average over freq and time, reading a block of frames at a time."""
    frames = connectivity.sizes["time"]
    block = max(VALUES_AT_ONCE * frames // connectivity.size, 1)
    total = np.zeros(connectivity.shape[:2])
    for start in range(0, frames, block):
        values = connectivity.isel(time=slice(start, start + block)).to_numpy()
        total += values.sum(axis=(2, 3), dtype=np.float64)
    return total / (frames * connectivity.sizes["freq"])


def _locate(pair: Pair, channels: list[str], recording: Recording) -> tuple[int, int]:
    """Return a pair's places in `channels`."""
    ends = pair.split("-") if isinstance(pair, str) else [str(end) for end in pair]
    if len(ends) != 2:
        raise SynchrostateError(
            f"{pair} in features.edges.pairs is not a pair of channels. Write it like Fp1-F7, "
            "or like [Fp1-A1,F7-A1] if the names have hyphens of their own."
        )
    a, b = (channels.index(recording.channel_named(end.strip())) for end in ends)
    if a == b:
        raise SynchrostateError(
            f"{pair} in features.edges.pairs joins {channels[a]} to itself. Name two channels."
        )
    return a, b


def _lobe_means(
    mean: Matrix, channels: list[str], lobes: Mapping[str, str], directed: bool
) -> dict[str, float]:
    lobe_of = np.array([lobes.get(channel, "") for channel in channels])
    distinct = ~np.eye(len(channels), dtype=bool)
    features = {}
    names = sorted(set(lobe_of) - {""})
    # Within one lobe, every lead is also a lag.
    for a, b in permutations(names, 2) if directed else combinations_with_replacement(names, 2):
        between = np.outer(lobe_of == a, lobe_of == b) & distinct
        if between.any():
            features[_name("lobe", a, b, directed)] = float(mean[between].mean())
    return features


@hookimpl
def synchrostate_features() -> list[Features]:
    return [
        Features(
            "edges",
            edges,
            needs=("connectivity",),
            edges=edges_by_name,
            label="mean connectivity of pairs",
        )
    ]
