"""The reference of every setting and plugin, made from the code, for the site and the terminal."""

import ast
import inspect
import re
import textwrap
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, Literal, get_args, get_origin

from core.config.compose import flatten
from core.config.defaults import yaml_defaults
from core.config.folders import BUILT_IN, read_yaml
from core.config.overrides import LISTED_GROUPS, PLUGIN_GROUPS, typed
from core.contract.binding import annotations_of, default_parameters
from core.contract.records.plugin import Plugin
from core.contract.records.transform import Transform
from core.contract.registry import KINDS, Registry, load_registry
from core.contract.section import Section
from core.settings import Settings
from core.sweeps.robustness import RobustnessSettings

# The groups whose files are a few values.
PLAIN = ("band", "compute")
_PARAMETER = re.compile(r"^(\w[\w, ]*?)(?: : .*)?\n((?: {4}.*\n?)+)", re.M)


@dataclass(frozen=True)
class Key:
    """`default` is spelt as a user would type it, and is empty if an option gives it."""

    name: str
    default: str
    meaning: str
    choices: tuple[str, ...] = ()


@dataclass(frozen=True)
class Topic:
    """A section of the settings, or a plugin, under its `chapter`."""

    chapter: str
    name: str
    about: str
    keys: list[Key] = field(default_factory=list)


def setting_topics() -> Iterator[Topic]:
    """Yield every section of the settings, and the options that are only YAML."""
    yield Topic("Settings", "The run", "", _fields(Settings, ""))
    for name, member in Settings.model_fields.items():
        if (section := _section(member.annotation)) and (keys := _fields(section, f"{name}.")):
            yield Topic("Settings", name, "", keys)
    defaults = yaml_defaults("sweep", "robustness")
    yield Topic("Settings", "sweep", "", _fields(RobustnessSettings, "sweep.", defaults))
    for path in sorted(BUILT_IN.glob("*/*.yaml")):
        if (group := path.parent.name) != "connectivity" or "defaults" in read_yaml(path):
            yield _option(group, path.stem, path.read_text(encoding="utf-8"), read_yaml(path))


def plugin_topics(registry: Registry, *, origins: bool = False) -> Iterator[Topic]:
    for kind in KINDS:
        for plugin in registry.all(kind).values():
            yield _plugin(plugin, f"({registry.origin(plugin).source})" if origins else "")


def all_topics() -> list[Topic]:
    return [*setting_topics(), *plugin_topics(load_registry())]


def as_markdown(topics: Iterable[Topic]) -> str:
    lines, chapter = [], ""
    for topic in topics:
        if topic.chapter != chapter:
            lines += [f"## {(chapter := topic.chapter)}", ""]
        lines += [f"### {topic.name}", "", topic.about, ""]
        if topic.keys:
            lines += ["| Key | Default | Meaning |", "|---|---|---|"]
        for key in topic.keys:
            cells = (f"`{key.name}`", key.default and f"`{key.default}`", _explained(key))
            lines.append("| " + " | ".join(cell.replace("|", "\\|") for cell in cells) + " |")
        lines.append("")
    return "\n".join(lines)


def as_text(topics: Iterable[Topic], word: str = "") -> str:
    """Return the topics for a terminal. With a `word`, only those topics or keys that name it."""
    lines, chapter, word = [], "", word.casefold()
    for topic in topics:
        whole = word in topic.name.casefold() or word == topic.chapter.casefold()
        keys = [key for key in topic.keys if whole or word in key.name.casefold()]
        if not (whole or keys):
            continue
        if topic.chapter != chapter:
            lines += ["", chapter := topic.chapter]
        lines.append(_filled(f"{topic.name}  {topic.about}", 2, 6))
        for key in keys:
            lines.append(_filled(f"{key.name}={key.default or '...'}  {_explained(key)}", 6, 10))
    return "\n".join(lines[1:]).replace("`", "")


def _filled(text: str, first: int, later: int) -> str:
    indents = {"initial_indent": " " * first, "subsequent_indent": " " * later}
    return textwrap.fill(text, 100, break_on_hyphens=False, **indents)  # type: ignore[arg-type]


def _explained(key: Key) -> str:
    unsaid = any(f"`{each}`" not in key.meaning for each in key.choices)
    choices = ", ".join(f"`{each}`" for each in key.choices)
    return f"{key.meaning} Choices: {choices}.".strip() if unsaid else key.meaning


def _section(annotation: Any) -> type[Section] | None:
    is_section = inspect.isclass(annotation) and issubclass(annotation, Section)
    return annotation if is_section else None


def _fields(section: type[Section], prefix: str, defaults: Any = None) -> list[Key]:
    """A field's meaning is the docstring below it."""
    meanings = {}
    for owner in (each for each in reversed(section.__mro__) if issubclass(each, Section)):
        body = ast.parse(inspect.getsource(owner)).body[0].body  # type: ignore[attr-defined]
        for above, below in pairwise(body):
            if isinstance(above, ast.AnnAssign) and isinstance(below, ast.Expr):
                meanings[ast.unparse(above.target)] = " ".join(
                    ast.literal_eval(below.value).split()
                )
    keys = []
    for name, member in section.model_fields.items():
        chooses = name == "name" and member.default == "none"
        if not (chooses or (_section(member.annotation) and name not in meanings)):
            is_given = member.is_required() or member.default_factory
            default = (
                typed(defaults[name]) if defaults else "" if is_given else typed(member.default)
            )
            keys.append(
                Key(prefix + name, default, meanings.get(name, ""), _choices(member.annotation))
            )
    return keys


def _option(group: str, name: str, text: str, config: dict[str, Any]) -> Topic:
    """Describe a YAML file by its first comment."""
    comment = re.match(r"(?:# @package.*\n)?((?:#.*\n)*)", text)
    about = " ".join(comment[1].replace("#", "").split()) if comment else ""
    own = {f"{group}.{key}": value for key, value in flatten(config).items() if key != "name"}
    values = ", ".join(f"`{key}={typed(value)}`" for key, value in own.items())
    return Topic("Options", f"{group}={name}", f"{about} {values * (group in PLAIN)}".strip())


def _plugin(plugin: Plugin, origin: str) -> Topic:
    """A parameter's meaning is in the Parameters section of the function's docstring."""
    kind = plugin.hook.removeprefix("synchrostate_")
    groups = [name for name, each in PLUGIN_GROUPS.items() if isinstance(plugin, each)]
    # Readers and figures take no settings.
    group = "connectivity" if isinstance(plugin, Transform) else next(iter(groups), "")
    function, is_listed = plugin.function, group in LISTED_GROUPS
    section = (inspect.getdoc(function) or "").partition("Parameters\n----------\n")[2]
    meanings = {
        name.strip(): " ".join(text.split())
        for names, text in _PARAMETER.findall(section.partition("\n\n")[0])
        for name in names.split(",")
    }
    written, types = yaml_defaults(group, plugin.name), annotations_of(function)
    keys = [
        Key(
            f"{group}.{plugin.name}.{name}" if is_listed else f"{group}.{name}",
            typed(written.get(name, default)),
            meanings.get(name, ""),
            _choices(types.get(name)),
        )
        for name, default in default_parameters(plugin).items()
        if group
    ]
    label = plugin.label[:1].upper() + plugin.label[1:]
    endings = " ".join(f"`{each}`" for each in getattr(plugin, "suffixes", ()))
    about = " ".join(f"{each.rstrip('.')}." for each in (label, endings, plugin.citation) if each)
    return Topic(
        kind.replace("_", " ").capitalize(), plugin.name, f"{origin} {about}".strip(), keys
    )


def _choices(annotation: Any) -> tuple[str, ...]:
    if get_origin(annotation) is Literal:
        return tuple(map(typed, get_args(annotation)))
    return tuple(dict.fromkeys(each for part in get_args(annotation) for each in _choices(part)))
