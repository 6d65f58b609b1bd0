"""The events found in a recording, as the user is shown them."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace


@dataclass(frozen=True)
class EventCount:
    """How often a label occurs in one `origin`: the annotations, a channel, or a file beside.

    `condition` is where its trials went, if it was `used`.
    """

    label: str
    origin: str
    count: int
    used: bool
    condition: str = ""


def total(counts: Iterable[EventCount]) -> list[EventCount]:
    """Add up the counts that agree in all else."""
    sums: Counter[EventCount] = Counter()
    for each in counts:
        sums[replace(each, count=0)] += each.count
    found = (replace(each, count=count) for each, count in sums.items())
    return sorted(found, key=lambda each: (not each.used, each.origin, each.label))
