"""What the label of an event means: a break, a bad span, or a condition that the user chose."""

import re
from dataclasses import dataclass

from core.errors import SynchrostateError
from core.io.settings import DataSettings
from core.wording import folded, tidy

ANNOTATIONS = "annotations"
UNNAMED = "all"
_MARKER_TYPE = re.compile(r"^(Stimulus|Response|Comment|Event)/(?=.)")
# The names that recorders and analysis tools give a break. They outlive an export to another
# format, so they are known here and not in the readers.
_BREAK = re.compile(
    r"edge\b|(bad.)?boundary$|bad_acq_skip|new segment|dc correction|epoc$|(-99|32766)(\.0)?$"
    r"|break cnt|discontinuit(y|ies)$|buffer overflow|lost ?samples|bad_disconnection"
    r"|amplifier (dis|re)connected|(segment: )?rec start"
    r"|recording (gap|paused|resume[sd]|start(s|ed)|stopped|ends)",
    re.IGNORECASE,
)
_BAD = re.compile(r"bad(?![a-z])|(?-i:BAD)", re.IGNORECASE)


@dataclass(frozen=True)
class Event:
    """`onset` and `length` are in samples. In an epoched file, `onset` is the epoch's index."""

    label: str
    onset: int
    length: int = 0
    origin: str = ANNOTATIONS


def chosen_conditions(data: DataSettings) -> dict[str, list[str]]:
    """Return the labels of each chosen condition; none if the user has not chosen."""
    if isinstance(data.conditions, dict):
        return data.conditions
    return {plain_label(label): [label] for label in data.conditions or []}


def plain_label(label: str) -> str:
    """Return an event's name without BrainVision's marker type and padding."""
    name = tidy(_MARKER_TYPE.sub("", label))
    return re.sub(r"^([SR]) (?=\d+$)", r"\1", name) or UNNAMED


def is_break(label: str) -> bool:
    return _BREAK.match(plain_label(label)) is not None


def is_bad(label: str) -> bool:
    return _BAD.match(plain_label(label)) is not None


def condition_of(label: str, chosen: dict[str, list[str]]) -> str | None:
    """Return the condition that takes a label. As in MNE, happy also takes face/happy."""
    tags = _tags(label)
    takers = [
        name for name, labels in chosen.items() if any(_tags(each) <= tags for each in labels)
    ]
    if len(takers) > 1:
        raise SynchrostateError(
            f"data.conditions puts {label} in both {takers[0]} and {takers[1]}. "
            "A trial can belong to one condition only."
        )
    return takers[0] if takers else None


def _tags(label: str) -> set[str]:
    """Return a label's parts, spelt so that the codes 1, 01, 1.0 and "S  1" are the same."""
    codes = (re.fullmatch(r"s? ?(-?)0*(\d+)(\.0)?", tidy(tag), re.I) for tag in label.split("/"))
    return {
        code[1] + code[2] if code else folded(tag)
        for code, tag in zip(codes, label.split("/"), strict=True)
    }
