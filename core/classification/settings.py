"""The `validation` section of the settings. Defaults are in conf/base/validation.yaml."""

from typing import Annotated, Literal, TypeAlias

from pydantic import Field, NonNegativeInt, PositiveInt

from core.contract.section import OneOrMore, Section

Size: TypeAlias = PositiveInt | Literal["all"]
FoldCount: TypeAlias = Annotated[int, Field(ge=2)]


class ValidationSettings(Section):
    permutations: NonNegativeInt
    sizes: Annotated[OneOrMore[Size], Field(min_length=1)]
    outer_folds: FoldCount | Literal["auto"]
    inner_folds: FoldCount
    published: Literal["leave_one_out", "resubstitution"]
    compare: OneOrMore[str]
