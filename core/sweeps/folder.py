"""A sweep's folder: its results, and the record of its jobs by which a later command goes on."""

from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from html import escape
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from core.config.overrides import key_of
from core.errors import SynchrostateError
from core.files import read_json, remove, write_json
from core.io.run.destination import (
    SWEEP_MARKER,
    SWEEP_TABLE,
    contents_of,
    is_finished_run,
    move_run,
)
from core.io.run.folder import Run, Tables
from core.io.run.names import safe_name

if TYPE_CHECKING:
    import pandas as pd

SUMMARY = "sweep.json"
QUESTIONS = {
    "groups": "Does the groups' difference hold?",
    "conditions": "Does the conditions' difference hold?",
    "states": "Do the states hold?",
    "classifier": "Does any job beat chance?",
}
LONGEST_NAME = 48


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
            f"<dt>{escape(each.get('question') or QUESTIONS[each['key']])}</dt>"
            f"<dd>{escape(each['sentence'])}</dd>"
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


@dataclass(frozen=True)
class SweepJob:
    """One job. `values` tell it from the others, and `key` stands for all of its settings.

    A `variant` is a robustness sweep's own idea, which the data may not allow.
    """

    job: int
    folder: str
    key: str
    overrides: list[str]
    values: dict[str, str] = field(default_factory=dict)
    status: Literal["ok", "failed", "skipped"] = "failed"
    reason: str = "It did not finish. Give the same command again."
    variant: bool = False
    searched: bool = False


@dataclass(frozen=True)
class Ledger:
    """A file for each job, so that jobs in several processes need no lock."""

    out: Path

    def jobs(self) -> list[SweepJob]:
        records = filter(None, map(read_json, (self.out / SWEEP_MARKER).glob("job-*.json")))
        return sorted((self._job(record) for record in records), key=lambda each: each.job)

    def is_done(self, job: SweepJob) -> bool:
        return job.status == "ok" and is_finished_run(self.out / job.folder)

    def save(self, job: SweepJob) -> SweepJob:
        write_json(self._file(job.job), asdict(job))
        return job

    def add(self, name: str, job: SweepJob) -> SweepJob:
        """Give a new job the next number, and a folder with that number and `name`."""
        for number in count():
            with suppress(FileExistsError):
                self._file(number).touch(exist_ok=False)
                break
        words = f"{number:02}_{name}" if name else f"{number:02}"
        folder = safe_name(words.replace("/", "-")[:LONGEST_NAME])
        return self.save(replace(job, job=number, folder=folder))

    def drop(self, job: SweepJob) -> None:
        """Forget a job, and remove its run, but not what else its folder holds."""
        if is_finished_run(folder := self.out / job.folder):
            for name in contents_of(folder):
                remove(folder / name)
            with suppress(OSError):
                folder.rmdir()
        remove(self._file(job.job))

    def replace_with(self, draft: "Ledger") -> None:
        """Take another sweep's jobs in place of these, unless a finished one would be lost."""
        jobs, finished = draft.jobs(), [job.values for job in self.jobs() if self.is_done(job)]
        failed = [job for job in jobs if job.status == "failed"]
        lost = [job for job in failed if job.values in finished or len(failed) == len(jobs)]
        if finished and lost:
            raise SynchrostateError(
                f"{self.out} was left as it was, since the new job {lost[0].folder} failed. "
                f"{lost[0].reason}"
            )
        moved = [job.folder for job in jobs if job.status == "ok"]
        for name in moved:
            (self.out / name).mkdir(exist_ok=True)
            move_run(draft.out / name, self.out / name)
        for job in self.jobs():
            if job.folder not in moved:
                self.drop(job)
        remove(self.out / SWEEP_MARKER)
        (draft.out / SWEEP_MARKER).rename(self.out / SWEEP_MARKER)

    def _file(self, number: int) -> Path:
        return self.out / SWEEP_MARKER / f"job-{number}.json"

    def _job(self, record: dict[str, Any]) -> SweepJob:
        if "key" in record:
            return SweepJob(**record)
        # The first release kept only the values of each job, and the command of the sweep.
        lines, values = [], record["values"]
        for line in read_json(self.out / SWEEP_MARKER / "sweep.json") or []:
            key = key_of(line)
            lines.append(f"{line.partition('=')[0]}={values[key]}" if key in values else line)
        status = "failed" if record["reason"] else "ok"
        return SweepJob(**record, key="", overrides=lines, status=status)  # type: ignore[arg-type]
