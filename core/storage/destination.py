"""Guard the output folder, and move finished results into it."""

import re
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from core.errors import SynchrostateError
from core.storage.files import read_json, remove, write_json

PARTIAL = ".synchrostate-partial"
SWEEP_MARKER = ".synchrostate-sweep"
SWEEP_TABLE = "sweep.csv"
SWEEP_PAGE = "sweep.html"
FINISHED = "summary.json"
# An overwrite replaces these, and leaves whatever else the user keeps in the folder.
CONTENTS = (
    FINISHED,
    "config.yaml",
    "connectivity.zarr",
    "figures",
    "group_states.zarr",
    "networks",
    "provenance.json",
    "report.html",
    "run.log",
    "states.zarr",
    "tables",
)
LITTER = {".DS_Store", "Thumbs.db", "desktop.ini"}


def is_finished_run(folder: Path) -> bool:
    summary = read_json(folder / FINISHED)
    return isinstance(summary, dict) and {"format_version", "stages"} <= summary.keys()


def check_destination(out: Path, *, overwrite: bool, cache: Path) -> None:
    """Refuse a finished run unless asked, and a folder that is not ours in any case."""
    if (out / SWEEP_MARKER).exists():
        raise SynchrostateError(f"{out} holds a sweep. Choose another folder with out=.")
    if is_finished_run(out):
        if not overwrite:
            raise SynchrostateError(
                f"{out} already holds a finished run. Choose another folder with out=, "
                "or add overwrite=true to replace it."
            )
    elif not (out / PARTIAL).is_dir():
        _check_unused(out, cache)


def _check_unused(out: Path, cache: Path) -> None:
    if file := next((path for path in (out, *out.parents) if path.is_file()), None):
        raise SynchrostateError(f"{file} is a file. Name a new or empty folder with out=.")
    found = out.iterdir() if out.is_dir() else ()
    if other := next((p for p in found if p.name not in LITTER and p != cache), None):
        raise SynchrostateError(
            f"{out} holds other things (such as {other.name}), and is never overwritten. "
            "Name a new or empty folder with out=."
        )


@contextmanager
def publishing(out: Path, *, overwrite: bool, cache: Path) -> Iterator[Path]:
    """Yield a folder to fill. What `out` held stays until the new results are complete."""
    check_destination(out, overwrite=overwrite, cache=cache)
    draft = out / PARTIAL / uuid.uuid4().hex
    draft.mkdir(parents=True)
    try:
        yield draft
        check_destination(out, overwrite=overwrite, cache=cache)
        # The summary marks a finished run, so it goes first and comes last.
        _clear(out)
        for path in sorted(draft.iterdir(), key=lambda path: path.name == FINISHED):
            path.rename(out / path.name)
        remove(out / PARTIAL)
    finally:
        remove(draft)
        if is_finished_run(out) or not any((out / name).exists() for name in CONTENTS):
            with suppress(OSError):
                (out / PARTIAL).rmdir()


def claim_for_sweep(out: Path, identity: list[str], *, overwrite: bool, cache: Path) -> None:
    """Take `out` for a sweep. An unfinished one with the same `identity` is resumed."""
    marker = out / SWEEP_MARKER
    if marker.is_dir():
        jobs = [path for path in out.iterdir() if re.match(r"\d\d+(_|$)", path.name)]
        finished = [path for path in jobs if is_finished_run(path)]
        same = read_json(marker / "sweep.json") == identity
        if finished and not overwrite and ((out / SWEEP_TABLE).exists() or not same):
            raise SynchrostateError(
                f"{out} already holds a sweep's finished runs. Choose another folder with out=, "
                "or add overwrite=true to replace them."
            )
        for job in [] if same else finished:
            _clear(job)
            with suppress(OSError):
                job.rmdir()
        for path in (out / SWEEP_TABLE, out / SWEEP_PAGE, *marker.glob("job-*.json")):
            remove(path)
    elif is_finished_run(out):
        raise SynchrostateError(f"{out} holds a single run. Choose another folder with out=.")
    else:
        _check_unused(out, cache)
    marker.mkdir(parents=True, exist_ok=True)
    write_json(marker / "sweep.json", identity)


def _clear(out: Path) -> None:
    for name in CONTENTS:
        remove(out / name)
