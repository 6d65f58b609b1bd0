"""Mean connectivity of channel pairs, and within and between lobes."""

import re
from collections.abc import Sequence
from functools import cache
from itertools import combinations, permutations, product
from typing import TYPE_CHECKING, Any

import numpy as np

from core import (
    Edge,
    Feature,
    Features,
    Figure,
    Matrix,
    Recording,
    Run,
    SynchrostateError,
    hookimpl,
)

if TYPE_CHECKING:
    import xarray as xr

Pair = str | tuple[str | int, str | int]

VALUES_AT_ONCE = 2**23


def edges(
    recording: Recording,
    *,
    pairs: list[Pair] | None = None,
    seed: str | int | None = None,
    by_pair: bool = True,
    by_lobe: bool = True,
) -> dict[str, float]:
    """Return edge_<a>-<b> for pairs of channels, and lobe_<a>-<b> over all pairs of two regions.

    A directed measure gives edge_<a>_to_<b> and lobe_<a>_to_<b>, in both orders.

    Parameters
    ----------
    pairs
        The pairs to keep, as in `[Fp1-F7,T7-P7]`. By default, all.
    seed
        A channel or a region. Only the edges that have an end there are kept.
    by_pair
        Whether each pair of channels is a feature.
    by_lobe
        Whether the means within and between regions are features.
    """
    connectivity, channels = recording.connectivity, recording.channels
    mean, attrs = _mean_matrix(connectivity), connectivity.attrs
    directed, diagonal = bool(attrs.get("directed")), bool(attrs.get("diagonal"))
    kind = directed, attrs.get("units", ""), attrs.get("direction", "a leads b")
    region, ends = _seed(recording, seed)
    features: dict[str, float] = {}
    if by_pair:
        chosen = _every_pair(len(channels), directed, diagonal)
        if pairs is not None:
            chosen = [_locate(pair, recording) for pair in pairs]
            for a in {a for a, b in chosen if a == b and not diagonal}:
                raise SynchrostateError(
                    f"features.edges.pairs joins {channels[a]} to itself. Name two channels."
                )
            chosen = chosen if directed else [(min(each), max(each)) for each in chosen]
        values = mean.tolist()
        features |= {
            _edge(channels[a], channels[b], *kind): values[a][b]
            for a, b in chosen
            if a in ends or b in ends
        }
    if by_lobe:
        lobes = np.array([recording.lobes.get(channel, "") for channel in channels])
        names, counted = sorted(set(lobes.tolist()) - {""}), ~np.eye(len(channels), dtype=bool)
        # Within one lobe, every lead is also a lag.
        for a, b in _every_pair(len(names), directed, diagonal or not directed):
            own = np.outer(lobes == names[a], lobes == names[b]) & (counted | diagonal)
            if own.any() and (seed is None or region in (names[a], names[b])):
                features[_lobes(names[a], names[b], *kind)] = float(mean[own].mean())
    return features


def check(
    recording: Recording,
    *,
    pairs: list[Pair] | None,
    seed: str | int | None,
    by_pair: bool,
    by_lobe: bool,
) -> None:
    region, ends = _seed(recording, seed)
    kept = [pair for pair in pairs or [] if ends & {*_locate(pair, recording)}]
    if not (by_pair and (pairs is None or kept)) and not (by_lobe and (seed is None or region)):
        raise SynchrostateError(
            "features.edges is set to give no features. Set features.edges.by_lobe=true, "
            "or features.edges.by_pair=true with at least one pair that the seed allows."
        )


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


def _seed(recording: Recording, seed: str | int | None) -> tuple[str, set[int]]:
    """Return the region that a seed names, if it does, and the places of its channels."""
    channels, lobes = list(recording.channels), recording.lobes
    if seed is None:
        return "", set(range(len(channels)))
    for region in dict.fromkeys(lobes.values()):
        if region.casefold() == str(seed).casefold():
            return region, {n for n, name in enumerate(channels) if lobes.get(name) == region}
    regions = f" Its regions are {', '.join(sorted({*lobes.values()}))}." if lobes else ""
    return "", {_place(str(seed), recording, f"features.edges.seed={seed}", regions)}


def _place(name: str, recording: Recording, setting: str, hint: str = "") -> int:
    try:
        return list(recording.channels).index(recording.channel_named(name.strip()))
    except SynchrostateError as error:
        raise SynchrostateError(f"{setting} cannot be used. {error}{hint}") from None


def _locate(pair: Pair, recording: Recording) -> tuple[int, int]:
    """Return a pair's places among the channels."""
    ends = _split(pair, recording.channels) if isinstance(pair, str) else [*map(str, pair)]
    if len(ends) != 2:
        raise SynchrostateError(
            f"{pair} in features.edges.pairs is not a pair of channels. Write it like Fp1-F7, "
            "or like [Fp1-A1,F7-A1] if the names have hyphens of their own."
        )
    a, b = (_place(end, recording, f"{'-'.join(ends)} in features.edges.pairs") for end in ends)
    return a, b


def _split(pair: str, channels: Sequence[str]) -> list[str]:
    """Part two names at the one hyphen that leaves a known name on each side, or else at each."""
    words, known = pair.split("-"), {name.casefold() for name in channels}
    cuts = (["-".join(words[:at]), "-".join(words[at:])] for at in range(1, len(words)))
    found = [ends for ends in cuts if known >= {end.strip().casefold() for end in ends}]
    return found[0] if len(found) == 1 else words


def _draw_seed(run: Run) -> Any:
    if (run.config["features"].get("edges") or {}).get("seed") is None:
        return None
    from ._seed_figure import seed_maps

    return seed_maps(run)


@hookimpl
def synchrostate_features() -> list[Features]:
    return [
        Features(
            "edges",
            edges,
            needs=("connectivity",),
            edges=edges_by_name,
            check=check,
            label="mean connectivity of pairs",
            figures=(
                Figure("seed_maps", _draw_seed, title="The seed's edges", section="statistics"),
            ),
        )
    ]
