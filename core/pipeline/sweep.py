"""Run one study for each combination of values, through Hydra's sweeper and launcher."""

import logging
import os
import re
import sys
import tempfile
import traceback
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import hydra
import pandas as pd
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override, ValueType

from core.config.compose import load_settings, staged_configs, without_outer_hydra
from core.config.folders import GROUPS
from core.config.overrides import key_of, tidy
from core.config.plan import make_plan
from core.config.settings import Settings
from core.errors import SynchrostateError
from core.pipeline.run import explaining_the_machine, output_folder, run_study
from core.pipeline.runner import Progress
from core.pipeline.sweep_table import finish_sweep
from core.storage.cache import Cache
from core.storage.destination import SWEEP_MARKER, claim_for_sweep
from core.storage.files import write_json
from core.storage.names import safe_name

log = logging.getLogger("synchrostate")

# They say how to run, so a sweep that resumes with others is still the same sweep.
INCIDENTAL = re.compile(r"out|cache|overwrite|compute(\..*)?|hydra[./].*")
LISTED_SWEEPS = (ValueType.CHOICE_SWEEP, ValueType.SIMPLE_CHOICE_SWEEP, ValueType.RANGE_SWEEP)


@dataclass(frozen=True)
class SweepJob:
    """What Hydra calls for each combination, in this process or a launcher's."""

    out: Path
    swept: tuple[str, ...]
    config_dirs: tuple[Path, ...]
    progress: Progress | None

    def __call__(self) -> None:
        current = HydraConfig.get()
        overrides = [
            each for each in current.overrides.task if key_of(each) not in ("out", "overwrite")
        ]
        given = {key_of(each): each.partition("=")[2].strip("'\"") for each in overrides}
        values = {key: given[key] for key in self.swept}
        name = safe_name("_".join([f"{current.job.num:02}", *values.values()]).replace("/", "-"))
        log.info("Job %s: %s", current.job.num, ", ".join(f"{k}={v}" for k, v in values.items()))
        record = {"job": current.job.num, "folder": name, "values": values, "reason": ""}
        try:
            settings = load_settings(overrides, self.config_dirs)
            place = {"out": str(self.out / name), "overwrite": True}
            run_study(make_plan(settings.model_copy(update=place)), overrides, self.progress)
        except SynchrostateError as error:
            record["reason"] = str(error)
        except Exception as error:  # a fault of ours in one job must not cost the others
            traceback.print_exc()
            record["reason"] = f"{type(error).__name__}: {error}"
        write_json(self.out / SWEEP_MARKER / f"job-{current.job.num}.json", record)


def run_sweep(
    overrides: Sequence[str], config_dirs: Sequence[Path] = (), progress: Progress | None = None
) -> tuple[Path, pd.DataFrame]:
    """Return the sweep's folder and its table, which has a row for each job."""
    overrides = tidy(overrides, sweep=True)
    with explaining_the_machine(), staged_configs(overrides, config_dirs) as configs:
        parsed = OverridesParser.create().parse_overrides(overrides)
        swept = tuple(each.key_or_group for each in parsed if each.is_sweep_override())
        settings = _rehearse(parsed, config_dirs)
        if settings.dry_run or "out" in swept:
            raise SynchrostateError(
                "A sweep takes one out=, and no dry_run. Try one job without -m."
            )
        if any(key_of(line) == "hydra/launcher" and "basic" not in line for line in overrides):
            progress = None  # jobs run side by side in other processes, with one worker each
            if not any(key_of(line) == "compute.workers" for line in overrides):
                overrides.append("compute.workers=1")
        out = output_folder(settings.out, f"{settings.name}-sweep")
        identity = sorted(line for line in overrides if not INCIDENTAL.fullmatch(key_of(line)))
        cache = Cache.at(settings.cache).root
        claim_for_sweep(out, identity, overwrite=settings.overwrite, cache=cache)
        _launch(SweepJob(out, swept, tuple(config_dirs), progress), configs, overrides)
        return out, finish_sweep(out)


def _rehearse(parsed: Sequence[Override], config_dirs: Sequence[Path]) -> Settings:
    """Compose each choice once, so that a misspelling is caught before anything is touched."""
    options = {each.key_or_group: _choices(each) for each in parsed if not each.is_hydra_override()}
    first = {key: lines[0] for key, lines in options.items() if lines}
    for key in options.keys() & GROUPS:
        for line in options[key][1:]:
            load_settings(list((first | {key: line}).values()), config_dirs)
    return load_settings(list(first.values()), config_dirs)


def _choices(override: Override) -> list[str]:
    if not override.is_sweep_override():
        return [str(override.input_line)]
    if override.value_type not in LISTED_SWEEPS:  # a glob, which Hydra expands from real names
        return []
    return [f"{override.get_key_element()}={each}" for each in override.sweep_string_iterator()]


def _launch(job: SweepJob, configs: Path, overrides: Sequence[str]) -> None:
    def task(_config: Any) -> None:
        job()

    with tempfile.TemporaryDirectory(prefix="synchrostate-") as scratch, without_outer_hydra():
        quiet = ["hydra/job_logging=none", "hydra/hydra_logging=none", "hydra.output_subdir=null"]
        with _command_line(["--multirun", *quiet, f"hydra.sweep.dir='{scratch}'", *overrides]):
            hydra.main(str(configs), "config", version_base="1.3")(task)()


@contextmanager
def _command_line(arguments: Sequence[str]) -> Iterator[None]:
    """Hydra takes a sweep only from sys.argv, and raises its errors only if told to."""
    argv, full_error = sys.argv, os.environ.get("HYDRA_FULL_ERROR", "0")
    sys.argv, os.environ["HYDRA_FULL_ERROR"] = ["synchrostate", *arguments], "1"
    try:
        yield
    finally:
        sys.argv, os.environ["HYDRA_FULL_ERROR"] = argv, full_error
