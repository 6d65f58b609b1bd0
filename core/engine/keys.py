"""A job's cache key, made of its inputs, its parameters and its code."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass, fields, is_dataclass
from pathlib import Path
from typing import Any

import pydantic
import pydantic_core

from core.contract.binding import Choice

Parts = dict[str, dict[str, str]]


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
            if isinstance(each, Path) and each.is_file():  # what it holds counts, not where it is
                each = KeyedAs(each, inputs=hashlib.sha256(each.read_bytes()).hexdigest())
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
