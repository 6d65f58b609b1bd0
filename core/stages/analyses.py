"""The analyses stage: every analysis that applies, on the run folder as it stands."""

import json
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
from core.inference.study import Study
from core.io.run.folder import Run, run_in_memory
from core.model.findings import QUESTIONS, TERMS, Answer, verdicts_of
from core.plan import Plan

log = logging.getLogger("synchrostate")

# These say how to run, or else their whole effect is in the keys of the earlier stages.
UNKEYED = {
    *("name", "out", "cache", "compute", "overwrite", "strict", "dry_run", "report", "plugins"),
    *("data", "preprocess", "simulation", "band", "analyses"),
}
NO_STATES = (
    "No discrete states were found. A difference in the states' features is then one in how the "
    "signals vary continuously, which the clustering has cut into parts, and not in real states."
)
Outcomes = dict[str, Entry | Failure]


def choose_analyses(plan: Plan, run: Run) -> dict[str, Choice[Analysis]]:
    """Return the analyses that apply by themselves, and those that the user chose."""
    applying = {
        name: plan.choose(Analysis, name)
        for name, analysis in plan.registry.all(Analysis).items()
        if analysis.applies and name not in plan.settings.skip and analysis.applies(run)
    }
    return applying | {choice.name: choice for choice in plan.analyses}


def run_analyses(
    plan: Plan, chosen: dict[str, Choice[Analysis]], run: Run, runner: Runner
) -> Outcomes:
    """Run each analysis after those that it reads, and put its tables in the run folder."""
    folder, statistics = run.path, plan.settings.statistics
    tables = {path.stem: digest(path.read_bytes().hex()) for path in folder.glob("tables/*.csv")}
    unnamed = {"name": None, "data": run.summary["data"] | {"name": None}}
    inputs = {
        "stages": digest(runner.keys),
        "tables": sorted(tables.items()),
        "summary": json.dumps(run.summary | unnamed, sort_keys=True),
        "verdicts": [statistics.allowed_for, statistics.hypotheses],
    }
    outcomes: Outcomes = {}
    for wave in _waves(chosen):
        jobs = []
        for choice in wave:
            before = [outcomes.get(name) for name in choice.plugin.after]
            keys = [each.key for each in before if isinstance(each, Entry)]
            jobs.append(_job(plan, choice, run, [inputs, keys], runner))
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
            unasked = (Answer(key, "untested", reason) for key in analysis.questions)
            answers += [asdict(answer) | {"analysis": name} for answer in unasked]
            continue
        for key, value in outcome.result["summary"].items():
            if summary.get(key) is not None:
                raise PluginError(f"The analysis {name} adds {key} to the summary. Rename it.")
            summary[key] = value
        answers += [answer | {"analysis": name} for answer in outcome.result["answers"]]
        shown += [table | {"analysis": name} for table in outcome.result["page_tables"]]
        # A further answer stands beside the question of the analysis that gave it.
        keys = [answer["key"] for answer in outcome.result["answers"]]
        asked = {TERMS.get(key, key) for key in keys} & QUESTIONS.keys()
        beside = min((places[key] for key in asked), default=len(QUESTIONS))
        places = dict.fromkeys(keys, beside + 0.5) | places
    answers.sort(key=lambda answer: places.get(answer["key"], len(QUESTIONS) + 1))
    verdicts = verdicts_of(answers)
    if summary["states"] and verdicts["states"] == "no":
        for answer in answers:
            if answer["verdict"] == "yes" and answer["key"] != "states":
                answer["details"] = [NO_STATES, *answer["details"]]
    return summary | {
        "analyses": [name for name in outcomes if name not in skipped],
        "skipped": skipped,
        "verdicts": verdicts,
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


def _job(plan: Plan, choice: Choice[Analysis], run: Run, inputs: Any, runner: Runner) -> Job:
    reads = set(choice.plugin.reads)
    settings = plan.settings.model_copy(update=dict.fromkeys({*UNKEYED, *LATE_SECTIONS} - reads))
    if "validation" in reads and (earlier := plan.settings.validation.trained_on):
        files = [Path(earlier, "provenance.json"), *sorted(Path(earlier).glob("tables/*.csv"))]
        inputs = [inputs, [digest(path.read_bytes().hex()) for path in files if path.is_file()]]
    classifiers = [plan.classifier, *plan.rivals] if plan.classifier else []
    shared = {
        "run": KeyedAs(_reopened(run), inputs=inputs, parameters=settings),
        "analysis": choice,
        "uses": classifiers if "classifier" in reads else [],
    }
    job = Job(choice.name, "", _analyse, shared | {"seed": plan.settings.seed})
    if not choice.plugin.parts or runner.cache.find(job.stage, job.key):
        return job
    try:
        with collecting() as said:
            count = len(choice.plugin.parts(_study(run, [])))
    except SynchrostateError:  # the analysis itself will say why
        return job
    for message in said:
        log.info(message)
    stage = f"{choice.name}_parts"
    parts = [Job(stage, str(n), _analyse_part, shared | {"number": n}) for n in range(count)]
    results = [entry.result["part"] for entry in runner.require(parts)]
    runner.keys.pop(stage, None)  # a run from the cache has no parts, and the same results
    return Job(job.stage, "", job.task, {**job.arguments, "parts": KeyedAs(results)})


def _copy_tables(entry: Entry, target: Path, analysis: str) -> None:
    for path in entry.folder.glob("*.csv"):
        if (target / path.name).exists():
            raise PluginError(f"The analysis {analysis} makes a second {path.name}. Rename it.")
        (target / path.name).write_bytes(path.read_bytes())


def _analyse(
    folder: Path,
    run: Run,
    analysis: Choice[Analysis],
    uses: list[Choice[Any]],
    seed: int,
    parts: list[Any] | None = None,
) -> dict[str, Any]:
    from core.inference.verdicts import analyse
    from core.io.tables import write_table

    bound, supplied = analysis.load(), {"parts": parts} if parts else {}
    findings = analyse(bound, _study(run, uses), seed=seed, **supplied)
    for name, table in findings.tables.items():
        write_table(table, folder / f"{name}.csv")
    sections = [each.section for each in findings.answers]
    section = [*sections, *(each.section for each in bound.plugin.figures), "plugins"][0]
    return {
        "summary": dict(findings.summary),
        "answers": [asdict(answer) for answer in findings.answers],
        "page_tables": [_as_text(title, table, section) for title, table in findings.shown.items()],
    }


def _analyse_part(
    folder: Path, run: Run, analysis: Choice[Analysis], uses: list[Choice[Any]], number: int
) -> dict[str, Any]:
    list_parts = analysis.load().plugin.parts
    assert list_parts
    with collecting():  # said once already, when the parts were counted
        parts = list_parts(_study(run, uses))
    return {"part": parts[number]()}


def _study(run: Run, uses: list[Choice[Any]]) -> Study:
    """`uses` are the other plugins that the analysis may call, which a worker must have too."""
    for choice in uses:
        choice.load()
    return Study(_reopened(run))


def _reopened(run: Run) -> Run:
    """Return the run without the tables that it has read, as earlier analyses have added some."""
    return run_in_memory(run.path, summary=run.summary, provenance=run.provenance)


def _as_text(title: str, table: Any, section: str) -> dict[str, Any]:
    import pandas as pd

    def text(value: Any) -> str:
        return "–" if pd.isna(value) else f"{value:.3g}" if isinstance(value, float) else str(value)

    return {
        "section": table.attrs.get("section", section),
        "title": title,
        "headings": [str(column) for column in table.columns],
        "rows": [[text(value) for value in row] for row in table.to_numpy(dtype=object)],
        "text_columns": table.attrs.get("text_columns", 1),
        "note": table.attrs.get("note", ""),
        "question": table.attrs.get("question", ""),
        "features": list(table.attrs.get("features", ())),
        "strong": list(table.attrs.get("strong", ())),
    }
