"""See which data files a reader opens, so that none stays out of the cache key."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from typing import Any

CODE = {".py", ".pyc", ".pyi", ".so", ".pyd", ".nbi", ".nbc"}
LIBRARIES = {"site-packages", "dist-packages"}

_opened: ContextVar[list[Any] | None] = ContextVar("opened", default=None)


@contextmanager
def files_opened_near(path: Path) -> Iterator[set[Path]]:
    """Give a set that ends up with the files opened under a recording's folder, or above it."""
    _listen()
    names: list[Any] = []
    found: set[Path] = set()
    token = _opened.set(names)
    try:
        yield found
    finally:
        _opened.reset(token)
    folder = path.absolute().parent
    for file in {Path(os.fsdecode(name)).absolute() for name in names}:
        if file.is_relative_to(folder):
            steps = file.relative_to(folder).parts
        elif folder.is_relative_to(file.parent):
            steps = (file.name,)
        else:
            continue
        is_data = not any(step in LIBRARIES or step.strip(".") != step != ".." for step in steps)
        if is_data and file.suffix not in CODE and file.is_file():
            found.add(file)


@cache
def _listen() -> None:
    """An audit hook cannot be removed, so one is added for the life of the process."""

    def hook(event: str, arguments: tuple[Any, ...]) -> None:
        if event == "open" and (names := _opened.get()) is not None:
            name, _, flags = arguments
            if not isinstance(name, int) and not flags & os.O_WRONLY:
                names.append(name)

    sys.addaudithook(hook)
