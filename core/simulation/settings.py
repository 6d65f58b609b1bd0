"""The `simulation` section of the settings. Defaults are in conf/base/simulation.yaml."""

from typing import Literal, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt, model_validator

from core.contract.section import OneOrMore, Section


class SimulationSettings(Section):
    model: Literal["states", "coupling", "drift"]
    subjects: PositiveInt
    groups: OneOrMore[str] = Field(min_length=1)
    shares: list[PositiveFloat] | None
    conditions: OneOrMore[str] = Field(min_length=1)
    channels: int = Field(ge=4, le=256)
    trials: PositiveInt
    sfreq: PositiveFloat
    tmin: float
    tmax: float
    effect: NonNegativeFloat
    rhythms: OneOrMore[PositiveFloat] = Field(min_length=1)
    states: PositiveInt
    pairs: OneOrMore[str]

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.shares and len(self.shares) != len(self.groups):
            raise ValueError("simulation.shares needs one number for each of simulation.groups")
        if (self.tmax - self.tmin) * self.sfreq < 2 * self.states:
            raise ValueError("simulation.tmax must be well after simulation.tmin")
        if max(self.rhythms) >= self.sfreq / 2:
            raise ValueError("simulation.rhythms must be under half of simulation.sfreq")
        return self
