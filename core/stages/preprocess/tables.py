"""The tables that say how good each recording is, and what preprocessing did to it."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import zip_longest
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from core.errors import note
from core.io.discovery.decisions import BY_HAND
from core.io.settings import PreprocessSettings
from core.model.design import NAMES
from core.model.segments import Segments
from core.stages.cohort import Cohort, Member
from core.stages.preprocess.quality import choose_pieces, noise_floor
from core.stages.read.facts import visible_lines
from core.stages.read.survey import split_factors
from core.transforms.settings import Band
from core.wording import listed

Rows = list[dict[str, Any]]

TOP_FREQUENCY = 130
ABOVE_30_HZ = ("muscle", "noisy_channels")
# An outlier lies this many robust standard deviations above the median, and at least this far.
OUTLYING = 3.5
LEAST_GAP = {"noise_floor": 0.5, "mains_in_band": 5.0, "muscle": 5.0}
FEWEST_TO_COMPARE = 6


def quality_tables(cohort: Cohort, band: Band, preprocess: PreprocessSettings) -> dict[str, Rows]:
    """Return the rows of quality, power_spectra, evoked and removed_maps, where there are any."""
    tables: dict[str, Rows] = {"quality": [], "power_spectra": [], "evoked": [], "removed_maps": []}
    recordings = [(member, _all_used(member)) for member in cohort.used]
    sfreq, seen = cohort.layout.sfreq, visible_lines(band, preprocess)
    fewest = min(len(choose_pieces(segments.spans, sfreq)) for _, segments in recordings)
    for member, segments in recordings:
        who = cohort.who(member)
        arrays = _arrays(segments)
        measures = {
            "noise_floor": _noise_floor(segments, band, fewest),
            "mains": _highest(arrays["mains"]),
            "mains_in_band": _highest(arrays["mains"][seen]),
            **dict.fromkeys(ABOVE_30_HZ, np.nan),
        }
        tables["quality"].append(who | measures | _as_used(member))
        power = _group(arrays, "power/")
        freqs = range(min(len(power["preprocessed"]), TOP_FREQUENCY + 1))
        tables["power_spectra"] += _rows(who, {"freq": freqs} | power)[1 : len(freqs)]
        tables["evoked"] += _rows(who, _group(arrays, "evoked/"))
        for name, values in _group(arrays, "map/").items():
            step, _, label = name.partition("/")
            places: dict[str, Iterable[Any]] = {"channel": cohort.layout.channels, "value": values}
            tables["removed_maps"] += _rows(who | {"step": step, "map": label}, places)
    _mark_outliers(tables["quality"], [member.label for member, _ in recordings])
    return {name: rows for name, rows in tables.items() if rows}


def preprocessing_summary(cohort: Cohort) -> dict[str, Any]:
    """Return what the methods paragraph tells beyond the settings, even without the checks."""
    rows, layout = [_as_used(member) for member in cohort.used], cohort.layout
    spreads = {}
    for name in dict.fromkeys(name for row in rows for name in row if name not in ABOVE_30_HZ):
        values = [row[name] for row in rows if name in row]
        spreads[name] = {"min": min(values), "mean": float(np.mean(values)), "max": max(values)}
    return {
        "derivation": layout.derivation,
        "unit": "V/m²" if _is_laplacian(cohort) else "V",
        "averaged_over_subsets": any(member.subsets for member in cohort.used),
        "resampled_from": sorted({round(row["sfreq"], 3) for row in rows} - {layout.sfreq}),
        "recordings_interpolated": sum(row["n_interpolated"] > 0 for row in rows),
        "measures": spreads,
        "bad_by_hand": {x.label: x.bad_channels for x in cohort.study.sources if x.bad_channels},
        "excluded_by_hand": [x.label for x in cohort.members if x.reason.startswith(BY_HAND)],
    }


def known_columns(cohort: Cohort, factors: list[str] | None) -> list[dict[str, Any]]:
    """Return what the design table has of each recording beyond the other tables."""
    names = [each.condition.removeprefix(f"{each.session}/") for each in cohort.used]
    levels = split_factors(set(names), cohort.study, factors)
    by_session = {
        f"{name}_" if name in (*NAMES, *cohort.used[0].quality) else name: values
        for name, values in cohort.study.by_session.items()
    }
    return [
        {"condition": name, "session": member.session or None}
        | levels.get(name, {})
        | {x: values.get((member.subject, member.session)) for x, values in by_session.items()}
        | member.facts
        for member, name in zip(cohort.used, names, strict=True)
    ]


def facts_summary(cohort: Cohort) -> dict[str, Any]:
    facts = dict(cohort.facts)
    if "recorded_reference" in facts and _is_laplacian(cohort):  # which has no reference
        facts["recorded_reference"] = facts["recorded_reference"] | {"matters": False}
    return facts


def _is_laplacian(cohort: Cohort) -> bool:
    return bool(_arrays(_all_used(cohort.used[0]))["laplacian"])


def _arrays(segments: Segments) -> dict[str, NDArray[Any]]:
    with np.load(segments.entry.folder / Path(segments.file).with_suffix(".npz")) as file:
        return dict(file)


def _all_used(member: Member) -> Segments:
    assert member.segments
    spans = {span for each in (member.segments, *member.subsets) for span in each.spans}
    return replace(member.segments, spans=tuple(sorted(spans)))


def _as_used(member: Member) -> dict[str, Any]:
    """Return the task's numbers, with the amount of data as it is after equalising."""
    assert member.segments
    seconds = sum(span.samples for span in member.segments.spans) / member.segments.layout.sfreq
    return member.quality | {"n_trials": len(member.segments.spans), "seconds": seconds}


def _noise_floor(segments: Segments, band: Band, together: int) -> float:
    sfreq = segments.layout.sfreq
    chosen = replace(segments, spans=tuple(choose_pieces(segments.spans, sfreq)))
    return noise_floor([each for _, each in chosen.each()], sfreq, band.edges, together)


def _highest(values: NDArray[np.float64]) -> float:
    return float(max(values[np.isfinite(values)], default=np.nan))


def _group(arrays: Mapping[str, NDArray[Any]], prefix: str) -> dict[str, list[float]]:
    return {
        name.removeprefix(prefix): [float(f"{value:.5g}") for value in values.tolist()]
        for name, values in arrays.items()
        if name.startswith(prefix)
    }


def _rows(who: dict[str, Any], columns: Mapping[str, Iterable[Any]]) -> Rows:
    return [who | dict(zip(columns, row, strict=True)) for row in zip_longest(*columns.values())]


def _mark_outliers(rows: Rows, labels: list[str]) -> None:
    faults: list[list[str]] = [[] for _ in rows]
    for name, least in LEAST_GAP.items():
        values = np.array([row[name] for row in rows], float)
        if np.isfinite(values).sum() >= FEWEST_TO_COMPARE:
            gaps = values - np.nanmedian(values)
            spread = 1.4826 * np.nanmedian(np.abs(gaps))  # the SD, if the values were normal
            for at in np.flatnonzero(gaps > max(OUTLYING * spread, least)):
                faults[at].append(name)
    for row, names in zip(rows, faults, strict=True):
        row["outlier"] = " ".join(names)
    if named := [f"{who} ({', '.join(x)})" for who, x in zip(labels, faults, strict=True) if x]:
        note(f"Far noisier than the other recordings: {listed(named)}. See tables/quality.csv.")
