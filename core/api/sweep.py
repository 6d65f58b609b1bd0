"""A sweep, from Python."""

import shlex
from collections.abc import Sequence
from pathlib import Path

from core.api.progress import notebook_progress
from core.sweeps import launch
from core.sweeps.folder import Sweep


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
    folders = [Path(folder) for folder in config_dirs]
    return launch.run_sweep(words, folders, notebook_progress()).sweep
