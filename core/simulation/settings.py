"""The `simulation` section of the settings."""

from typing import Literal, Self

from pydantic import (
    Field,
    NonNegativeFloat,
    NonNegativeInt,
    PositiveFloat,
    PositiveInt,
    model_validator,
)

from core.contract.section import OneOrMore, Section


class SimulationSettings(Section):
    model: Literal["states", "coupling", "drift", "networks", "maps", "bursts"] = "states"
    seed: NonNegativeInt | None = None
    subjects: PositiveInt = 24
    groups: OneOrMore[str] = Field(["asd", "typical"], min_length=1)
    shares: list[PositiveFloat] | None = None
    conditions: OneOrMore[str] = Field(["happy", "fear", "neutral"], min_length=1)
    channels: int = Field(32, ge=4, le=256)
    trials: PositiveInt = 40
    sfreq: PositiveFloat = 250
    tmin: float = -0.15
    tmax: float = 0.85
    effect: NonNegativeFloat = 0.5
    rhythms: OneOrMore[PositiveFloat] = Field([38, 20], min_length=1)
    states: PositiveInt = 3
    pairs: OneOrMore[str] = Field(["Fp1-F7", "F3-P7", "P7-O1", "F7-O1", "Fp1-F3"])
    epochs: Literal["events", "fixed", "continuous"] = "events"
    seconds: float = Field(60, ge=1)
    dwell: PositiveFloat = 0.1
    artefacts: NonNegativeFloat = 4

    @property
    def ongoing(self) -> bool:
        """Whether the states come and go by themselves, and differ from trial to trial."""
        return self.model in ("networks", "maps", "bursts")

    @property
    def locked(self) -> bool:
        """Whether the EEG is written as epochs around a stimulus."""
        return self.epochs == "events" if self.ongoing else self.model != "coupling"

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.shares and len(self.shares) != len(self.groups):
            raise ValueError("simulation.shares needs one number for each of simulation.groups")
        if (self.tmax - self.tmin) * self.sfreq < 2 * self.states:
            raise ValueError("simulation.tmax must be well after simulation.tmin")
        if max(self.rhythms) >= self.sfreq / 2:
            raise ValueError("simulation.rhythms must be under half of simulation.sfreq")
        if self.ongoing and self.dwell * self.sfreq < 2:
            raise ValueError("simulation.dwell is in seconds, and must be two samples or more")
        return self
