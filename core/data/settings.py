"""The `data` and `preprocess` sections of the settings. Defaults are in conf/base/data.yaml."""

from typing import Literal

from pydantic import PositiveFloat, PositiveInt

from core.contract.section import OneOrMore, Section


class DataSettings(Section):
    path: str | None
    pattern: str | None
    participants: str | None
    group_column: str | None
    positive: str | None
    conditions: dict[str, OneOrMore[str]] | OneOrMore[str] | None
    sfreq: PositiveFloat | None
    unit: str | None
    channel_names: list[str] | str | None
    montage: str | None


class PreprocessSettings(Section):
    epochs: Literal["events", "fixed"]
    tmin: float
    tmax: float
    filter: Literal["butterworth", "fir"]
    filter_order: PositiveInt
    highpass: PositiveFloat | None
    lowpass: PositiveFloat | None
    notch: OneOrMore[PositiveFloat] | None
    baseline: bool
    reject_uv: PositiveFloat | None
    reference: Literal["average"] | None
    min_trials: PositiveInt
    equalize_trials: bool
    bad_channels: Literal["interpolate", "common"]
    keep_channels: PositiveInt | None
