"""Settle what all recordings are brought to. The majority decides, so that one cannot spoil it."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np

from core.errors import SynchrostateError, note, suggest, warn
from core.io.channels.names import canonical_name
from core.io.channels.positions import find_lobes, spread_evenly
from core.io.settings import PreprocessSettings
from core.model.recordings import Derivation, Inspection, Layout, Position, Source
from core.wording import listed

MOST_MISSING = 0.25
FEWEST_FOR_REST = 16
# Unrelated signals differ in half the bits of their sketches. Rounding in an export changes a few.
MOST_DIFFERENT = 25


def plan_layout(inspections: Sequence[Inspection], preprocess: PreprocessSettings) -> Layout:
    if not inspections:
        raise SynchrostateError("No recording could be read. Check data.path.")
    sfreq = preprocess.resample or commonest(round(each.sfreq, 3) for each in inspections)
    if others := sorted({round(each.sfreq, 3) for each in inspections} - {sfreq}):
        rates = listed(f"{rate:g}" for rate in others)
        why = "" if preprocess.resample else ", the commonest rate"
        note(f"Recordings at {rates} Hz are resampled to {sfreq:g} Hz{why}.")
    _check_filter(sfreq, preprocess)
    # An even split goes to events: it is likelier that a file lost its events than gained some.
    locked = 2 * sum(each.locked for each in inspections) >= len(inspections)
    samples, first = _plan_window([each for each in inspections if each.locked == locked], sfreq)
    if left_out := sorted({name for each in inspections for name in each.left_out}):
        note(f"Left out {listed(left_out, 20)}: not scalp EEG, or at no known place on the cap.")
    derivation = _plan_derivation(inspections, preprocess)
    inspections = [each for each in inspections if each.derivation == derivation]
    channels, positions = _plan_channels(inspections, preprocess, derivation)
    _warn_of_lone_zeros(inspections)
    lobes = find_lobes(channels, positions)
    channels = _thin_out(channels, positions, preprocess)
    if len(channels) == 2 and preprocess.reference == "average" and derivation == "referential":
        warn(
            "The average reference makes two channels mirror images, whose connectivity means "
            "nothing. Set preprocess.reference=null."
        )
    if preprocess.reference == "rest" and derivation == "referential":
        _check_rest(channels, positions)
    return Layout(
        sfreq=sfreq,
        channels=channels,
        positions={name: positions[name] for name in channels if name in positions},
        lobes={name: lobes[name] for name in channels if name in lobes},
        tmin=first / sfreq,
        samples=samples,
        locked=locked,
        continuous=preprocess.epochs == "continuous",
        derivation=derivation,
    )


def with_regions(layout: Layout, regions: Mapping[str, Sequence[str]] | None) -> Layout:
    """Return the layout with the user's own sets of channels in place of the lobes."""
    if not regions:
        return layout
    spellings = {name.casefold(): name for name in layout.channels}
    lobes: dict[str, str] = {}
    for region, names in regions.items():
        for name in names:
            channel = spellings.get(name.casefold(), spellings.get(canonical_name(name).casefold()))
            if channel is None:
                raise SynchrostateError(
                    f"data.regions puts {name} in {region}, but it is not among the channels that "
                    f"are analysed. {suggest(name, layout.channels)}"
                )
            if lobes.setdefault(channel, region) != region:
                raise SynchrostateError(
                    f"data.regions puts {name} in both {lobes[channel]} and {region}. A shared "
                    "channel would make them look connected, so give it to one."
                )
    return replace(layout, lobes={name: lobes[name] for name in layout.channels if name in lobes})


def warn_of_duplicates(inspections: Mapping[Source, Inspection]) -> None:
    """Notice one recording under two names, also if it was saved in another format or unit."""
    by_length = defaultdict(list)
    for source, inspection in inspections.items():
        for name, sketch in inspection.sketches:
            if sketch:
                length, _, digits = sketch.partition(":")
                by_length[length].append((source.subject, name, int(digits, 16)))
    within, between = [], []
    for files in by_length.values():
        for (one, name, bits), (other, other_name, other_bits) in combinations(files, 2):
            if (bits ^ other_bits).bit_count() > MOST_DIFFERENT:
                continue
            if one == other:
                within.append(f"{one} ({name} = {other_name})")
            else:
                between.append(f"{one} = {other} ({name}, {other_name})")
    if between:
        warn(
            f"The same signals are filed under two subjects: {listed(between, 5)}. One person then "
            "counts twice, and a classifier is tested on its training data. Remove the copy."
        )
    if within:
        warn(
            f"The same signals occur twice within a subject: {listed(within, 5)}. Their trials "
            "count twice, or two conditions are one recording. Remove the copy."
        )


def commonest(values: Iterable[Any]) -> Any:
    """Return the commonest value, and on a tie the least, which the others can be cut down to."""
    counts = Counter(values)
    return min(counts, key=lambda value: (-counts[value], value))


def _plan_window(inspections: Sequence[Inspection], sfreq: float) -> tuple[int, int]:
    """Return the epochs' length and first sample. Programs differ on whether the last is in."""
    windows = [(round(each.duration * sfreq), round(each.tmin * sfreq)) for each in inspections]
    samples, first = commonest(windows)
    return (samples - 1, first) if (samples - 1, first) in windows else (samples, first)


def _check_filter(sfreq: float, preprocess: PreprocessSettings) -> None:
    highpass, lowpass = preprocess.highpass, preprocess.lowpass
    if highpass is not None and highpass >= min(lowpass or sfreq, sfreq / 2):
        raise SynchrostateError(
            f"preprocess.highpass={highpass:g} would let nothing through. It must be under "
            f"preprocess.lowpass, and under half the sampling rate of {sfreq:g} Hz."
        )


def _check_rest(channels: list[str], positions: dict[str, Position]) -> None:
    if len(channels) < 4 or not positions:
        raise SynchrostateError(
            "preprocess.reference=rest needs 4 channels or more, at known positions. "
            "Set data.montage, or choose another reference."
        )
    if len(channels) < FEWEST_FOR_REST:
        warn(
            f"REST from {len(channels)} channels is doubtful: it needs {FEWEST_FOR_REST} or more, "
            "all over the head. Choose another preprocess.reference."
        )


def _plan_derivation(
    inspections: Sequence[Inspection], preprocess: PreprocessSettings
) -> Derivation:
    counts = Counter(each.derivation for each in inspections)
    derivation = max(sorted(counts, reverse=True), key=counts.__getitem__)
    if derivation == "laplacian":
        note(
            "The recordings are surface Laplacians (current source density, in V/m²), so they are "
            "not re-referenced, and preprocess.reject_uv does not apply."
        )
    elif derivation == "bipolar" and preprocess.reference is not None:
        note("The channels are bipolar pairs, with no common reference, so they keep their own.")
    return derivation


def _warn_of_lone_zeros(inspections: Sequence[Inspection]) -> None:
    for name, count in Counter(each.flat_reference for each in inspections).items():
        if name is not None and 2 * count < len(inspections):
            warn(
                f"{name} is all zeros in only {count} of {len(inspections)} recordings, where it "
                "was taken as the recording reference. If it is dead there, mark it as bad."
            )


def _plan_channels(
    inspections: Sequence[Inspection], preprocess: PreprocessSettings, derivation: Derivation
) -> tuple[list[str], dict[str, Position]]:
    working = [
        [name for name in each.channels if name not in each.bad_channels] for each in inspections
    ]
    channels = _shared_cap(working)
    fitting = [set(names) for names in working if _fits(names, channels)]
    placed = {
        x: [each.positions[x] for each in inspections if x in each.positions] for x in channels
    }
    positions: dict[str, Position] = {}
    if all(placed.values()):
        positions = {
            name: tuple(np.median(points, axis=0).tolist()) for name, points in placed.items()
        }
    if not positions:
        note("Channel positions are unknown, so there are no head plots. Set data.montage.")
    seen = dict.fromkeys(
        name
        for each, names in zip(inspections, working, strict=True)
        if _fits(names, channels)
        for name in each.channels
    )
    if rare := [name for name in seen if name not in channels]:
        note(f"Left out {listed(rare)}: bad or absent in too many recordings.")
    patchy = [name for name in channels if any(name not in names for names in fitting)]
    can_interpolate = bool(positions) and derivation == "referential"
    if patchy and can_interpolate and preprocess.bad_channels == "interpolate":
        note(f"Where they are bad or absent, {listed(patchy)} are interpolated from the others.")
    elif patchy:
        why = "" if positions else " (without positions, none can be interpolated)"
        note(f"Only the channels common to all are kept{why}, which leaves out {listed(patchy)}.")
        channels = [name for name in channels if name not in patchy]
    if len(channels) < 2:
        raise SynchrostateError(
            "The recordings have fewer than 2 good channels in common. "
            "Set data.montage and preprocess.bad_channels=interpolate."
        )
    return channels, positions


def _fits(names: Sequence[str], channels: Sequence[str]) -> bool:
    return len(set(channels) - set(names)) <= MOST_MISSING * len(channels)


def _majority(working: Sequence[list[str]]) -> list[str]:
    """Return the channels that at least half have, in the commonest order."""
    counts = Counter(name for names in working for name in names)
    usual = Counter(map(tuple, working)).most_common(1)[0][0]
    channels = [
        name for name in dict.fromkeys([*usual, *counts]) if 2 * counts[name] >= len(working)
    ]
    fitting = sum(_fits(names, channels) for names in working)
    return channels if len(channels) > 1 and 2 * fitting >= len(working) else list(usual)


def _shared_cap(working: Sequence[list[str]]) -> list[str]:
    """Follow the majority, unless a good part of the cohort wore a smaller version of its cap."""
    channels = _majority(working)
    others = [names for names in working if not _fits(names, channels)]
    if len(others) > max(1, len(working) / 4):
        smaller = _majority(others)
        shared = [name for name in channels if name in smaller]
        if len(shared) > 1 and _fits(shared, smaller):
            return shared
    return channels


def _thin_out(
    channels: list[str], positions: dict[str, Position], preprocess: PreprocessSettings
) -> list[str]:
    if (count := preprocess.keep_channels) is not None:
        if not 2 <= count <= len(channels):
            raise SynchrostateError(
                f"preprocess.keep_channels={count} must be from 2 to {len(channels)}, "
                "the number of channels that the recordings share."
            )
        channels = spread_evenly(channels, positions, count)
        over = "the head" if positions else "their order in the files"
        note(f"Kept {count} channels, spread evenly over {over}: {listed(channels, 32)}.")
    return channels
