"""Keep continuous EEG whole, but for the seconds around its artefacts."""

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from core.io.signals.defects import runs_of
from core.io.signals.loading import Loaded
from core.model.segments import Span
from core.stages.preprocess.batch import BLOCK_VALUES, Batch, Recipe
from core.stages.preprocess.cutting import unbroken_stretches
from core.stages.preprocess.filtering import Conditioner

Stretch = tuple[int, int]

BASELINE_SECONDS = 1.0


def filter_stretches(file: Loaded, names: list[str], reference: list[str], recipe: Recipe) -> Batch:
    """Filter each clean stretch by itself. To save memory, this may overwrite the file's."""
    layout, good = recipe.layout, file.good
    by = Conditioner(file.sfreq, layout.sfreq, recipe.settings)
    source, picks = file.signals[0], [good[name] for name in names]
    new_zero = source[[good[name] for name in reference]].mean(axis=0) if reference else None

    def filtered(rows: list[int], begin: int, end: int) -> Iterator[tuple[list[int], NDArray]]:
        for block in _blocks(rows, end - begin):
            signals = source[block, begin:end]
            yield block, by(signals if new_zero is None else signals - new_zero[begin:end])

    shortest = recipe.settings.min_stretch * file.sfreq
    annotated = [(each.onset, each.onset + max(each.length, 1)) for each in file.marks.bad]
    stretches = unbroken_stretches(file, [good[name] for name in names + reference])
    stretches = _long(without(stretches, annotated), shortest)
    if not recipe.early_steps and np.isfinite(recipe.reject_volts):
        # A first pass finds the artefacts, so that in the second no filter rings with them.
        judged = [good[name] for name in names if name in layout.channels]
        loud = [
            (begin + round(first / by.ratio), begin + round(stop / by.ratio))
            for begin, end in stretches
            for first, stop in _loud((rows for _, rows in filtered(judged, begin, end)), recipe)
        ]
        stretches = _long(without(stretches, loud), shortest)

    signals = file.signals
    if by.ratio != 1 or not signals.flags.writeable:
        signals = np.zeros((1, len(source), int(source.shape[1] * by.ratio) + 1), np.float32)
    spans = []
    for begin, end in stretches:
        first, stop = (
            round(begin * by.ratio),
            round(begin * by.ratio) + int((end - begin) * by.ratio),
        )
        for block, rows in filtered(picks, begin, end):
            signals[0, block, first:stop] = rows[:, : stop - first]
        spans.append((first, stop))
    channels = dict(zip(names, picks, strict=True))
    positions = file.positions | layout.positions
    return Batch(file.name, signals, as_spans(spans, layout.sfreq), channels, positions)


def reject_stretches(batch: Batch, recipe: Recipe) -> None:
    """Cut out whatever is still too loud."""
    loud = []
    for span in batch.spans if np.isfinite(recipe.reject_volts) else ():
        blocks = _blocks(list(batch.channels.values()), span.samples)
        found = _loud((batch.view(span)[block] for block in blocks), recipe)
        loud += [(span.first + first, span.first + stop) for first, stop in found]
    batch.spans = as_spans(without(as_stretches(batch.spans), loud), recipe.layout.sfreq)


def within(spans: list[Span], blocks: list[Stretch], recipe: Recipe) -> list[Span]:
    """Return the parts of `spans` that lie in `blocks`, and are long enough to keep."""
    stretches, sfreq = as_stretches(spans), recipe.layout.sfreq
    inside = without(stretches, without(stretches, blocks))
    # Resampling may cost a stretch its last sample.
    return as_spans(_long(inside, recipe.settings.min_stretch * sfreq - 1), sfreq)


def without(stretches: list[Stretch], holes: list[Stretch]) -> list[Stretch]:
    """Return what is left of `stretches`, which rise. Holes may overlap."""
    left, holes = [], sorted(holes)
    for begin, end in stretches:
        at = begin
        for first, stop in holes:
            if first >= end:
                break
            if first > at:
                left.append((at, first))
            at = max(at, stop)
        if at < end:
            left.append((at, end))
    return left


def as_spans(stretches: list[Stretch], sfreq: float) -> list[Span]:
    return [Span(0, first, stop - first, first / sfreq) for first, stop in stretches]


def as_stretches(spans: list[Span]) -> list[Stretch]:
    return [(span.first, span.first + span.samples) for span in spans]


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


def _blocks(rows: list[int], samples: int) -> list[list[int]]:
    step = max(1, BLOCK_VALUES // samples)
    return [rows[at : at + step] for at in range(0, len(rows), step)]


def _long(stretches: list[Stretch], samples: float) -> list[Stretch]:
    return [(begin, end) for begin, end in stretches if end - begin >= max(samples, 2)]
