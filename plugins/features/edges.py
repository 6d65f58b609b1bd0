"""Mean connectivity of channel pairs, and within and between lobes."""

import re
from collections.abc import Sequence
from functools import cache
from itertools import combinations, permutations, product
from typing import TYPE_CHECKING

import numpy as np

from core import Edge, Feature, Features, Matrix, Recording, SynchrostateError, hookimpl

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
    attrs = connectivity.attrs
    features: dict[str, float] = {}
    directed, diagonal = bool(attrs.get("directed")), bool(attrs.get("diagonal"))
    kind = directed, attrs.get("units", ""), attrs.get("direction", "a leads b")
    if by_pair:
        chosen = _every_pair(len(channels), directed, diagonal)
        if pairs is not None:
            chosen = [_locate(pair, channels, recording, diagonal) for pair in pairs]
            chosen = chosen if directed else [(min(each), max(each)) for each in chosen]
        values = mean.tolist()
        features |= {_edge(channels[a], channels[b], *kind): values[a][b] for a, b in chosen}
    if by_lobe:
        lobes = np.array([recording.lobes.get(channel, "") for channel in channels])
        names, counted = sorted(set(lobes.tolist()) - {""}), ~np.eye(len(channels), dtype=bool)
        # Within one lobe, every lead is also a lag.
        for a, b in _every_pair(len(names), directed, diagonal or not directed):
            if (own := np.outer(lobes == names[a], lobes == names[b]) & (counted | diagonal)).any():
                features[_lobes(names[a], names[b], *kind)] = float(mean[own].mean())
    return features


def edges_by_name(channels: Sequence[str]) -> dict[str, Edge]:
    """Return the two channels of every edge that could be a feature, for folders that lack them."""
    every = [Edge(a, b) for a, b in combinations(channels, 2)]
    every += [Edge(a, b, directed=True) for a, b in permutations(channels, 2)]
    return {re.sub("__+", "_", _name("edge", *edge)).rstrip("_"): edge for edge in every}


def _every_pair(count: int, directed: bool, diagonal: bool) -> list[tuple[int, int]]:
    every = product(range(count), repeat=2)
    return [(a, b) for a, b in every if (diagonal if a == b else directed or a < b)]


def _name(kind: str, a: str, b: str, directed: bool) -> str:
    return f"{kind}_{a}{'_to_' if directed else '-'}{b}"


@cache
def _edge(a: str, b: str, directed: bool, unit: str, direction: str) -> Feature:
    order = f" From a to b: {direction}." if directed else ""
    return Feature(
        _name("edge", a, b, directed),
        label=f"{a} to {b}" if directed else f"{a}–{b}",
        unit=unit,
        meaning=f"Connectivity of two channels, averaged over the band and over time.{order}",
        pair=(a, b),
        directed=directed,
    )


def _lobes(a: str, b: str, directed: bool, unit: str, direction: str) -> Feature:
    order = f" From a to b: {direction}." if directed else ""
    return Feature(
        _name("lobe", a, b, directed),
        label=f"within {a}" if a == b else f"{a} to {b}" if directed else f"{a}–{b}",
        unit=unit,
        meaning=f"Mean connectivity of all pairs between two regions, or within one.{order}",
        family="regions",
    )


def _mean_matrix(connectivity: "xr.DataArray") -> Matrix:
    """Average over freq and time, reading a block of frames at a time."""
    frames = connectivity.sizes["time"]
    block = max(VALUES_AT_ONCE * frames // connectivity.size, 1)
    total = np.zeros(connectivity.shape[:2])
    for start in range(0, frames, block):
        values = connectivity.isel(time=slice(start, start + block)).to_numpy()
        total += values.sum(axis=(2, 3), dtype=np.float64)
    return total / (frames * connectivity.sizes["freq"])


def _locate(
    pair: Pair, channels: list[str], recording: Recording, diagonal: bool
) -> tuple[int, int]:
    """Return a pair's places in `channels`."""
    ends = _split(pair, channels) if isinstance(pair, str) else [str(end) for end in pair]
    if len(ends) != 2:
        raise SynchrostateError(
            f"{pair} in features.edges.pairs is not a pair of channels. Write it like Fp1-F7, "
            "or like [Fp1-A1,F7-A1] if the names have hyphens of their own."
        )
    a, b = (channels.index(recording.channel_named(end.strip())) for end in ends)
    if a == b and not diagonal:
        raise SynchrostateError(
            f"{pair} in features.edges.pairs joins {channels[a]} to itself. Name two channels."
        )
    return a, b


def _split(pair: str, channels: list[str]) -> list[str]:
    """Part two names at the one hyphen that leaves a known name on each side, or else at each."""
    words, known = pair.split("-"), {name.casefold() for name in channels}
    cuts = (["-".join(words[:at]), "-".join(words[at:])] for at in range(1, len(words)))
    found = [ends for ends in cuts if known >= {end.strip().casefold() for end in ends}]
    return found[0] if len(found) == 1 else words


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
