"""What a channel's label says: its usual spelling, its kind, its lobe and its unit."""

import math
import re
from functools import lru_cache

from core.errors import SynchrostateError, note, warn
from core.wording import tidy

ROWS_BY_LOBE = {
    "frontal": ("Fp", "AFp", "AF", "AFF", "F", "FFC", "FFT"),
    "central": ("FC", "FCC", "C", "CCP"),
    "temporal": ("FT", "FTT", "T", "TTP", "TP", "TPP"),
    "parietal": ("CP", "CPP", "P", "PPO"),
    "occipital": ("PO", "POO", "O", "OI", "I"),
}
# T5 and T6 are posterior temporal sites, whatever their newer names suggest.
TEMPORAL_BY_TRADITION = ("P7", "P8", "P9", "P10")
OLD_NAMES = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8", "O9": "I1", "O10": "I2"}
EARS = ("A1", "A2", "M1", "M2")

_ROWS = {row.casefold(): (row, lobe) for lobe, rows in ROWS_BY_LOBE.items() for row in rows}
_SITE = re.compile(rf"({'|'.join(_ROWS)})(z|10|[1-9])(h?)", re.IGNORECASE | re.ASCII)
_NUMBERED = re.compile(r"([a-hm])0*([1-9]\d*)", re.IGNORECASE | re.ASCII)
_TYPE = re.compile(r"^eeg[\s_:.-]*(?=[a-z])|^raw_(?=[a-z]+\d)|[\s_-]eeg$", re.IGNORECASE)
_UNIT = re.compile(r"\s*[(\[]([uµμmn]?v)[)\]]$", re.IGNORECASE)
_REFERENCE = re.compile(
    r"(?<=\w)\s*[-_:/ ]\s*"
    r"(ref\d?|le|re|ar|av|avg|ave|car|cle|aa|org|lm|a12|[am][12]([-+/ ]?[am][12])?)$",
    re.IGNORECASE,
)
_AS_REFERENCE = re.compile(r"(\w+) ?\(ref\w*\)|ref(?:erence)?[ _(:]+(\w+)\)?", re.IGNORECASE)
_TRIGGER = re.compile(r"(status|triggers?|trig|markers?|events?|stim?)[\s_]*\d*", re.IGNORECASE)
_NOT_SCALP = re.compile(
    r"eog|ecg|ekg|emg|exg(?! channel)|gsr|resp|pleth|spo2|sao2|pulse|photic|trigger|status"
    r"|marker|event|annotation|accel|gyro|ergo|mastoid|battery|counter|timestamp|^[hv]eo"
    r"|(?<![a-z])(ear|earlobe|nose)(?![a-z])"
    r"|^(sti|stim|trig|aux|bip|misc|dc|erg|temp|eda|ppg|acc|chin|loc|roc|ref|gnd|cms|drl|time"
    r"|sample|index|epoch|label|class)s?(?![a-z])"
    # The housekeeping of Emotiv, OpenBCI and Muse headsets.
    r"|^(cq|eq|hsi|pow|mot|pm|fe|mc|delta|theta|alpha|beta|gamma|interpolated|sync|raw_?cq"
    r"|analog|digital|other|not used|left aux|right aux|headbandon|mellow|concentration|optics"
    r"|elements|unnamed)(?![a-z])|quality|impedance",
    re.IGNORECASE,
)
VOLTS = {"V": 1.0, "mV": 1e-3, "µV": 1e-6, "nV": 1e-9}
TYPICAL = 1e-5
BELIEVABLE = (5e-8, 2e-3)
_PREFIXES = {"": "V", "m": "mV", "milli": "mV", "n": "nV", "nano": "nV"}
_PREFIXES |= dict.fromkeys(("u", "μ", "micro", "mu"), "µV")


@lru_cache(maxsize=4096)
def canonical_name(spelling: str) -> str:
    """Return the 10-05 spelling: "EEG FP1-REF" is Fp1, and T3 is T7. Others change little."""
    name = tidy(spelling).strip(" .'\"")
    name = _TYPE.sub("", _UNIT.sub("", name))
    if name.casefold() in ("vref", "vertex", "vertex reference"):
        return "Cz"
    if marked := _AS_REFERENCE.fullmatch(name):
        return _electrode(marked[1] or marked[2]) or name
    for candidate in (name, _REFERENCE.sub("", name)):
        if electrode := _electrode(candidate):
            return electrode
    ends = [_electrode(end.strip()) for end in name.split("-")]
    return "-".join(filter(None, ends)) if all(ends) else name


def _electrode(name: str) -> str | None:
    if site := _SITE.fullmatch(name):
        spelt = _ROWS[site[1].casefold()][0] + (site[2] + site[3]).lower()
        return OLD_NAMES.get(spelt, spelt)
    if numbered := _NUMBERED.fullmatch(name):
        return numbered[1].upper() + numbered[2]
    return None


def electrodes_in(text: str) -> set[str]:
    """Return the canonical names of the electrodes that a text mentions."""
    return set(filter(None, map(_electrode, re.findall(r"[^\W_]+", text))))


@lru_cache(maxsize=4096)
def reference_in_name(spelling: str) -> str | None:
    """Return the LE of "EEG Fp1-LE" or the Cz of "Fp1-Cz", if there is one."""
    name = _TYPE.sub("", _UNIT.sub("", tidy(spelling).strip(" .'\"")))
    if (ending := _REFERENCE.search(name)) and _electrode(name[: ending.start()]):
        return re.sub(r"(?<=\d)[-+/ ]?(?=\D)", "+", ending[1])
    return name.partition("-")[2].strip() if is_bipolar(canonical_name(name)) else None


def is_standard(name: str) -> bool:
    """Say whether a canonical name is a site of the 10-05 system."""
    return _SITE.fullmatch(name) is not None


def mostly_standard(names: list[str]) -> bool:
    """Say whether a cap uses 10-05 names. BioSemi's C3 and F4 are elsewhere on the head."""
    return 2 * sum(map(is_standard, names)) > len(names)


def is_bipolar(name: str) -> bool:
    """Say whether a canonical name is that of the difference between two electrodes."""
    return name.count("-") == 1 and all(map(_electrode, name.split("-")))


def unit_in_name(spelling: str) -> str:
    """Return the mV of "Cz (mV)", or nothing."""
    found = _UNIT.search(tidy(spelling))
    return found[1] if found else ""


def is_other_sensor(spelling: str) -> bool:
    """Say whether a name belongs to something that is not EEG, such as an eye or trigger lead."""
    is_site = is_standard(canonical_name(spelling))
    return not is_site and _NOT_SCALP.search(_TYPE.sub("", tidy(spelling))) is not None


def is_trigger_name(name: str) -> bool:
    """Say whether a channel's `name` is one that trigger channels have, such as ``Status``.

    Parameters
    ----------
    name : str
        As the file spells it.

    Returns
    -------
    bool
    """
    return _TRIGGER.fullmatch(name.strip()) is not None


def lobe_by_name(name: str) -> str | None:
    if name in TEMPORAL_BY_TRADITION:
        return "temporal"
    site = _SITE.fullmatch(name)
    return _ROWS[site[1].casefold()][1] if site else None


def known_unit(unit: str) -> float | None:
    """Return the volts in a `unit`, however it is spelt, or None if it is not one of volts.

    Parameters
    ----------
    unit : str
        Such as ``uV``, ``µV`` or ``microvolts``.

    Returns
    -------
    float or None
    """
    spelling = unit.strip().casefold().removesuffix("s").removesuffix("olt")
    is_known = spelling.endswith("v") and spelling[:-1] in _PREFIXES
    return VOLTS[_PREFIXES[spelling[:-1]]] if is_known else None


def volts_per(unit: str) -> float:
    if (volts := known_unit(unit)) is None:
        raise SynchrostateError(f"data.unit={unit} is not known. Choose from: V, mV, uV, nV.")
    return volts


def scale_to_volts(
    amplitude: float, stated: float | None, hinted: float | None, unit: str | None, file: str
) -> float:
    """Return the factor for signals whose typical deviation, as read, is `amplitude`.

    `stated` is the volts per stored number that the reader has already applied, or None if the
    file names no unit. Then the `hinted` one counts, from a sidecar or a channel's name.
    `data.unit` replaces a stated unit only where it is the more believable, so that one setting
    mends the odd file of a cohort and leaves the others alone.
    """
    if amplitude == 0:
        return 1.0
    if unit is None:
        scale = (hinted or _guess(amplitude, file)) if stated is None else 1.0
    elif stated is None:
        scale = volts_per(unit)
    else:
        asked = volts_per(unit) / stated
        scale = min(asked, 1.0, key=lambda each: abs(math.log(amplitude * each / TYPICAL)))
        if scale != asked:
            note(f"The file's own unit was kept: it is more believable than data.unit={unit}.")
    if not BELIEVABLE[0] < amplitude * scale < BELIEVABLE[1]:
        size = 10.0 ** round(math.log10(amplitude * scale / 1e-6))
        warn(
            f"The signals are of the order of {size:g} µV, and scalp EEG is about 10 µV. "
            "The unit is probably wrong: set data.unit to that of the stored numbers."
        )
    return scale


def _guess(amplitude: float, file: str) -> float:
    if 5e-4 < amplitude < 0.2:
        raise SynchrostateError(
            f"{file} names no unit, and its values (typically {amplitude:.2g}) are neither "
            "plainly volts nor microvolts. Set data.unit to V, mV or uV."
        )
    unit = "V" if amplitude < 0.2 else "µV"
    note(f"The file names no unit, and by their size its values are in {unit}. See data.unit.")
    return VOLTS[unit]
