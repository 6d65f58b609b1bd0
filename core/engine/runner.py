"""Run the jobs that the cache cannot answer, and keep account of why and of what they said."""

import logging
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from functools import cached_property
from tempfile import TemporaryDirectory
from typing import Any

from core.engine.cache import Cache, Entry
from core.engine.jobs import Failure, Job, Outcome
from core.engine.keys import Parts, digest
from core.engine.workers import ComputeSettings, LocalWorkers, Work
from core.errors import Note, SynchrostateError, SynchrostateWarning, collecting
from core.files import read_json, write_json
from core.wording import listed

log = logging.getLogger("synchrostate.stages")

Progress = Callable[[str, int, int], None]
"""Called with the stages under way, the jobs done, and the jobs to do."""
Reasons = dict[str, list[str]]
"""Why jobs ran, and for each reason the names of what changed."""


class Messages:
    """A run's warnings and notes, each said once, with whom it concerns.

    `said` gathers those of this process, and `add` takes those of jobs.
    """

    def __init__(self, said: list[SynchrostateWarning]) -> None:
        self._said = said
        self._concerned: dict[tuple[bool, str], dict[str, None]] = {}
        self._out_of: dict[tuple[bool, str], int] = {}

    def add(self, entry: Entry, label: str, out_of: int) -> None:
        for doubts, texts in ((True, entry.warnings), (False, entry.notes)):
            for text in texts:
                self._concerned.setdefault((doubts, text), {})[label] = None
                self._out_of[doubts, text] = out_of

    @property
    def warnings(self) -> list[str]:
        return self._texts(doubts=True)

    @property
    def notes(self) -> list[str]:
        return self._texts(doubts=False)

    def _texts(self, *, doubts: bool) -> list[str]:
        texts = {str(each): str(each) for each in self._said if isinstance(each, Note) != doubts}
        for (kind, text), labels in self._concerned.items():
            concerns_all = "" in labels or len(labels) >= self._out_of[kind, text]
            if kind == doubts:
                texts.setdefault(text, text if concerns_all else f"{text} [{listed(labels, 6)}]")
        return list(texts.values())


class Runner:
    def __init__(
        self, cache: Cache, work: Work, study: str, messages: Messages, progress: Progress | None
    ) -> None:
        """`study` names the data, so that a job can be compared with its last run on it."""
        self.messages = messages
        self.stages: dict[str, dict[str, Any]] = {}
        self.keys: dict[str, list[str]] = defaultdict(list)
        self.lines: list[str] = []
        self._finished: dict[str, Entry] = {}
        self._cache, self._work = cache, work
        self._study = digest(study, 8)
        self._progress = progress or (lambda *_: None)

    @cached_property
    def cache(self) -> Cache:
        """Made on first use, so that a study which is refused at once leaves nothing behind."""
        self._cache.create()
        return self._cache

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
        graph = {name: job.portable(self.cache, self._finished) for name, job in jobs.items()}
        return self._work(graph, show, brief)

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
            self.messages.add(outcome, job.label, len(outcomes))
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
    cache: Cache | None, compute: ComputeSettings, study: str = "", progress: Progress | None = None
) -> Iterator[Runner]:
    """Yield a runner whose workers start when there is first work for them.

    Without a cache nothing is kept, and the work is done on this machine.
    """
    with ExitStack() as stack:
        work: Work = LocalWorkers(compute).run
        if cache is None:
            cache = Cache.at(stack.enter_context(TemporaryDirectory(prefix="synchrostate-")))
        elif compute.name != "local":
            from core.engine.cluster import ClusterWorkers

            work = ClusterWorkers(compute, stack, cache.logs).run
        yield Runner(cache, work, study, Messages(stack.enter_context(collecting())), progress)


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
