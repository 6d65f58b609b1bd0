"""What passes between the steps of loading a study.

`discover_study` finds the sources, `inspect_source` looks into each, `plan_layout` settles what
they must share, and `prepare_source` turns each into segments. The two steps that read signals
run on workers, one source at a time, and their results are cached.
"""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal

from core.contract.binding import Choice
from core.contract.records.reader import Reader

Position = tuple[float, float, float]
Visit = tuple[str, str]  # a subject and a session
# Only referential channels can be re-referenced or interpolated. Laplacian ones are in V/m².
Derivation = Literal["referential", "bipolar", "laplacian"]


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


@dataclass(frozen=True)
class Source:
    """One subject's files for one condition, or for all if `condition` is None.

    `session` is empty unless sessions stay apart. `bad_channels` are those named by hand.

    `paths` are opened, in order. `companions` are all other files whose content matters: data
    and marker files beside a header, BIDS sidecars, a montage or channel list named in `data`.
    Each path has one of `readers`. `parsed` is the folder in which the read job kept its work.
    """

    subject: str
    condition: str | None
    paths: tuple[Path, ...]
    companions: tuple[Path, ...] = ()
    readers: tuple[Choice[Reader], ...] = field(default=(), compare=False)
    parsed: Path | None = field(default=None, compare=False)
    session: str = ""
    bad_channels: tuple[str, ...] = ()

    @property
    def label(self) -> str:
        return "/".join(filter(None, (self.subject, self.session, self.condition)))

    def recording(self, condition: str) -> str:
        """Return the name that one of its conditions is stored under."""
        return f"{self.session}/{condition}" if self.session else condition


def is_named_by(part: str, session: str, condition: str | None) -> bool:
    """Say whether `part`, as in s07/pre, s07/task or s07/pre/task, means this recording."""
    names = ["", session, condition or "", f"{session}/{condition}"]
    return part.casefold().removeprefix("ses-") in [
        x.casefold().removeprefix("ses-") for x in names
    ]


@dataclass(frozen=True)
class Roster:
    """Who was recorded. `groups` and each column of `scores` and `participants` are by subject.

    `participants` has every column of the participants table but for the ID and the group: the
    `scores`, which are numbers, and the categories, which are text. Missing values are left out.
    `by_session` has the columns that change between a subject's sessions. `excluded` gives the
    reason for each subject, and part of their recordings, that is left out by hand.
    """

    sources: tuple[Source, ...]
    groups: dict[str, str] = field(default_factory=dict)
    scores: dict[str, dict[str, float]] = field(default_factory=dict)
    positive: str | None = None
    tables: tuple[Path, ...] = ()
    participants: dict[str, dict[str, float | str]] = field(default_factory=dict)
    by_session: dict[str, dict[Visit, float | str]] = field(default_factory=dict)
    excluded: dict[tuple[str, str], str] = field(default_factory=dict)

    def exclusion(self, source: Source, condition: str | None = None) -> str:
        """Return why a source, or one condition in it, is left out by hand, if it is."""
        for (subject, part), reason in self.excluded.items():
            if subject == source.subject and is_named_by(
                part, source.session, condition or source.condition
            ):
                return reason
        return ""


@dataclass(frozen=True)
class Inspection:
    """What one source holds. Channel names are canonical, and `trials` is before rejection.

    `channels` includes `bad_channels`. Trials are `locked` if they are cut around events, and
    `mains` lists the frequencies of strong mains noise. `sketches` pair each file's name with a
    digest of its signals that survives an export. `facts` say how it was recorded, `blinks` are
    per minute, and `seconds` is the most EEG that one file gives.
    """

    sfreq: float
    channels: list[str]
    bad_channels: list[str]
    left_out: list[str]
    positions: dict[str, Position]
    trials: dict[str, int]
    tmin: float
    duration: float
    locked: bool = True
    mains: list[float] = field(default_factory=list)
    derivation: Derivation = "referential"
    flat_reference: str | None = None
    events: list[EventCount] = field(default_factory=list)
    sketches: list[tuple[str, str]] = field(default_factory=list)
    facts: dict[str, str | float] = field(default_factory=dict)
    bridges: list[tuple[str, str]] = field(default_factory=list)
    blinks: float | None = None
    seconds: float = 0


@dataclass(frozen=True)
class Layout:
    """What every recording is brought to. Positions are in metres, in MNE's head frame."""

    sfreq: float
    channels: list[str]
    positions: dict[str, Position]
    lobes: dict[str, str]
    tmin: float
    samples: int
    locked: bool = True
    continuous: bool = False
    derivation: Derivation = "referential"
    components: int = 1  # of each node, where a projection has kept them
