"""Turn one source into clean trials: filter, cut, baseline, reject, re-reference."""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from core.data.cutting import Cut, crop_epochs, cut_continuous
from core.data.filtering import Conditioner, interpolation_weights
from core.data.inspection import name_of
from core.data.layout import MOST_MISSING
from core.data.loading import Loaded, load_file
from core.data.quality import Signals
from core.data.records import Layout, Prepared, Source
from core.data.settings import DataSettings, PreprocessSettings
from core.data.trials import Trials, crop_start, find_trials
from core.data.wording import listed
from core.errors import SynchrostateError, note, warn

# Without a low-pass to say otherwise, a recording must reach this many Hz to be upsampled.
USUAL_TOP = 60.0


@dataclass
class _Harvest:
    """What one condition's trials came to, over all files of a source."""

    found: int = 0
    kept: list[Signals] = field(default_factory=list)
    peaks: list[float] = field(default_factory=list)
    refusals: list[str] = field(default_factory=list)


def prepare_source(
    source: Source, layout: Layout, data: DataSettings, preprocess: PreprocessSettings
) -> list[Prepared]:
    """Return each condition on the layout's channels, rate and samples, or why it is excluded."""
    harvests: dict[str, _Harvest] = defaultdict(_Harvest)
    misfits: dict[str, list[str]] = {}
    for path in source.paths:
        file = load_file(path, data, preprocess)
        trials = find_trials(file, source.condition, data, preprocess)
        try:
            _harvest(file, trials, layout, preprocess, harvests)
        except SynchrostateError as error:
            misfits[str(error)] = list(trials.onsets)
        del file  # before the next is read
    partly_used = bool(harvests)
    for reason, conditions in misfits.items():
        if partly_used:
            warn(f"One of a recording's files was left out. {reason}")
        else:
            for condition in conditions:
                harvests[condition].refusals.append(reason)
    return [
        _conclude(condition, harvests.pop(condition), source, layout, preprocess)
        for condition in sorted(harvests)
    ]


def _harvest(
    file: Loaded,
    trials: Trials,
    layout: Layout,
    preprocess: PreprocessSettings,
    harvests: dict[str, _Harvest],
) -> None:
    _check_timing(file, trials, layout, preprocess)
    onsets = [onset for each in trials.onsets.values() for onset in each]
    signals, usable = _cut(file, onsets, trials.locked, layout, preprocess)
    if preprocess.baseline:
        before = min(round(-layout.tmin * layout.sfreq), layout.samples)
        baseline = signals[..., : before + 1] if before > 0 else signals
        signals -= baseline.mean(axis=-1, keepdims=True, dtype=float)
    peaks = np.maximum(signals.max(axis=(1, 2)), -signals.min(axis=(1, 2)), dtype=float) * 1e6
    if preprocess.reference == "average":
        signals -= signals.mean(axis=1, keepdims=True)
    sizes = [len(each) for each in trials.onsets.values()]
    owners = np.repeat(np.arange(len(sizes)), sizes)[usable]
    quiet = peaks <= (preprocess.reject_uv or np.inf)
    for index, condition in enumerate(trials.onsets):
        harvests[condition].found += sizes[index]
        harvests[condition].kept.append(signals[(owners == index) & quiet])
        harvests[condition].peaks += peaks[owners == index].tolist()


def _check_timing(
    file: Loaded, trials: Trials, layout: Layout, preprocess: PreprocessSettings
) -> None:
    if file.sfreq / 2 < min(preprocess.lowpass or USUAL_TOP, 0.75 * layout.sfreq / 2):
        raise SynchrostateError(
            f"{file.name} is sampled at {file.sfreq:g} Hz, too slowly for the cohort's "
            f"{layout.sfreq:g} Hz. To use it, set preprocess.lowpass={0.4 * file.sfreq:g} or less."
        )
    if trials.locked != layout.locked:
        has = "events, and most recordings have none" if trials.locked else "no events to cut at"
        raise SynchrostateError(
            f"{file.name} has {has}, so its trials are not like the cohort's. "
            "To cut every recording end to end, set preprocess.epochs=fixed."
        )


def _cut(
    file: Loaded, onsets: list[int], locked: bool, layout: Layout, preprocess: PreprocessSettings
) -> Cut:
    """Return the usable trials on the layout's channels, and which trials those are."""
    good = file.good
    missing = [name for name in layout.channels if name not in good]
    positions = file.positions | layout.positions
    used = [name for name in good if name in positions] if missing else layout.channels
    if missing:
        _check_missing(file.name, missing, len(used), layout, preprocess)
    picks = [good[name] for name in used]
    by = Conditioner(file.sfreq, layout.sfreq, preprocess)
    if file.epoched:
        start = _crop_start(file, layout)
        signals, usable = crop_epochs(file, picks, onsets, start, layout.samples, by)
    else:
        tmin = layout.tmin if locked else 0.0
        signals, usable = cut_continuous(file, picks, onsets, tmin, layout.samples, by)
    if missing:
        note(f"Interpolated {listed(missing, 32)}.")
        weights = np.vstack([np.eye(len(used)), interpolation_weights(used, missing, positions)])
        order = [(used + missing).index(name) for name in layout.channels]
        signals = weights[order].astype(np.float32) @ signals
    return signals, usable


def _check_missing(
    file: str, missing: list[str], donors: int, layout: Layout, preprocess: PreprocessSettings
) -> None:
    too_many = len(missing) > min(MOST_MISSING * (len(missing) + donors), len(layout.channels) / 2)
    if layout.positions and preprocess.bad_channels == "interpolate" and not too_many:
        return
    raise SynchrostateError(
        f"In {file}, {len(missing)} of the cohort's {len(layout.channels)} channels are bad or "
        f"absent ({listed(missing, 5)}), too many to make up for. If it is from another cap, "
        "analyse it apart."
    )


def _crop_start(file: Loaded, layout: Layout) -> float:
    duration = layout.samples / layout.sfreq
    start = crop_start(file, layout.tmin, duration, layout.sfreq)
    if start is None:
        end = file.tmin + file.signals.shape[-1] / file.sfreq
        raise SynchrostateError(
            f"{file.name} has epochs from {file.tmin:.3g} to {end:.3g} s, which do not cover the "
            f"cohort's {layout.tmin:.3g} to {layout.tmin + duration:.3g} s. To use it, set "
            "preprocess.tmin and preprocess.tmax to a span that all files cover."
        )
    return start


def _conclude(
    condition: str,
    harvest: _Harvest,
    source: Source,
    layout: Layout,
    preprocess: PreprocessSettings,
) -> Prepared:
    kept = sum(map(len, harvest.kept))
    if kept >= preprocess.min_trials:
        signals = np.concatenate(harvest.kept) if len(harvest.kept) > 1 else harvest.kept[0]
        return Prepared(condition, signals, harvest.found - kept)
    nothing = np.empty((0, len(layout.channels), layout.samples), np.float32)
    if harvest.refusals:
        return Prepared(condition, nothing, 0, harvest.refusals[0])
    reason = _too_few(name_of(source), harvest, kept, layout, preprocess)
    return Prepared(condition, nothing, harvest.found - kept, reason)


def _too_few(
    file: str, harvest: _Harvest, kept: int, layout: Layout, preprocess: PreprocessSettings
) -> str:
    needed = f"a recording needs {preprocess.min_trials} (preprocess.min_trials)"
    if len(harvest.peaks) >= preprocess.min_trials:
        return (
            f"{file} has {kept} of {harvest.found} trials under {preprocess.reject_uv:g} µV (the "
            f"median peak is {np.median(harvest.peaks):,.0f} µV), and {needed}. If the file is "
            "not in microvolts, set data.unit. To keep all trials, set preprocess.reject_uv=null."
        )
    if harvest.found >= preprocess.min_trials:
        return (
            f"{file} has {len(harvest.peaks)} of {harvest.found} trials clear of flat, missing or "
            f"bad stretches and of the file's ends, and {needed}."
        )
    return (
        f"{file} is too short or has too few events: it gives {harvest.found} "
        f"trial{'' if harvest.found == 1 else 's'} of {layout.samples / layout.sfreq:.3g} s, "
        f"and {needed}."
    )
