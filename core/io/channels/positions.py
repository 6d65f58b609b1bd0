"""Where electrodes sit: built-in caps, the user's own file, lobes and even subsets."""

import re
import tempfile
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from core.errors import SynchrostateError, suggest, warn
from core.io.channels.names import canonical_name, lobe_by_name, mostly_standard
from core.io.limits import MAX_TABLE_BYTES, check_size
from core.io.paths import named_file
from core.io.settings import DataSettings
from core.io.tables import header_row, is_missing, parse_numbers, read_rows
from core.model.recordings import Position
from core.text import read_text
from core.wording import folded

if TYPE_CHECKING:
    import mne

STANDARD = "colin27_1005"
FORMER_NAMES = {"standard_1005": STANDARD, "standard_1020": "colin27_1020"}
HYDROCEL = {
    32: "GSN-HydroCel-32",
    64: "GSN-HydroCel-65_1.0",
    128: "GSN-HydroCel-129",
    256: "GSN-HydroCel-257",
}
BIOSEMI = {"D": "biosemi128", "E": "biosemi160", "H": "biosemi256"}
HEAD_RADIUS = 0.095
# Correlations between two caps' positions. A turn of 25° costs about 0.06.
GOOD_FIT, POOR_FIT, TURNED = 0.85, 0.7, 0.06
HEAD_CENTRE = (0.0, 0.0, 0.04)


def stored_positions(info: "mne.Info") -> dict[str, Position]:
    """Return the positions in `info` by the file's spelling, scaled to a head if need be."""
    points = {
        channel["ch_name"]: channel["loc"][:3]
        for channel in info["chs"]
        if np.isfinite(channel["loc"][:3]).all() and channel["loc"][:3].any()
    }
    if len({tuple(point) for point in points.values()}) < 2:
        return {}
    radius = np.median(np.linalg.norm(list(points.values()), axis=1))
    scale = 1 if 0.04 < radius < 0.2 else HEAD_RADIUS / radius
    return {
        name: (float(x * scale), float(y * scale), float(z * scale))
        for name, (x, y, z) in points.items()
    }


@cache
def builtin_positions(name: str) -> dict[str, Position]:
    import mne

    return _in_head_frame(mne.channels.make_standard_montage(name))


def recognise_cap(names: list[str]) -> str | None:
    """Return the built-in montage that these canonical names belong to, if they tell."""
    if mostly_standard(names):
        return STANDARD
    banks = {name[0] for name in names if re.fullmatch(r"[A-H]\d+", name)}
    if banks >= set("ABCD") and max(banks) in BIOSEMI:
        cap = BIOSEMI[max(banks)]
        sites = builtin_positions(cap)
        return cap if len(sites.keys() & names) > 0.8 * len(sites) else None
    numbers = [int(name[1:]) for name in names if re.fullmatch(r"E\d+", name)]
    if 2 * len(numbers) > len(names):
        for size, cap in HYDROCEL.items():
            if 0.95 * size <= max(numbers) <= size + 1:
                return cap
    return None


def user_positions(montage: str, data: DataSettings) -> dict[str, Position]:
    """Return the positions that `data.montage` names, by canonical name."""
    import mne

    builtin = {name: name for name in mne.channels.get_builtin_montages()} | FORMER_NAMES
    for name, current in builtin.items():
        if folded(name) == folded(montage):
            return builtin_positions(current)
    path = named_file(montage, data)
    if path is None:
        raise SynchrostateError(
            f"data.montage={montage} is neither a file nor a built-in montage. "
            f"{suggest(montage, mne.channels.get_builtin_montages())}"
        )
    check_size(path, MAX_TABLE_BYTES)
    try:
        is_table = path.suffix.lower() in (".csv", ".tsv", ".xlsx")
        given = _in_head_frame(_read_table(path) if is_table else _read_with_mne(path))
        return oriented(given, f"The positions in {path.name}")
    except SynchrostateError:
        raise
    except Exception as error:
        raise SynchrostateError(
            f"{path.name} cannot be read as a montage ({error}). "
            "Give data.montage a table with the columns name, x, y and z."
        ) from error


def _read_with_mne(path: Path) -> "mne.channels.DigMontage":
    import mne

    if path.suffix.lower() == ".fif":
        return mne.channels.read_dig_fif(path)
    if path.suffix.lower() == ".bvef":  # XML declares its own encoding
        return mne.channels.read_custom_montage(path)
    with tempfile.TemporaryDirectory() as folder:
        clean = Path(folder, f"montage{path.suffix.lower()}")
        lines = filter(None, map(str.strip, read_text(path).split("\n")))
        clean.write_text("\n".join(lines) + "\n", encoding="utf-8")
        return mne.channels.read_custom_montage(clean)


def _read_table(path: Path) -> "mne.channels.DigMontage":
    import mne

    rows = read_rows(path)
    if (start := header_row(rows, "xyz")) is None:
        raise ValueError("no row names the columns x, y and z")
    axes = [[folded(cell).lstrip("#") for cell in rows[start]].index(axis) for axis in "xyz"]
    body = rows[start + 1 :]
    others = [column for column in range(len(rows[start])) if column not in axes]
    if not others or not body:
        raise ValueError("it names no electrodes")
    label = max(others, key=lambda column: sum(row[column][:1].isalpha() for row in body))
    cells = [row[axis] for row in body for axis in axes]
    numbers = parse_numbers(cells)
    for cell, number in zip(cells, numbers, strict=True):
        if number is None and not is_missing(cell) and any(map(str.isdigit, cell)):
            raise ValueError(f"{cell} is not a plain number")
    points = np.array(numbers, dtype=float).reshape(-1, 3)
    located = {
        row[label]: point
        for row, point in zip(body, points, strict=True)
        if np.isfinite(point).all()
    }
    return mne.channels.make_dig_montage(located, coord_frame="head")


def _in_head_frame(montage: "mne.channels.DigMontage") -> dict[str, Position]:
    import mne

    info = mne.create_info(montage.ch_names, 1.0, "eeg")
    info.set_montage(montage, verbose="error")
    positions = {canonical_name(name): point for name, point in stored_positions(info).items()}
    if not positions:
        raise ValueError("it places fewer than 2 electrodes")
    return positions


def oriented(positions: dict[str, Position], whose: str) -> dict[str, Position]:
    """Turn back positions whose axes are turned or mirrored, which the names give away.

    Raise a ValueError if no turn brings 10-05 names near their sites.
    """
    cap = recognise_cap(list(positions))
    usual = builtin_positions(cap) if cap else {}
    names = [name for name in positions if name in usual]
    if len(names) < 2:
        return positions
    own, wanted = (np.array([each[name] for name in names]) for each in (positions, usual))
    shared = (own - own.mean(axis=0)).T @ (wanted - wanted.mean(axis=0))
    scale = len(names) * np.sqrt(own.var(axis=0).sum() * wanted.var(axis=0).sum())
    left, strengths, right = np.linalg.svd(shared / max(scale, 1e-12))
    # The correlation with the usual cap: as the positions are, and after the best turn.
    now, best = np.trace(shared) / max(scale, 1e-12), strengths.sum()
    if best > GOOD_FIT and now < best - TURNED and len(names) > 3:
        warn(
            f"{whose} are turned or mirrored, as the channels' names show, and were turned back. "
            "In the file, x should point to the right ear, y to the nose and z up."
        )
        points = (np.array(list(positions.values())) - own.mean(axis=0)) @ left @ right
        points += wanted.mean(axis=0)
        return dict(zip(positions, map(tuple, points.tolist()), strict=True))
    if cap == STANDARD and now < POOR_FIT:  # other caps' names may only be an amplifier's numbers
        raise ValueError("x must point to the right ear, y to the nose and z up")
    return positions


def head_centre(points: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return the centre of the sphere that fits best, or the usual one if points cannot tell."""
    design = np.column_stack([2 * points, np.full(len(points), 0.1)])
    solution, _, rank, _ = np.linalg.lstsq(design, (points**2).sum(axis=1), rcond=0.01)
    return solution[:3] if rank == 4 else np.array(HEAD_CENTRE)


def find_lobes(channels: list[str], positions: Mapping[str, Position]) -> dict[str, str]:
    """Return each channel's lobe, by its 10-05 name or else by its position."""
    lobes: dict[str, str] = {}
    if positions:
        points = np.array(list(positions.values()))
        lobes = dict(zip(positions, map(_lobe_at, points - head_centre(points)), strict=True))
    if mostly_standard(channels):
        lobes |= {name: lobe for name in channels if (lobe := lobe_by_name(name))}
    return {name: lobes[name] for name in channels if name in lobes}


def _lobe_at(point: NDArray[np.float64]) -> str:
    # The borders run between the rows of the 10-10 system, so that both rules agree.
    right, front, up = point / np.linalg.norm(point)
    if front > 0.45:
        return "frontal"
    if front < -0.8:
        return "occipital"
    if up < 0.2 and abs(right) > 0.75 * np.hypot(right, front):
        return "temporal"
    return "parietal" if front < -0.2 else "central"


def spread_evenly(channels: list[str], positions: Mapping[str, Position], count: int) -> list[str]:
    """Start at the top of the head, and keep adding the channel furthest from those chosen."""
    if not positions:
        return [channels[round(index)] for index in np.linspace(0, len(channels) - 1, count)]
    points = np.array([positions[name] for name in channels])
    chosen = [int(points[:, 2].argmax())]
    nearest = np.full(len(points), np.inf)
    while len(chosen) < count:
        nearest = np.minimum(nearest, np.linalg.norm(points - points[chosen[-1]], axis=1))
        nearest[chosen] = -1
        chosen.append(int(nearest.argmax()))
    return [channels[index] for index in sorted(chosen)]


def eeg_info(
    names: Sequence[str], sfreq: float, positions: Mapping[str, Position], kind: str = "eeg"
) -> "mne.Info":
    """Return an Info, with a montage if every channel has a position."""
    import mne

    info = mne.create_info(list(names), sfreq, kind)
    if all(name in positions for name in names):
        places = {name: positions[name] for name in names}
        info.set_montage(mne.channels.make_dig_montage(places, coord_frame="head"), verbose="error")
    return info
