"""How each recording was made, and whether that can reach the features."""

from collections import Counter
from collections.abc import Collection, Mapping
from typing import Any

from core.errors import SynchrostateError, warn
from core.io.settings import PreprocessSettings
from core.io.signals.defects import MAINS, PASSBAND
from core.model.recordings import Inspection, Layout, Source
from core.plan import Plan
from core.transforms.settings import Band
from core.wording import counted, listed

Facts = dict[str, str | float]

# The default wavelet's response has fallen to 1 % at about this multiple of its frequency.
REACH = 1.45
# An amplifier's filters are gentle: they still weaken what lies this many times within their edge.
LOWPASS_SLOPE, HIGHPASS_SLOPE = 2, 4
BLINKS_REACH_HZ = 13
UNSTATED = "not stated"
ONE_SYSTEM = "compare recordings of one system"


def facts_of(inspections: Mapping[Source, Inspection], layout: Layout) -> dict[Source, Facts]:
    """Return each source's `recorded_` columns of the design table."""
    stated = {name for each in inspections.values() for name in each.facts}
    found = {}
    for source, each in inspections.items():
        absent = [name for name in layout.channels if name not in each.channels]
        channels = f"{len(each.channels)}{f' without {listed(absent, 4)}' if absent else ''}"
        # Where others state a filter or a reference, silence may hide a difference.
        unsaid: Facts = {"reference": UNSTATED, "highpass": 0.0, "lowpass": each.sfreq / 2}
        facts: Facts = {"rate": round(each.sfreq, 3), "channels": channels}
        facts |= {name: value for name, value in unsaid.items() if name in stated} | each.facts
        facts.pop("mains", None)  # Only a line that is there can do harm.
        if any(other.mains for other in inspections.values()):
            lines = sorted({line if line < 100 else line / 2 for line in each.mains})
            facts["mains"] = f"{listed(f'{line:g}' for line in lines)} Hz" if lines else "none"
        found[source] = {f"recorded_{name}": value for name, value in facts.items()}
    return found


def describe_facts(facts: Collection[Facts], layout: Layout, plan: Plan) -> dict[str, Any]:
    """Return for each column its label, whether it can reach the features, and the remedy."""
    band, preprocess = plan.settings.band, plan.settings.preprocess

    def values(name: str) -> list[Any]:
        return [each[key] for each in facts if (key := f"recorded_{name}") in each]

    lowpass, highpass = min(values("lowpass"), default=1e9), max(values("highpass"), default=0)
    # Each half of the head has its own ear, so no common reference undoes that one.
    two_sided = "ipsilateral ears" in values("reference")
    top = PASSBAND * min(values("rate")) / 2 / REACH
    seen = zip(MAINS, visible_lines(band, preprocess), strict=True)
    heard = " ".join(values("mains"))
    leaking = [f"{x:g}" for x, near in seen if near and f"{x if x < 100 else x / 2:g}" in heard]
    described = {
        "recorded_reference": (
            "the recording reference",
            two_sided or (preprocess.reference is None and layout.derivation == "referential"),
            "export all with one reference" if two_sided else "set preprocess.reference=average",
        ),
        "recorded_rate": (
            "the original sampling rate",
            band.high > top,
            f"keep the band under {top:.0f} Hz",
        ),
        "recorded_highpass": (
            "the hardware's high-pass",
            highpass * HIGHPASS_SLOPE > band.low,
            f"keep the band over {highpass * HIGHPASS_SLOPE:g} Hz",
        ),
        "recorded_lowpass": (
            "the hardware's low-pass",
            lowpass / LOWPASS_SLOPE < band.high,
            f"keep the band under {lowpass / LOWPASS_SLOPE:g} Hz",
        ),
        "recorded_channels": (
            "the set of channels",
            any("without" in each for each in values("channels")),
            "set preprocess.bad_channels=common",
        ),
        "recorded_device": ("the device", True, ONE_SYSTEM),
        "recorded_format": ("the file format", False, ONE_SYSTEM),
        "recorded_mains": (
            "strong mains noise",
            bool(leaking),
            f"set preprocess.notch=[{','.join(leaking)}], or narrow the band",
        ),
        "blinks": ("the rate of blinks", band.low < BLINKS_REACH_HZ, "set steps=[ica]"),
    }
    return {
        column: {"label": label, "matters": bool(matters), "remedy": remedy}
        for column, (label, matters, remedy) in described.items()
        if not column.startswith("recorded_") or any(column in each for each in facts)
    }


def tally(facts: Mapping[Source, Facts], column: str, groups: Mapping[str, str]) -> list[str]:
    """Return each value of a fact with its count, as in "30 Hz in 10 (all asd)"."""
    own = {source: each[column] for source, each in facts.items() if column in each}
    if column.endswith("pass"):
        unsaid = {source: (0, each["recorded_rate"]) for source, each in facts.items()}
        own |= {x: UNSTATED for x, edge in own.items() if round(2 * float(edge), 3) in unsaid[x]}
    said = []
    for value, count in Counter(own.values()).most_common():
        whose = {groups.get(source.subject) for source in own if own[source] == value}
        only = f" (all {whose.pop()})" if len(whose) == 1 < count and None not in whose else ""
        shown = value if isinstance(value, str) else f"{value:g} Hz"
        said.append(f"{shown} in {count}{only}" if count < len(facts) else shown)
    return said


def warn_of_facts(
    facts: Mapping[Source, Facts], described: Mapping[str, Any], groups: Mapping[str, str]
) -> None:
    for column, fact in described.items():
        if fact["matters"] and len(values := tally(facts, column, groups)) > 1:
            warn(
                f"The recordings differ in {fact['label']}: {listed(values, 4)}. That can pass "
                f"for an effect, so {fact['remedy']}."
            )


def describe_bridges(inspections: Mapping[Source, Inspection], layout: Layout) -> dict[str, Any]:
    """Warn of bridged electrodes, and return them as `describe_facts` would, with their names."""
    bridged = [
        f"{source.label} ({listed(map('–'.join, pairs), 3)})"
        for source, each in inspections.items()
        if (pairs := bridges_in(each, layout))
    ]
    if bridged:
        warn(
            f"Electrodes seem bridged in {listed(bridged, 6)}. They give one signal, whose "
            "connectivity is near 1. Leave them out with data.channels or data.bad_channels."
        )
    names = {x for each in inspections.values() for pair in bridges_in(each, layout) for x in pair}
    remedy = "leave those channels out of all (data.channels)"
    return {
        "label": "bridged electrodes",
        "matters": True,
        "remedy": remedy,
        "channels": sorted(names),
    }


def bridges_in(inspection: Inspection, layout: Layout) -> list[tuple[str, str]]:
    return [pair for pair in inspection.bridges if {*pair} <= {*layout.channels}]


def visible_lines(band: Band, preprocess: PreprocessSettings) -> list[bool]:
    """Tell for each of the `MAINS` lines whether it can leak into the band."""
    return [
        band.low * (2 - REACH) <= line <= band.high * REACH
        and all(abs(line - notch) > 1 for notch in preprocess.notch or [])
        for line in MAINS
    ]


def warn_of_mains(
    inspections: list[Inspection], preprocess: PreprocessSettings, low: float, high: float
) -> None:
    """Warn if strong mains noise lies between `low` and `high` Hz and no notch removes it."""
    lines = {
        line
        for each in inspections
        for line in each.mains
        if low - 1 <= line <= high + 1
        and all(abs(line - notch) > 1 for notch in preprocess.notch or [])
    }
    if lines:
        count = sum(not lines.isdisjoint(each.mains) for each in inspections)
        spelt = [f"{line:g}" for line in sorted(lines)]
        warn(
            f"Strong mains noise at {listed(spelt)} Hz lies within the band in {count} of "
            f"{len(inspections)} recordings, and looks like synchrony. Set "
            f"preprocess.notch=[{','.join(spelt)}], or choose a band away from it."
        )


def check_filter(plan: Plan) -> None:
    """Refuse a band that preprocessing removes, and name one that it cuts into."""
    preprocess = plan.settings.preprocess
    stops = {f"notch={at:g}": (at - 2, at + 2) for at in preprocess.notch or []}
    if preprocess.highpass:
        stops[f"highpass={preprocess.highpass:g}"] = (0, preprocess.highpass)
    if preprocess.lowpass:
        stops[f"lowpass={preprocess.lowpass:g}"] = (preprocess.lowpass, 1e9)
    if preprocess.resample:
        stops[f"resample={preprocess.resample:g}"] = (preprocess.resample / 2, 1e9)
    for low, high in plan.bands.values():
        for setting, (first, last) in stops.items():
            band = f"the band of {low:g}–{high:g} Hz"
            remedy = f"Change preprocess.{setting.partition('=')[0]}, or choose another band."
            if first <= low and high <= last:
                raise SynchrostateError(f"preprocess.{setting} removes {band}. {remedy}")
            if first < high and low < last and not setting.startswith("notch"):
                warn(f"preprocess.{setting} removes a part of {band}. {remedy}")


def warn_of_hardware(inspections: Mapping[Source, Inspection], band: Band) -> None:
    """Name a band that reaches past what the files say that their amplifiers let through."""
    for name, sign, edge in (("lowpass", 1, band.high), ("highpass", -1, band.low)):
        stated = [float(each.facts[name]) for each in inspections.values() if name in each.facts]
        if inside := [at for at in stated if sign * at < sign * edge]:
            warn(
                f"The band of {band.low:g}–{band.high:g} Hz reaches past the "
                f"{name.replace('pass', '-pass')} of {listed(f'{x:g}' for x in sorted({*inside}))} "
                f"Hz with which {counted(len(inside), 'recording')} of {len(inspections)} were "
                "made. What lies beyond it is weakened, and may be only noise. Narrow the band."
            )
