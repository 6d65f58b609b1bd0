"""Join a plugin to checked parameters, to call it here or to send it to a worker."""

import inspect
import re
import sys
import traceback
import typing
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic

import pydantic

from core.contract.fingerprint import fingerprint
from core.contract.records.classifier import Classifier
from core.contract.records.plugin import Plugin
from core.contract.registry import P, Registry, load_registry
from core.errors import PluginError, SynchrostateError, suggest

SUPPLIED_BY_CORE = ("seed", "starts", "parts")
# What pydantic says when it wanted one value.
SCALARS = {"int_type", "float_type", "bool_type", "string_type", "literal_error"}


def default_parameters(plugin: Plugin) -> dict[str, Any]:
    """Return the parameters that users may set, with the defaults in the plugin's code."""
    defaults = {
        name: list(parameter.default) if isinstance(parameter.default, tuple) else parameter.default
        for name, parameter in inspect.signature(plugin.function).parameters.items()
        if parameter.default is not parameter.empty
        # A `seed` that is text is no random seed, but a place from which edges start.
        and (
            name not in SUPPLIED_BY_CORE
            or (name == "seed" and re.search(r"\bstr\b", str(parameter.annotation)))
        )
    }
    if isinstance(plugin, Classifier):
        defaults |= {name: list(values) for name, values in plugin.tuned.items()}
    return defaults


@dataclass(frozen=True)
class Bound(Generic[P]):
    """A plugin with a value for each of its parameters."""

    plugin: P
    parameters: Mapping[str, Any]

    def __str__(self) -> str:
        return f"The {self.plugin.noun} {self.plugin.name}"

    def __call__(self, *arrays: Any, **supplied: Any) -> Any:
        """Call the plugin. `supplied` overrides parameters, and adds what it asks of core."""
        function = self.plugin.function
        if supplied.keys() & SUPPLIED_BY_CORE:
            unasked = set(SUPPLIED_BY_CORE) - inspect.signature(function).parameters.keys()
            unasked |= self.parameters.keys() & SUPPLIED_BY_CORE
            supplied = {name: value for name, value in supplied.items() if name not in unasked}
        try:
            return function(*arrays, **{**self.parameters, **supplied})
        except (SynchrostateError, MemoryError):
            raise
        except (Exception, SystemExit) as error:
            place = traceback.extract_tb(error.__traceback__)[:2][-1]
            raise self.fault(
                f"failed in {Path(place.filename).name}, line {place.lineno} "
                f"({type(error).__name__}: {error})"
            ) from error

    def fault(self, what: str) -> PluginError:
        return PluginError(f"{self} {what}. Mend the plugin, or choose another.")


def bind(plugin: P, given: Mapping[str, Any] | None = None, prefix: str = "") -> Bound[P]:
    """Check `given` against the plugin's annotations. `prefix` is its config group, for errors."""
    parameters = default_parameters(plugin)
    for name in given or {}:
        if name not in parameters:
            raise SynchrostateError(
                f"{plugin.name} has no parameter {prefix}{name}. {suggest(name, parameters)}"
            )
    parameters |= given or {}
    annotations = annotations_of(plugin.function)
    for name, value in parameters.items():
        annotation = annotations.get(name, Any)
        if isinstance(plugin, Classifier) and name in plugin.tuned:
            values = value if isinstance(value, list | tuple) else [value]
            if not values:
                raise SynchrostateError(f"{prefix}{name} is empty. Give it at least one value.")
            parameters[name] = [_checked(each, annotation, prefix + name) for each in values]
        else:
            parameters[name] = _checked(value, annotation, prefix + name)
    return Bound(plugin, parameters)


def annotations_of(function: Callable[..., Any]) -> dict[str, Any]:
    try:
        return typing.get_type_hints(function, include_extras=True)
    except (NameError, TypeError):  # names imported only for type checkers, or a partial
        return {}


def _checked(value: Any, annotation: Any, key: str) -> Any:
    try:
        return pydantic.TypeAdapter(annotation).validate_python(value)
    except pydantic.PydanticSchemaGenerationError:  # a type that no config could spell
        return value
    except pydantic.ValidationError as error:
        wish, hint = explain(error.errors()), sweep_hint(key, error.errors())
        raise SynchrostateError(f"{key}={value} is not valid: {wish}.{hint}") from None


def sweep_hint(key: str, problems: Sequence[Mapping[str, Any]]) -> str:
    """Return a sentence on sweeps, if a key that takes one value was given a list."""
    takes_one = all(
        isinstance(each["input"], list) and each["type"] in SCALARS for each in problems
    )
    return to_sweep(key, problems[0]["input"]) if takes_one and problems[0]["input"][1:] else ""


def to_sweep(key: str, values: Sequence[Any]) -> str:
    return f" To try each in turn, sweep them: -m {key}={','.join(map(str, values))}"


def explain(problems: Iterable[Mapping[str, Any]]) -> str:
    """Return what pydantic wanted, as a clause."""
    wishes = (problem["msg"].removeprefix("Value error, ") for problem in problems)
    return ", or ".join(dict.fromkeys(wish.replace("Input should", "it should") for wish in wishes))


@dataclass(frozen=True)
class Choice(Generic[P]):
    """A bound plugin in a form that can be sent to a worker and put in a cache key.

    `files` are the run's single-file plugins.
    """

    kind: type[P]
    name: str
    parameters: Mapping[str, Any]
    files: tuple[str, ...]
    code: str

    @classmethod
    def of(cls, bound: Bound[P], files: tuple[str, ...]) -> "Choice[P]":
        plugin = bound.plugin
        code = code_of(plugin, load_registry(files))
        return cls(type(plugin), plugin.name, bound.parameters, files, code)

    @property
    def plugin(self) -> P:
        """The record, for the process that chose it. Workers use `load`."""
        return load_registry(self.files).get(self.kind, self.name)

    def load(self) -> Bound[P]:
        """Return the plugin in this process, which must have the same code as the one asking."""
        registry = load_registry(self.files)
        described = f"the {self.kind.noun} {self.name}"
        plugin = registry.all(self.kind).get(self.name)
        if plugin is None:
            raise PluginError(
                f"A worker lacks {described}. Install its package where the workers run, "
                "and restart them."
            )
        if code_of(plugin, registry) != self.code:
            raise PluginError(
                f"A worker has another version of {described}, or of a library that it uses. "
                "Install the same versions everywhere, then restart the workers and Python."
            )
        return Bound(plugin, self.parameters)


def code_of(plugin: Plugin, registry: Registry) -> str:
    registrar = registry.origin(plugin).module
    author = sys.modules.get(getattr(plugin.function, "__module__", ""), registrar)
    same = author.__name__ == registrar.__name__
    return fingerprint(registrar) + ("" if same else fingerprint(author))
