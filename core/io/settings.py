"""The `data` and `preprocess` sections of the settings."""

from typing import Annotated, Any, Literal

from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt, field_validator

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
    event_delay: float = 0
    """Seconds from a trigger to its stimulus. Events move by it, but for responses."""
    sfreq: PositiveFloat | None = None
    unit: str | None = None
    channels: OneOrMore[str] | None = None
    channel_names: list[str] | str | None = None
    montage: str | None = None

    @field_validator("event_delay")
    @classmethod
    def _in_seconds(cls, value: float) -> float:
        if not abs(value) <= 2:
            raise ValueError("it is in seconds, and at most 2: write 36 ms as 0.036")
        return value


Reference = Literal["average", "rest"] | Annotated[list[str], Field(min_length=1)]


class PreprocessSettings(Section):
    epochs: Literal["events", "fixed", "continuous"] = "events"
    tmin: float = -0.15
    tmax: float = 0.85
    filter: Literal["butterworth", "fir"] = "butterworth"
    filter_order: PositiveInt = 5
    highpass: PositiveFloat | None = None
    lowpass: PositiveFloat | None = None
    notch: OneOrMore[PositiveFloat] | None = None
    baseline: bool = True
    reject_uv: PositiveFloat | None = 200
    reject_margin: NonNegativeFloat = 0.25
    reference: Reference | None = "average"
    min_trials: PositiveInt = 5
    min_stretch: PositiveFloat = 2
    min_seconds: PositiveFloat = 5
    equalize_trials: bool = False
    max_trials: PositiveInt | None = None
    bad_channels: Literal["interpolate", "common"] = "interpolate"
    keep_channels: PositiveInt | None = None

    @field_validator("reference", mode="before")
    @classmethod
    def _ignore_case(cls, value: Any) -> Any:
        return value.lower() if isinstance(value, str) else value
