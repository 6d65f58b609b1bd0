"""Filter one file, and cut it into segments: its trials, or its unbroken stretches.

Either way the result is one array of (channel, sample), in which trials lie end to end, with a
list of the stretches that are in use. All later cleaning takes stretches out of that list.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from core.contract.binding import Bound
from core.contract.records.step import Step
from core.errors import SynchrostateError
from core.io.settings import PreprocessSettings
from core.io.signals.defects import Signals, runs_of
from core.io.signals.loading import Loaded
from core.model.recordings import Layout, Position
from core.model.segments import Span
from core.stages.preprocess.filtering import Filter
from core.stages.read.trials import Trials, crop_start

Stretch = tuple[int, int]

BLOCK_VALUES = 2_000_000
BASELINE_SECONDS = 1.0


@dataclass(frozen=True)
class Recipe:
    """All that decides what is done to a file. The `late_steps` follow rejection."""

    layout: Layout
    settings: PreprocessSettings
    early_steps: tuple[Bound[Step], ...] = ()
    late_steps: tuple[Bound[Step], ...] = ()
    seed: int = 0

    @property
    def reject_volts(self) -> float:
        limit = self.settings.reject_uv
        return np.inf if limit is None or self.layout.derivation == "laplacian" else limit / 1e6


@dataclass
class Batch:
    """One file's `signals`, of which only the `segments` and `channels` are still in use.

    `blocks` are the stretches that belong to each condition, and `origins` each trial's place in
    the file. Continuous EEG keeps every sample at its time. `layout` is what the channels are
    brought to, which a step may change.
    """

    file: str
    layout: Layout
    signals: Signals
    segments: list[Stretch]
    blocks: dict[str, list[Stretch]]
    channels: dict[str, int]
    positions: dict[str, Position]
    flat_reference: str | None
    origins: dict[Stretch, Span]
    kind: str = "eeg"  # MNE's name for the channels' type
    interpolated: list[str] = field(default_factory=list)
    numbers: dict[str, float] = field(default_factory=dict)
    maps: dict[str, dict[str, float]] = field(default_factory=dict)
    spectra: dict[str, NDArray[np.float64]] = field(default_factory=dict)

    def views(self) -> list[Signals]:
        return [self.signals[:, first:stop] for first, stop in self.segments]

    def mix(self, matrix: NDArray[np.floating], names: list[str]) -> None:
        """Replace the good channels by `matrix` times them, in place if there is room."""
        old, picks = self.signals, list(self.channels.values())
        new = old[: len(names)]
        if len(names) > len(old):
            new = np.zeros((len(names), old.shape[1]), np.float32)
        weights, step = matrix.astype(np.float32), BLOCK_VALUES // len(picks)
        for first, stop in self.segments:
            for at in range(first, stop, step):
                part = slice(at, min(at + step, stop))
                new[:, part] = weights @ old[picks, part]
        self.signals, self.channels = new, {name: at for at, name in enumerate(names)}


class Cutter:
    """Cuts the channels `names` of a file, less the mean of those in `reference`."""

    def __init__(
        self, file: Loaded, names: list[str], reference: list[str], recipe: Recipe
    ) -> None:
        self.file, self.names, self.recipe, good = file, names, recipe, file.good
        self.filter = Filter(file.sfreq, recipe.layout.sfreq, recipe.settings)
        self.picks, zeros = [good[name] for name in names], [good[name] for name in reference]
        self.zero = file.signals[:, zeros].sum(axis=1) / max(len(zeros), 1)
        self.gaps = file.gaps(self.picks + zeros)
        self.bad = [(each.onset, each.onset + max(each.length, 1)) for each in file.marks.bad]
        self.flat_reference = None if reference else file.flat_reference

    def cut(self, trials: Trials) -> Batch:
        """Leave out all that touches anything unusable. This may overwrite the file's signals."""
        file, layout, origins = self.file, self.recipe.layout, {}
        if layout.continuous:
            signals, segments = self._stretches()
            channels, ratio = self.picks, layout.sfreq / file.sfreq
            whole = [(0, round(file.signals.shape[-1] * ratio))]
            blocks = {
                condition: within(whole, [(round(a * ratio), round(b * ratio)) for a, b in each])
                for condition, each in trials.blocks.items()
            }
        else:
            owners = [condition for condition, each in trials.onsets.items() for _ in each]
            onsets = np.array([onset for each in trials.onsets.values() for onset in each], int)
            cut, places = self._from_epochs(onsets) if file.epoched else self._at_events(onsets)
            signals, channels = cut.reshape(len(cut), -1), list(range(len(cut)))
            segments = list(pairwise(range(0, signals.shape[1] + 1, layout.samples)))
            blocks = {condition: [] for condition in trials.onsets}
            for segment, (number, place) in zip(segments, places.items(), strict=True):
                blocks[owners[number]].append(segment)
                origins[segment] = place
        index = dict(zip(self.names, channels, strict=True))
        places_known = file.positions | layout.positions
        flat = self.flat_reference
        return Batch(
            file.name, layout, signals, segments, blocks, index, places_known, flat, origins
        )

    def _from_epochs(self, epochs: NDArray[np.intp]) -> tuple[Signals, dict[int, Span]]:
        """Return (channel, trial, sample), and by its number each trial's place in the file."""
        file, picks, samples, by = self.file, self.picks, self.recipe.layout.samples, self.filter
        usable = ~self.gaps[epochs].any(axis=1) & ~np.isin(epochs, [at for at, _ in self.bad])
        chosen, length = epochs[usable], file.signals.shape[-1]
        start = _crop_start(file, self.recipe.layout) * file.sfreq
        # After resampling, rounding can leave the epochs a sample short.
        last = int(np.ceil(length * by.ratio)) - 1
        first = max(0, min(round(start * by.ratio), last + 1 - samples))
        window = np.minimum(first + np.arange(samples), last)

        # Filtering is linear, so for many short rows one matrix does it at a fraction of the cost.
        use_matrix = not by.changes_nothing and length <= min(1024, len(chosen) * len(picks) // 2)
        matrix = by(np.eye(length))[:, window] if use_matrix else None
        trials = np.empty((len(picks), len(chosen), samples), np.float32)
        for part in _parts(len(chosen), len(picks) * length):
            rows = file.signals[chosen[part], np.c_[picks]] - self.zero[chosen[part]]
            rows = rows.reshape(-1, length)
            filtered = by(rows)[:, window] if matrix is None else rows.astype(float) @ matrix
            trials[:, part] = filtered.reshape(len(picks), -1, samples)
        width = min(int(samples / by.ratio), length - round(start))
        numbers = np.flatnonzero(usable).tolist()
        return trials, {at: Span(epochs[at], round(start), width, 0) for at in numbers}

    def _at_events(self, onsets: NDArray[np.intp]) -> tuple[Signals, dict[int, Span]]:
        """As `_from_epochs`, but filter each unbroken stretch whole before cutting it."""
        file, layout, ratio = self.file, self.recipe.layout, float(self.filter.ratio)
        starts = onsets + (layout.tmin * file.sfreq if layout.locked else 0.0)
        first, stop = np.round(starts), np.round(starts + layout.samples / ratio)
        stretches, home = self._unbroken(), np.full(len(onsets), -1)
        for index, (begin, end) in enumerate(stretches):
            home[(first >= begin) & (stop <= end)] = index
        for begin, end in self.bad:
            home[(first < end) & (stop > begin)] = -1
        numbers = np.flatnonzero(home >= 0)

        trials = np.empty((len(self.picks), len(numbers), layout.samples), np.float32)
        for index in np.unique(home[numbers]):
            (begin, end), inside = stretches[index], home[numbers] == index
            windows = np.round((starts[numbers[inside], None] - begin) * ratio).astype(int)
            windows = windows + np.arange(layout.samples)
            for part, rows in self._filtered(self.picks, begin, end, windows.size):
                trials[part, inside] = rows.take(windows, axis=1, mode="clip")
        width = int(layout.samples / self.filter.ratio)
        last = file.signals.shape[-1] - width
        return trials, {at: Span(0, min(int(first[at]), last), width, 0) for at in numbers.tolist()}

    def _stretches(self) -> tuple[Signals, list[Stretch]]:
        """Return the signals on the layout's clock, with each clean stretch filtered by itself."""
        file, recipe, ratio = self.file, self.recipe, self.filter.ratio
        shortest = recipe.settings.min_stretch * file.sfreq
        stretches = at_least(without(self._unbroken(), self.bad), shortest)
        if not recipe.early_steps and np.isfinite(recipe.reject_volts):
            # A first pass finds the artefacts, so that in the second no filter rings with them.
            judged = [at for at in self.picks if file.channels[at] in recipe.layout.channels]
            loud = [
                (begin + round(first / ratio), begin + round(stop / ratio))
                for begin, end in stretches
                for first, stop in _loud((x for _, x in self._filtered(judged, begin, end)), recipe)
            ]
            stretches = at_least(without(stretches, loud), shortest)
        signals, segments = file.signals[0], []
        if ratio != 1 or not signals.flags.writeable:
            signals = np.zeros((len(signals), int(signals.shape[1] * ratio) + 1), np.float32)
        for begin, end in stretches:
            first, samples = round(begin * ratio), int((end - begin) * ratio)
            for part, rows in self._filtered(self.picks, begin, end):
                signals[self.picks[part], first : first + samples] = rows[:, :samples]
            segments.append((first, first + samples))
        return signals, segments

    def _filtered(
        self, picks: list[int], begin: int, end: int, wanted: int = 0
    ) -> Iterator[tuple[slice, NDArray[np.float64]]]:
        """Yield a stretch a few channels at a time. `wanted` values will be taken from each."""
        signals, zero = self.file.signals[0, :, begin:end], self.zero[0, begin:end]
        for part in _parts(len(picks), max(end - begin, wanted)):
            yield part, self.filter(signals[picks[part]] - zero)

    def _unbroken(self) -> list[Stretch]:
        """Return the stretches that are filtered alone, so that no step or NaN spreads."""
        whole = [(begin, end) for begin, end in runs_of(~self.gaps[0]).tolist()]
        return without(whole, [(at, at) for at in self.file.marks.breaks])


def loud_stretches(batch: Batch, recipe: Recipe) -> list[Stretch]:
    """Return where continuous EEG passes the amplitude limit."""
    picks = list(batch.channels.values())
    return [
        (begin + first, begin + stop)
        for begin, end in batch.segments
        for first, stop in _loud(
            (batch.signals[picks[part], begin:end] for part in _parts(len(picks), end - begin)),
            recipe,
        )
    ]


def without(stretches: list[Stretch], holes: Iterable[Stretch]) -> list[Stretch]:
    """Return what is left of `stretches`, which rise. Holes may overlap."""
    left, waiting, at = [], sorted(holes, reverse=True), stretches[0][0] if stretches else 0
    for begin, end in stretches:
        at = max(at, begin)
        while waiting and waiting[-1][0] < end:
            first, stop = waiting.pop()
            if first > at:
                left.append((at, first))
            at = max(at, stop)
        if at < end:
            left.append((at, end))
    return left


def within(stretches: list[Stretch], blocks: Iterable[Stretch]) -> list[Stretch]:
    return without(stretches, without(stretches, blocks))


def at_least(stretches: list[Stretch], samples: float) -> list[Stretch]:
    return [(begin, end) for begin, end in stretches if end - begin >= max(samples, 2)]


def as_spans(stretches: Iterable[Stretch]) -> list[Span]:
    return [Span(0, first, stop - first, 0) for first, stop in stretches]


def _parts(count: int, values_each: int) -> list[slice]:
    step = max(1, BLOCK_VALUES // values_each)
    return [slice(at, at + step) for at in range(0, count, step)]


def _loud(blocks: Iterable[NDArray[np.floating]], recipe: Recipe) -> list[list[int]]:
    """Return where any channel of one stretch passes the limit, with the margin on both sides."""
    from scipy.ndimage import maximum_filter1d, uniform_filter1d

    settings, sfreq = recipe.settings, recipe.layout.sfreq
    loud = np.zeros(1, bool)
    for rows in blocks:
        # As a trial is judged from its baseline, so that an offset or a drift is no artefact.
        level = uniform_filter1d(rows, round(BASELINE_SECONDS * sfreq)) if settings.baseline else 0
        loud = loud | (np.abs(rows - level) > recipe.reject_volts).any(axis=0)
    margin = round(settings.reject_margin * sfreq)
    return runs_of(maximum_filter1d(loud, 2 * margin + 1)).tolist()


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
