"""A job's cache key, made of its inputs, its parameters and its code."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass, fields, is_dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import pydantic
import pydantic_core

from core.contract.binding import Choice
from core.files import is_file

Parts = dict[str, dict[str, str]]
UNREADABLE = "unreadable"


@dataclass(frozen=True)
class KeyedAs:
    """An argument that enters the key by other means: a file by its checksum, not its path."""

    value: Any
    inputs: Any = None
    parameters: Any = None


class Keyed:
    """A job or its result, for which its `stage` and its `key` stand."""

    stage: Any
    key: Any


def key_parts(arguments: Mapping[str, Any], code: str) -> Parts:
    """Return a digest of each ingredient by name, under `inputs`, `parameters` and `code`."""
    found: dict[str, dict[str, Any]] = {"inputs": {}, "parameters": {}, "code": {"core": code}}
    for name, value in arguments.items():
        _sort(name, value, found)
    return {kind: {name: digest(v, 8) for name, v in each.items()} for kind, each in found.items()}


def digest(value: Any, size: int = 16) -> str:
    text = json.dumps(value, default=pydantic_core.to_jsonable_python)
    return hashlib.blake2b(text.encode(), digest_size=size).hexdigest()


def stamp_of(path: Path) -> list[int]:
    """Return what changes whenever a file does."""
    status = path.stat()
    return [status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino]


def checksum_of(path: Path) -> str:
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:  # its reader will say why
        return UNREADABLE


@lru_cache
def _content(path: Path, *_stamp: int) -> str:
    """A file that a plugin's parameter names is asked for once for each job."""
    return checksum_of(path)


def _sort(name: str, value: Any, found: dict[str, dict[str, Any]]) -> None:
    """File each leaf of an argument under the kind of ingredient that it is."""
    if isinstance(value, Keyed):
        found["inputs"].setdefault(value.stage, []).append((name, value.key))
    elif isinstance(value, KeyedAs):
        if value.inputs is not None:
            found["inputs"][name] = value.inputs
        if value.parameters is not None:
            _sort(name, value.parameters, found)
    elif isinstance(value, Choice):
        found["code"][value.name] = value.code
        _sort(name, value.name, found)
        for key, each in sorted(value.parameters.items()):
            # A file counts by what it holds. Text counts too, as it may name one by chance.
            if isinstance(each, str | Path) and is_file(path := Path(each)):
                found["inputs"][f"{value.name}.{key}"] = _content(path.absolute(), *stamp_of(path))
                each = each if isinstance(each, str) else None
            _sort(f"{name}.{key}", each, found)
    elif isinstance(value, pydantic.BaseModel):
        for key, each in value:
            _sort(f"{name}.{key}", each, found)
    elif is_dataclass(value):
        for member in fields(value):
            _sort(f"{name}.{member.name}", getattr(value, member.name), found)
    elif isinstance(value, list | tuple) and any(map(is_dataclass, value)):
        for each in value:
            _sort(name, each, found)
    else:
        found["parameters"].setdefault(name, []).append(value)
