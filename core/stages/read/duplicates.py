"""Notice one recording under two names, also after it was saved in another format or unit."""

from collections import defaultdict
from collections.abc import Mapping
from itertools import combinations
from typing import TYPE_CHECKING

import numpy as np

from core.errors import warn
from core.model.recordings import Inspection, Source
from core.wording import listed

if TYPE_CHECKING:
    from core.io.signals.loading import Loaded

BITS = 512
# Unrelated signals differ in half of the bits. Rounding in an export changes a few.
MOST_DIFFERENT = BITS // 20


def sketch_of(file: "Loaded") -> str:
    """Return a file's length, and whether one derivation rises at points all through it.

    The difference of two channels is the same under any reference, and its direction in any unit.
    """
    first, second = map(file.channels.index, sorted(file.channels)[:2])
    segments, _, samples = file.signals.shape
    rng = np.random.default_rng(0)
    rows, at = rng.integers(segments, size=BITS), rng.integers(1, samples, size=BITS)
    before, after = (
        file.signals[rows, first, each].astype(float) - file.signals[rows, second, each]
        for each in (at - 1, at)
    )
    rises = after > before
    if not 0.25 < rises.mean() < 0.75:  # mostly flat, so that any two would look alike
        return ""
    return f"{segments * samples}:{np.packbits(rises).tobytes().hex()}"


def warn_of_duplicates(inspections: Mapping[Source, Inspection]) -> None:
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
