"""The keys under `sweep`. Their defaults name plugins, so they are in conf/sweep."""

from pydantic import NonNegativeInt, PositiveFloat

from core.contract.section import OneOrMore, Section


class RobustnessSettings(Section):
    references: list[str | list[str] | None]
    laplacian: str | None
    measures: OneOrMore[str]
    rejection: OneOrMore[PositiveFloat]
    k: OneOrMore[int]
    k_keys: OneOrMore[str]
    seeds: NonNegativeInt
    combine: bool
