"""A whole study, from Python."""

import shlex
from collections.abc import Sequence
from pathlib import Path

from core.config.compose import load_settings
from core.config.plan import make_plan
from core.errors import SynchrostateError
from core.pipeline.run import run_study
from core.storage.run import Run


def run_experiment(overrides: Sequence[str], *, config_dirs: Sequence[str | Path] = ()) -> Run:
    """Run the study that the command line would for these arguments, and return it opened.

    Nothing is printed: warnings are in `run.summary`, and stages go to the `synchrostate` logger.
    """
    words = shlex.split(overrides) if isinstance(overrides, str) else list(overrides)
    plan = make_plan(load_settings(words, [Path(folder) for folder in config_dirs]))
    if plan.settings.dry_run:
        raise SynchrostateError("dry_run=true makes no run to return. Use it on the command line.")
    return run_study(plan, words)
