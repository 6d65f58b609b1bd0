"""Hand a batch to `Step` plugins as an MNE object, and take back what they return."""

from collections.abc import Mapping
from numbers import Real
from typing import Any, TypeAlias

import mne
import numpy as np

from core.contract.binding import Bound
from core.contract.records.step import Step
from core.io.channels.positions import eeg_info
from core.model.recordings import Layout
from core.stages.preprocess.batch import Batch, Recipe
from core.stages.preprocess.channels import complete_channels
from core.stages.preprocess.continuous import as_spans, as_stretches, without
from core.stages.preprocess.spectra import mean_spectrum

Recorded: TypeAlias = mne.io.BaseRaw | mne.BaseEpochs


def apply_steps(
    batch: Batch, steps: tuple[Bound[Step], ...], recipe: Recipe, conditions: list[str]
) -> None:
    """Run the steps in order, then bring the batch to the layout's channels.

    `conditions` names the condition of each row of trials.
    """
    layout = recipe.layout
    batch.kind = "csd" if layout.derivation == "laplacian" else batch.kind
    for step in steps:
        if not batch.spans:
            break
        # A step would take the recording reference, which is stored as zeros, for a broken one.
        names = [name for name in batch.channels if name != batch.flat_reference]
        info = eeg_info(names, layout.sfreq, batch.positions, batch.kind)
        before = mean_spectrum(batch.signals, batch.spans, batch.channels.values(), layout.sfreq)
        with mne.use_log_level("error"):
            given = (
                _as_raw(batch, info)
                if layout.continuous
                else _as_epochs(batch, info, layout, conditions)
            )
            result, numbers, maps = run_step(step, given, recipe.seed)
            _take_back(batch, result, names, layout)
        batch.kind = "csd" if "csd" in result else batch.kind
        after = mean_spectrum(batch.signals, batch.spans, batch.channels.values(), layout.sfreq)
        batch.spectra |= {f"before_{step.plugin.name}": before, f"after_{step.plugin.name}": after}
        batch.numbers |= numbers
        batch.maps |= {f"{step.plugin.name}/{name}": values for name, values in maps.items()}
    if batch.spans:
        complete_channels(batch, recipe)


def run_step(
    step: Bound[Step], given: Recorded, seed: int
) -> tuple[Recorded, dict[str, float], dict[str, dict[str, float]]]:
    """Call a step and hold it to its contract. Return its signals, numbers and scalp maps."""
    kind = mne.BaseEpochs if isinstance(given, mne.BaseEpochs) else mne.io.BaseRaw
    times, names = given.times.copy(), set(given.ch_names)
    returned = step(given, seed=seed)
    result, told = (
        returned if isinstance(returned, tuple) and len(returned) == 2 else (returned, {})
    )
    if not isinstance(result, kind) or not isinstance(told, Mapping):
        raise step.fault(
            f"must return the {kind.__name__.removeprefix('Base')} that it was given, alone or "
            f"with a dict of numbers, but returned a {type(returned).__name__}"
        )
    if not np.array_equal(result.times, times):
        raise step.fault("changed the sampling rate or the times")
    if added := set(result.ch_names) - names:
        raise step.fault(f"added or renamed the channel {min(added)}")
    numbers, maps = {}, {}
    for name, value in told.items():
        if _is_number(value):
            numbers[str(name)] = float(value)
        elif isinstance(value, Mapping) and all(map(_is_number, value.values())):
            maps[str(name)] = {str(channel): float(each) for channel, each in value.items()}
        else:
            raise step.fault(f"gave {name} as neither a number nor a number for each channel")
    good = [name for name in result.ch_names if name not in result.info["bads"]]
    if len(result) and good and not np.isfinite(result.get_data(good)).all():
        raise step.fault("returned values that are not finite")
    return result, numbers, maps


def _is_number(value: Any) -> bool:
    return isinstance(value, Real | np.bool_)


def _as_epochs(batch: Batch, info: mne.Info, layout: Layout, conditions: list[str]) -> Recorded:
    rows = np.array([span.row for span in batch.spans])
    names, codes = np.unique([conditions[row] for row in rows], return_inverse=True)
    events = np.column_stack([rows * layout.samples, 0 * rows, codes + 1])
    event_id = {str(name): code + 1 for code, name in enumerate(names)}
    signals = batch.signals[rows[:, None], [batch.channels[name] for name in info.ch_names]]
    return mne.EpochsArray(signals.astype(float), info, events, layout.tmin, event_id)


def _as_raw(batch: Batch, info: mne.Info) -> Recorded:
    """Return the recording on its own clock. MNE's filters and ICA skip what is annotated so."""
    stretches, length = as_stretches(batch.spans), batch.signals.shape[-1]
    signals = np.zeros((len(info.ch_names), length))
    for first, stop in stretches:
        for row, name in zip(signals, info.ch_names, strict=True):
            row[first:stop] = batch.signals[0, batch.channels[name], first:stop]
    raw = mne.io.RawArray(signals, info)
    for first, stop in without([(0, length)], stretches):
        raw.annotations.append(
            first / info["sfreq"], (stop - first) / info["sfreq"], "BAD_ACQ_SKIP"
        )
    for edge in {first for first, _ in stretches} & {stop for _, stop in stretches}:
        raw.annotations.append(edge / info["sfreq"], 0, "EDGE boundary")
    return raw


def _take_back(batch: Batch, result: Recorded, given: list[str], layout: Layout) -> None:
    good = [name for name in result.ch_names if name not in result.info["bads"]]
    for name in set(given) - set(good):
        del batch.channels[name]
    picks = [batch.channels[name] for name in good]
    if isinstance(result, mne.BaseEpochs):
        rows = result.events[:, 0] // layout.samples
        kept = set(rows.tolist())
        batch.spans = [span for span in batch.spans if span.row in kept]
        if len(rows) and good:
            batch.signals[rows[:, None], picks] = result.get_data(good)
        return
    bad = [
        (
            round(each["onset"] * layout.sfreq),
            round((each["onset"] + each["duration"]) * layout.sfreq),
        )
        for each in result.annotations
        if each["description"].lower().startswith("bad")
    ]
    batch.spans = as_spans(without(as_stretches(batch.spans), bad), layout.sfreq)
    for name, pick in zip(good, picks, strict=True):
        batch.signals[0, pick] = result.get_data([name])[0]
