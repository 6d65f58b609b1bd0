"""The base of every section of the settings."""

from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict

T = TypeVar("T")
S = TypeVar("S", bound="Section")


class Section(BaseModel):
    """Checked, unchangeable settings. Their defaults here are the only ones."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        coerce_numbers_to_str=True,
        allow_inf_nan=False,
        defer_build=True,
        validate_default=True,
    )


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


OneOrMore = Annotated[list[T], BeforeValidator(_as_list)]


class PluginSection(Section):
    """A group that picks a plugin. Keys that core does not know are the plugin's parameters."""

    model_config = ConfigDict(extra="allow")

    name: str = "none"

    @property
    def parameters(self) -> dict[str, Any]:
        return dict(self.model_extra or {})
