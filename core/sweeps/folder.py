"""Open a sweep's folder."""

from dataclasses import dataclass
from functools import cached_property
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any

from core.errors import SynchrostateError
from core.files import read_json
from core.io.run.destination import SWEEP_TABLE
from core.io.run.folder import Run, Tables

if TYPE_CHECKING:
    import pandas as pd

SUMMARY = "sweep.json"
QUESTIONS = {
    "groups": "Does the groups' difference hold?",
    "conditions": "Does the conditions' difference hold?",
    "states": "Are the states the same?",
    "classifier": "Does any job beat chance?",
}


@dataclass(frozen=True)
class Sweep:
    """A finished sweep. Nothing is read until it is asked for; docs/sweeps.md lists the contents.

    Attributes
    ----------
    path : Path
        Its folder.
    """

    path: Path

    @cached_property
    def summary(self) -> dict[str, Any]:
        """The `verdicts`, the `answers` in words, and the `warnings`."""
        empty: dict[str, Any] = {"verdicts": {}, "answers": [], "warnings": []}
        return read_json(self.path / SUMMARY) or empty

    @cached_property
    def tables(self) -> Tables:
        """Every table by name."""
        return Tables(self.path)

    @property
    def table(self) -> "pd.DataFrame":
        """A row for each job."""
        return self.tables["sweep"]

    @property
    def effects(self) -> "pd.DataFrame":
        """A row for each job and feature, with `p_sweep`."""
        return self.tables["effects"]

    @property
    def findings(self) -> "pd.DataFrame":
        """A row for each feature that survives the sweep's correction, and whether it holds."""
        return self.tables["findings"]

    @property
    def runs(self) -> dict[int, Run]:
        """The finished jobs by number."""
        done = self.table.query("status == 'ok'")
        # A folder such as 00 is read from the table as a number.
        names = (name if isinstance(name, str) else f"{name:02}" for name in done["folder"])
        return {job: Run(self.path / name) for job, name in zip(done["job"], names, strict=True)}

    def _repr_html_(self) -> str:
        lines = [
            f"<dt>{QUESTIONS[each['key']]}</dt><dd>{escape(each['sentence'])}</dd>"
            for each in self.summary["answers"]
        ]
        warnings = "".join(f"<p><em>{escape(each)}</em></p>" for each in self.summary["warnings"])
        simulated = "<p><b>Simulated data.</b></p>" if self.summary.get("simulated") else ""
        table = self.table.dropna(axis=1, how="all").to_html(index=False, na_rep="")
        return f"{simulated}<dl>{''.join(lines)}</dl>{warnings}{table}"


def open_sweep(path: str | Path) -> Sweep:
    """Open a sweep's folder.

    Parameters
    ----------
    path : str or Path
        The `out` of a sweep.

    Returns
    -------
    Sweep
        Its `table` of jobs, `effects`, `findings`, `summary` and `runs`.

    Examples
    --------
    >>> open_sweep("runs/sweep").findings  # doctest: +SKIP
    """
    sweep = Sweep(Path(path).expanduser().absolute())
    if (sweep.path / "summary.json").is_file():
        raise SynchrostateError(f"{path} is a single run. Open it with open_run.")
    if not (sweep.path / SWEEP_TABLE).is_file():
        raise SynchrostateError(
            f"{path} is not a finished sweep: it has no {SWEEP_TABLE}. Check the path; if the "
            "sweep was interrupted, give the same command again."
        )
    return sweep
