"""Look into one source: its rate, channels and trials, and what is wrong with them."""

from collections import Counter
from pathlib import Path

from core.data.conditions import chosen_conditions, plain_label
from core.data.files import recording_at
from core.data.loading import load_file
from core.data.quality import find_gaps, sample_seconds, strong_lines
from core.data.records import Inspection, Source
from core.data.settings import DataSettings, PreprocessSettings
from core.data.trials import find_trials, window_of
from core.data.wording import listed
from core.errors import SynchrostateError, note


def inspect_source(
    source: Source, data: DataSettings, preprocess: PreprocessSettings
) -> Inspection:
    """Read each file of a source, one at a time, and sum them up."""
    found, labels = zip(
        *(_inspect_file(path, source.condition, data, preprocess) for path in source.paths),
        strict=True,
    )
    files = [each for each in found if each.locked] or list(found)
    trials: Counter[str] = Counter()
    for each in files:
        trials.update(each.trials)
    if not trials:
        events = sorted(set().union(*labels))
        raise SynchrostateError(
            f"{name_of(source)} has none of the events in data.conditions "
            f"({listed(label for each in chosen_conditions(data).values() for label in each)}). "
            f"It has {listed(events) or 'no events at all'}."
        )
    channels = list(dict.fromkeys(name for each in files for name in each.channels))
    good = set.intersection(*({*each.channels} - {*each.bad_channels} for each in files))
    shortest = min(files, key=lambda each: each.duration)
    return Inspection(
        sfreq=min(each.sfreq for each in files),
        channels=channels,
        bad_channels=[name for name in channels if name not in good],
        left_out=list(dict.fromkeys(name for each in files for name in each.left_out)),
        positions={name: point for each in files for name, point in each.positions.items()},
        trials=dict(sorted(trials.items())),
        tmin=shortest.tmin,
        duration=shortest.duration,
        locked=shortest.locked,
        mains=sorted({line for each in files for line in each.mains}),
    )


def name_of(source: Source) -> str:
    """Return a source's files as the subject of a sentence."""
    first, *others = (recording_at(path).name for path in source.paths)
    return f"{first} (with {listed(others, 2)})" if others else first


def _inspect_file(
    path: Path, condition: str | None, data: DataSettings, preprocess: PreprocessSettings
) -> tuple[Inspection, set[str]]:
    """Return what a file holds, and the labels of all its events."""
    file = load_file(path, data, preprocess)
    trials = find_trials(file, condition, data, preprocess)
    tmin, duration = window_of(file, trials, preprocess)
    if file.epoched and (tmin, duration) != (preprocess.tmin, preprocess.tmax - preprocess.tmin):
        note(
            f"The file's epochs, from {tmin:.3g} to {tmin + duration:.3g} s, do not cover "
            f"{preprocess.tmin:g} to {preprocess.tmax:g} s, and were used as they are."
        )
    good = list(file.good.values())
    gaps = find_gaps(file.signals, file.sfreq, good)
    if gaps.any() and file.epoched:
        note("Trials in which a channel is flat or missing were left out.")
    elif gaps.any():
        tail_only = gaps[0, gaps.argmax() :].all()
        where = "The flat tail of the file was" if tail_only else "Flat or missing stretches were"
        note(f"{where} left out.")
    if file.marks.bad:
        note("Stretches that are annotated as bad were left out.")
    inspection = Inspection(
        sfreq=file.sfreq,
        channels=file.channels,
        bad_channels=file.bad_channels,
        left_out=file.left_out,
        positions=file.positions,
        trials={name: len(onsets) for name, onsets in trials.onsets.items()},
        tmin=tmin,
        duration=duration,
        locked=trials.locked,
        mains=strong_lines(sample_seconds(file.signals, file.sfreq, good), file.sfreq),
    )
    events = (*file.marks.annotations, *file.marks.triggers)
    return inspection, {plain_label(event.label) for event in events}
