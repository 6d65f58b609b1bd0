"""Find plugins: installed ones through entry points, and single files by path."""

import hashlib
import importlib
import importlib.metadata
import pkgutil
import sys
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar

import pluggy

from core.contract.records.analysis import Analysis
from core.contract.records.classifier import Classifier
from core.contract.records.features import Features
from core.contract.records.finder import StateFinder
from core.contract.records.measure import Measure
from core.contract.records.plugin import Figure, Plugin
from core.contract.records.projection import Projection
from core.contract.records.reader import Reader
from core.contract.records.step import Step
from core.contract.records.transform import Transform
from core.errors import PluginError, SynchrostateError, suggest

P = TypeVar("P", bound=Plugin)

KINDS: tuple[type[Plugin], ...] = (
    *(Reader, Step, Projection, Transform, Measure, StateFinder),
    *(Features, Classifier, Analysis, Figure),
)
PROJECT = "synchrostate"
CONFIG_HOOK = "synchrostate_config_folders"

hookimpl = pluggy.HookimplMarker(PROJECT)


@dataclass(frozen=True)
class Origin:
    """The module that registered a plugin, and the package or file that it came from."""

    module: ModuleType
    source: str


class Registry:
    """Every plugin, by kind and name."""

    def __init__(self, origins: Iterable[Origin]) -> None:
        self._plugins: dict[type, dict[str, Any]] = {kind: {} for kind in KINDS}
        self._origins: dict[tuple[type, str], Origin] = {}
        self.config_folders: list[Path] = []
        self._manager = pluggy.PluginManager(PROJECT)
        self._manager.add_hookspecs(_hooks())
        for origin in origins:
            if not self._manager.is_registered(origin.module):
                self._register(origin)

    def all(self, kind: type[P]) -> dict[str, P]:
        return dict(sorted(self._plugins[kind].items()))

    def get(self, kind: type[P], name: str) -> P:
        if name not in self._plugins[kind]:
            raise SynchrostateError(
                f"There is no {kind.noun} named {name}. {suggest(name, self._plugins[kind])}"
            )
        return self._plugins[kind][name]

    def origin(self, plugin: Plugin) -> Origin:
        return self._origins[type(plugin), plugin.name]

    def _register(self, origin: Origin) -> None:
        try:
            self._manager.register(origin.module)
            self._manager.check_pending()
            offered = {kind: self._ask(origin, kind.hook) for kind in KINDS}
            self.config_folders += map(Path, self._ask(origin, CONFIG_HOOK))
        except (Exception, SystemExit) as error:
            raise _load_failure(origin.source, error) from error
        for kind, plugins in offered.items():
            for plugin in plugins:
                self._add(kind, plugin, origin)

    def _ask(self, origin: Origin, hook: str) -> list[Any]:
        others = [module for module in self._manager.get_plugins() if module is not origin.module]
        answers = self._manager.subset_hook_caller(hook, others)()
        return [item for answer in answers for item in answer]

    def _add(self, kind: Any, plugin: Any, origin: Origin) -> None:
        noun, hook = kind.noun, kind.hook
        if plugin.__class__ is not kind:
            raise PluginError(f"{hook} in {origin.source} must return {kind.__name__} records.")
        if not plugin.name.isidentifier() or plugin.name == "none":
            raise PluginError(
                f"{origin.source} names a {noun} {plugin.name!r}. "
                "Use letters, digits and underscores, and not the word none."
            )
        if first := self._origins.get((kind, plugin.name)):
            raise PluginError(
                f"Both {first.source} and {origin.source} register a {noun} named {plugin.name}. "
                "Rename one of them, or uninstall it."
            )
        self._plugins[kind][plugin.name] = plugin
        self._origins[kind, plugin.name] = origin


def _hooks() -> ModuleType:
    """Return the hooks: one that gives the records of each kind, and one for folders of YAML."""
    hooks = ModuleType("hooks")
    for name in (*(kind.hook for kind in KINDS), CONFIG_HOOK):
        setattr(hooks, name, pluggy.HookspecMarker(PROJECT)(lambda: None))
    return hooks


def load_registry(files: Iterable[str | Path] = ()) -> Registry:
    """Return the installed plugins, and those in `files` as they are on disk now."""
    paths = dict.fromkeys(Path(file).expanduser().resolve() for file in files)
    return _build_registry(tuple((path, _read_plugin_file(path)) for path in paths))


@cache
def _build_registry(files: tuple[tuple[Path, bytes], ...]) -> Registry:
    return Registry([*_installed(), *(_run_plugin_file(*file) for file in files)])


def _installed() -> Iterator[Origin]:
    entries = importlib.metadata.entry_points(group=PROJECT)
    if not entries:
        raise PluginError("Synchrostate is not installed. Run `pip install .` in its folder.")
    for entry in sorted(entries, key=lambda entry: entry.value):
        source = f"{entry.dist.name} {entry.dist.version}" if entry.dist else entry.value
        try:
            modules = list(_with_public_submodules(entry.load()))
        except (Exception, SystemExit) as error:
            raise _load_failure(f"{entry.value} of {source}", error) from error
        yield from (Origin(module, source) for module in modules)


def _with_public_submodules(module: ModuleType) -> Iterator[ModuleType]:
    yield module
    for found in pkgutil.iter_modules(getattr(module, "__path__", [])):
        if not found.name.startswith("_"):
            yield importlib.import_module(f"{module.__name__}.{found.name}")


def _read_plugin_file(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise PluginError(
            f"The plugin file {path} cannot be read ({error.strerror}). Check the path in "
            "plugins=; on a cluster, every worker must see the file there."
        ) from error


def _run_plugin_file(path: Path, source: bytes) -> Origin:
    name = f"synchrostate_local_{hashlib.sha256(bytes(path)).hexdigest()[:12]}"
    module = sys.modules[name] = ModuleType(name)
    module.__dict__.update(__file__=str(path), __source__=source)
    try:
        # Not imported: Python's bytecode cache misses an edit made within the same second.
        exec(compile(source, path, "exec"), module.__dict__)
    except (Exception, SystemExit) as error:
        raise _load_failure(str(path), error) from error
    return Origin(module, str(path))


def _load_failure(source: str, error: BaseException) -> PluginError:
    return PluginError(
        f"The plugin {source} failed to load ({type(error).__name__}: {error}). "
        "Mend it, or remove it."
    )
