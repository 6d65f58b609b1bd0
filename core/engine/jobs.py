"""A unit of work, which may take the results of others, and the form in which a worker gets it."""

import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, field, fields, is_dataclass, replace
from functools import cached_property, lru_cache, partial
from graphlib import TopologicalSorter
from pathlib import Path
from typing import Any, NamedTuple

from core.contract.binding import Choice
from core.contract.fingerprint import fingerprint
from core.engine.cache import Cache, Entry
from core.engine.keys import Keyed, KeyedAs, Parts, digest, key_parts
from core.errors import PluginError, SynchrostateError, collecting
from core.files import plain

Task = Callable[..., dict[str, Any]]


@dataclass(frozen=True)
class Failure:
    """Why a job could not be done with this data. An `inherited` one is that of an input."""

    reason: str
    inherited: bool = False


class Outcome(NamedTuple):
    """`computed` is False for what the cache already had."""

    result: Entry | Failure
    computed: bool = False
    seconds: float = 0.0


Outcomes = dict[str, Outcome]


@dataclass(frozen=True, eq=False)
class Job(Keyed):
    """`task(folder, **arguments)` writes files in the folder and returns plain JSON.

    `label` names what the job concerns: a recording, a group, or nothing for the whole cohort.
    Every argument enters the key, so none can be forgotten. A job among the arguments, even inside
    a list or a dataclass, is an edge of the graph: the task gets its `Entry`. A `temporary` job is
    done as part of the one that needs it; its files and its warnings are not kept.
    """

    stage: str
    label: str
    task: Task
    arguments: Mapping[str, Any] = field(repr=False)
    temporary: bool = False

    @cached_property
    def parts(self) -> Parts:
        code = fingerprint(sys.modules[self.task.__module__]) + self.task.__name__
        return key_parts(self.arguments, code)

    @cached_property
    def key(self) -> str:
        return digest(self.parts)

    @property
    def name(self) -> str:
        """What tells it from all other jobs of a graph."""
        return f"{self.stage}-{self.key}"

    @cached_property
    def inputs(self) -> "list[Job]":
        """The cached jobs that must be done first."""
        found: list[Job] = []
        _swapped(self.arguments, Job, found.append)
        return [each for job in found for each in (job.inputs if job.temporary else [job])]

    def portable(self, cache: Cache, finished: Mapping[str, Entry]) -> "Call":
        """Return the work in a picklable form, which holds paths and settings but no arrays."""

        def stand_for(job: Job) -> Any:
            if job.temporary:
                return job.portable(cache, finished)
            return finished.get(job.name) or Awaited(job.name)

        values = {k: v.value if isinstance(v, KeyedAs) else v for k, v in self.arguments.items()}
        waits = tuple({each.name: None for each in self.inputs if each.name not in finished})
        arguments = _swapped(values, Job, stand_for)
        return Call(cache, self.stage, self.key, self.task, arguments, waits, self.label)


@dataclass(frozen=True)
class Awaited:
    """The place of an input that the graph will supply."""

    name: str


@dataclass(frozen=True)
class Call:
    """A job as a worker gets it, with the names of the `inputs` that it must wait for."""

    cache: Cache
    stage: str
    key: str
    task: Task
    arguments: Mapping[str, Any]
    inputs: tuple[str, ...]
    owner: str

    def __call__(self, inputs: Mapping[str, Entry | Failure]) -> Outcome:
        for each in inputs.values():
            if isinstance(each, Failure):
                return Outcome(replace(each, inherited=True))
        if not self.cache.stages.is_dir():
            raise SynchrostateError(
                f"A worker cannot see the cache at {self.cache.root}. "
                "Set cache= and out= to folders that all workers share."
            )
        started = time.perf_counter()
        try:
            # Workers fill the cores already, and sums must not depend on the number of threads.
            with _thread_pools(len(sys.modules)).limit(limits=1):
                result, computed = self.cache.produce(
                    self.stage, self.key, lambda folder: self._fill(folder, dict(inputs))
                )
        except PluginError:
            raise
        except SynchrostateError as error:
            # Not cached: the cause may be mended without a trace in the key, as a permission is.
            return Outcome(Failure(str(error)), True)
        return Outcome(result, computed, time.perf_counter() - started)

    def _fill(self, folder: Path, known: dict[str, Any]) -> dict[str, Any]:
        with ExitStack() as stack:

            def supplied(place: "Call | Awaited") -> Entry:
                if isinstance(place, Awaited):
                    return known[place.name]
                if place.key not in known:
                    own = Path(stack.enter_context(tempfile.TemporaryDirectory(dir=folder)))
                    with collecting():
                        known[place.key] = Entry(own, plain(do(place, own)), [], [])
                return known[place.key]

            def do(call: Call, folder: Path) -> dict[str, Any]:
                return call.task(folder, **_swapped(call.arguments, Call | Awaited, supplied))

            return do(self, folder)


def _swapped(value: Any, kind: Any, swap: Callable[[Any], Any]) -> Any:
    """Return arguments in which each thing of `kind` is swapped."""
    if isinstance(value, kind):
        return swap(value)
    if isinstance(value, Entry | Choice | KeyedAs):
        return value
    if isinstance(value, dict):
        return {key: _swapped(each, kind, swap) for key, each in value.items()}
    if type(value) in (list, tuple) and any(map(is_dataclass, value)):
        return type(value)(_swapped(each, kind, swap) for each in value)
    if is_dataclass(value) and not isinstance(value, type):
        own = {each.name: getattr(value, each.name) for each in fields(value)}
        nested = {k: v for k, v in own.items() if is_dataclass(v) or isinstance(v, list | tuple)}
        return replace(value, **_swapped(nested, kind, swap)) if nested else value
    return value


@lru_cache(maxsize=1)
def _thread_pools(_modules_loaded: int) -> Any:
    """Finding the loaded libraries is slow, so look again only after an import."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def as_dask_graph(graph: Mapping[str, Call], token: str = "") -> dict[str, Any]:
    """Return a Dask graph of visits, in an order that will do. Each gives its calls' outcomes.

    A visit holds all of an owner's calls that can be done before it must wait for someone else's,
    so that one worker reuses what it has in memory.
    """
    waits: dict[str, int] = {}
    visits: dict[tuple[str, int], dict[str, Call]] = defaultdict(dict)
    for name in TopologicalSorter({n: call.inputs for n, call in graph.items()}).static_order():
        call = graph[name]
        passes = (waits[n] + (not call.owner or graph[n].owner != call.owner) for n in call.inputs)
        waits[name] = max(passes, default=0)
        visits[call.owner or name, waits[name]][name] = call
    keys = {name: next(iter(calls)) + token for calls in visits.values() for name in calls}
    tasks = {}
    for _, calls in sorted(visits.items(), key=lambda visit: visit[0][1]):
        before = (keys[n] for call in calls.values() for n in call.inputs if n not in calls)
        tasks[keys[next(iter(calls))]] = (partial(_visit, calls), *dict.fromkeys(before))
    return tasks


def _visit(calls: Mapping[str, Call], *before: Outcomes) -> Outcomes:
    known = {name: outcome for each in before for name, outcome in each.items()}
    for name, call in calls.items():
        known[name] = call({each: known[each].result for each in call.inputs})
    return {name: known[name] for name in calls}
