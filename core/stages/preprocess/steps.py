"""Hand a batch to `Step` plugins as an MNE object, and take back what they return."""

from collections.abc import Mapping
from dataclasses import replace
from numbers import Real

import mne
import numpy as np

from core.contract.binding import Bound
from core.contract.records.step import EEG, Step, too_little
from core.errors import SynchrostateError
from core.io.channels.positions import eeg_info, find_lobes
from core.stages.preprocess.channels import complete_channels
from core.stages.preprocess.cutting import Batch, as_spans, within, without
from core.stages.preprocess.quality import mean_spectrum

NUMBER = (Real, np.bool_)


def apply_steps(batch: Batch, steps: tuple[Bound[Step], ...], seed: int) -> None:
    """Run the steps in order, then bring the batch to its layout's channels."""
    for step in steps:
        if not batch.segments:
            break
        if step.plugin.changes_channels:
            complete_channels(batch)
        # A step would take the recording reference, which is stored as zeros, for a broken one.
        names = [name for name in batch.channels if name != batch.flat_reference]
        seconds = sum(stop - first for first, stop in batch.segments) / batch.layout.sfreq
        if reason := too_little(step.plugin, batch.file, seconds, len(names)):
            raise SynchrostateError(reason)
        batch.spectra[f"before_{step.plugin.name}"] = _spectrum(batch)
        with mne.use_log_level("error"):
            result, numbers, maps = run_step(step, _as_mne(batch, names), seed)
            if step.plugin.changes_channels:
                names = _follow_channels(batch, result)
            _take_back(batch, result, names)
        batch.spectra[f"after_{step.plugin.name}"] = _spectrum(batch)
        batch.numbers |= numbers
        batch.maps |= {f"{step.plugin.name}/{name}": values for name, values in maps.items()}
    if batch.segments:
        complete_channels(batch)


def run_step(
    step: Bound[Step], given: EEG, seed: int
) -> tuple[EEG, dict[str, float], dict[str, dict[str, float]]]:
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
    if (added := set(result.ch_names) - names) and not step.plugin.changes_channels:
        raise step.fault(
            f"added or renamed the channel {min(added)}, so it needs changes_channels=True"
        )
    if step.plugin.changes_channels and len(result.ch_names) < 2:
        raise step.fault("left fewer than 2 channels")
    numbers, maps = {}, {}
    for name, value in told.items():
        if isinstance(value, NUMBER):
            numbers[str(name)] = float(value)
        elif isinstance(value, Mapping) and all(isinstance(x, NUMBER) for x in value.values()):
            maps[str(name)] = {str(channel): float(each) for channel, each in value.items()}
        else:
            raise step.fault(f"gave {name} as neither a number nor a number for each channel")
    good = [name for name in result.ch_names if name not in result.info["bads"]]
    if len(result) and good and not np.isfinite(result.get_data(good)).all():
        raise step.fault("returned values that are not finite")
    return result, numbers, maps


def _spectrum(batch: Batch) -> np.ndarray:
    spans = as_spans(batch.segments)
    return mean_spectrum(batch.signals[None], spans, batch.channels.values(), batch.layout.sfreq)


def _as_mne(batch: Batch, names: list[str]) -> EEG:
    """Return trials as Epochs, and continuous EEG on its own clock, with its gaps annotated."""
    layout, segments = batch.layout, batch.segments
    info = eeg_info(names, layout.sfreq, batch.positions, batch.kind)
    picks = [batch.channels[name] for name in names]
    if not layout.continuous:
        owner = {trial: name for name, trials in batch.blocks.items() for trial in trials}
        conditions, codes = np.unique([owner[trial] for trial in segments], return_inverse=True)
        events = np.column_stack([[first for first, _ in segments], 0 * codes, codes + 1])
        event_id = {str(name): code + 1 for code, name in enumerate(conditions)}
        trials = np.array([each[picks] for each in batch.views()], float)
        return mne.EpochsArray(trials, info, events, layout.tmin, event_id)
    signals = np.zeros((len(names), batch.signals.shape[1]))
    for first, stop in segments:
        for row, pick in zip(signals, picks, strict=True):
            row[first:stop] = batch.signals[pick, first:stop]
    raw = mne.io.RawArray(signals, info)
    # MNE's filters and ICA skip what is annotated with these words.
    for first, stop in without([(0, raw.n_times)], segments):
        raw.annotations.append(first / layout.sfreq, (stop - first) / layout.sfreq, "BAD_ACQ_SKIP")
    for edge in {first for first, _ in segments} & {stop for _, stop in segments}:
        raw.annotations.append(edge / layout.sfreq, 0, "EDGE boundary")
    return raw


def _follow_channels(batch: Batch, result: EEG) -> list[str]:
    """Make room for the channels that a step returned, as those that the batch is to keep."""
    names, places = list(result.ch_names), [each["loc"][:3] for each in result.info["chs"]]
    batch.positions = {
        name: (float(x), float(y), float(z))
        for name, (x, y, z) in zip(names, places, strict=True)
        if np.linalg.norm([x, y, z]) > 0
    }
    lobes = find_lobes(names, batch.positions if len(batch.positions) == len(names) else {})
    batch.layout = replace(
        batch.layout,
        channels=names,
        positions=batch.positions if len(batch.positions) == len(names) else {},
        lobes={n: lobe for n in names if (lobe := batch.layout.lobes.get(n, lobes.get(n)))},
    )
    batch.signals = np.zeros((len(names), batch.signals.shape[1]), np.float32)
    batch.channels = {name: at for at, name in enumerate(names)}
    return names


def _take_back(batch: Batch, result: EEG, given: list[str]) -> None:
    good = [name for name in result.ch_names if name not in result.info["bads"]]
    for name in set(given) - set(good):
        del batch.channels[name]
    batch.kind = "csd" if "csd" in result else batch.kind
    if isinstance(result, mne.BaseEpochs):
        samples = result.events[:, :1] + np.arange(len(result.times))
        batch.segments = within(batch.segments, [(at[0], at[-1] + 1) for at in samples.tolist()])
        if len(result) and good:
            picks = np.array([batch.channels[name] for name in good])
            batch.signals[picks[:, None], samples[:, None]] = result.get_data(good)
        return
    sfreq = batch.layout.sfreq
    bad = [each for each in result.annotations if each["description"].lower().startswith("bad")]
    holes = [(round(x["onset"] * sfreq), round((x["onset"] + x["duration"]) * sfreq)) for x in bad]
    batch.segments = without(batch.segments, holes)
    for name in good:
        batch.signals[batch.channels[name]] = result.get_data([name])[0]
