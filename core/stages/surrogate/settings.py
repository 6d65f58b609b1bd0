"""The `surrogate` section of the settings."""

from pydantic import Field

from core.contract.section import Section


class SurrogateSettings(Section):
    enabled: bool = False
    shifts: int = Field(99, ge=19)
    pairs: int = Field(256, ge=2)
