"""Clean one file: filter, cut, run the steps, interpolate, reject and re-reference."""

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from core.errors import SynchrostateError
from core.io.signals.defects import Signals
from core.io.signals.loading import Loaded
from core.model.recordings import Layout
from core.model.segments import Span
from core.stages.preprocess import continuous
from core.stages.preprocess.batch import Batch, Recipe
from core.stages.preprocess.channels import choose_channels, reference_channels, rereference
from core.stages.preprocess.cutting import crop_epochs, cut_continuous
from core.stages.preprocess.filtering import Conditioner
from core.stages.preprocess.spectra import choose_pieces, piece_power
from core.stages.preprocess.steps import apply_steps
from core.stages.preprocess.trials import Trials, crop_start

# Without a low-pass to say otherwise, a recording must reach this many Hz to be upsampled.
USUAL_TOP = 60.0


@dataclass(frozen=True)
class Harvest:
    """What one file gave for one condition.

    `found` counts the trials, or seconds, before any were left out, and `peaks` are the trials'
    amplitudes in µV. `recorded` is the unfiltered (piece, channel, frequency) power of what is
    kept, on the `recorded_channels`.
    """

    batch: Batch
    spans: list[Span]
    found: float
    sfreq: float
    recorded: NDArray[np.float32]
    recorded_channels: list[str]
    n_rejected: int
    peaks: list[float] = field(default_factory=list)

    @property
    def segments(self) -> list[Signals]:
        return [self.batch.view(span) for span in self.spans]


def harvest_file(file: Loaded, trials: Trials, recipe: Recipe) -> dict[str, Harvest]:
    """Return each condition's clean segments."""
    _check_timing(file, trials, recipe)
    harvest = _harvest_stretches if recipe.layout.continuous else _harvest_trials
    return harvest(file, trials, choose_channels(file, recipe), recipe)


def _harvest_trials(
    file: Loaded, trials: Trials, names: list[str], recipe: Recipe
) -> dict[str, Harvest]:
    layout = recipe.layout
    onsets = [onset for each in trials.onsets.values() for onset in each]
    owners = [condition for condition, each in trials.onsets.items() for _ in each]
    batch, places = _cut(file, onsets, names, recipe)
    conditions = [owners[at] for at in places]
    apply_steps(batch, recipe.early_steps, recipe, conditions)
    signals = batch.signals
    if recipe.settings.baseline:
        before = min(round(-layout.tmin * layout.sfreq), layout.samples)
        baseline = signals[..., : before + 1] if before > 0 else signals
        signals -= baseline.mean(axis=-1, keepdims=True, dtype=float)
    peaks = np.maximum(signals.max(axis=(1, 2)), -signals.min(axis=(1, 2)), dtype=float)
    judged = [span.row for span in batch.spans]
    batch.spans = [span for span in batch.spans if peaks[span.row] <= recipe.reject_volts]
    _finish(batch, recipe, conditions)

    harvests, measured = {}, _measured(file, names, layout)
    in_file = list(places.values())
    for condition, each in trials.onsets.items():
        spans = [span for span in batch.spans if conditions[span.row] == condition]
        pieces = choose_pieces([in_file[span.row] for span in spans], file.sfreq)
        power = piece_power(file.signals, pieces, measured.values(), file.sfreq)
        own = [1e6 * peaks[row] for row in judged if conditions[row] == condition]
        harvests[condition] = Harvest(
            batch, spans, len(each), file.sfreq, power, [*measured], len(each) - len(spans), own
        )
    return harvests


def _harvest_stretches(
    file: Loaded, trials: Trials, names: list[str], recipe: Recipe
) -> dict[str, Harvest]:
    layout, measured = recipe.layout, _measured(file, names, recipe.layout)
    recorded = {}
    for condition, blocks in trials.blocks.items():  # now, since filtering overwrites the file
        inside = [(max(begin, 0), min(end, file.signals.shape[-1])) for begin, end in blocks]
        pieces = choose_pieces(continuous.as_spans(inside, file.sfreq), file.sfreq)
        with np.errstate(invalid="ignore"):
            recorded[condition] = (
                pieces,
                piece_power(file.signals, pieces, measured.values(), file.sfreq),
            )
    reference = reference_channels(file, recipe)
    batch = continuous.filter_stretches(file, names, reference, recipe)
    batch.flat_reference = None if reference else file.flat_reference
    apply_steps(batch, recipe.early_steps, recipe, [])
    if recipe.early_steps:
        continuous.reject_stretches(batch, recipe)
    for signals in map(batch.view, batch.spans if recipe.settings.baseline else ()):
        signals -= signals.mean(axis=-1, keepdims=True, dtype=float)
    _finish(batch, recipe, [])

    harvests, ratio = {}, layout.sfreq / file.sfreq
    whole = [(0, round(file.signals.shape[-1] * ratio))]
    for condition, (pieces, power) in recorded.items():
        blocks = [(round(a * ratio), round(b * ratio)) for a, b in trials.blocks[condition]]
        blocks = continuous.without(whole, continuous.without(whole, blocks))
        spans = continuous.within(batch.spans, blocks, recipe)
        kept = continuous.as_stretches(spans)
        clean = [
            not continuous.without([(round(at * ratio), round((at + width) * ratio) - 1)], kept)
            for _, at, width, _ in pieces
        ]
        seconds = sum(end - begin for begin, end in blocks) / layout.sfreq
        holes = sum(end - begin > 1 for begin, end in continuous.without(blocks, kept))
        harvests[condition] = Harvest(
            batch, spans, seconds, file.sfreq, power[np.array(clean, bool)], [*measured], holes
        )
    return harvests


def later_by(harvest: Harvest, seconds: float) -> Harvest:
    """Return continuous EEG with its times counted from an earlier file's start."""
    spans = [span._replace(start=span.start + seconds) for span in harvest.spans]
    return replace(harvest, spans=spans)


def _finish(batch: Batch, recipe: Recipe, conditions: list[str]) -> None:
    if batch.spans:
        rereference(batch, recipe)
        apply_steps(batch, recipe.late_steps, recipe, conditions)


def _measured(file: Loaded, names: list[str], layout: Layout) -> dict[str, int]:
    """Return the layout's channels that the file really recorded."""
    good = file.good
    return {n: good[n] for n in names if n in layout.channels and n != file.flat_reference}


def _cut(
    file: Loaded, onsets: list[int], names: list[str], recipe: Recipe
) -> tuple[Batch, dict[int, Span]]:
    """Return the usable trials, and for each its number among `onsets` and place in the file."""
    layout, good, reference = recipe.layout, file.good, reference_channels(file, recipe)
    picks = [good[name] for name in names + reference]
    by = Conditioner(file.sfreq, layout.sfreq, recipe.settings)
    length = int(layout.samples / by.ratio)
    if file.epoched:
        start = _crop_start(file, layout)
        signals, usable = crop_epochs(file, picks, onsets, start, layout.samples, by)
        first = round(start * file.sfreq)
        length = min(length, file.signals.shape[-1] - first)
        places = [Span(onset, first, length, 0) for onset in onsets]
    else:
        tmin = layout.tmin if layout.locked else 0.0
        signals, usable = cut_continuous(file, picks, onsets, tmin, layout.samples, by)
        last = file.signals.shape[-1] - length
        places = [Span(0, min(round(at + tmin * file.sfreq), last), length, 0) for at in onsets]
    if reference:
        signals = signals[:, : len(names)] - signals[:, len(names) :].mean(axis=1, keepdims=True)
    batch = Batch(
        file.name,
        signals,
        [Span(row, 0, layout.samples, layout.tmin) for row in range(len(signals))],
        {name: at for at, name in enumerate(names)},
        file.positions | layout.positions,
        None if reference else file.flat_reference,
    )
    return batch, {at: places[at] for at in np.flatnonzero(usable).tolist()}


def _crop_start(file: Loaded, layout: Layout) -> float:
    duration = layout.samples / layout.sfreq
    start = crop_start(file, layout.tmin, duration, layout.sfreq)
    if start is None:
        end = file.tmin + file.signals.shape[-1] / file.sfreq
        raise SynchrostateError(
            f"{file.name} has epochs from {file.tmin:.3g} to {end:.3g} s, which do not cover the "
            f"cohort's {layout.tmin:.3g} to {layout.tmin + duration:.3g} s. To use it, set "
            "preprocess.tmin and preprocess.tmax to a span that all files cover."
        )
    return start


def _check_timing(file: Loaded, trials: Trials, recipe: Recipe) -> None:
    layout = recipe.layout
    if file.sfreq / 2 < min(recipe.settings.lowpass or USUAL_TOP, 0.75 * layout.sfreq / 2):
        raise SynchrostateError(
            f"{file.name} is sampled at {file.sfreq:g} Hz, too slowly for the cohort's "
            f"{layout.sfreq:g} Hz. To use it, set preprocess.lowpass={0.4 * file.sfreq:g} or less."
        )
    if layout.continuous and file.epoched:
        raise SynchrostateError(
            f"{file.name} is already cut into epochs, so it cannot be kept continuous. "
            "Set preprocess.epochs=events, which takes each epoch as a trial."
        )
    if trials.locked != layout.locked:
        has = "events, and most recordings have none" if trials.locked else "no events to cut at"
        raise SynchrostateError(
            f"{file.name} has {has}, so its trials are not like the cohort's. "
            "To cut every recording end to end, set preprocess.epochs=fixed."
        )
