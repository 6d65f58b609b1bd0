"""Bring signals to volts, and notice a unit that cannot be right."""

import math

from core.errors import SynchrostateError, note, warn

VOLTS = {"V": 1.0, "mV": 1e-3, "µV": 1e-6, "nV": 1e-9}
TYPICAL = 1e-5
BELIEVABLE = (5e-8, 2e-3)
_PREFIXES = {"": "V", "m": "mV", "milli": "mV", "n": "nV", "nano": "nV"}
_PREFIXES |= dict.fromkeys(("u", "μ", "micro", "mu"), "µV")


def known_unit(unit: str) -> float | None:
    """Return the volts in a unit, however it is spelt, or None if it is not one of volts."""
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
