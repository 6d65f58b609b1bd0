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
    model: Literal[
        "states", "coupling", "drift", "networks", "maps", "bursts", "resting", "cortex", "response"
    ] = "states"
    """What is planted."""
    seed: NonNegativeInt | None = None
    """Draws the cohort, in place of `seed`. Set it to keep one cohort while `seed` changes."""
    subjects: PositiveInt = 24
    """In all groups together."""
    groups: OneOrMore[str] = Field(["asd", "typical"], min_length=1)
    """Their names. The trait falls in equal steps from the first to the last."""
    shares: list[PositiveFloat] | None = None
    """The groups' relative sizes. By default they are equal."""
    conditions: OneOrMore[str] = Field(["happy", "fear", "neutral"], min_length=1)
    """Their names."""
    channels: int = Field(32, ge=4, le=256)
    """How many electrodes, of the 10-20 system first."""
    trials: PositiveInt = 40
    """In each condition."""
    sfreq: PositiveFloat = 250
    """The sampling rate in Hz."""
    tmin: float = -0.15
    """The start of a trial, in seconds."""
    tmax: float = 0.85
    """Its end."""
    effect: NonNegativeFloat = 0.5
    """At 1, the first and the last group's traits differ by 6 SDs. At 0 the groups are alike."""
    rhythms: OneOrMore[PositiveFloat] = Field([38, 20], min_length=1)
    """The frequencies that carry the planted pattern, in Hz. In `resting`, the first is alpha."""
    states: PositiveInt = 3
    """How many states are planted."""
    pairs: OneOrMore[str] = Field(["Fp1-F7", "F3-P7", "P7-O1", "F7-O1", "Fp1-F3"])
    """The pairs of the `coupling` model."""
    epochs: Literal["events", "fixed", "continuous"] = "events"
    """Where the model runs on by itself, `events` writes trials, and the others continuous EEG."""
    seconds: float = Field(60, ge=1)
    """The length of such a continuous recording."""
    dwell: PositiveFloat = 0.1
    """The mean seconds of a visit to a state that comes by itself. The SD is half of that."""
    artefacts: NonNegativeFloat = 4
    """The mean number of blinks a minute, and of jolts. At most 1 trial in 8 gets a jolt."""
    evoked: NonNegativeFloat = 1
    """In `response`, how many times as large the first condition's evoked response is."""

    @property
    def ongoing(self) -> bool:
        """Whether what is planted runs on by itself, and differs from trial to trial."""
        return self.model in ("networks", "maps", "bursts", "resting", "cortex")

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
