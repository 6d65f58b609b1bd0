"""How a recording was made, as its samples, its labels, its sidecars and its header tell it."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import mne
import numpy as np
from numpy.typing import NDArray

from core.io.channels.names import EARS, electrodes_in, reference_in_name
from core.io.tables import is_missing
from core.model.recordings import Position
from core.wording import tidy

AVERAGE, LINKED = "average", "linked ears"
USUAL_SITES = ("Cz", "FCz", "CPz", "Fz", "Pz", "AFz", "Fpz", "TP9", "TP10", *EARS)
EAR_PAIRS = (("A1", "A2"), ("M1", "M2"), ("TP9", "TP10"))
# A reference leaves at least these correlations: between channels, and of size with distance.
SHARED, GROWTH, FEWEST_TO_TELL = 0.2, 0.5, 12

_HERTZ = re.compile(r"\d+(?:[.,]\d+)?")

Facts = dict[str, str | float]
Pieces = NDArray[np.float64]


def said_by_reader(info: mne.Info) -> dict[str, Any]:
    """Return what a reader found in the header, and MNE has no place for."""
    return info["temp"] if isinstance(info.get("temp"), dict) else {}


def stated_facts(
    info: mne.Info,
    channels: Sequence[str],
    fields: Mapping[str, Any],
    columns: Mapping[str, Mapping[str, str]],
) -> Facts:
    """Return what is said of these `channels`, and leave out what is not said.

    `fields` are those of eeg.json, and `columns` those of channels.tsv, by the file's own names.
    """
    header = said_by_reader(info)

    def of_channels(value: Any) -> list[Any]:
        cells = [value.get(own) for own in channels] if isinstance(value, Mapping) else [value]
        return [cell for cell in cells if cell is not None and not is_missing(str(cell))]

    def usual(value: Any) -> Any:
        return next(iter(Counter(of_channels(value)).most_common(1)), [None])[0]

    spellings = {own: columns.get("name", {}).get(own, own) for own in channels}
    labels = {own: reference_in_name(own) or reference_in_name(s) for own, s in spellings.items()}
    labels = labels if 2 * len(of_channels(labels)) > len(channels) else {}
    said = (labels, columns.get("reference"), fields.get("EEGReference"), header.get("reference"))
    references = [name for each in said if (name := _shared_reference(of_channels(each)))]
    # The standard swapped the meanings of these two columns, so only their order can be trusted.
    cutoffs = sorted(_numbers(usual(columns.get(name)) for name in ("lowcutoff", "highcutoff")))
    filters = [fields.get("HardwareFilters"), fields.get("SoftwareFilters")]
    own = {
        key: usual(header[key]) if key in header else info[key] for key in ("highpass", "lowpass")
    }
    highpass = [*_numbers([own["highpass"]]), *(hz for hz in cutoffs[:1] if hz < 10)]
    lowpass = [*_numbers([own["lowpass"]]), *(hz for hz in cutoffs[-1:] if hz >= 10)]
    for kind, hertz in _cutoffs(filters):
        (highpass if kind == "high" else lowpass).append(hertz)
    maker = [usual(fields.get(key)) for key in ("Manufacturer", "ManufacturersModelName")]
    stored = [(info["device_info"] or {}).get(key) for key in ("type", "model")]
    found = {
        "reference": min(references, key=lambda name: name == "common", default=None),
        "highpass": max(highpass, default=None),
        "lowpass": min((hz for hz in lowpass if 0 < hz < 0.499 * info["sfreq"]), default=None),
        "device": _words(maker) or _words([header.get("device")]) or _words(stored),
        "mains": next(iter(_numbers([fields.get("PowerLineFrequency"), info["line_freq"]])), None),
    }
    # Formats store a cutoff at different precisions, which is no difference between recordings.
    return {k: v if isinstance(v, str) else float(f"{v:.3g}") for k, v in found.items() if v}


def _words(parts: Iterable[Any]) -> str:
    return tidy(" ".join(str(part) for part in parts if part))[:80]


def _numbers(values: Iterable[Any]) -> list[float]:
    found = (_HERTZ.match(str(value).strip()) for value in values)
    return [float(each[0].replace(",", ".")) for each in found if each]


def _cutoffs(filters: Any, path: str = "") -> Iterator[tuple[str, float]]:
    """Yield "high" or "low", and the Hz, for each pass filter. BIDS leaves their layout free."""
    if isinstance(filters, Mapping):
        for key, value in filters.items():
            yield from _cutoffs(value, f"{path}/{re.sub('[^a-z]', '', str(key).lower())}")
        return
    if isinstance(filters, list) and not path:
        for each in filters:
            yield from _cutoffs(each)
        return
    last = path.rpartition("/")[2]
    is_cutoff = re.search("cut|freq|hz|pass$|filter$", last) and not re.search(
        "roll|order|width", last
    )
    if is_cutoff and (kind := re.findall("(high|low|band)pass", path)):
        hertz = [float(each.replace(",", ".")) for each in _HERTZ.findall(str(filters))]
        if kind[-1] != "band":
            yield from ((kind[-1], each) for each in hertz[:1])
        else:
            yield from (("high" if each < 10 else "low", each) for each in hertz[:2])


def _shared_reference(texts: Sequence[Any]) -> str | None:
    """Return one name for the reference of most channels."""
    names = Counter(filter(None, (reference_named(str(text)) for text in texts)))
    if len(names) > 1 and names.keys() <= {*EARS, AVERAGE, LINKED}:
        return "ipsilateral ears"
    return names.most_common(1)[0][0] if names else None


def reference_named(text: str) -> str | None:
    """Return one spelling for a reference, however a label or a sidecar words it."""
    words = re.split(r"\b(ground|gnd)", tidy(text).casefold())[0].strip()
    sites = sorted(electrodes_in(words))
    is_paired = re.search(r"linked|both|bilateral|average|mean|mastoids|ear ?(lobe)?s\b", words)
    if words in ("le", "a12", "aa", "lm") or any(set(pair) <= set(sites) for pair in EAR_PAIRS):
        return LINKED
    if re.search(r"\bcms", words):
        return "CMS"
    if sites:
        return "+".join(sites)
    if is_paired and re.search(r"mastoid|\bear", words):
        return LINKED
    if re.fullmatch(r"ar|av[ge]?|car|averef", words) or "average" in words:
        return AVERAGE
    if re.search("vertex|vref", words):
        return "Cz"
    if side := re.search(r"(left|right) (mastoid|ear)", words):
        return ("M" if side[2] == "mastoid" else "A") + ("1" if side[1] == "left" else "2")
    if re.fullmatch(r"ref\d?|reference|common|org", words):
        return "common"
    return None if words in ("", "unknown", "none") else words[:40]


def sums_to_zero(pieces: Pieces) -> bool:
    """Say whether channels, in (piece, channel, sample), are against their own average."""
    return pieces.shape[1] > 1 and bool(pieces.mean(axis=1).std() < 1e-3 * pieces.std())


def measured_reference(channels: Sequence[str], pieces: Pieces) -> str | None:
    """Return the reference that the samples of the working `channels` give away."""
    for pair in EAR_PAIRS:
        if set(pair) <= set(channels) and sums_to_zero(pieces[:, [*map(channels.index, pair)]]):
            return LINKED
    return AVERAGE if sums_to_zero(pieces) else None


def find_flat_reference(
    zero: Sequence[str],
    channels: Sequence[str],
    pieces: Pieces,
    positions: Mapping[str, Position],
    named: Sequence[str],
    rereferenced: bool,
) -> str | None:
    """Tell the reference from dead electrodes, among the channels that are all `zero`.

    `pieces` are of the working `channels`. `named` are the electrodes that the file or the user
    calls a reference, and `rereferenced` says whether MNE has set one.
    """
    if sums_to_zero(pieces):  # after an average reference, no electrode is zero unless it failed
        return None
    for found in (
        [name for name in zero if name in named],
        [name for name in zero if name in USUAL_SITES],
        # A HydroCel net's vertex comes last, however an export numbers the channels.
        [name for name in zero if not positions and re.search(r"(?<!\d)0*(129|257)$", name)],
        list(zero) if rereferenced else [],
        [name for name in zero if _acts_as_reference(name, channels, pieces, positions)],
    ):
        if len(found) == 1:
            return found[0]
    return None


def _acts_as_reference(
    name: str, channels: Sequence[str], pieces: Pieces, positions: Mapping[str, Position]
) -> bool:
    """A reference is in every other channel, and channels grow louder with distance from it."""
    if len(channels) < FEWEST_TO_TELL or name not in positions:
        return False
    sizes = pieces.std(axis=-1, keepdims=True)
    common = (pieces / np.maximum(sizes, np.finfo(float).tiny)).mean(axis=1).var(axis=-1)
    shared = (len(channels) * np.median(common) - 1) / (len(channels) - 1)
    placed = [at for at, each in enumerate(channels) if each in positions]
    away = [math.dist(positions[channels[at]], positions[name]) for at in placed]
    growth = (
        np.corrcoef(away, np.median(sizes[:, placed, 0], axis=0))[0, 1] if shared > SHARED else 0
    )
    return bool(growth > GROWTH)
