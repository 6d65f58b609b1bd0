"""Parts of a recording: subsets of equal size, and two halves."""

import math
from dataclasses import replace
from itertools import pairwise

from core.model.segments import Segments, Span


def spread_subsets(segments: Segments, count: int) -> list[Segments]:
    """Return the fewest subsets of `count` trials that cover them all, each spread evenly."""
    spans, total = segments.spans, len(segments.spans)
    subsets = math.ceil(total / count)
    places = [step * total // (count * subsets) for step in range(count * subsets)]
    return [
        replace(segments, spans=tuple(spans[place] for place in places[first::subsets]))
        for first in range(subsets)
    ]


def split_in_halves(segments: Segments) -> tuple[Segments, Segments] | None:
    """Return two halves of equal size in alternating blocks, as neighbours are too much alike."""
    spans, layout = segments.spans, segments.layout
    half = (sum(span.samples for span in spans) if layout.continuous else len(spans)) // 2
    if not half:
        return None
    block = math.ceil(half / 2)
    blocks = [
        _between(spans, first, last, layout.sfreq) if layout.continuous else spans[first:last]
        for first, last in pairwise([0, block, 2 * block, half + block, 2 * half])
    ]
    a, b = (replace(segments, spans=blocks[n] + blocks[n + 2]) for n in (0, 1))
    return a, b


def _between(spans: tuple[Span, ...], first: int, last: int, sfreq: float) -> tuple[Span, ...]:
    """Return the parts of stretches between two samples, counted over all stretches."""
    parts, passed = [], 0
    for span in spans:
        low, high = max(first - passed, 0), min(last - passed, span.samples)
        if low < high:
            parts.append(Span(span.row, span.first + low, high - low, span.start + low / sfreq))
        passed += span.samples
    return tuple(parts)
