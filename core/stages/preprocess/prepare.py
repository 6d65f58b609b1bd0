"""Turn one source into a clean recording for each condition, or say why there is none."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from core.contract.binding import Bound
from core.contract.records.step import Step
from core.errors import PluginError, SynchrostateError, warn
from core.io.settings import DataSettings, PreprocessSettings
from core.io.signals.defects import Signals
from core.io.signals.loading import Loaded, load_files
from core.model.recordings import Layout, Source
from core.model.segments import Span
from core.stages.preprocess.channels import choose_channels, reference_channels, rereference
from core.stages.preprocess.cutting import (
    Batch,
    Cutter,
    Recipe,
    Stretch,
    as_spans,
    at_least,
    loud_stretches,
    within,
    without,
)
from core.stages.preprocess.quality import choose_pieces, piece_power
from core.stages.preprocess.steps import apply_steps
from core.stages.read.inspection import name_of
from core.stages.read.trials import Trials, as_chosen, find_trials
from core.wording import counted

UNIT_ADVICE = "If the file is not in microvolts, set data.unit."
# Without a low-pass to say otherwise, a recording must reach this many Hz to be upsampled.
USUAL_TOP = 60.0


@dataclass(frozen=True)
class FilePart:
    """The `segments` of a batch that one file, sampled at `sfreq`, gave for one condition.

    `found` counts the trials, or seconds, before any were left out, and `peaks` are the trials'
    amplitudes in µV. `recorded` is the unfiltered (piece, channel, frequency) power of what is
    kept, on the `recorded_channels`. Continuous EEG follows `elapsed` seconds of earlier files.
    """

    batch: Batch
    segments: list[Stretch]
    sfreq: float
    elapsed: float
    found: float
    n_rejected: int
    peaks: list[float]
    recorded: NDArray[np.float32]
    recorded_channels: list[str]


@dataclass(frozen=True)
class Prepared:
    """One recording, with a part from each of its files, or the reason why it is excluded."""

    condition: str
    parts: list[FilePart]
    reason: str = ""

    @property
    def segments(self) -> list[Signals]:
        """Each trial or stretch, as (channel, sample) in volts."""
        parts = [] if self.reason else self.parts
        return [part.batch.signals[:, a:b] for part in parts for a, b in part.segments]

    @property
    def signals(self) -> Signals:
        """The trials, as (trial, channel, sample)."""
        return np.array(self.segments, np.float32)

    @property
    def n_rejected(self) -> int:
        return sum(each.n_rejected for each in self.parts)


def prepare_source(
    source: Source,
    layout: Layout,
    data: DataSettings,
    preprocess: PreprocessSettings,
    steps: Sequence[Bound[Step]] = (),
    seed: int = 0,
) -> list[Prepared]:
    """Return each condition on the layout's channels and rate, or why it is excluded."""
    late = [step.plugin.after_rejection or step.plugin.changes_channels for step in steps]
    first = [*late, True].index(True)
    recipe = Recipe(layout, preprocess, tuple(steps[:first]), tuple(steps[first:]), seed)
    parts: dict[str, list[FilePart]] = defaultdict(list)
    misfits: dict[str, list[str]] = {}
    elapsed = 0.0
    for file in load_files(source, data, preprocess):
        seconds = file.signals.shape[-1] / file.sfreq
        file = as_chosen(file, source, preprocess)
        start = elapsed + (preprocess.crop[0] if preprocess.crop else 0)
        trials = find_trials(file, source.condition, data, preprocess)
        try:
            for condition, part in _prepare_file(file, trials, recipe, start).items():
                parts[condition].append(part)
        except PluginError:
            raise
        except SynchrostateError as error:
            misfits[str(error)] = list(trials.onsets)
        elapsed += seconds
        del file  # before the next is read
    if not parts:
        refusals = {name: why for why, names in reversed(misfits.items()) for name in names}
        return [Prepared(condition, [], refusals[condition]) for condition in sorted(refusals)]
    for reason in misfits:
        warn(f"One of a recording's files was left out. {reason}")
    kept_by = " that the steps kept" if steps else ""
    shortfall = _too_short if layout.continuous else _too_few
    return [
        Prepared(condition, each, shortfall(name_of(source), each, recipe, kept_by))
        for condition, each in sorted(parts.items())
    ]


def _prepare_file(
    file: Loaded, trials: Trials, recipe: Recipe, elapsed: float
) -> dict[str, FilePart]:
    _check_timing(file, trials, recipe)
    layout, good, names = recipe.layout, file.good, choose_channels(file, recipe)
    measured = [name for name in names if name in layout.channels and name != file.flat_reference]

    def power_of(spans: list[Span]) -> tuple[list[Span], NDArray[np.float32]]:
        pieces = choose_pieces(spans, file.sfreq)
        with np.errstate(invalid="ignore"):
            return pieces, piece_power(
                file.signals, pieces, map(good.__getitem__, measured), file.sfreq
            )

    unfiltered = {  # now, since continuous EEG is filtered in place
        condition: power_of(as_spans((max(a, 0), min(b, file.signals.shape[-1])) for a, b in each))
        for condition, each in trials.blocks.items()
        if layout.continuous
    }
    batch = Cutter(file, names, reference_channels(file, recipe), recipe).cut(trials)
    peaks = _clean(batch, recipe)

    parts, ratio = {}, layout.sfreq / file.sfreq
    for condition, blocks in batch.blocks.items():
        kept = within(batch.segments, blocks)
        if layout.continuous:
            # Resampling may cost a stretch its last sample.
            kept = at_least(kept, recipe.settings.min_stretch * layout.sfreq - 1)
            found = sum(end - begin for begin, end in blocks) / layout.sfreq
            lost = len(at_least(without(blocks, kept), 2))
            pieces, power = unfiltered[condition]
            spans = [
                (round(at * ratio), round((at + size) * ratio) - 1) for _, at, size, _ in pieces
            ]
            power = power[np.array([not without([each], kept) for each in spans], bool)]
        else:
            found = len(trials.onsets[condition])
            lost = found - len(kept)
            _, power = power_of([batch.origins[trial] for trial in kept])
        own = [1e6 * peaks[trial] for trial in blocks if trial in peaks]
        parts[condition] = FilePart(
            batch, kept, file.sfreq, elapsed, found, lost, own, power, measured
        )
    return parts


def _clean(batch: Batch, recipe: Recipe) -> dict[Stretch, float]:
    """Run the steps, take the baseline, reject and re-reference. Return each trial's peak."""
    layout, peaks = recipe.layout, {}
    batch.kind = "csd" if layout.derivation == "laplacian" else batch.kind
    apply_steps(batch, recipe.early_steps, recipe.seed)
    if layout.continuous and recipe.early_steps and np.isfinite(recipe.reject_volts):
        batch.segments = without(batch.segments, loud_stretches(batch, recipe))
    before = round(-layout.tmin * layout.sfreq)
    for segment, signals in zip(batch.segments, batch.views(), strict=True):
        if recipe.settings.baseline:
            baseline = signals[:, : before + 1] if before > 0 else signals
            signals -= baseline.mean(axis=-1, keepdims=True, dtype=float)
        if not layout.continuous:
            peaks[segment] = float(np.abs(signals).max())
    batch.segments = [each for each in batch.segments if peaks.get(each, 0) <= recipe.reject_volts]
    if batch.segments:
        rereference(batch, recipe)
        apply_steps(batch, recipe.late_steps, recipe.seed)
    return peaks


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


def _too_few(file: str, parts: list[FilePart], recipe: Recipe, kept_by: str) -> str:
    settings, layout = recipe.settings, recipe.layout
    kept, found = sum(len(each.segments) for each in parts), sum(each.found for each in parts)
    peaks = [peak for each in parts for peak in each.peaks]
    needed = f"a recording needs {settings.min_trials} (preprocess.min_trials)"
    if kept >= settings.min_trials:
        return ""
    if len(peaks) >= settings.min_trials and max(peaks) > 1e6 * recipe.reject_volts:
        return (
            f"{file} has {kept} of {found} trials under {settings.reject_uv:g} µV (the median "
            f"peak is {np.median(peaks):,.0f} µV), and {needed}. {UNIT_ADVICE} "
            "To keep all trials, set preprocess.reject_uv=null."
        )
    if found >= settings.min_trials:
        return (
            f"{file} has {min(kept, len(peaks))} of {found} trials clear of flat, missing or bad "
            f"stretches and of the file's ends{kept_by}, and {needed}."
        )
    return (
        f"{file} is too short or has too few events: it gives {counted(int(found), 'trial')} "
        f"of {layout.samples / layout.sfreq:.3g} s, and {needed}."
    )


def _too_short(file: str, parts: list[FilePart], recipe: Recipe, kept_by: str) -> str:
    settings, found = recipe.settings, sum(each.found for each in parts)
    kept = sum(b - a for each in parts for a, b in each.segments) / recipe.layout.sfreq
    needed = f"a recording needs {settings.min_seconds:g} s (preprocess.min_seconds)"
    if kept >= settings.min_seconds:
        return ""
    if found < settings.min_seconds:
        return f"{file} is too short: it gives {found:.3g} s, and {needed}."
    said = (
        f"{file} has {kept:.3g} of {found:.0f} s in clean stretches of {settings.min_stretch:g} s "
        f"or more (preprocess.min_stretch){kept_by}, and {needed}."
    )
    if np.isfinite(recipe.reject_volts):
        said += (
            f" {UNIT_ADVICE} To keep what passes {settings.reject_uv:g} µV, "
            "set preprocess.reject_uv=null."
        )
    return said
