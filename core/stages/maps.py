"""The maps stage: connectivity, power and inter-trial coherence over time and frequency.

Pairs of channels are reduced to pairs of regions a few frames at a time, so the array of channel ×
channel × frequency × time never exists.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import combinations_with_replacement, permutations
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from core.contract.records.measure import Coefficients
from core.errors import SynchrostateError
from core.io.run.arrays import write_group
from core.model.recordings import Layout
from core.model.segments import GROUP, Segments
from core.model.variables import Variable, variable, variables
from core.plan import Plan
from core.stages.cohort import Member
from core.stages.connectivity.frames import in_baseline, reach_seconds
from core.stages.connectivity.measuring import ALL, BandMeasure, Block, fit_in_block
from core.stages.connectivity.method import Estimator, FrameMethod, frame_method
from core.stages.stage import Context, Stage, Work
from core.transforms.applying import Signals, Values, segment_gains
from core.transforms.frames import lay_out
from core.transforms.settings import Band

WHOLE_HEAD = "all"
# Every pair of channels is kept too, as means over stretches of time and frequency.
MOMENT_SECONDS = 0.1
RANGE_OCTAVES = 0.5


def maps(folder: Path, subsets: list[Segments], connectivity: FrameMethod) -> dict[str, Any]:
    spans = sorted({span for subset in subsets for span in subset.spans})
    rows = [[spans.index(span) for span in subset.spans] for subset in subsets]
    trials = replace(subsets[0], spans=tuple(spans))
    estimator = connectivity.load(trials.layout.components)
    found = measure_maps(trials.rows(estimator.components).load(), rows, trials.layout, estimator)
    write_group(folder / GROUP, found, estimator.attrs)
    return {}


def measure_maps(
    signals: Signals, subsets: Sequence[Sequence[int]], layout: Layout, estimator: Estimator
) -> dict[str, Variable]:
    """Return the maps of (trial, channel, sample) signals, as the mean over subsets of trials."""
    transform, framing = estimator.transform_at(layout.sfreq), estimator.framing
    estimator.check_trials(len(subsets[0]))
    freqs, (frames,), samples = lay_out([signals.shape[-1]], transform, framing)
    times, gains = (layout.tmin + frames.seconds).round(12), segment_gains([signals])[0]
    if transform.windowed:
        source = transform.in_windows(signals, gains, freqs, samples)
    else:
        source = transform.at_samples(signals, gains, freqs, frames.span)
    measure, nodes = estimator.measure_at(layout.sfreq, freqs), len(layout.channels)
    regions = _regions(layout)
    pairs = _pairs(regions, estimator)
    of_pairs, of_regions = _averaging(list(pairs.values())), _averaging(list(regions.values()))
    ranges, of_ranges = _stretches(freqs, np.log2(freqs / freqs[0]) / RANGE_OCTAVES)
    moments, of_moments = _stretches(times, times / MOMENT_SECONDS)

    between = np.zeros((len(times), len(freqs), len(pairs)), np.float32)
    power, itc = np.zeros((2, len(times), len(freqs), nodes), np.float32)
    networks = np.zeros((len(times), len(ranges), nodes**2), np.float32)
    size = fit_in_block(len(freqs) * nodes * (len(signals) + nodes))
    for first in range(0, len(frames), size):
        part = slice(first, first + size)
        whole = source(frames[part].starts if transform.windowed else frames[part].instants, ALL)
        for rows in subsets:
            z = whole.take(rows, axis=2) if len(rows) < len(signals) else whole
            own_power, own_itc = _power_and_itc(z, nodes)
            if framing.subtract_evoked:
                z = z - z.mean(axis=2, keepdims=True)
            matrices = _each_frequency(measure, z[:, :, :, None]).reshape(*z.shape[:2], -1)
            between[part] += matrices @ of_pairs.T / len(subsets)
            networks[part] += of_ranges @ matrices / len(subsets)
            power[part] += own_power / len(subsets)
            itc[part] += own_itc / len(subsets)
    decibels = 10 * np.log10(np.maximum(power, 1e-30)) - np.float32(20 * np.log10(gains.max()))
    found = [between, decibels @ of_regions.T, itc @ of_regions.T, networks]

    bands = (
        estimator.band if transform.reads_band else Band(name="", low=f, high=f) for f in freqs
    )
    reach = np.array([[reach_seconds(replace(estimator, band=band))] for band in bands])
    seconds = signals.shape[-1] / layout.sfreq
    distorted = (times < layout.tmin + reach) | (times > layout.tmin + seconds - reach)
    before = ~distorted & (times < -reach)
    if framing.baseline:
        before[:] = in_baseline(times, framing.baseline)
        found = [each - each[before[0]].mean(axis=0) for each in found]
    moving = np.tensordot(of_moments, found[3], 1).reshape(len(moments), -1, nodes, nodes)
    return {"connectivity": variable("between_regions", found[0].T)} | variables(
        power=found[1].T,
        itc=found[2].T,
        networks=moving.astype(np.float16),
        distorted=distorted.astype(int),
        baseline=before.astype(int),
        pair=list(pairs),
        region=list(regions),
        freq=freqs,
        time=times,
        moment=moments,
        freq_range=ranges,
        channel_a=layout.channels,
        channel_b=layout.channels,
    )


def _each_frequency(measure: BandMeasure, z: Coefficients) -> Block:
    """Return (frame, freq, node, node). A measure that compares frequencies gets the neighbours."""
    if not measure.bound.plugin.joins_frequencies:
        return measure.reduce(z, "each")
    parts = (slice(max(at - 1, 0), at + 2) for at in range(z.shape[1]))
    return np.stack([measure.mean(z[:, part], part) for part in parts], axis=1)


def _power_and_itc(z: Coefficients, nodes: int) -> Iterator[Block]:
    """Map (frame, freq, trial, [taper,] row) to each of the two as (frame, freq, node)."""
    sizes = np.abs(z)
    squares = np.einsum("abt...,abt...->ab...", sizes, sizes)
    inverses = np.reciprocal(np.maximum(sizes, np.float32(1e-30), out=sizes), out=sizes)
    sums = (np.einsum("abt...,abt...->ab...", part, inverses) for part in (z.real, z.imag))
    for total in (squares, np.hypot(*sums)):
        by_node = total.reshape(*z.shape[:2], -1, nodes, z.shape[-1] // nodes)
        yield by_node.mean(axis=(2, 4)) / z.shape[2]


def _regions(layout: Layout) -> dict[str, NDArray[np.bool_]]:
    """Return which channels the whole head and each region hold."""
    lobes = np.array([layout.lobes.get(name, "") for name in layout.channels])
    named = {str(name): lobes == name for name in sorted(set(lobes) - {""})}
    return {WHOLE_HEAD: np.ones(len(lobes), bool)} | (named if len(named) > 1 else {})


def _pairs(
    regions: Mapping[str, NDArray[np.bool_]], estimator: Estimator
) -> dict[str, NDArray[np.bool_]]:
    """Return which of the flattened (channel, channel) pairs each map averages."""
    measure, (head, *names) = estimator.measure.plugin, regions
    if not measure.directed:
        ends = {head: (head, head)}
        ends |= {f"{a}-{b}": (a, b) for a, b in combinations_with_replacement(names, 2)}
    elif not (ends := {f"{a}_to_{b}": (a, b) for a, b in permutations(names, 2)}):
        raise SynchrostateError(
            f"{estimator.measure} is directed, and within one region every lead is also a lag, "
            "so its maps need two regions. Name them with data.regions, or choose another measure."
        )
    distinct = ~np.eye(len(regions[head]), dtype=bool)
    masks = {name: np.outer(regions[a], regions[b]) & distinct for name, (a, b) in ends.items()}
    return {name: mask.ravel() for name, mask in masks.items() if mask.any()}


def _averaging(masks: Any) -> Block:
    return np.divide(masks, np.sum(masks, axis=1, keepdims=True), dtype=np.float32)


def _stretches(values: Values, places: Values) -> tuple[Values, Block]:
    """Return the mean of the values at each whole place, and the matrix that takes such means."""
    numbers = np.floor(places + 1e-9)
    means = _averaging(np.equal.outer(np.unique(numbers), numbers))
    return (means @ values).round(4), means


def _work(context: Context, member: Member) -> Work | None:
    if not context.plan.settings.maps.enabled or context.repeat:
        return None
    if not context.cohort.layout.locked:
        raise SynchrostateError(
            "Maps over time need trials that are cut around events, and these recordings have "
            "none. Name the events with data.conditions, or use +experiment=rest_eeg."
        )
    subsets = [context.segments[member], *member.subsets]
    return maps, {"subsets": subsets, "connectivity": frame_method(context.plan)}


def _check(plan: Plan) -> None:
    if not plan.settings.maps.enabled:
        return
    otherwise = "or set maps.enabled=false and compare windows with features.windows."
    if not plan.measure or plan.measure.plugin.bands:
        raise SynchrostateError(
            f"connectivity={plan.settings.connectivity.name} has no value at each frequency, so it "
            f"gives no map. Choose a measure such as wpli, {otherwise}"
        )
    method = frame_method(plan)
    window = "sliding" if method.transform.plugin.windowed else "instant"
    if (method.framing.window, method.framing.trials) != (window, "mean"):
        raise SynchrostateError(
            "Maps are measured across trials, at each moment. Set preprocess.epochs=events, "
            f"connectivity.trials=mean and connectivity.window={window}, {otherwise}"
        )


STAGES = (Stage("maps", "recording", _work, check=_check, store="maps"),)
