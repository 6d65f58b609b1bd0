"""The analyses stage: every analysis that applies, on the run folder as it stands."""

import logging
from collections.abc import Iterator
from dataclasses import asdict
from graphlib import CycleError, TopologicalSorter
from pathlib import Path
from typing import Any

from core.contract.binding import Choice
from core.contract.records.analysis import LATE_SECTIONS, Analysis
from core.engine.cache import Entry
from core.engine.jobs import Failure, Job
from core.engine.keys import KeyedAs, digest
from core.engine.runner import Runner
from core.errors import PluginError, SynchrostateError, collecting, warn
from core.io.run.folder import Run
from core.model.findings import QUESTIONS, Answer, verdicts_of
from core.plan import Plan
from core.stages.analyses import tasks
from core.stages.analyses.study import Study

log = logging.getLogger("synchrostate")

# These say how to run, or else their whole effect is in the keys of the earlier stages.
UNKEYED = {
    *("name", "out", "cache", "compute", "overwrite", "strict", "dry_run", "report", "plugins"),
    *("data", "preprocess", "simulation", "band", "analyses"),
}
Outcomes = dict[str, Entry | Failure]


def choose_analyses(plan: Plan, run: Run) -> dict[str, Choice[Analysis]]:
    """Return the analyses that apply by themselves, and those that the user chose."""
    applying = {
        name: plan.choose(Analysis, name)
        for name, analysis in plan.registry.all(Analysis).items()
        if analysis.applies and analysis.applies(run)
    }
    return applying | {choice.name: choice for choice in plan.analyses}


def run_analyses(
    plan: Plan, chosen: dict[str, Choice[Analysis]], folder: Path, runner: Runner
) -> Outcomes:
    """Run each analysis after those that it reads, and put its tables in the run folder."""
    tables = {path.stem: digest(path.read_bytes().hex()) for path in folder.glob("tables/*.csv")}
    inputs = {"stages": digest(runner.keys), "tables": sorted(tables.items())}
    outcomes: Outcomes = {}
    for wave in _waves(chosen):
        jobs = []
        for choice in wave:
            before = [outcomes.get(name) for name in choice.plugin.after]
            keys = [each.key for each in before if isinstance(each, Entry)]
            jobs.append(_job(plan, choice, folder, [inputs, keys], runner))
        for job, outcome in zip(jobs, runner.run(jobs, brief=True), strict=True):
            outcomes[job.stage] = outcome
            if isinstance(outcome, Entry):
                _copy_tables(outcome, folder / "tables", job.stage)
    return outcomes


def add_findings(
    summary: dict[str, Any], chosen: dict[str, Choice[Analysis]], outcomes: Outcomes
) -> dict[str, Any]:
    """Return the summary with each analysis's entries, the answers and the verdicts."""
    summary, answers, shown, skipped = dict(summary), [], [], {}
    places: dict[str, float] = {key: place for place, key in enumerate(QUESTIONS)}
    for name, outcome in outcomes.items():
        analysis = chosen[name].plugin
        if isinstance(outcome, Failure):
            skipped[name] = reason = outcome.reason
            warn(f"Skipped {analysis.label or name}. {reason}")
            answers += [asdict(Answer(key, "untested", reason)) for key in analysis.questions]
            continue
        for key, value in outcome.result["summary"].items():
            if summary.get(key) is not None:
                raise PluginError(f"The analysis {name} adds {key} to the summary. Rename it.")
            summary[key] = value
        answers += outcome.result["answers"]
        shown += [table | {"analysis": name} for table in outcome.result["page_tables"]]
        # A further answer stands beside the question of the analysis that gave it.
        keys = [answer["key"] for answer in outcome.result["answers"]]
        beside = min((places[key] for key in keys if key in QUESTIONS), default=len(QUESTIONS))
        places = dict.fromkeys(keys, beside + 0.5) | places
    answers.sort(key=lambda answer: places.get(answer["key"], len(QUESTIONS) + 1))
    return summary | {
        "analyses": [name for name in outcomes if name not in skipped],
        "skipped": skipped,
        "verdicts": verdicts_of(answers),
        "answers": answers,
        "page_tables": shown,
    }


def _waves(chosen: dict[str, Choice[Analysis]]) -> Iterator[list[Choice[Analysis]]]:
    order = TopologicalSorter({n: chosen.keys() & set(c.plugin.after) for n, c in chosen.items()})
    try:
        order.prepare()
    except CycleError as error:
        names = " and ".join(error.args[1][1:])
        raise PluginError(f"The analyses {names} wait for each other. Mend `after`.") from None
    while ready := sorted(order.get_ready()):
        yield [chosen[name] for name in ready]
        order.done(*ready)


def _job(plan: Plan, choice: Choice[Analysis], folder: Path, inputs: Any, runner: Runner) -> Job:
    reads = set(choice.plugin.reads)
    settings = plan.settings.model_copy(update=dict.fromkeys({*UNKEYED, *LATE_SECTIONS} - reads))
    if "validation" in reads and (earlier := plan.settings.validation.trained_on):
        files = [Path(earlier, "provenance.json"), *sorted(Path(earlier).glob("tables/*.csv"))]
        inputs = [inputs, [digest(path.read_bytes().hex()) for path in files if path.is_file()]]
    classifiers = [plan.classifier, *plan.rivals] if plan.classifier else []
    shared = {
        "run": KeyedAs(folder, inputs=inputs, parameters=settings),
        "analysis": choice,
        "uses": classifiers if "classifier" in reads else [],
    }
    job = Job(choice.name, "", tasks.analyse, shared | {"seed": plan.settings.seed})
    if not choice.plugin.parts or runner.cache.find(job.stage, job.key):
        return job
    try:
        with collecting() as said:
            count = len(choice.plugin.parts(Study(Run(folder))))
    except SynchrostateError:  # the analysis itself will say why
        return job
    for message in said:
        log.info(message)
    stage = f"{choice.name}_parts"
    parts = [Job(stage, str(n), tasks.analyse_part, shared | {"number": n}) for n in range(count)]
    results = [entry.result["part"] for entry in runner.require(parts)]
    runner.keys.pop(stage, None)  # a run from the cache has no parts, and the same results
    return Job(job.stage, "", job.task, {**job.arguments, "parts": KeyedAs(results)})


def _copy_tables(entry: Entry, target: Path, analysis: str) -> None:
    for path in entry.folder.glob("*.csv"):
        if (target / path.name).exists():
            raise PluginError(f"The analysis {analysis} makes a second {path.name}. Rename it.")
        (target / path.name).write_bytes(path.read_bytes())
