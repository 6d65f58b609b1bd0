"""One event, wherever it was found."""

from dataclasses import dataclass

ANNOTATIONS = "annotations"


@dataclass(frozen=True)
class Event:
    """`onset` and `length` are in samples. In an epoched file, `onset` is the epoch's index."""

    label: str
    onset: int
    length: int = 0
    origin: str = ANNOTATIONS
