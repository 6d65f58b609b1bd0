"""The `data` section of the settings, and what else reading a file depends on."""

from typing import Protocol

from pydantic import PositiveFloat

from core.contract.section import OneOrMore, Section
from core.errors import SynchrostateError


class WrongRateError(SynchrostateError):
    """A file contradicts `data.sfreq`, which casts doubt on every file that relies on it."""


class DataSettings(Section):
    path: str | None = None
    pattern: str | None = None
    participants: str | None = None
    group_column: str | None = None
    positive: str | None = None
    conditions: dict[str, OneOrMore[str]] | OneOrMore[str] | None = None
    event_column: str | None = None
    sfreq: PositiveFloat | None = None
    unit: str | None = None
    channels: OneOrMore[str] | None = None
    channel_names: list[str] | str | None = None
    montage: str | None = None


class Preprocessing(Protocol):
    """The span of a trial, and the reference to come, which decides what channels are needed."""

    @property
    def tmin(self) -> float: ...
    @property
    def tmax(self) -> float: ...
    @property
    def reference(self) -> str | list[str] | None: ...
