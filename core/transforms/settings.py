"""The settings that say which coefficients a measure sees."""

from typing import Literal, Self

from pydantic import NonNegativeInt, PositiveFloat, model_validator

from core.contract.section import Section


class Band(Section):
    name: str
    low: PositiveFloat
    high: PositiveFloat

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
    width: PositiveFloat = 0.5
    step: PositiveFloat = 0.05
    trim: NonNegativeInt = 5
    trim_edges: bool = False
    trials: Literal["mean", "each"] = "mean"
