"""The `statistics` section of the settings."""

import re
from typing import Literal, Self

from pydantic import Field, NonNegativeInt, PositiveFloat, model_validator

from core.contract.section import OneOrMore, Section


class StatisticsSettings(Section):
    correction: Literal["fdr", "families", "max_stat"] = "fdr"
    """The correction over features: false discovery rate, the same in two levels, or shuffles."""
    hypotheses: OneOrMore[str] = Field(default=[])
    """Features named in advance, with `*` as a wildcard. Only they decide the verdicts."""
    formula: str | None = None
    """A model over the columns of the design, such as `group * session + age`."""
    terms: OneOrMore[str] = Field(default=[])
    """The terms to test. By default, all that vary by group, condition, session or factor."""
    cluster: str = "subject"
    """The column of independent units, such as `family`, for the model and the classifier."""
    covariates: OneOrMore[str] = Field(default=[])
    """Columns of the participants table to allow for, such as `[age,sex]`."""
    variances: Literal["unequal", "welch", "equal"] = "unequal"
    """Welch's test made safe for unequal group sizes, Welch's test as it is, or Student's."""
    permutations: NonNegativeInt = 999
    """Shuffles for `max_stat`, subnetworks, models and `p_permutation`."""
    mixed: bool | Literal["auto"] = "auto"
    """Whether to compare conditions. `auto` does so if there are two or more."""
    correlations: bool = False
    """Whether to correlate the features with all numbers of the participants table."""
    scores: OneOrMore[str] = Field(default=[])
    """The columns to correlate the features with, in place of all numbers."""
    edge_threshold: PositiveFloat | None = 3.1
    """The t that an edge needs to join a subnetwork. `null` skips that test."""

    @property
    def allowed_for(self) -> list[str]:
        """The columns that every test already allows for."""
        named = re.findall(r"`([^`]+)`|([\w.]+)", self.formula or "")
        return [*self.covariates, *("".join(each) for each in named)]

    @model_validator(mode="after")
    def _fit_together(self) -> Self:
        if not self.permutations and (self.formula or self.correction == "max_stat"):
            key = "statistics.formula" if self.formula else "statistics.correction=max_stat"
            raise ValueError(f"{key} needs statistics.permutations above 0")
        if not self.formula and (self.terms or self.cluster != "subject"):
            key = "statistics.terms" if self.terms else "statistics.cluster"
            raise ValueError(f"{key} needs a model. Set one, such as statistics.formula=group")
        return self
