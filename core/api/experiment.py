"""A whole study, from Python."""

import shlex
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from core.api.progress import notebook_progress
from core.config.compose import load_settings
from core.config.overrides import key_of
from core.config.plan import make_plan
from core.engine.cache import Cache
from core.errors import SynchrostateError
from core.study.preview import preview_study
from core.study.run import explain_system_errors, run_study

if TYPE_CHECKING:
    import pandas as pd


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
    plan, progress = make_plan(load_settings(words, folders)), notebook_progress()
    if plan.settings.dry_run:
        return preview_study(plan, progress)
    return run_study(plan, words, progress)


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
        settings = write_cohort(cache.root / "memory", recordings, participants)
    return [f"{key}={value}" for key, value in settings.items()]
