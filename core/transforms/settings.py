"""The settings that say which coefficients a measure sees."""

from typing import Literal, Self

from pydantic import NonNegativeInt, PositiveFloat, model_validator

from core.contract.section import Section


class Band(Section):
    name: str
    """What the report calls the band."""
    low: PositiveFloat
    """Its lower edge in Hz."""
    high: PositiveFloat
    """Its upper edge in Hz."""

    @model_validator(mode="after")
    def _edges_are_in_order(self) -> Self:
        if self.low > self.high:
            raise ValueError(f"band.low ({self.low:g} Hz) is above band.high ({self.high:g} Hz)")
        return self

    @property
    def edges(self) -> tuple[float, float]:
        return self.low, self.high


class Framing(Section):
    """The keys under `connectivity` that every measure shares."""

    window: Literal["instant", "sliding", "epoch"] = "instant"
    """What a frame covers. By default, what the measure asks for."""
    width: PositiveFloat = 0.5
    """The seconds in a sliding window."""
    step: PositiveFloat = 0.05
    """The seconds between the centres of sliding windows."""
    trim: NonNegativeInt = 5
    """How many sliding windows are dropped at each end, if trials are averaged."""
    trim_edges: bool = False
    """Whether to leave out the samples that a segment's edges distort."""
    trials: Literal["mean", "each"] = "mean"
    """Whether frames are measured over all trials, or within each."""
    every: PositiveFloat | None = None
    """The seconds from one instant frame to the next, in whole samples. By default, one sample."""
    baseline: tuple[float, float] | None = None
    """The seconds, as in [-0.4,-0.1], whose mean frame is subtracted from all frames."""
    subtract_evoked: bool = False
    """Whether each trial loses the mean of its condition's trials before it is measured."""
