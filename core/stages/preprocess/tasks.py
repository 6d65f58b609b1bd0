"""The job that writes one source's clean recordings to the cache, with what describes them."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.lib.format import write_array_header_1_0
from numpy.typing import NDArray

from core.contract.binding import Choice
from core.contract.records.step import Step
from core.io.settings import DataSettings, PreprocessSettings
from core.io.signals.defects import MAINS, blink_rate, forehead_of, mains_lines
from core.model.recordings import Layout, Source
from core.model.segments import Span
from core.stages.preprocess.quality import (
    mean_spectrum,
    muscle,
    noisy_channels,
    rim_of,
)

if TYPE_CHECKING:  # It imports MNE, which a run from the cache does not need.
    from core.stages.preprocess.prepare import Prepared

EVOKED_POINTS = 256


def preprocess(
    folder: Path,
    source: Source,
    layout: Layout,
    data: DataSettings,
    preprocess: PreprocessSettings,
    steps: tuple[Choice[Step], ...] = (),
    seed: int = 0,
) -> dict[str, Any]:
    from core.stages.preprocess.prepare import prepare_source

    bound = [step.load() for step in steps]
    prepared = enumerate(prepare_source(source, layout, data, preprocess, bound, seed))
    return {
        "recordings": [save_recording(folder / f"{n}.npy", each, layout) for n, each in prepared]
    }


def save_recording(path: Path, recording: "Prepared", layout: Layout) -> dict[str, Any]:
    """Write `path` and its .npz, and return the recording's item in the task's result."""
    item = {
        "condition": recording.condition,
        "file": path.name,
        "reason": recording.reason,
        "n_trials": len(recording.segments),
        "n_rejected": recording.n_rejected,
    }
    if recording.reason:
        return item | {"spans": [], "quality": {}}
    arrays, measures = _as_recorded(recording, layout)
    batch = next(each.batch for each in recording.parts if each.segments)
    if batch.layout != layout:
        item["layout"] = asdict(layout := batch.layout)
    spans = _write_signals(path, recording, layout)
    stored = np.load(path, mmap_mode="r")
    arrays["power/preprocessed"] = mean_spectrum(
        stored, spans, range(stored.shape[1]), layout.sfreq
    )
    arrays |= _from_steps(recording, layout)
    if layout.locked:
        arrays |= _evoked(stored.mean(axis=0, dtype=float), layout)
    arrays["laplacian"] = np.array(batch.kind == "csd")
    np.savez(path.with_suffix(".npz"), allow_pickle=False, **arrays)
    forehead = forehead_of(layout.positions, layout.lobes)
    measures["blinks"] = blink_rate(recording.segments, layout.sfreq, layout.channels, forehead)
    quality = measures | _counts(recording, spans, layout)
    # JSON has no NaN.
    return item | {"spans": spans, "quality": {k: v for k, v in quality.items() if np.isfinite(v)}}


def _write_signals(path: Path, recording: "Prepared", layout: Layout) -> list[Span]:
    """Write piece by piece, since joining would double the memory. Return each segment's place."""
    pieces = segments = recording.segments
    shape = (len(segments), len(layout.channels), layout.samples)
    spans = [Span(row, 0, layout.samples, layout.tmin) for row in range(len(segments))]
    if layout.continuous:
        spans, at = [], 0
        for part in recording.parts:
            for first, stop in part.segments:
                spans.append(Span(0, at, stop - first, part.elapsed + first / layout.sfreq))
                at += stop - first
        shape = (1, len(layout.channels), at)
        pieces = [each[channel] for channel in range(shape[1]) for each in segments]
    with path.open("wb") as file:
        write_array_header_1_0(file, {"descr": "<f4", "fortran_order": False, "shape": shape})
        for piece in pieces:
            file.write(np.ascontiguousarray(piece, "<f4").data)
    return spans


def _counts(recording: "Prepared", spans: list[Span], layout: Layout) -> dict[str, float]:
    parts = [each for each in recording.parts if each.segments]
    seconds = sum(span.samples for span in spans) / layout.sfreq
    found = sum(each.found for each in recording.parts)
    counts = {
        "n_trials": len(spans),
        "n_rejected": recording.n_rejected,
        "share_kept": (seconds if layout.continuous else len(spans)) / found,
        "seconds": seconds,
        "n_interpolated": len({name for each in parts for name in each.batch.interpolated}),
        "sfreq": min(each.sfreq for each in parts),
    }
    for name in dict.fromkeys(name for each in parts for name in each.batch.numbers):
        values = [each.batch.numbers[name] for each in parts if name in each.batch.numbers]
        counts[f"step_{name}" if name in counts else name] = float(np.mean(values))
    return counts


def _as_recorded(
    recording: "Prepared", layout: Layout
) -> tuple[dict[str, NDArray[Any]], dict[str, float]]:
    """Return the unfiltered spectrum and mains lines, and the noise, as means over the files."""
    parts = [each for each in recording.parts if len(each.recorded)]
    if not parts:
        return {"mains": np.full(len(MAINS), np.nan)}, {}
    bins = min(round(layout.sfreq) // 2 + 1, *(each.recorded.shape[-1] for each in parts))
    seconds = 1.0 if layout.continuous else min(1.0, layout.samples / layout.sfreq)
    rim = set(rim_of(layout.channels, layout.positions))
    rows = []
    for each in parts:
        power = each.recorded[..., :bins].mean(axis=0, dtype=float)
        low = [name in rim for name in each.recorded_channels]
        at_rim = power[low] if any(low) else power
        noisy = noisy_channels(power, each.recorded_channels, layout.positions)
        mean = power.mean(axis=0)
        rows.append([muscle(at_rim), noisy, *mains_lines(mean, seconds), *mean])
    means = np.average(rows, axis=0, weights=[len(each.recorded) for each in parts])
    lines, spectrum = np.split(means[2:], [len(MAINS)])
    measures = {"muscle": float(means[0]), "noisy_channels": float(means[1])}
    return {"mains": lines, "power/recorded": spectrum}, measures


def _from_steps(recording: "Prepared", layout: Layout) -> dict[str, NDArray[Any]]:
    batches = [each.batch for each in recording.parts if each.segments]
    arrays = {
        f"power/{name}": np.mean([each.spectra[name] for each in batches], axis=0)
        for name in batches[0].spectra
    }
    for number, batch in enumerate(batches, 1):
        which = f" (file {number})" if len(batches) > 1 else ""
        for name, values in batch.maps.items():
            arrays[f"map/{name}{which}"] = np.array(
                [values.get(c, np.nan) for c in layout.channels]
            )
    return arrays


def _evoked(mean: NDArray[np.float64], layout: Layout) -> dict[str, NDArray[Any]]:
    """Return the global field power and each lobe's mean, in µV, at no more than 256 times."""
    lobes = np.array([layout.lobes.get(name, "") for name in layout.channels])
    curves = {
        "time": layout.tmin + np.arange(layout.samples) / layout.sfreq,
        "field_power": 1e6 * mean.std(axis=0),
    } | {lobe: 1e6 * mean[lobes == lobe].mean(axis=0) for lobe in sorted(set(lobes) - {""})}
    step = -(-layout.samples // EVOKED_POINTS)
    whole = layout.samples // step * step
    return {f"evoked/{k}": v[:whole].reshape(-1, step).mean(axis=1) for k, v in curves.items()}
