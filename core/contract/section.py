"""The base of every section of the settings."""

from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict
from pydantic.fields import FieldInfo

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


def as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


OneOrMore = Annotated[list[T], BeforeValidator(as_list)]


class PluginSection(Section):
    """A group that picks a plugin. Keys that core does not know are the plugin's parameters."""

    model_config = ConfigDict(extra="allow")

    name: str = "none"

    @property
    def parameters(self) -> dict[str, Any]:
        return dict(self.model_extra or {})


def fields_of(section: type[Section], prefix: str = "") -> dict[str, FieldInfo]:
    """Return the fields of a section and of those within it, by dotted key."""
    found: dict[str, FieldInfo] = {}
    for name, member in section.model_fields.items():
        if isinstance(kind := member.annotation, type) and issubclass(kind, Section):
            found |= fields_of(kind, f"{prefix}{name}.")
        else:
            found[prefix + name] = member
    return found
