"""The `compute` section of the settings."""

from typing import Any, Literal, Self

from pydantic import (
    Field,
    PositiveInt,
    model_validator,
)

from core.contract.section import Section


class ComputeSettings(Section):
    name: Literal["local", "distributed", "slurm"] = "local"
    workers: PositiveInt | None = None
    address: str | None = None
    slurm: dict[str, Any] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _address_needs_distributed(self) -> Self:
        if self.address and self.name != "distributed":
            raise ValueError("compute.address needs compute=distributed")
        return self
