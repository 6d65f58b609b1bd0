"""The `validation` section of the settings."""

from typing import Annotated, Literal, TypeAlias

from pydantic import Field, NonNegativeInt, PositiveInt

from core.contract.section import OneOrMore, Section

Size: TypeAlias = PositiveInt | Literal["all"]
Sizes: TypeAlias = Annotated[OneOrMore[Size], Field(min_length=1)]
FoldCount: TypeAlias = Annotated[int, Field(ge=2)]


class ValidationSettings(Section):
    target: str | None = None
    trained_on: str | None = None
    permutations: NonNegativeInt = 99
    sizes: Sizes = Field(default=[2, 3, 4, 7, "all"])
    outer_folds: FoldCount | Literal["auto"] = "auto"
    inner_folds: FoldCount = 5
    published: Literal["leave_one_out", "resubstitution"] = "leave_one_out"
    published_sizes: Sizes | None = None
    published_cases: OneOrMore[str] | None = None
    compare: OneOrMore[str] = Field(default=[])
