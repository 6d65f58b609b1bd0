"""BrainVision: a header that names a file of signals and a file of markers."""

import re
from pathlib import Path
from typing import Any

from core import Reader, hookimpl
from core.toolkits.reading import check_size, known_unit

from ._support import MICROVOLT, checked_part, decoded, named_part, require_lower_case

OVERRIDES = {"DataFile": "data_fname", "MarkerFile": "marker_fname"}


def read_brainvision(path: Path) -> Any:
    import mne

    require_lower_case(path)
    parts = {OVERRIDES[key]: checked_part(path, name) for key, name in _names_in(path).items()}
    for part in parts.values():
        check_size(part)
    return mne.io.read_raw_brainvision(path, overrides=parts)


def _names_in(header: Path) -> dict[str, str]:
    with header.open("rb") as file:
        start = file.read(8192)
    found = re.findall(rb"^(DataFile|MarkerFile) *= *([^\r\n\0]+)", start, re.MULTILINE)
    # The format lets $b stand for the header's own name.
    names = {key.decode(): decoded(name).strip()[:200] for key, name in found}
    return {key: name.replace("$b", header.stem) for key, name in names.items() if name}


def _parts(header: Path) -> list[Path]:
    return [named_part(header, name)[0] for name in _names_in(header).values()]


def _unit(raw: Any, channel: str) -> float:
    return known_unit(raw._orig_units.get(channel, "")) or MICROVOLT


@hookimpl
def synchrostate_readers() -> list[Reader]:
    return [
        Reader(
            "brainvision",
            read_brainvision,
            label="BrainVision",
            suffixes=(".vhdr",),
            parts=(".eeg", ".vmrk"),
            find_parts=_parts,
            unit=_unit,
        )
    ]
