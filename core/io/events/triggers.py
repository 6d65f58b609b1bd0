"""Decode a trigger channel into events. docs/reading.md has examples."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import groupby, pairwise
from statistics import median

import numpy as np
from numpy.typing import NDArray

from core.io.events.labels import Event

# An exporter that takes the channel for a voltage leaves the codes scaled by its unit.
SCALES = (1.0, 1e3, 1e6, 1e9)
ROUNDING = 0.2
SETTLING_SECONDS = 0.002
LONGEST_PULSE_SECONDS = 1.0

Codes = NDArray[np.int64]
Named = Callable[[str], bool]


@dataclass
class _Level:
    code: int
    start: int
    stop: int

    @property
    def length(self) -> int:
        return self.stop - self.start


def as_codes(values: NDArray[np.floating]) -> Codes | None:
    """Return a channel's whole numbers, or None if it holds a sensor's signal."""
    values = np.nan_to_num(values, posinf=0, neginf=0)
    levels = np.unique(values)
    for scale in SCALES:
        whole = np.round(levels * scale)
        is_whole = np.abs(levels * scale - whole).max() < ROUNDING
        if is_whole and np.ptp(whole) >= min(len(levels) - 1, 1) and np.abs(whole).max() < 2**32:
            return np.round(values * scale).astype(np.int64)
    return (values == levels[1]).astype(np.int64) if len(levels) == 2 else None


def decode(codes: Codes, sfreq: float, named: Named = lambda label: False) -> list[Event]:
    """Return the events of one channel. `named` says whether the user asked for a label."""
    if -(2**15) <= codes.min() < -(2**8):  # the top line of a 16-bit port, stored with a sign
        codes = codes & 0xFFFF
    starts = np.flatnonzero(np.diff(codes, prepend=~codes[0])).tolist()
    levels = [_Level(int(codes[a]), a, b) for a, b in pairwise([*starts, len(codes)])]
    rest = _resting_code(levels, sfreq)
    if rest and not named(str(rest)):
        levels = _relative_to(rest, levels)
    return _events(_settled(levels, max(1, round(SETTLING_SECONDS * sfreq))), named)


def _resting_code(levels: list[_Level], sfreq: float) -> int:
    """Return the code that the channel keeps going back to."""
    levels = _unpadded(levels)
    visits, time = Counter(level.code for level in levels), Counter[int]()
    for level in levels:
        time[level.code] += level.length
    if len(visits) < 2:
        return levels[0].code
    samples, most = time.total(), max(visits.values())
    if time[0] >= 0.1 * samples or (len(visits) > 2 and visits[0] >= max(most - 1, 1)):
        return 0
    always = int(np.bitwise_and.reduce(list(visits)))
    if always >= 128 and visits[always] > 1 and always & 1 == 0:  # unused lines, which are high
        return always
    usual = time.most_common(1)[0][0]
    pulse = median(level.length for level in levels if level.code != usual)
    is_rest = time[usual] > 0.6 * samples and visits[usual] >= max(most - 1, 2)
    return usual if is_rest and pulse <= LONGEST_PULSE_SECONDS * sfreq else 0


def _unpadded(levels: list[_Level]) -> list[_Level]:
    """Leave out the zeros at either end, unless zero occurs in between as well."""
    inner = levels[levels[0].code == 0 : len(levels) - (levels[-1].code == 0)]
    return levels if any(level.code == 0 for level in inner) or len(inner) < 2 else inner


def _relative_to(rest: int, levels: list[_Level]) -> list[_Level]:
    """Make rest 0. Lines that rest high are inverted, unless the codes are plain numbers."""
    levels = _unpadded(levels)
    pulses = [after.code for before, after in pairwise(levels) if before.code == rest]
    both_ways = sum(bool(code & ~rest and rest & ~code) for code in pulses)
    # From a rest of 255, 254 is the first line going low, but 5 is the number 5.
    small = sum(0 < code < code ^ rest for code in pulses)
    if rest < 0 or 2 * max(both_ways, small) > len(pulses):
        return [replace(level, code=level.code * (level.code != rest)) for level in levels]
    return [replace(level, code=level.code ^ rest) for level in levels]


def _settled(levels: list[_Level], samples: int) -> list[_Level]:
    """Give a code that shows only while the lines are switching to the code that follows it."""
    groups = [
        (is_brief, list(group))
        for is_brief, group in groupby(levels, lambda each: each.code and each.length <= samples)
    ]
    settled: list[_Level] = []
    for at, (is_brief, group) in enumerate(groups):
        if is_brief and 0 < at < len(groups) - 1:
            before, after = settled[-1], groups[at + 1][1][0]
            if all(_lies_between(level.code, before.code, after.code) for level in group):
                after.start = group[0].start
                continue
        settled += group
    return settled


def _lies_between(code: int, before: int, after: int) -> bool:
    by_lines = code & ~(before | after) == 0
    return before != after and (by_lines or min(before, after) < code < max(before, after))


def _events(levels: list[_Level], named: Named) -> list[Event]:
    holds = _holds_each_code(levels)
    found: list[_Level] = []
    on: list[tuple[int, _Level]] = []  # the lines of each event that has not ended
    before = 0
    for level, following in zip(levels, [*levels[1:], levels[-1]], strict=True):
        code = level.code
        kept = [(lines, event) for lines, event in on if lines & code == lines]
        held = sum(lines for lines, _ in kept)
        added = code & ~held
        if code < 0 or before < 0:
            kept, added = [], code
        elif not holds and code & ~before == 0:  # lines only fell
            kept, added = [(lines & code, event) for lines, event in on if lines & code], 0
        elif kept and added and not _is_overlaid(held, added, following.code, holds):
            kept, added = [], code
        if added:
            found.append(_Level(code if named(str(code)) else added, level.start, level.stop))
            kept.append((added, found[-1]))
        for _, event in kept:
            event.stop = level.stop
        on, before = kept, code
    return [Event(str(event.code), event.start, event.length) for event in found]


def _holds_each_code(levels: list[_Level]) -> bool:
    """Say whether a code stays until the next replaces it, in place of going back to 0."""
    steps = [(a.code, b.code) for a, b in pairwise(levels) if a.code and b.code]
    swaps = sum(bool(a & ~b and b & ~a) for a, b in steps)
    pulses = sum(bool(level.code) and after.code == 0 for level, after in pairwise(levels))
    ends_at_rest = pulses == 1 and len(steps) <= 2
    return (pulses < 2 and not ends_at_rest) or swaps > max(0.2 * len(steps), 0.5 * pulses)


def _is_overlaid(held: int, added: int, following: int, holds: bool) -> bool:
    """Say whether lines that rose are an event of their own, on top of one that goes on."""
    other_byte = min(held, added) < 256 and max(held, added) & 0xFF == 0
    comes_apart = following in (held, added)
    return (other_byte and comes_apart) if holds else (other_byte or comes_apart)
