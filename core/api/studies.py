"""A whole study or a sweep, from Python."""

import html
import os
import shlex
import sys
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from core.config.compose import load_settings
from core.config.overrides import key_of
from core.config.plan import make_plan
from core.engine.cache import Cache
from core.engine.runner import Progress
from core.errors import SynchrostateError
from core.study.run import explain_system_errors, run_study
from core.sweeps import launch
from core.sweeps.folder import Sweep

if TYPE_CHECKING:
    import pandas as pd

REDRAW_SECONDS = 0.2


def run_experiment(
    overrides: Sequence[str],
    *,
    config_dirs: Sequence[str | Path] = (),
    recordings: Mapping[str, Any] | None = None,
    participants: "pd.DataFrame | None" = None,
) -> Any:
    """Run the study that the command line would for these arguments.

    In a notebook, a bar shows the progress. Nothing else is printed: warnings are in
    `run.summary`, and each stage is reported to the `synchrostate` logger.

    Parameters
    ----------
    overrides : list of str
        The command's words, such as ``["+experiment=asd_gamma", "band=beta"]``.
    config_dirs : list of path
        Folders of your own YAML, as with ``--config-dir``.
    recordings : dict, optional
        A cohort in memory, in place of `data.path`. It maps each subject to an MNE Raw or Epochs,
        or to a dict of them by condition. They are copied into the cache.
    participants : pandas.DataFrame, optional
        The participants table of those recordings, with the subjects as its index or a column.

    Returns
    -------
    Run
        The finished run. With ``dry_run=true``, a preview of what was found, which prints itself.

    Examples
    --------
    >>> run = core.run_experiment(["+experiment=asd_gamma", "out=runs/first"])
    >>> run = core.run_experiment(["+experiment=rest_states"], recordings={"s01": raw})
    """
    words = shlex.split(overrides) if isinstance(overrides, str) else list(overrides)
    folders = [Path(folder) for folder in config_dirs]
    if recordings is not None:
        words = [*words, *_stored(recordings, participants, words, folders)]
    elif participants is not None:
        raise SynchrostateError(
            "participants= describes recordings=. For files, name a table with data.participants."
        )
    return run_study(make_plan(load_settings(words, folders)), words, _notebook_progress())


def _stored(
    recordings: Mapping[str, Any], participants: Any, words: list[str], folders: list[Path]
) -> list[str]:
    """Write a cohort to the cache, and return the settings that read it."""
    from core.io.memory import write_cohort

    if "data.path" in map(key_of, words):
        raise SynchrostateError("Give either recordings= or data.path, not both.")
    cache = Cache.at(load_settings(words, folders).cache)
    with explain_system_errors():
        cache.create()
        settings = write_cohort(cache.memory, recordings, participants)
        os.utime(settings["data.path"])  # Pruning goes by the last use.
    return [f"{key}={value}" for key, value in settings.items()]


def run_sweep(overrides: Sequence[str], *, config_dirs: Sequence[str | Path] = ()) -> Sweep:
    """Run the sweep that the command line would with ``-m``, and return it opened.

    A job that fails does not stop the others: its reason is in the table. Jobs that `out`
    already holds are kept.

    Parameters
    ----------
    overrides : sequence of str
        The command line's words, in which ``a,b`` gives several values.
    config_dirs : sequence of str or Path
        Folders of your own YAML, besides ./conf.

    Returns
    -------
    Sweep
        Its `table` of jobs, `effects`, `findings`, `summary` and `runs`.

    Examples
    --------
    >>> sweep = run_sweep(["+experiment=asd_gamma", "+sweep=robustness"])  # doctest: +SKIP
    >>> sweep.summary["verdicts"]["groups"]  # doctest: +SKIP
    'holds'
    """
    words = shlex.split(overrides) if isinstance(overrides, str) else list(overrides)
    words = [word for word in words if word not in ("-m", "--multirun")]
    return launch.run_sweep(words, [*map(Path, config_dirs)], _notebook_progress())[0]


def _notebook_progress() -> Progress | None:
    """Return a bar that redraws itself in a Jupyter notebook, or None anywhere else."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    if not hasattr(shell, "kernel"):
        return None
    from IPython.display import HTML, display

    handle: Any = display(HTML(""), display_id=True)
    drawn = 0.0

    def progress(title: str, done: int, total: int) -> None:
        nonlocal drawn
        if 0 < done < total and time.monotonic() - drawn < REDRAW_SECONDS:
            return
        drawn = time.monotonic()
        bar = f'<progress value="{done}" max="{total}"></progress> {done}/{total} '
        handle.update(HTML(bar + html.escape(title) if done < total else ""))

    return progress
