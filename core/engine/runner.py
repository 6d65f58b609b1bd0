"""Run the jobs that the cache cannot answer, and keep account of why and of what they said."""

import logging
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

from core.engine.cache import Cache, Entry
from core.engine.jobs import Failure, Job, Outcome
from core.engine.keys import Parts, digest
from core.engine.messages import Messages
from core.engine.settings import ComputeSettings
from core.engine.visits import Node
from core.engine.workers import LocalWorkers, Workers
from core.errors import SynchrostateError
from core.files import read_json, write_json

log = logging.getLogger("synchrostate")

Progress = Callable[[str, int, int], None]
"""Called with the stages under way, the jobs done, and the jobs to do."""
Reasons = dict[str, list[str]]
"""Why jobs ran, and for each reason the names of what changed."""


class Runner:
    def __init__(
        self,
        cache: Cache,
        workers: Workers,
        study: str,
        messages: Messages,
        progress: Progress | None,
    ) -> None:
        """`study` names the data, so that a job can be compared with its last run on it."""
        self.cache = cache
        self.messages = messages
        self.stages: dict[str, dict[str, Any]] = {}
        self.keys: dict[str, list[str]] = defaultdict(list)
        self.lines: list[str] = []
        self._finished: dict[str, Entry] = {}
        self._workers = workers
        self._study = digest(study, 8)
        self._progress = progress or (lambda *_: None)

    def run(self, jobs: Sequence[Job], *, brief: bool = False) -> list[Entry | Failure]:
        """Run jobs, each as soon as those among its arguments are done. List those too."""
        started = time.perf_counter()
        distinct = {job.name: job for job in jobs}
        new = {name: job for name, job in distinct.items() if name not in self._finished}
        for name, job in new.items():
            if entry := self.cache.find(job.stage, job.key):
                self._finished[name] = entry
        missing = {name: job for name, job in new.items() if name not in self._finished}
        outcomes = self._compute(missing, brief)
        for name, outcome in outcomes.items():
            if isinstance(outcome.result, Entry):
                self._finished[name] = outcome.result
        outcomes |= {name: Outcome(self._finished[name]) for name in distinct.keys() - missing}
        # Stages overlap, so they share the time that passed as they shared the work.
        worked = sum(outcome.seconds for outcome in outcomes.values())
        scale = (time.perf_counter() - started) / worked if worked else 0
        by_stage = defaultdict(list)
        for job in jobs:
            if job.name in new:
                by_stage[job.stage].append((job, outcomes[job.name]))
        for stage, own in by_stage.items():
            self._account(stage, own, scale)
        return [outcomes[job.name].result for job in jobs]

    def require(self, jobs: Sequence[Job], *, brief: bool = False) -> list[Entry]:
        """Run jobs that the study cannot do without."""
        entries = []
        for outcome in self.run(jobs, brief=brief):
            if isinstance(outcome, Failure):
                raise SynchrostateError(outcome.reason)
            entries.append(outcome)
        return entries

    def _compute(self, jobs: Mapping[str, Job], brief: bool) -> dict[str, Outcome]:
        if not jobs:
            return {}
        left = {name: job.stage for name, job in jobs.items()}

        def show(name: str = "") -> None:
            left.pop(name, None)
            stages = list(dict.fromkeys(left.values()))
            title = ", ".join(stages[:2]) + ", ..." * (len(stages) > 2)
            self._progress(title, len(jobs) - len(left), len(jobs))

        show()
        graph = {
            name: Node(
                job.portable(self.cache, self._finished),
                tuple(dict.fromkeys(each.name for each in job.inputs if each.name in jobs)),
                job.label,
            )
            for name, job in jobs.items()
        }
        return self._workers.run(graph, show, brief=brief)

    def _account(self, stage: str, outcomes: Sequence[tuple[Job, Outcome]], scale: float) -> None:
        history_file = self.cache.stages / stage / f"last-{self._study}.json"
        history = read_json(history_file) or {}
        counts: Counter[str] = Counter(computed=0, reused=0)
        reasons: Reasons = {}
        seconds = scale * sum(outcome.seconds for _, outcome in outcomes)
        for job, (outcome, computed, _) in outcomes:
            if isinstance(outcome, Failure):
                counts["failed" if job.label else "skipped"] += not outcome.inherited
                continue
            self.keys[stage].append(job.key)
            counts["computed" if computed else "reused"] += 1
            if computed:
                for reason, names in _why(history.get(job.label), job.parts).items():
                    reasons[reason] = list(dict.fromkeys([*reasons.get(reason, []), *names]))
            self.messages.add(outcome.warnings, outcome.notes, job.label, len(outcomes))
        latest = history | {job.label: job.parts for job, _ in outcomes}
        if latest != history and history_file.parent.is_dir():
            write_json(history_file, latest)

        tally = self.stages.setdefault(stage, {"computed": 0, "reused": 0, "why": []})
        for name, count in [*counts.items(), ("seconds", seconds)]:
            tally[name] = round(tally.get(name, 0) + count, 2)
        why = [
            f"{kind}: {', '.join(names[:4])}" if names else kind for kind, names in reasons.items()
        ]
        tally["why"] = list(dict.fromkeys([*tally["why"], *why]))
        if not any(counts.values()):
            return
        line = f"{stage}: " + ", ".join(f"{n} {name}" for name, n in counts.items() if n)
        self.lines.append(line + (f" ({'; '.join(why)})" if why else ""))
        log.info(self.lines[-1])


@contextmanager
def open_runner(
    cache: Cache,
    compute: ComputeSettings,
    study: str,
    messages: Messages,
    progress: Progress | None,
) -> Iterator[Runner]:
    """Yield a runner whose workers start when there is first work for them."""
    cache.create()
    with ExitStack() as stack:
        workers: Workers = LocalWorkers(compute)
        if compute.name != "local":
            from core.engine.cluster import ClusterWorkers

            workers = ClusterWorkers(compute, stack, cache.root / "logs")
        yield Runner(cache, workers, study, messages, progress)


def _why(before: Parts | None, now: Parts) -> Reasons:
    if before is None:
        return {"first run": []}
    reasons = {}
    for kind, parts in now.items():
        names = [name for name, part in parts.items() if before[kind].get(name) != part]
        if kind == "code":  # a plugin that was not used before is a new parameter, not an edit
            names = [name for name in names if name in before[kind]]
        elif not names:
            names = [name for name in before[kind] if name not in parts]
        if names:  # Analyses and figures take the whole run as one argument.
            plainly = ["earlier results" if n == "run" else n.removeprefix("run.") for n in names]
            reasons[f"{kind} changed"] = plainly
    return reasons or {"no longer in the cache": []}
