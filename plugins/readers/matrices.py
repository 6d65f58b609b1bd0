"""Bare matrices, and the text that consumer headsets export."""

from pathlib import Path
from typing import Any

from core import Reader, hookimpl
from core.io.discovery.files import BINARY_MATRICES, TEXT_MATRICES


def read_matrix(
    path: Path,
    *,
    sfreq: float | None = None,
    channel_names: list[str] | None = None,
    span: tuple[float, float] = (0.0, 1.0),
) -> Any:
    from ._matrices.opening import open_matrix

    return open_matrix(path, sfreq, channel_names, span)


@hookimpl
def synchrostate_readers() -> list[Reader]:
    return [
        Reader("matrix", read_matrix, label="a matrix", suffixes=BINARY_MATRICES, unit=None),
        Reader("text", read_matrix, label="a text matrix", suffixes=TEXT_MATRICES, unit=None),
    ]
