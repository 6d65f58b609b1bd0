"""Make a run's figures and its page."""

import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from core.config.compose import load_settings
from core.contract.binding import bind
from core.contract.choice import Choice
from core.contract.records import Figure
from core.contract.registry import load_registry
from core.errors import warn
from core.pipeline.export import copy_files
from core.pipeline.jobs import Failure, Job, StandIn, digest
from core.pipeline.messages import Messages
from core.pipeline.runner import Runner, open_runner
from core.pipeline.sweep_table import finish_sweep
from core.pipeline.tasks import figures
from core.report.page import write_page
from core.report.parts import plan_parts
from core.storage.cache import Cache, Entry
from core.storage.destination import SWEEP_PAGE, SWEEP_TABLE
from core.storage.run import Run, open_run

CLASSIFIER_KEYS = {"classifier", "validation", "classification", "predictions"}
# No figure shows these, and they differ between runs with equal results.
UNDRAWN = {"out", "cache", "compute", "overwrite", "strict", "stages", "warnings", "notes"}


def draw_figures(run: Run, runner: Runner, plugin_files: Sequence[str]) -> list[Entry]:
    """Fill the run's figures/. Those that do not show the classifier outlive a change of it."""
    whole, upstream = (_identity(run, runner, without) for without in (set(), CLASSIFIER_KEYS))
    jobs = [
        Job("figures", part.name, figures.built_in, {"run": source, "part": part.name})
        for part in plan_parts(run)
        for source in [whole if part.uses_classifier else upstream]
    ]
    for name, figure in load_registry(plugin_files).all(Figure).items():
        choice = Choice.of(bind(figure), tuple(plugin_files))
        jobs.append(Job("figures", name, figures.from_plugin, {"run": whole, "figure": choice}))
    drawn = []
    for job, outcome in zip(jobs, runner.run(jobs), strict=True):
        if isinstance(outcome, Failure):
            warn(f"The figure {job.label} could not be drawn: {outcome.reason}")
        else:
            drawn.append(outcome)
    copy_files(drawn, run.path / "figures")
    return drawn


def report_again(folder: Path) -> Path:
    """Make the page of a run or a sweep from its folder alone, and return the page's path."""
    if (folder / SWEEP_TABLE).is_file():
        finish_sweep(folder)
        return folder.absolute() / SWEEP_PAGE
    run = open_run(folder)
    files = [file for file in run.config["plugins"] if Path(file).is_file()]
    with (
        tempfile.TemporaryDirectory(prefix="synchrostate-") as scratch,
        open_runner(Cache.at(scratch), load_settings([]), Messages(), None) as runner,
    ):
        write_page(run, [entry.result for entry in draw_figures(run, runner, files)])
    return run.path / "report.html"


def _identity(run: Run, runner: Runner, without: set[str]) -> StandIn:
    """Stand in for the run folder by all that made it, but for the keys `without`."""
    ignored = without | UNDRAWN
    tables = {path.stem: digest(path.read_bytes().hex()) for path in run.path.glob("tables/*.csv")}
    parts: dict[str, dict[str, Any]] = {"stages": runner.keys, "tables": tables}
    parts |= {"config": run.config, "summary": run.summary}
    inputs = {
        name: {key: value for key, value in sorted(part.items()) if key not in ignored}
        for name, part in parts.items()
    }
    return StandIn(run.path, inputs=inputs)
