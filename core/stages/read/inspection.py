"""Look into one source: its rate, channels and trials, and what is wrong with them."""

from collections import Counter
from pathlib import Path

import numpy as np

from core.errors import SynchrostateError, note
from core.io.channels.positions import find_lobes
from core.io.events.labels import chosen_conditions
from core.io.paths import TEXT_MATRICES, suffix_of
from core.io.settings import DataSettings, PreprocessSettings
from core.io.signals.defects import (
    blink_rate,
    find_bridges,
    forehead_of,
    mirror_images,
    sample_seconds,
    strong_lines,
)
from core.io.signals.facts import USUAL_SITES
from core.io.signals.loading import Loaded, load_files
from core.model.recordings import Inspection, Source, total
from core.stages.read.trials import as_chosen, events_found, find_trials, window_of
from core.wording import listed

# Larger signals would double the cache, and are kept only if they were parsed from text.
MOST_KEPT_BYTES = 32_000_000
# FIF holds plain samples, so a copy saves little more than opening it again.
MOST_KEPT_OF_FIF = 8_000_000
SKETCH_BITS = 512


def inspect_source(
    source: Source, data: DataSettings, preprocess: PreprocessSettings, keep_in: Path | None = None
) -> Inspection:
    """Read each file of a source, one at a time, and sum them up."""
    found: list[Inspection] = []
    for file in load_files(source, data, preprocess):
        suffix = suffix_of(Path(file.name))
        most = MOST_KEPT_OF_FIF if suffix == ".fif" else MOST_KEPT_BYTES
        if keep_in and (suffix in TEXT_MATRICES or file.signals.nbytes <= most):
            file.keep(keep_in / str(len(found)))
        found.append(
            _inspect_file(as_chosen(file, source, preprocess), source.condition, data, preprocess)
        )
        del file  # before the next is read
    events = total(event for each in found for event in each.events)
    files = [each for each in found if each.locked] or found
    trials: Counter[str] = Counter()
    for each in files:
        trials.update(each.trials)
    if not trials:
        labels = sorted({event.label for event in events})
        raise SynchrostateError(
            f"{name_of(source)} has none of the events in data.conditions "
            f"({listed(label for each in chosen_conditions(data).values() for label in each)}). "
            f"It has {listed(labels) or 'no events at all'}."
        )
    channels = list(dict.fromkeys(name for each in files for name in each.channels))
    good = set.intersection(*({*each.channels} - {*each.bad_channels} for each in files))
    shortest = min(files, key=lambda each: each.duration)
    return Inspection(
        sfreq=min(each.sfreq for each in files),
        channels=channels,
        bad_channels=[name for name in channels if name not in good],
        left_out=list(dict.fromkeys(name for each in files for name in each.left_out)),
        positions={name: point for each in files for name, point in each.positions.items()},
        trials=dict(sorted(trials.items())),
        tmin=shortest.tmin,
        duration=shortest.duration,
        locked=shortest.locked,
        mains=sorted({line for each in files for line in each.mains}),
        derivation=files[0].derivation,
        flat_reference=files[0].flat_reference,
        events=events,
        sketches=[sketch for each in found for sketch in each.sketches],
        facts=_pooled_facts(files),
        bridges=sorted({pair for each in files for pair in each.bridges}),
        blinks=max((each.blinks for each in files if each.blinks is not None), default=None),
        seconds=max(each.seconds for each in files),
    )


def name_of(source: Source) -> str:
    """Return a source's files as the subject of a sentence."""
    first, *others = (path.name for path in source.paths)
    return f"{first} (with {listed(others, 2)})" if others else first


def _inspect_file(
    file: Loaded, condition: str | None, data: DataSettings, preprocess: PreprocessSettings
) -> Inspection:
    trials = find_trials(file, condition, data, preprocess)
    tmin, duration = window_of(file, trials, preprocess)
    if file.epoched and (tmin, duration) != (preprocess.tmin, preprocess.tmax - preprocess.tmin):
        note(
            f"The file's epochs, from {tmin:.3g} to {tmin + duration:.3g} s, do not cover "
            f"{preprocess.tmin:g} to {preprocess.tmax:g} s, and were used as they are."
        )
    good = list(file.good.values())
    gaps = file.gaps(good)
    if gaps.any() and file.epoched:
        note("Trials in which a channel is flat or missing were left out.")
    elif gaps.any():
        tail_only = gaps[0, gaps.argmax() :].all()
        where = "The flat tail of the file was" if tail_only else "Flat or missing stretches were"
        note(f"{where} left out.")
    if file.marks.bad:
        note("Stretches that are annotated as bad were left out.")
    names, pieces = list(file.good), sample_seconds(file.signals, file.sfreq, good)
    pairs = find_bridges(pieces, file.sfreq) if file.derivation == "referential" else []
    forehead = forehead_of(file.positions, find_lobes(names, file.positions))
    blinks = blink_rate(pieces, file.sfreq, names, forehead)
    seconds = duration * sum(map(len, trials.onsets.values()))
    if preprocess.epochs == "continuous":
        seconds = file.signals[:, 0].size / file.sfreq
    return Inspection(
        sfreq=file.sfreq,
        channels=[name for name in file.channels if name not in file.reference_only],
        bad_channels=[name for name in file.bad_channels if name not in file.reference_only],
        left_out=file.left_out,
        positions=file.positions,
        trials={name: len(onsets) for name, onsets in trials.onsets.items()},
        tmin=tmin,
        duration=duration,
        locked=trials.locked,
        mains=strong_lines(pieces, file.sfreq),
        derivation=file.derivation,
        flat_reference=file.flat_reference,
        events=events_found(file, trials),
        sketches=[(file.name, _sketch(file))],
        facts=file.facts | _reference_shown(file, pieces),
        bridges=[(names[a], names[b]) for a, b in pairs],
        blinks=None if np.isnan(blinks) else blinks,
        seconds=seconds,
    )


def _reference_shown(file: Loaded, pieces: np.ndarray) -> dict[str, str]:
    """Return a reference on the scalp that no header states: two mirror images, or one of zeros."""
    if file.facts.get("reference", "common") != "common":
        return {}
    zeros = [
        name
        for at, name in enumerate(file.channels)
        if name in USUAL_SITES and name in (*file.bad_channels, file.flat_reference)
        if not file.signals[:, at].any()
    ]
    names = [list(file.good)[at] for at in mirror_images(pieces)] or zeros[:1]
    return {"reference": "+".join(sorted(names))} if names else {}


def _pooled_facts(files: list[Inspection]) -> dict[str, str | float]:
    """Return the narrowest of the files' filters, and all of their words."""
    pooled: dict[str, str | float] = {}
    for name in dict.fromkeys(name for each in files for name in each.facts):
        values = sorted({each.facts[name] for each in files if name in each.facts})
        narrowest = values[-1 if name == "highpass" else 0]
        pooled[name] = listed(values) if isinstance(narrowest, str) else narrowest
    return pooled


def _sketch(file: Loaded) -> str:
    """Return a file's length, and whether one derivation rises at points all through it.

    The difference of two channels is the same under any reference, and its direction in any unit.
    """
    first, second = map(file.channels.index, sorted(file.channels)[:2])
    segments, _, samples = file.signals.shape
    rng = np.random.default_rng(0)
    rows, at = rng.integers(segments, size=SKETCH_BITS), rng.integers(1, samples, size=SKETCH_BITS)
    before, after = (
        file.signals[rows, first, each].astype(float) - file.signals[rows, second, each]
        for each in (at - 1, at)
    )
    rises = after > before
    if not 0.25 < rises.mean() < 0.75:  # mostly flat, so that any two would look alike
        return ""
    return f"{segments * samples}:{np.packbits(rises).tobytes().hex()}"
