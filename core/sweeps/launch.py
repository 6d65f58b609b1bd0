"""Run a sweep's jobs through Hydra's launcher, or let one of its sweepers choose them."""

import logging
import shutil
import tempfile
import traceback
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from hydra._internal.callbacks import Callbacks
from hydra._internal.hydra import Hydra
from hydra.core.hydra_config import HydraConfig
from hydra.core.plugins import Plugins
from hydra.types import HydraContext

from core.config.compose import load_settings, staged_configs
from core.config.overrides import by_key, key_of, tidy
from core.config.plan import make_plan
from core.engine.cache import Cache
from core.engine.keys import digest
from core.engine.runner import Progress
from core.errors import PluginError, SynchrostateError, collecting
from core.files import remove
from core.io.run.destination import PARTIAL, SWEEP_MARKER, check_destination, is_finished_run
from core.io.run.folder import Run
from core.settings import Settings
from core.study.inputs import INCIDENTAL, changes_since
from core.study.run import explain_system_errors, output_folder, run_study
from core.sweeps.folder import Ledger, Sweep, SweepJob
from core.sweeps.request import Request, read_request, rehearse, started_hydra
from core.sweeps.robustness import combinations, find_options, with_options
from core.sweeps.table import finish_sweep, results_of
from core.wording import listed

log = logging.getLogger("synchrostate")

AGAIN = "Give the same command again."


@dataclass(frozen=True)
class Task:
    """What Hydra calls for each job, in this process or in a launcher's."""

    ledger: Ledger
    config_dirs: tuple[Path, ...]
    swept: tuple[str, ...]
    extra: tuple[str, ...]
    reports: bool
    progress: Progress | None

    def __call__(self, _config: Any) -> float:
        """Return the job's nested balanced accuracy, or 0 if it has none."""
        overrides = list(HydraConfig.get().overrides.task)
        if numbers := [int(each[5:]) for each in overrides if each.startswith("+job=")]:
            job = next(each for each in self.ledger.jobs() if each.job == numbers[0])
        else:
            job = self.enter(overrides, self.values_in(overrides), searched=True)
        if not self.ledger.is_done(job):
            job = self.ledger.save(self._run(job))
        results = results_of(Run(self.ledger.out / job.folder)) if job.status == "ok" else {}
        return results.get("balanced_accuracy") or 0.0

    def enter(
        self, overrides: Sequence[str], values: dict[str, str], name: str = "", **marks: Any
    ) -> SweepJob:
        """Return the job with these settings, which is added to the ledger if it is new."""
        lines = [each for each in overrides if key_of(each) not in ("out", "overwrite")]
        new = SweepJob(0, "", self.key(lines, values), lines, values, **marks)
        for job in self.ledger.jobs():
            if job.key == new.key:
                if self.reports and not (self.ledger.out / job.folder / "report.html").exists():
                    job = replace(job, status=new.status, reason=new.reason)
                return self.ledger.save(replace(job, overrides=lines, values=job.values | values))
        return self.ledger.add(name or "_".join(values.values()), new)

    def key(self, overrides: Sequence[str], values: Mapping[str, str]) -> str:
        try:
            settings = load_settings(overrides, self.config_dirs)
        except SynchrostateError:  # the job will fail, and say why
            return digest(sorted(overrides))
        config = settings.model_dump(mode="json", exclude=INCIDENTAL)
        config["data"]["path"] = _absolute(settings.data.path)
        swept = [item for item in values.items() if item[0].partition(".")[0] in INCIDENTAL]
        return digest([config, swept])

    def review(self, job: SweepJob) -> bool:
        """Bring a job's record up to date. If its run is out of date, say so, and undo it."""
        job = self.ledger.save(replace(job, key=self.key(job.overrides, job.values)))
        if not self.ledger.is_done(job):
            return False
        run = Run(self.ledger.out / job.folder)
        try:
            plan = make_plan(load_settings(job.overrides, self.config_dirs))
        except SynchrostateError:  # It needs files that only an earlier command could find.
            return False
        if plan.settings.data.path != run.config["data"]["path"]:
            return False
        with collecting():  # its run says all this
            changes = changes_since(run, plan)
        if changes:
            reason = f"{listed(changes, 3)} changed after it ran"
            log.info("Job %s is run again: %s.", job.job, reason)
            self.ledger.save(replace(job, status="failed", reason=f"{reason}. {AGAIN}"))
        return bool(changes)

    def values_in(self, overrides: Sequence[str]) -> dict[str, str]:
        given = by_key(overrides)
        return {key: given[key] for key in self.swept if key in given}

    def _run(self, job: SweepJob) -> SweepJob:
        told = ", ".join(f"{key}={value}" for key, value in job.values.items())
        log.info("Job %s: %s", job.job, told or "the study as it is")
        overrides = [*job.overrides, *self.extra]
        try:
            settings = load_settings(overrides, self.config_dirs)
            place = {"out": str(self.ledger.out / job.folder), "overwrite": True}
            run_study(make_plan(settings.model_copy(update=place)), overrides, self.progress)
        except SynchrostateError as error:
            is_fault = isinstance(error, PluginError) or error.__cause__ is not None
            status: Any = "skipped" if job.variant and not is_fault else "failed"
            return replace(job, status=status, reason=str(error))
        except Exception as error:  # a fault of ours in one job must not cost the others
            traceback.print_exc()
            return replace(job, status="failed", reason=f"{type(error).__name__}: {error}")
        return replace(job, status="ok", reason="")


def run_sweep(
    overrides: Sequence[str], config_dirs: Sequence[Path] = (), progress: Progress | None = None
) -> tuple[Sweep, int, int]:
    """Run the jobs that `out` does not hold yet, and compare all that it then holds.

    Return the sweep, and how many of the jobs that were asked for were kept, and failed.
    """
    overrides = tidy(overrides, sweep=True)
    with (
        explain_system_errors(),
        staged_configs(overrides, config_dirs) as configs,
        tempfile.TemporaryDirectory(prefix="synchrostate-") as scratch,
        started_hydra(configs) as hydra,
    ):
        request = read_request(hydra, configs, overrides, scratch)
        settings = rehearse(request, config_dirs)
        _check(request, settings)
        grid = request.grid() if request.is_grid else []
        out = output_folder(settings.out, f"{settings.name}-sweep")
        ledger = _claim(out, settings, request.swept)
        # Jobs that run side by side have one worker each, and no terminal to themselves.
        one_each = request.is_parallel and settings.compute.workers is None
        extra = ("compute.workers=1",) if one_each else ()
        progress = None if request.is_parallel else progress
        reports = settings.report and "report" not in request.swept
        task = Task(ledger, tuple(config_dirs), request.swept, extra, reports, progress)
        try:
            asked, kept = _launch(hydra, request, task, grid)
            if ledger.out != out:
                Ledger(out).replace_with(ledger)
        finally:
            remove(out / PARTIAL)
        for result in Path(scratch).glob("*results*.yaml"):
            shutil.copyfile(result, out / result.name)
        failed = {job.job for job in Ledger(out).jobs() if job.status == "failed"}
        return finish_sweep(out), len(kept), len(asked & failed)


def _check(request: Request, settings: Settings) -> None:
    if settings.dry_run or "out" in request.swept:
        raise SynchrostateError("A sweep takes one out=, and no dry_run. Try one job without -m.")
    if not request.is_grid and request.robustness:
        raise SynchrostateError("+sweep= chooses its own jobs. Leave out hydra/sweeper=.")
    if not request.is_grid and settings.classifier.name == "none":
        raise SynchrostateError(
            "A search needs an accuracy to improve, and there is no classifier. Choose one with "
            "classifier=, or leave out hydra/sweeper= to run a grid."
        )


def _claim(out: Path, settings: Settings, swept: Sequence[str]) -> Ledger:
    """Return where the jobs go: to `out` if it holds no other study, or else to a draft in it."""
    if not (out / SWEEP_MARKER).is_dir():
        if is_finished_run(out):
            raise SynchrostateError(f"{out} holds a single run. Choose another folder with out=.")
        check_destination(out, overwrite=False, cache=Cache.at(settings.cache).root)
    elif settings.overwrite:
        remove(out := out / PARTIAL)
    (out / SWEEP_MARKER).mkdir(parents=True, exist_ok=True)
    ledger = Ledger(out)
    done = [job for job in ledger.jobs() if ledger.is_done(job)]
    varied = {*swept, *(key for job in done for key in job.values)}
    for config in (Run(out / job.folder).config for job in done[:1]):
        other_data = config["data"]["path"] != _absolute(settings.data.path)
        other_name = config["name"] != settings.name and not varied & {"experiment", "name"}
        if other_name or (other_data and "data.path" not in varied):
            raise SynchrostateError(
                f"{out} holds a sweep of another experiment or of other data. Choose "
                "another folder with out=, or add overwrite=true to replace it."
            )
    return ledger


def _absolute(path: str | None) -> str | None:
    return path and str(Path(path).expanduser().absolute())


def _launch(
    hydra: Hydra, request: Request, task: Task, grid: list[list[str]]
) -> tuple[set[int], set[int]]:
    """Return the numbers of the jobs that were asked for, and of those that needed no run."""
    config, plugins, ledger = request.config, Plugins.instance(), task.ledger
    context = HydraContext(hydra.config_loader, Callbacks(config))
    parts: dict[str, Any] = {"hydra_context": context, "task_function": task, "config": config}
    stale = [job for job in ledger.jobs() if task.review(job)]
    asked: set[int] = set()
    kept: set[int] = set()

    def run(jobs: list[SweepJob]) -> None:
        numbers = {job.job for job in jobs} - asked
        asked.update(numbers)
        kept.update(job.job for job in ledger.jobs() if job.job in numbers and ledger.is_done(job))
        if waiting := [[f"+job={number}"] for number in sorted(numbers - kept)]:
            for result in plugins.instantiate_launcher(**parts).launch(waiting, 0):
                _ = result.return_value  # This raises what the job raised.

    context.callbacks.on_multirun_start(config=config, config_name="config")
    for batch in _batches(request, task, grid):
        run(batch)
    # A study that has changed has other choices near it, and no use for the old ones.
    obsolete = [job for job in stale if request.robustness and job.variant and job.job not in asked]
    for job in obsolete:
        ledger.drop(job)
    run([job for job in stale if job not in obsolete])
    if not request.is_grid:
        if "direction" in config.hydra.sweeper:  # the usual default is to minimise
            config.hydra.sweeper.direction = "maximize"
        before = {job.job for job in ledger.jobs()}
        lines = [str(each.input_line) for each in request.arguments]
        plugins.instantiate_sweeper(**parts).sweep(lines)
        asked |= {job.job for job in ledger.jobs()} - before
    context.callbacks.on_multirun_end(config=config, config_name="config")
    return asked, kept


def _batches(request: Request, task: Task, grid: list[list[str]]) -> Iterator[list[SweepJob]]:
    """Yield the grid, and once that has been run, each of its studies under other choices."""
    ledger, asked = task.ledger, request.robustness
    name = "base" if asked and not task.swept else ""
    bases = [task.enter(lines, task.values_in(lines), name) for lines in grid]
    yield bases
    variants = []
    for base in (job for job in ledger.jobs() if job.job in {each.job for each in bases}):
        if not (asked and ledger.is_done(base)):
            continue
        plan = make_plan(load_settings(base.overrides, task.config_dirs))
        options = find_options(plan, Run(ledger.out / base.folder), asked)
        cell = task.values_in(base.overrides)
        for chosen in combinations(options, asked.combine):
            lines = with_options(base.overrides, list(chosen.values()), task.config_dirs)
            values = cell | {name: option.value for name, option in chosen.items()}
            changes = [f"{name}-{each.value}" for name, each in chosen.items() if each.overrides]
            name = "_".join([*cell.values(), *changes])
            variants.append(task.enter(lines, values, name, variant=True))
    yield variants
