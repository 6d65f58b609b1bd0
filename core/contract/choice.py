"""A chosen plugin, in a form that can be sent to a worker and put in a cache key."""

import sys
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Generic

from core.contract.binding import Bound
from core.contract.fingerprint import fingerprint
from core.contract.records.plugin import Plugin
from core.contract.registry import P, Registry, load_registry
from core.errors import PluginError


@dataclass(frozen=True)
class Choice(Generic[P]):
    """A plugin's name and checked parameters. `files` are the run's single-file plugins."""

    kind: type[P]
    name: str
    parameters: Mapping[str, Any]
    files: tuple[str, ...]
    code: str

    @classmethod
    def of(cls, bound: Bound[P], files: tuple[str, ...]) -> "Choice[P]":
        plugin = bound.plugin
        code = _code_of(plugin, load_registry(files))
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
        if _code_of(plugin, registry) != self.code:
            raise PluginError(
                f"A worker has another version of {described}, or of a library that it uses. "
                "Install the same versions everywhere, then restart the workers and Python."
            )
        return Bound(plugin, self.parameters)


def _code_of(plugin: Plugin, registry: Registry) -> str:
    registrar = registry.origin(plugin).module
    author = sys.modules.get(getattr(plugin.function, "__module__", ""), registrar)
    same = author.__name__ == registrar.__name__
    return fingerprint(registrar) + ("" if same else fingerprint(author))
