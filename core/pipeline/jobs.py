"""A unit of work, and its cache key: made of its inputs, its parameters and its code."""

import hashlib
import json
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, is_dataclass
from functools import cached_property, lru_cache, partial
from typing import Any

import pydantic
import pydantic_core

from core.contract.choice import Choice
from core.contract.fingerprint import fingerprint
from core.errors import PluginError, SynchrostateError
from core.storage.cache import Cache, Entry

Task = Callable[..., dict[str, Any]]


@dataclass(frozen=True)
class StandIn:
    """An argument that enters the key by other means: a file by its checksum, not its path."""

    value: Any
    inputs: Any = None
    parameters: Any = None


@dataclass(frozen=True)
class Failure:
    """Why a job could not be done with this data."""

    reason: str


@dataclass(frozen=True)
class Job:
    """`task(folder, **arguments)` writes files in the folder and returns plain JSON.

    `label` names what the job concerns: a recording, a group, or nothing for the whole cohort.
    Every argument enters the key, so none can be forgotten.
    """

    stage: str
    label: str
    task: Task
    arguments: Mapping[str, Any]

    @cached_property
    def parts(self) -> dict[str, dict[str, str]]:
        """A digest of each ingredient by name, under `inputs`, `parameters` and `code`."""
        own = fingerprint(sys.modules[self.task.__module__]) + self.task.__name__
        found: dict[str, dict[str, Any]] = {"inputs": {}, "parameters": {}, "code": {"core": own}}
        for name, value in self.arguments.items():
            _sort(name, value, found)
        return {
            kind: {name: digest(v, 8) for name, v in each.items()} for kind, each in found.items()
        }

    @cached_property
    def key(self) -> str:
        return digest(self.parts)

    def portable(self, cache: Cache) -> Callable[[], tuple[Entry | Failure, bool]]:
        """Return the work as one picklable call, which holds paths and settings but no arrays."""
        arguments = {
            name: value.value if isinstance(value, StandIn) else value
            for name, value in self.arguments.items()
        }
        return partial(_perform, cache, self.stage, self.key, partial(self.task, **arguments))


def digest(value: Any, size: int = 16) -> str:
    text = json.dumps(value, default=pydantic_core.to_jsonable_python)
    return hashlib.blake2b(text.encode(), digest_size=size).hexdigest()


def _sort(name: str, value: Any, found: dict[str, dict[str, Any]]) -> None:
    """File each leaf of an argument under the kind of ingredient that it is."""
    if isinstance(value, Entry):
        found["inputs"].setdefault(value.folder.parent.name, []).append((name, value.key))
    elif isinstance(value, StandIn):
        if value.inputs is not None:
            found["inputs"][name] = value.inputs
        if value.parameters is not None:
            _sort(name, value.parameters, found)
    elif isinstance(value, Choice):
        found["code"][value.name] = value.code
        _sort(name, value.name, found)
        for key, each in sorted(value.parameters.items()):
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


def _perform(cache: Cache, stage: str, key: str, compute: Task) -> tuple[Entry | Failure, bool]:
    if not cache.stages.is_dir():
        raise SynchrostateError(
            f"A worker cannot see the cache at {cache.root}. "
            "Set cache= and out= to folders that all workers share."
        )
    try:
        # Workers fill the cores already, and sums must not depend on the number of threads.
        with _thread_pools(len(sys.modules)).limit(limits=1):
            return cache.produce(stage, key, compute)
    except PluginError:
        raise
    except SynchrostateError as error:
        # Not cached: the cause may be mended without a trace in the key, as a permission is.
        return Failure(str(error)), True


@lru_cache(maxsize=1)
def _thread_pools(_modules_loaded: int) -> Any:
    """Finding the loaded libraries is slow, so look again only after an import."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
