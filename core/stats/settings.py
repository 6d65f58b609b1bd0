"""The `statistics` section of the settings."""

from typing import Literal, Self

from pydantic import Field, NonNegativeInt, PositiveFloat, model_validator

from core.contract.section import OneOrMore, Section


class StatisticsSettings(Section):
    correction: Literal["fdr", "max_stat"] = "fdr"
    permutations: NonNegativeInt = 999
    variances: Literal["unequal", "equal"] = "unequal"
    covariates: OneOrMore[str] = Field(default=[])
    mixed: bool | Literal["auto"] = "auto"
    correlations: bool = False
    edge_threshold: PositiveFloat | None = 3.1

    @model_validator(mode="after")
    def _max_stat_has_permutations(self) -> Self:
        if self.correction == "max_stat" and not self.permutations:
            raise ValueError("statistics.correction=max_stat needs statistics.permutations above 0")
        return self
