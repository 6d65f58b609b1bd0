"""Identify code by its source and all that it imports, so that an edit changes cache keys."""

import ast
import hashlib
import importlib.machinery
import importlib.metadata
import importlib.util
import re
import sys
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from types import ModuleType

import core

DISTRIBUTIONS = {"pywt": "PyWavelets", "sklearn": "scikit-learn", "yaml": "PyYAML"}
# Our own source has one layout, so only its imports are parsed. That saves each process 0.4 s.
FORMATTED = ("core", "synchrostate_plugins")
_IMPORT = re.compile(
    rb'""".*?"""|^if TYPE_CHECKING:\n(?: [^\n]*\n|\n)*'
    rb"|^ *((?:from \S+ )?import (?:\([^)]*\)|[^\n]*))",
    re.MULTILINE | re.DOTALL,
)


@cache
def fingerprint(module: ModuleType) -> str:
    """Hash the module, the source that it can reach, and the versions of its libraries.

    Files are read once a process, as Python does, so that the hash describes the running code.
    """
    source = getattr(module, "__source__", None) or _source(module.__name__)[0]
    own = {"core", module.__name__.partition(".")[0]}
    # A local file's module name depends on its path, which is no part of its code.
    reached = {"": hashlib.sha256(source).hexdigest()}
    pending = list(_imports(source, module.__package__ or ""))
    while pending:
        name = pending.pop()
        top = name.partition(".")[0]
        if name in reached or top in sys.stdlib_module_names:
            continue
        if top in own or not _is_installed(top):
            source, package = _source(name)
            reached[name] = hashlib.sha256(source).hexdigest()
            pending += _imports(source, package)
        else:
            reached[top] = _version(top)
    return hashlib.sha256(repr(sorted(reached.items())).encode()).hexdigest()


@cache
def _imports(source: bytes, package: str) -> tuple[str, ...]:
    if package.partition(".")[0] in FORMATTED:
        source = b"\n".join(found[1] for found in _IMPORT.finditer(source) if found[1])
    return tuple(_imported_names(ast.parse(source), package))


def _imported_names(node: ast.AST, package: str) -> Iterator[str]:
    match node:
        case ast.If(test=ast.Name(id="TYPE_CHECKING")) | ast.expr():
            return
        case ast.Import():
            yield from (alias.name for alias in node.names)
        case ast.ImportFrom(module="core", level=0):
            yield from (_homes().get(alias.name, f"core.{alias.name}") for alias in node.names)
        case ast.ImportFrom() if package or not node.level:
            parent = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            yield parent
            yield from (f"{parent}.{alias.name}" for alias in node.names)
    for child in ast.iter_child_nodes(node):
        yield from _imported_names(child, package)


@cache
def _homes() -> dict[str, str]:
    """Return the module in which each of core's public names is defined."""
    stub = ast.parse(Path(core.__file__).with_suffix(".pyi").read_bytes())
    imports = (node for node in stub.body if isinstance(node, ast.ImportFrom))
    return {alias.name: f"core.{node.module}" for node in imports for alias in node.names}


@cache
def _source(name: str) -> tuple[bytes, str]:
    """Return a module's source and its package; nothing, if the name is not a Python module."""
    spec = _locate(name)
    if spec is None or not (spec.origin or "").endswith(".py"):
        return b"", ""
    package = name if spec.submodule_search_locations else name.rpartition(".")[0]
    return Path(spec.origin or "").read_bytes(), package


@cache
def _locate(name: str) -> importlib.machinery.ModuleSpec | None:
    """Find a module without importing its parents, as importlib.util.find_spec would."""
    parent, _, child = name.rpartition(".")
    if not parent:
        try:
            return importlib.util.find_spec(name)
        except ValueError:  # already imported, with no spec
            return None
    folders = getattr(_locate(parent), "submodule_search_locations", None)
    return importlib.machinery.PathFinder.find_spec(child, folders) if folders else None


def _is_installed(top: str) -> bool:
    origin = getattr(_locate(top), "origin", None) or ""
    return not {"site-packages", "dist-packages"}.isdisjoint(Path(origin).parts)


@cache
def _version(top: str) -> str:
    try:
        return importlib.metadata.version(DISTRIBUTIONS.get(top, top))
    except importlib.metadata.PackageNotFoundError:
        return hashlib.sha256(_source(top)[0]).hexdigest()
