"""Run the jobs that the cache cannot answer, and keep account of why and of what they said."""

import logging
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

from core.config.settings import Settings
from core.errors import SynchrostateError
from core.pipeline.jobs import Failure, Job, digest
from core.pipeline.messages import Messages
from core.pipeline.workers import LocalWorkers, Workers
from core.storage.cache import Cache, Entry
from core.storage.files import read_json, write_json

log = logging.getLogger("synchrostate")

Progress = Callable[[str, int, int], None]
"""Called with the stages under way, the jobs done, and the jobs to do."""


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
        self._workers = workers
        self._study = digest(study, 8)
        self._progress = progress or (lambda *_: None)

    def run(self, jobs: Sequence[Job], *, brief: bool = False) -> list[Entry | Failure]:
        started = time.perf_counter()
        outcomes: list[Any] = [(self.cache.find(job.stage, job.key), False) for job in jobs]
        missing = [number for number, (entry, _) in enumerate(outcomes) if entry is None]
        computed = self._compute([jobs[number] for number in missing], brief)
        for number, outcome in zip(missing, computed, strict=True):
            outcomes[number] = outcome
        seconds = time.perf_counter() - started
        for stage in dict.fromkeys(job.stage for job in jobs):
            own = [
                (job, outcome, fresh)
                for job, (outcome, fresh) in zip(jobs, outcomes, strict=True)
                if job.stage == stage
            ]
            share = sum(jobs[number].stage == stage for number in missing) / max(len(missing), 1)
            self._account(stage, own, seconds * share)
        return [outcome for outcome, _ in outcomes]

    def require(self, jobs: Sequence[Job], *, brief: bool = False) -> list[Entry]:
        """Run jobs that the study cannot do without."""
        entries = []
        for outcome in self.run(jobs, brief=brief):
            if isinstance(outcome, Failure):
                raise SynchrostateError(outcome.reason)
            entries.append(outcome)
        return entries

    def _compute(self, jobs: Sequence[Job], brief: bool) -> list[tuple[Entry | Failure, bool]]:
        if not jobs:
            return []
        title, done = ", ".join(dict.fromkeys(job.stage for job in jobs)), set()

        def on_done(number: int) -> None:
            done.add(number)
            self._progress(title, len(done), len(jobs))

        self._progress(title, 0, len(jobs))
        return self._workers.run([job.portable(self.cache) for job in jobs], on_done, brief=brief)

    def _account(
        self, stage: str, outcomes: Sequence[tuple[Job, Entry | Failure, bool]], seconds: float
    ) -> None:
        history_file = self.cache.stages / stage / f"last-{self._study}.json"
        history = read_json(history_file) or {}
        counts: Counter[str] = Counter(computed=0, reused=0)
        reasons: Counter[str] = Counter()
        for job, outcome, computed in outcomes:
            self.keys[stage].append(job.key)
            if isinstance(outcome, Failure):
                counts["failed"] += 1
                continue
            counts["computed" if computed else "reused"] += 1
            if computed:
                reasons[_why(history.get(job.label), job.parts)] += 1
            self.messages.add(outcome.warnings, outcome.notes, job.label, len(outcomes))
        latest = history | {job.label: job.parts for job, _, _ in outcomes}
        if latest != history and history_file.parent.is_dir():
            write_json(history_file, latest)

        tally = self.stages.setdefault(stage, {"computed": 0, "reused": 0, "why": []})
        for name, count in [*counts.items(), ("seconds", seconds)]:
            tally[name] = round(tally.get(name, 0) + count, 2)
        tally["why"] = list(dict.fromkeys([*tally["why"], *reasons]))
        line = f"{stage}: " + ", ".join(f"{n} {name}" for name, n in counts.items() if n)
        self.lines.append(line + (f" ({'; '.join(reasons)})" if reasons else ""))
        log.info(self.lines[-1])


@contextmanager
def open_runner(
    cache: Cache, settings: Settings, messages: Messages, progress: Progress | None
) -> Iterator[Runner]:
    """Yield a runner whose workers start when there is first work for them."""
    cache.create()
    compute, study = settings.compute, settings.data.path or settings.simulation.model
    with ExitStack() as stack:
        workers: Workers = LocalWorkers(compute)
        if compute.name != "local":
            from core.pipeline.cluster import ClusterWorkers

            workers = ClusterWorkers(compute, stack)
        yield Runner(cache, workers, study, messages, progress)


def _why(before: dict[str, dict[str, str]] | None, now: dict[str, dict[str, str]]) -> str:
    if before is None:
        return "first run"
    reasons = []
    for kind, parts in now.items():
        names = [name for name, part in parts.items() if before[kind].get(name) != part]
        if kind == "code":  # a plugin that was not used before is a new parameter, not an edit
            names = [name for name in names if name in before[kind]]
        elif not names:
            names = [name for name in before[kind] if name not in parts]
        if names:
            reasons.append(f"{kind} changed: {', '.join(names[:4])}")
    return "; ".join(reasons) or "no longer in the cache"
