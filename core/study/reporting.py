"""Make a run's figures and its page."""

import shutil
from functools import partial
from pathlib import Path
from typing import Any

from core.contract.binding import Choice, bind
from core.contract.records.analysis import LATE_SECTIONS, Analysis
from core.contract.records.classifier import Classifier
from core.contract.records.plugin import Figure, Plugin
from core.engine.cache import RECORD
from core.engine.jobs import Failure, Job
from core.engine.keys import KeyedAs, digest
from core.engine.runner import Runner, open_runner
from core.engine.workers import ComputeSettings
from core.errors import warn
from core.io.run.folder import Run
from core.report.page import write_page
from core.report.plotting import draw_part, plan_parts
from core.report.used import figure_owners, figures_of, first_answer

# No figure shows these, and they differ between runs with equal results.
UNDRAWN = {"out", "cache", "compute", "overwrite", "strict", "report"}


def draw_figures(run: Run, runner: Runner) -> list[dict[str, Any]]:
    """Fill the run's figures/, and return what the page needs of each part."""
    files = tuple(file for file in run.config["plugins"] if Path(file).is_file())
    described = (name for name in ("recordings", "participants", "events") if name in run.tables)
    cohort = [run.summary["data"], *(digest(run.tables[name].to_csv()) for name in described)]
    identity = partial(_identity, run, runner, cohort)
    first = first_answer(run)
    lead = [first.figures[0], first.key, *first.features] if first and first.figures else []
    jobs = [
        Job(
            "figures",
            part,
            draw_part,
            {
                "run": identity(None),
                "part": part,
                "lead": lead * (first is not None and first.section == part),
            },
        )
        for part in plan_parts(run)
    ]
    for owner in figure_owners(run):
        leads = any(name in lead[:1] for name, _ in figures_of(owner))
        choice = Choice.of(bind(owner), files)
        arguments = {"run": identity(owner), "part": choice, "lead": lead * leads}
        jobs.append(Job("figures", f"{owner.noun} {owner.name}", draw_part, arguments))
    (run.path / "figures").mkdir(exist_ok=True)
    drawn = []
    for job, outcome in zip(jobs, runner.run(jobs), strict=True):
        if isinstance(outcome, Failure):
            warn(f"The figures of {job.label} could not be drawn: {outcome.reason}")
            continue
        drawn.append(outcome.result)
        for path in (path for path in outcome.folder.iterdir() if path.name != RECORD):
            shutil.copyfile(path, run.path / "figures" / path.name)
    return drawn


def report_again(run: Run) -> Path:
    """Make a run's page from its folder alone, and return the page's path."""
    with open_runner(None, ComputeSettings()) as runner:
        write_page(run, draw_figures(run, runner))
    for message in runner.messages.warnings:
        warn(message)
    return run.path / "report.html"


def _identity(run: Run, runner: Runner, cohort: list[Any], owner: Plugin | None) -> KeyedAs:
    """Stand for the run by all that made it, less the classifier where `owner` cannot show it."""
    ignored = set(UNDRAWN)
    if not (isinstance(owner, Figure | Classifier) or _reads_classifier(owner)):
        ignored |= set(LATE_SECTIONS) - {"statistics"}
        analyses = run.registry.all(Analysis)
        ignored |= {name for name, each in analyses.items() if _reads_classifier(each)}
    inputs = {
        "stages": {key: value for key, value in sorted(runner.keys.items()) if key not in ignored},
        "config": {key: value for key, value in run.config.items() if key not in ignored},
        "cohort": cohort,
    }
    return KeyedAs(run, inputs=inputs)


def _reads_classifier(plugin: Plugin | None) -> bool:
    return isinstance(plugin, Analysis) and "classifier" in plugin.reads
