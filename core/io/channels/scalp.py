"""Pick a file's scalp channels, name them, place them, and find their reference."""

import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import mne

from core.errors import SynchrostateError, note, suggest, warn
from core.io.channels.names import (
    EARS,
    canonical_name,
    is_bipolar,
    is_other_sensor,
    is_standard,
    mostly_standard,
)
from core.io.channels.positions import (
    HYDROCEL,
    STANDARD,
    builtin_positions,
    oriented,
    recognise_cap,
    stored_positions,
    user_positions,
)
from core.io.paths import given_channel_names
from core.io.settings import DataSettings
from core.model.recordings import Derivation, Position
from core.wording import folded, listed

_BARE_REFERENCE = re.compile(r"(eeg)?([cv]?ref(erence)?(electrode|channel)?\d?|e1001)(eeg)?")


@dataclass(frozen=True)
class Scalp:
    """`names` maps the file's spellings to canonical names. All have a position, or none has.

    `references` does the same for other channels, which are needed only as the new reference.
    """

    names: dict[str, str]
    positions: dict[str, Position]
    left_out: list[str]
    derivation: Derivation
    references: dict[str, str]


def find_scalp(
    info: mne.Info,
    file: str,
    data: DataSettings,
    renamed: Mapping[str, str] | None = None,
    references: Sequence[str] = (),
    recorded_against: str = "",
) -> Scalp:
    """`renamed` are a sidecar's names for the channels, and `references` must be found too.

    `recorded_against` is the recording's reference, if the file names one.
    """
    kinds = dict(zip(info.ch_names, info.get_channel_types(), strict=True))
    spellings = _spellings({own: (renamed or {}).get(own, own) for own in kinds}, kinds, data)
    electrodes = _canonical_names(_electrodes(spellings, kinds))
    names = electrodes = _with_reference(electrodes, spellings, recorded_against)
    if data.channels:
        names = _pick(data.channels, names, spellings, file)
    elif not any(re.fullmatch(r"A([3-9]|\d\d)", name) for name in names.values()):
        # Only on a BioSemi cap are A1 and A2 on the scalp.
        names = {own: name for own, name in names.items() if name not in EARS}
    # A cap is known by all its names, of which the user may have picked a few.
    positions = _find_positions(info, electrodes | names if data.channels else names, file, data)
    unplaced = [name for name in names.values() if name not in positions]
    if positions and unplaced and data.channels:
        note(
            f"{listed(unplaced)} of data.channels has no known position, so no positions are used."
        )
        positions = {}
    elif positions:
        names = {own: name for own, name in names.items() if name in positions}

    counts = Counter(names.values())
    extra = _references(references, names, spellings, file)
    unused = (spelling for own, spelling in spellings.items() if own not in names | extra)
    left_out = [] if data.channels else list(unused)
    if repeated := [name for name, count in counts.items() if count > 1]:
        warn(f"More than one channel is named {listed(repeated)}, so none of those was used.")
        names = {own: name for own, name in names.items() if name not in repeated}
    if len(names) < 2:
        raise SynchrostateError(
            f"{file} has {len(names)} usable scalp EEG channel{'' if len(names) == 1 else 's'} "
            f"among {listed(spellings.values())}, and connectivity needs at least 2. "
            "Name the EEG channels in data.channels, or if the names are wrong, set "
            "data.channel_names."
        )
    placed = {name: positions[name] for name in names.values() if name in positions}
    return Scalp(names, placed, left_out, _derivation(names, kinds), extra)


def _electrodes(spellings: dict[str, str], kinds: dict[str, str]) -> dict[str, str]:
    return {
        own: spelling
        for own, spelling in spellings.items()
        if kinds[own] in ("eeg", "csd") and not is_other_sensor(spelling)
    }


def _derivation(names: dict[str, str], kinds: dict[str, str]) -> Derivation:
    if any(kinds[own] == "csd" for own in names):
        return "laplacian"
    return "bipolar" if 2 * sum(map(is_bipolar, names.values())) > len(names) else "referential"


def _find(wanted: str, names: dict[str, str], spellings: dict[str, str]) -> str | None:
    """Return the file's own name for a channel, in whichever spelling the user gave it."""
    key = folded(canonical_name(wanted))
    usual = {own: names.get(own, canonical_name(each)) for own, each in spellings.items()}
    exact = (own for own, spelling in spellings.items() if spelling == wanted)
    return next(exact, next((own for own in usual if folded(usual[own]) == key), None))


def _pick(
    wanted: Sequence[str], names: dict[str, str], spellings: dict[str, str], file: str
) -> dict[str, str]:
    """Take the channels that the user names, whatever their type. One recording may lack some."""
    found = {name: _find(name, names, spellings) for name in wanted}
    if absent := [name for name, own in found.items() if own is None]:
        lacks = f"{listed(absent)} of data.channels. {suggest(absent[0], spellings.values())}"
        if len(found) - len(absent) < 2:
            raise SynchrostateError(f"{file} lacks {lacks}")
        warn(f"The file lacks {lacks}")
    return {own: names.get(own, canonical_name(spellings[own])) for own in found.values() if own}


def _references(
    wanted: Sequence[str], names: dict[str, str], spellings: dict[str, str], file: str
) -> dict[str, str]:
    extra = {}
    for name in wanted:
        if (own := _find(name, names, spellings)) is None:
            raise SynchrostateError(
                f"{file} has no channel {name} (preprocess.reference). "
                f"{suggest(name, spellings.values())}"
            )
        if own not in names:
            extra[own] = canonical_name(name)
    return extra


def _spellings(own: dict[str, str], kinds: dict[str, str], data: DataSettings) -> dict[str, str]:
    """Apply `data.channel_names`, unless the file has names that mean something."""
    given = given_channel_names(data)
    if given is None or given == list(own.values()):
        return own
    electrodes = _electrodes(own, kinds)
    if mostly_standard([canonical_name(name) for name in electrodes.values()]):
        note("The file names its own channels, so data.channel_names was not used for it.")
        return own
    for channels in (own, [name for name in own if kinds[name] == "eeg"], electrodes):
        if len(channels) == len(given):
            return own | dict(zip(channels, given, strict=True))
    warn(
        f"data.channel_names was not used: it has {len(given)} names, and the file has "
        f"{len(own)} channels, of which {len(electrodes)} seem to be EEG."
    )
    return own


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
    return names


def _with_reference(names: dict[str, str], spellings: dict[str, str], site: str) -> dict[str, str]:
    """Give its site to a reference that is only called REF, or is numbered after the rest."""
    bare = [own for own, each in spellings.items() if _BARE_REFERENCE.fullmatch(folded(each))]
    others = {own: name for own, name in names.items() if own not in bare}
    for size, net in HYDROCEL.items():
        if recognise_cap(list(others.values())) == net:
            last = [own for own, name in others.items() if name == f"E{size + 1}"]
            numbered = sum(bool(re.fullmatch(r"E\d+", name)) for name in others.values())
            site, bare = "Cz", last if last and numbered > 0.8 * size else bare
    if len(bare) != 1 or not is_standard(site) or site in names.values():
        return names
    return {own: names.get(own, "") for own in spellings if own in {*names, *bare}} | {
        bare[0]: site
    }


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
        try:
            return fallback | oriented(stored, "The file's electrode positions")
        except ValueError:
            warn(
                "The file's electrode positions do not fit the channels' names, so the usual "
                "positions of those names were used. If the names are wrong, mend them."
            )
    if cap not in (None, STANDARD):
        note(f"By their names, channels were placed as on {cap}. For another, set data.montage.")
    return fallback


def mention_projectors(info: mne.Info, channels: Collection[str]) -> None:
    waiting = [
        projector["desc"]
        for projector in info["projs"]
        if not projector["active"] and not set(channels).isdisjoint(projector["data"]["col_names"])
    ]
    if waiting:
        note(
            f"The file has projectors that were never applied ({listed(waiting, 3)}), and they "
            "were not applied here. To use them, call apply_proj() in MNE and save the file again."
        )
