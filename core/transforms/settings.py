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


class Framing(Section):
    """The keys under `connectivity` that every measure shares. Defaults: conf/base/frames.yaml."""

    transform: Literal["morlet", "fourier"]
    window: Literal["instant", "sliding", "epoch"]
    width: PositiveFloat
    step: PositiveFloat
    trim: NonNegativeInt
    wavelet: str
    trim_edges: bool
