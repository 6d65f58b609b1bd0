"""The record of a sweep's jobs, by which a later command extends it or tries again."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from itertools import count
from pathlib import Path
from typing import Any, Literal

from core.config.compose import load_settings
from core.config.overrides import key_of
from core.engine.keys import digest
from core.errors import SynchrostateError
from core.files import read_json, remove, write_json
from core.io.run.destination import CONTENTS, SWEEP_MARKER, check_destination, is_finished_run
from core.io.run.folder import Run
from core.io.run.names import safe_name
from core.settings import Settings

# They say how to run, so a job with others is still the same job.
INCIDENTAL = {"out", "cache", "overwrite", "compute", "report"}
LONGEST_NAME = 48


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

    @property
    def given(self) -> dict[str, str]:
        """The overrides' values by key."""
        return {key_of(each): each.partition("=")[2].strip("'\"") for each in self.overrides}


@dataclass(frozen=True)
class Ledger:
    """A file for each job, so that jobs in several processes need no lock."""

    out: Path
    config_dirs: tuple[Path, ...] = ()

    def jobs(self) -> list[SweepJob]:
        records = filter(None, map(read_json, (self.out / SWEEP_MARKER).glob("job-*.json")))
        return sorted((self._job(record) for record in records), key=lambda each: each.job)

    def is_done(self, job: SweepJob) -> bool:
        return job.status == "ok" and is_finished_run(self.out / job.folder)

    def save(self, job: SweepJob) -> SweepJob:
        write_json(self._file(job.job), asdict(job))
        return job

    def claim(self, settings: Settings, swept: Sequence[str], cache: Path) -> None:
        """Take the folder. With `overwrite`, forget its jobs; else they must be of this study."""
        if not (self.out / SWEEP_MARKER).is_dir():
            if is_finished_run(self.out):
                raise SynchrostateError(
                    f"{self.out} holds a single run. Choose another folder with out=."
                )
            check_destination(self.out, overwrite=False, cache=cache)
        elif settings.overwrite:
            remove(self.out / SWEEP_MARKER)
        else:
            self._check_same_study(settings, swept)
        (self.out / SWEEP_MARKER).mkdir(parents=True, exist_ok=True)

    def enter(
        self, overrides: Sequence[str], values: Mapping[str, str], name: str = "", **marks: bool
    ) -> SweepJob:
        """Return the job with these settings, which is given the next number if it is new."""
        lines = [each for each in overrides if key_of(each) not in ("out", "overwrite")]
        incidental = [item for item in values.items() if item[0].partition(".")[0] in INCIDENTAL]
        key = self._key(lines, incidental)
        for job in self.jobs():
            if job.key == key:
                return self.save(replace(job, overrides=lines, values=job.values | dict(values)))
        for number in count():
            with suppress(FileExistsError):
                self._file(number).touch(exist_ok=False)
                break
        words = "_".join([f"{number:02}", *([name] if name else values.values())])
        folder = safe_name(words.replace("/", "-")[:LONGEST_NAME])
        return self.save(SweepJob(number, folder, key, lines, dict(values), **marks))  # type: ignore[arg-type]

    def clear_others(self) -> None:
        """Remove the runs of a sweep that was overwritten, but not what else they hold."""
        kept = {job.folder for job in self.jobs() if job.status == "ok"}
        for folder in self.out.iterdir():
            is_job = re.match(r"\d\d+(_|$)", folder.name) and is_finished_run(folder)
            if is_job and folder.name not in kept:
                for name in CONTENTS:
                    remove(folder / name)
                with suppress(OSError):
                    folder.rmdir()

    def _file(self, number: int) -> Path:
        return self.out / SWEEP_MARKER / f"job-{number}.json"

    def _key(self, overrides: Sequence[str], also: Sequence[Any] = ()) -> str:
        try:
            settings = load_settings(overrides, self.config_dirs)
        except SynchrostateError:  # the job will fail, and say why
            return digest(sorted(overrides))
        config = settings.model_dump(mode="json", exclude=INCIDENTAL)
        config["data"]["path"] = _absolute(settings.data.path)
        return digest([config, also])

    def _job(self, record: dict[str, Any]) -> SweepJob:
        if "key" in record:
            return SweepJob(**record)
        # The first release kept only the values of each job, and the command of the sweep.
        lines, values = [], record["values"]
        for line in read_json(self.out / SWEEP_MARKER / "sweep.json") or []:
            key = key_of(line)
            lines.append(f"{line.partition('=')[0]}={values[key]}" if key in values else line)
        status = "failed" if record["reason"] else "ok"
        return SweepJob(**record, key=self._key(lines), overrides=lines, status=status)  # type: ignore[arg-type]

    def _check_same_study(self, settings: Settings, swept: Sequence[str]) -> None:
        done = [job for job in self.jobs() if self.is_done(job)]
        varied = {*swept, *(key for job in done for key in job.values)}
        for config in (Run(self.out / job.folder).config for job in done[:1]):
            other_data = config["data"]["path"] != _absolute(settings.data.path)
            other_name = config["name"] != settings.name and not varied & {"experiment", "name"}
            if other_name or (other_data and "data.path" not in varied):
                raise SynchrostateError(
                    f"{self.out} holds a sweep of another experiment or of other data. Choose "
                    "another folder with out=, or add overwrite=true to replace it."
                )


def _absolute(path: str | None) -> str | None:
    return path and str(Path(path).expanduser().absolute())
