"""Pick a file's scalp channels, name them and place them."""

import re
from collections import Counter
from dataclasses import dataclass

import mne

from core.data.channels import EARS, canonical_name, is_other_sensor, is_standard, mostly_standard
from core.data.files import given_channel_names
from core.data.montage import (
    HYDROCEL,
    STANDARD,
    builtin_positions,
    recognise_cap,
    stored_positions,
    user_positions,
)
from core.data.records import Position
from core.data.settings import DataSettings
from core.data.wording import listed
from core.errors import SynchrostateError, note, warn


@dataclass(frozen=True)
class Scalp:
    """`names` maps the file's spellings to canonical names. All have a position, or none has."""

    names: dict[str, str]
    positions: dict[str, Position]
    left_out: list[str]


def find_scalp(info: mne.Info, file: str, data: DataSettings) -> Scalp:
    spellings = _spellings(info, data)
    kinds = dict(zip(info.ch_names, info.get_channel_types(), strict=True))
    names = _canonical_names(
        {
            own: spelling
            for own, spelling in spellings.items()
            if kinds[own] == "eeg" and not is_other_sensor(spelling)
        }
    )
    if not any(re.fullmatch(r"A([3-9]|\d\d)", name) for name in names.values()):
        # Only on a BioSemi cap are A1 and A2 on the scalp.
        names = {own: name for own, name in names.items() if name not in EARS}
    positions = _find_positions(info, names, file, data)
    if positions:
        names = {own: name for own, name in names.items() if name in positions}
    left_out = [spelling for own, spelling in spellings.items() if own not in names]

    counts = Counter(names.values())
    if repeated := [name for name, count in counts.items() if count > 1]:
        warn(f"More than one channel is named {listed(repeated)}, so none of those was used.")
        names = {own: name for own, name in names.items() if name not in repeated}
    if len(names) < 2:
        raise SynchrostateError(
            f"{file} has {len(names)} usable scalp EEG channel{'' if len(names) == 1 else 's'} "
            f"among {listed(spellings.values())}, and connectivity needs at least 2. "
            "If the names are wrong, set data.channel_names."
        )
    placed = {name: positions[name] for name in names.values() if name in positions}
    return Scalp(names, placed, left_out)


def _spellings(info: mne.Info, data: DataSettings) -> dict[str, str]:
    """Apply `data.channel_names`, unless the file has names that mean something."""
    own = info.ch_names
    given = given_channel_names(data)
    if given is None or given == own:
        return dict(zip(own, own, strict=True))
    eeg = [name for name, kind in zip(own, info.get_channel_types(), strict=True) if kind == "eeg"]
    if mostly_standard([canonical_name(name) for name in eeg if not is_other_sensor(name)]):
        note("The file names its own channels, so data.channel_names was not used for it.")
    elif len(given) in (len(own), len(eeg)):
        renamed = dict(zip(own if len(given) == len(own) else eeg, given, strict=True))
        return {name: renamed.get(name, name) for name in own}
    else:
        warn(f"data.channel_names was not used: it has {len(given)} names for {len(own)} channels.")
    return dict(zip(own, own, strict=True))


def _canonical_names(spellings: dict[str, str]) -> dict[str, str]:
    names = {}
    for own, spelling in spellings.items():
        # MNE numbers the channels that share a label.
        unnumbered = canonical_name(re.sub(r"-\d$", "", spelling))
        names[own] = unnumbered if is_standard(unnumbered) else canonical_name(spelling)
    pairs = {own: name.split("-") for own, name in names.items() if name.count("-") == 1}
    seconds = Counter(second for first, second in pairs.values() if is_standard(first))
    for second, count in seconds.items():
        if count > 1 and count > 0.75 * len(names):  # a shared reference, not a bipolar chain
            names |= {own: ends[0] for own, ends in pairs.items() if ends[1] == second}
    numbers = [int(name[1:]) for name in names.values() if re.fullmatch(r"E\d+", name)]
    last = max(numbers, default=0)
    if last - 1 in HYDROCEL and len(numbers) > 0.8 * last and "Cz" not in names.values():
        # A HydroCel net's vertex is sometimes numbered after the rest.
        names = {own: "Cz" if name == f"E{last}" else name for own, name in names.items()}
    return names


def _find_positions(
    info: mne.Info, names: dict[str, str], file: str, data: DataSettings
) -> dict[str, Position]:
    wanted = list(names.values())
    cap = recognise_cap(wanted)
    fallback = builtin_positions(cap) if cap else {}
    if data.montage is not None:
        given = user_positions(data.montage, data)
        if 2 * sum(name in given for name in wanted) < min(len(wanted), len(given) + 1):
            raise SynchrostateError(
                f"{file} has the channels {listed(wanted, 5)}, but data.montage places "
                f"{listed(given, 5)}. Choose the montage of its cap, or set data.channel_names."
            )
        return (fallback if cap == STANDARD else {}) | given
    stored = {names[own]: point for own, point in stored_positions(info).items() if own in names}
    if 2 * len(stored) > len(wanted):
        return fallback | stored
    if cap not in (None, STANDARD):
        note(f"By their names, channels were placed as on {cap}. For another, set data.montage.")
    return fallback
