"""Guard the output folder, and move finished results into it."""

import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from core.errors import SynchrostateError
from core.files import read_json, remove

PARTIAL = ".synchrostate-partial"
SWEEP_MARKER = ".synchrostate-sweep"
SWEEP_TABLE = "sweep.csv"
SWEEP_PAGE = "sweep.html"
FINISHED = "summary.json"
# What runs hold whose provenance does not list it.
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


def contents_of(folder: Path) -> list[str]:
    """Return what an overwrite replaces. It leaves whatever else the user keeps in the folder."""
    provenance = read_json(folder / "provenance.json")
    listed = provenance.get("contents", []) if isinstance(provenance, dict) else []
    held = {path.name for path in folder.iterdir()}
    return [name for name in dict.fromkeys([*CONTENTS, *listed]) if name in held]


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
    draft = out / PARTIAL / uuid.uuid4().hex[:8]
    draft.mkdir(parents=True)
    try:
        yield draft
        check_destination(out, overwrite=overwrite, cache=cache)
        move_run(draft, out)
        remove(out / PARTIAL)
    finally:
        remove(draft)
        if is_finished_run(out) or not any((out / name).exists() for name in CONTENTS):
            with suppress(OSError):
                (out / PARTIAL).rmdir()


def move_run(draft: Path, out: Path) -> None:
    """Move the old run aside and the new one in, or else put everything back."""
    (aside := draft.with_name(f"{draft.name}-old")).mkdir()
    # The summary marks a finished run, so it goes first and comes last.
    new = sorted((path.name for path in draft.iterdir()), key=lambda name: name == FINISHED)
    old = [name for name in dict.fromkeys([*contents_of(out), *new]) if (out / name).exists()]
    moves = [(out / name, aside / name) for name in old]
    moves += [(draft / name, out / name) for name in new]
    done: list[tuple[Path, Path]] = []
    try:
        for source, target in moves:
            done.append((source, source.rename(target)))
    except BaseException as error:
        for source, target in reversed(done):
            target.rename(source)
        aside.rmdir()
        if not isinstance(error, OSError):
            raise
        raise SynchrostateError(
            f"{moves[len(done)][0]} cannot be replaced ({error.strerror}), so {out} was left as it "
            "was. Close any program that has one of its files open, and give the same command "
            "again: finished work is kept."
        ) from error
