"""The stretches of a continuous recording that belong to each condition."""

import re
from collections import defaultdict

from core.errors import note, warn
from core.io.events.conditions import plain_label
from core.io.events.event import Event
from core.io.events.marks import Marks
from core.wording import listed

BRIEF_SECONDS = 0.5

_ENDING = re.compile(r"(?<![a-z])(end|ends|stop|off|offset|finish|done|pause)(?![a-z])", re.I)
_ASIDE = re.compile(
    r"(?<![a-z])(resp|button|key|blink|cough|sneez|swallow|yawn|moved|art[ie]fact"
    r"|muscle|sync)",
    re.IGNORECASE,
)

Blocks = dict[str, list[tuple[int, int]]]


def find_blocks(opening: dict[Event, str], marks: Marks, samples: int, sfreq: float) -> Blocks:
    """Return the (start, stop) samples of the block that each event opens, by condition.

    A block is as long as its event. A brief event opens one that lasts until the next marker,
    unless that marker is only a remark or a response.
    """
    brief = BRIEF_SECONDS * sfreq
    blocks: Blocks = defaultdict(list)
    lost: dict[str, int] = defaultdict(int)
    for event, condition in opening.items():
        stop = event.onset + event.length
        if event.length <= brief:
            limit = min((e.onset for e in opening if e.onset > event.onset), default=samples)
            enders = (
                other
                for other in (marks.triggers if event in marks.triggers else marks.annotations)
                if event.onset + brief < other.onset < limit and not _is_aside(other, event)
            )
            ender = next(enders, None)
            stop = ender.onset if ender else limit
            if ender:
                lost[plain_label(ender.label)] += limit - stop
        blocks[condition].append((max(event.onset, 0), min(stop, samples)))
    for tell, is_meant in ((note, True), (warn, False)):
        if labels := [label for label in lost if bool(_ENDING.search(label)) == is_meant]:
            tell(
                f"Blocks were ended by {listed(labels, 5)}, which data.conditions does not name, "
                f"so the {sum(lost[label] for label in labels) / sfreq:.0f} s that followed were "
                "not used. If a block went on, give its event a duration."
            )
    return {condition: _without_overlap(spans) for condition, spans in blocks.items()}


def _is_aside(marker: Event, opener: Event) -> bool:
    """Say whether a marker tells of something within a block, and not of the next block."""
    if _ENDING.search(marker.label):
        return False
    is_remark = marker.label.startswith("Comment/") and opener.label.startswith("Stimulus/")
    return is_remark or bool(_ASIDE.search(marker.label))


def _without_overlap(spans: list[tuple[int, int]]) -> list[tuple[int, int]]:
    """Join the blocks of one condition that overlap, so that no sample is used twice."""
    joined: list[tuple[int, int]] = []
    for start, stop in sorted(span for span in spans if span[0] < span[1]):
        if joined and start < joined[-1][1]:
            joined[-1] = joined[-1][0], max(stop, joined[-1][1])
        else:
            joined.append((start, stop))
    return joined
