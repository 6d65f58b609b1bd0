"""Neuroscan's continuous .cnt files."""

from pathlib import Path
from typing import Any

from core import Reader, hookimpl

from ._support import MICROVOLT


def read_neuroscan(path: Path) -> Any:
    from ._neuroscan import open_cnt

    return open_cnt(path)


@hookimpl
def synchrostate_readers() -> list[Reader]:
    return [
        Reader(
            "neuroscan", read_neuroscan, label="Neuroscan CNT", suffixes=(".cnt",), unit=MICROVOLT
        )
    ]
