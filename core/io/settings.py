"""The `data` and `preprocess` sections of the settings."""

from typing import Annotated, Any, Literal

from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt, field_validator

from core.contract.section import OneOrMore, Section
from core.errors import SynchrostateError


class WrongRateError(SynchrostateError):
    """A file contradicts `data.sfreq`, which casts doubt on every file that relies on it."""


class DataSettings(Section):
    path: str | None = None
    """A folder, a BIDS root or one file. Without it, the experiment's cohort is simulated."""
    pattern: str | None = None
    """How paths name `SUBJECT`, `CONDITION`, `SESSION` and `GROUP`."""
    participants: str | None = None
    """The table of subjects, if it is not found by itself."""
    group_column: str | None = None
    """Its column of groups. It overrides `GROUP` in the pattern."""
    positive: str | None = None
    """The group that sensitivity refers to. By default, the one not named like a control."""
    conditions: dict[str, OneOrMore[str]] | OneOrMore[str] | None = None
    """Labels to keep, or a mapping from new names to labels."""
    event_column: str | None = None
    """The column of a BIDS `events.tsv`, or the field of the trials, that holds the conditions."""
    event_delay: float = 0
    """Seconds from a trigger to its stimulus. Events move by it, but for responses."""
    sfreq: PositiveFloat | None = None
    """The sampling rate of bare matrices, in Hz."""
    unit: str | None = None
    """`V`, `mV`, `uV` or `nV`: the unit of the stored numbers."""
    channels: OneOrMore[str] | None = None
    """The channels to use, by name."""
    channel_names: list[str] | str | None = None
    """A list or a file of names in order, for all channels or only the electrodes."""
    montage: str | None = None
    """A name from `mne.channels.get_builtin_montages()`, or a file."""
    exclude: list[str] | str | None = None
    """Subjects or recordings to leave out, as `[s03,s07/task]`, or a column that marks them."""
    bad_channels: dict[str, OneOrMore[str]] | str | None = None
    """Channels to interpolate, as `{s03:[T8]}`, or a column that lists them."""
    factors: OneOrMore[str] | None = None
    """Names for the parts of conditions such as `fear/high`, as columns of the design."""
    regions: dict[str, OneOrMore[str]] | None = None
    """Your own sets of channels in place of the lobes, as `{front:[F3,Fz,F4]}`."""

    @field_validator("event_delay")
    @classmethod
    def _in_seconds(cls, value: float) -> float:
        if not abs(value) <= 2:
            raise ValueError("it is in seconds, and at most 2: write 36 ms as 0.036")
        return value


Reference = Literal["average", "rest"] | Annotated[list[str], Field(min_length=1)]


class PreprocessSettings(Section):
    epochs: Literal["events", "fixed", "continuous"] = "events"
    """Cut around each event, cut end to end, or keep each clean stretch whole."""
    tmin: float = -0.15
    """The epoch's start, in seconds from the event."""
    tmax: float = 0.85
    """The epoch's end. Fixed epochs last `tmax - tmin`."""
    crop: tuple[NonNegativeFloat, PositiveFloat | None] | None = None
    """The seconds of each continuous file to use, as `[0,120]` or `[10,null]`."""
    resample: PositiveFloat | None = None
    """The rate in Hz that every recording is brought to. By default, the commonest."""
    filter: Literal["butterworth", "fir"] = "butterworth"
    """The filter's design. `fir` has a Hamming window."""
    filter_order: PositiveInt = 5
    """The Butterworth order. The filter runs forwards and backwards."""
    highpass: PositiveFloat | None = None
    """The filter's lower edge, in Hz."""
    lowpass: PositiveFloat | None = None
    """The filter's upper edge, in Hz."""
    notch: OneOrMore[PositiveFloat] | None = None
    """Frequencies to remove, each by a second-order Butterworth band-stop of ±2 Hz."""
    baseline: bool = True
    """Whether to subtract the mean up to the event, or of the whole epoch or stretch."""
    reject_uv: PositiveFloat | None = 200
    """The largest amplitude, in µV. `null` keeps everything."""
    reject_margin: NonNegativeFloat = 0.25
    """In continuous EEG, the seconds that are cut out on each side of an artefact."""
    reference: Reference | None = "average"
    """The new reference, or channels whose mean it is. `null` keeps the recorded one."""
    min_trials: PositiveInt = 5
    """Fewer trials exclude a recording."""
    min_stretch: PositiveFloat = 2
    """In continuous EEG, the shortest stretch to keep, in seconds."""
    min_seconds: PositiveFloat = 5
    """Less continuous EEG than this excludes a recording."""
    equalize_trials: bool = False
    """Whether to give all recordings the same number of trials."""
    max_trials: PositiveInt | None = None
    """The most trials that a recording uses at once. More are averaged over subsets."""
    bad_channels: Literal["interpolate", "common"] = "interpolate"
    """Interpolate them, or keep only the channels that work in all recordings."""
    keep_channels: PositiveInt | None = None
    """Keep this many: the topmost, then always the furthest from those chosen."""

    @field_validator("crop")
    @classmethod
    def _check_order(cls, value: Any) -> Any:
        if value and value[1] is not None and value[1] <= value[0]:
            raise ValueError("it must end after it starts, as in [0,120]")
        return value

    @field_validator("reference", mode="before")
    @classmethod
    def _ignore_case(cls, value: Any) -> Any:
        return value.lower() if isinstance(value, str) else value
