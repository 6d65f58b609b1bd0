"""The `statistics` section of the settings. Defaults are in conf/base/statistics.yaml."""

from typing import Literal, Self

from pydantic import NonNegativeInt, model_validator

from core.contract.section import Section


class StatisticsSettings(Section):
    correction: Literal["fdr", "max_stat"]
    permutations: NonNegativeInt
    mixed: bool
    correlations: bool

    @model_validator(mode="after")
    def _max_stat_has_permutations(self) -> Self:
        if self.correction == "max_stat" and not self.permutations:
            raise ValueError("statistics.correction=max_stat needs statistics.permutations above 0")
        return self
