"""The `validation` section of the settings."""

from typing import Annotated, Literal, TypeAlias

from pydantic import Field, NonNegativeInt, PositiveInt

from core.contract.section import OneOrMore, Section

Size: TypeAlias = PositiveInt | Literal["all"]
Sizes: TypeAlias = Annotated[OneOrMore[Size], Field(min_length=1)]
FoldCount: TypeAlias = Annotated[int, Field(ge=2)]


class ValidationSettings(Section):
    target: str | None = None
    """A numeric column of the participants table, to predict in place of the group."""
    trained_on: str | None = None
    """A finished run whose subjects train the model. `synchrostate predict` sets it."""
    permutations: NonNegativeInt = 99
    """The shuffles behind the p-value. 0 skips the test."""
    sizes: Sizes = Field(default=[2, 3, 4, 7, "all"])
    """How many of the top-ranked features to try."""
    outer_folds: FoldCount | Literal["auto"] = "auto"
    """`auto` leaves one subject out, or uses 10 stratified folds above 60 subjects."""
    inner_folds: FoldCount = 5
    """Folds of the training subjects, which choose the size and the parameters."""
    published: Literal["leave_one_out", "resubstitution"] = "leave_one_out"
    """The papers' protocol. `resubstitution` scores the subjects that the model was trained on."""
    published_sizes: Sizes | None = None
    """The sizes of the published protocol, if they differ from `validation.sizes`."""
    published_cases: OneOrMore[str] | None = None
    """The subsets of features that the published protocol tries. By default, every one."""
    compare: OneOrMore[str] = Field(default=[])
    """Other classifiers to score under the published protocol."""
