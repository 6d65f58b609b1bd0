"""Load one file's scalp channels, in volts, with all that the file says about them."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, fields, replace
from functools import cache
from pathlib import Path
from typing import Any

import mne
import numpy as np
import pydantic
from numpy.typing import NDArray

from core.contract.binding import Choice
from core.contract.records.reader import Reader
from core.errors import SynchrostateError, note
from core.io.bids.events import keyed_events, listed_events
from core.io.bids.recordings import has_bids_name
from core.io.bids.sidecars import Sidecars, check_rate, describe_channels, seams
from core.io.channels.names import canonical_name, known_unit, scale_to_volts, unit_in_name
from core.io.channels.scalp import Scalp, find_scalp, mention_projectors
from core.io.events.labels import chosen_conditions
from core.io.events.marks import Marks, delayed, find_marks, trigger_channels
from core.io.limits import check_shape
from core.io.paths import given_channel_names
from core.io.settings import DataSettings, PreprocessSettings
from core.io.signals.defects import (
    Signals,
    dead_channels,
    find_gaps,
    sample_seconds,
    typical_amplitude,
)
from core.io.signals.facts import (
    Facts,
    find_flat_reference,
    measured_reference,
    said_by_reader,
    stated_facts,
)
from core.io.signals.opening import Opened, open_eeg, reading, stated_units
from core.model.recordings import Derivation, Position, Source
from core.wording import listed

BLOCK_VALUES = 8_000_000


@dataclass(frozen=True)
class Loaded:
    """`signals` are (segment, channel, sample): the epochs, or one segment if not `epoched`.

    Among `channels`, `flat_reference` is the recording reference, which is all zeros until the
    signals are re-referenced, and `reference_only` serve only as the new reference. `facts` are
    its format and, where they are known, its reference, highpass, lowpass, device and mains.
    """

    name: str
    sfreq: float
    signals: Signals
    epoched: bool
    tmin: float
    marks: Marks
    channels: list[str]
    bad_channels: list[str]
    left_out: list[str]
    positions: dict[str, Position]
    derivation: Derivation = "referential"
    flat_reference: str | None = None
    reference_only: list[str] = field(default_factory=list)
    facts: Facts = field(default_factory=dict)

    @property
    def good(self) -> dict[str, int]:
        """The index of each channel that is not bad."""
        return {name: at for at, name in enumerate(self.channels) if name not in self.bad_channels}

    def gaps(self, picks: Iterable[int]) -> NDArray[np.bool_]:
        """Mark the (segment, sample) where any of `picks` is flat or not a number."""
        varying = (at for at in picks if self.channels[at] != self.flat_reference)
        return find_gaps(self.signals, self.sfreq, varying)

    def keep(self, stem: Path) -> None:
        """Save this, so that the file need not be parsed again."""
        np.save(stem.with_suffix(".npy"), self.signals)
        described = _description()(**vars(self))
        stem.with_suffix(".json").write_text(described.model_dump_json(), encoding="utf-8")

    @classmethod
    def kept(cls, stem: Path) -> "Loaded | None":
        """Return what was saved, if it is there."""
        try:
            described = _description().model_validate_json(stem.with_suffix(".json").read_bytes())
            return cls(signals=np.load(stem.with_suffix(".npy")), **dict(described))
        except (OSError, ValueError, EOFError):
            return None


@cache
def _description() -> type[pydantic.BaseModel]:
    kept: dict[str, Any] = {f.name: (f.type, ...) for f in fields(Loaded) if f.name != "signals"}
    return pydantic.create_model("Description", **kept)


def load_files(
    source: Source, data: DataSettings, preprocess: PreprocessSettings
) -> Iterator[Loaded]:
    """Yield a source's files, one at a time, and as they were kept if they were."""
    if source.condition is not None:  # data.conditions then chose among paths, not events
        data = data.model_copy(update={"conditions": None})
    for number, (path, reader) in enumerate(zip(source.paths, source.readers, strict=True)):
        kept = source.parsed and Loaded.kept(source.parsed / str(number))
        yield kept or load_file(path, reader, data, preprocess)


def load_file(
    path: Path, reader: Choice[Reader], data: DataSettings, preprocess: PreprocessSettings
) -> Loaded:
    """Read a file, tell its working channels from the others, and bring them to volts."""
    references = preprocess.reference if isinstance(preprocess.reference, list) else []
    span = (preprocess.tmin, preprocess.tmax)
    offered = {"sfreq": data.sfreq, "channel_names": given_channel_names(data), "span": span}
    sidecars = Sidecars(path)
    with reading(path, reader):
        opened = open_eeg(path, reader, offered=offered)
        _check_shape(opened, path.name)
        columns = describe_channels(opened, sidecars)
        renamed = columns.get("name", {})
        site = stated_facts(opened.info, opened.ch_names, sidecars.fields, columns).get("reference")
        scalp = find_scalp(opened.info, path.name, data, renamed, references, str(site))
        facts = stated_facts(opened.info, list(scalp.names), sidecars.fields, columns)
        names = scalp.names | scalp.references
        marked = [names[own] for own in opened.info["bads"] if own in names]
        mention_projectors(opened.info, scalp.names)
        if reader.load().plugin.mixed_rates:
            opened = _without_unused(opened, path, reader, scalp)
        signals = _read_signals(opened, [opened.ch_names.index(own) for own in names])
        marks = _read_marks(opened, path, data, sidecars)
        stated = stated_units(opened, reader, list(names))

    sfreq, channels = float(opened.info["sfreq"]), list(names.values())
    if data.sfreq is not None and not np.isclose(data.sfreq, sfreq):
        note(f"The file gives its own rate of {sfreq:g} Hz, so data.sfreq was not used for it.")
    bad = sorted({*dead_channels(signals, sfreq), *map(channels.index, marked)})
    good = [at for at in range(len(channels)) if at not in bad]
    pieces = sample_seconds(signals, sfreq, good) if len(good) > 1 else None
    if pieces is None or (pieces == pieces[..., :1]).all():
        raise _too_few_working(path.name, channels, marked, good if pieces is None else [])
    if scalp.derivation != "laplacian":
        given = columns.get("units", {})
        hinted = [known_unit(given.get(own, "")) or known_unit(unit_in_name(own)) for own in names]
        units = list(zip(stated, hinted, strict=True))
        for unit in dict.fromkeys(units[at] for at in good):
            amplitude = typical_amplitude(pieces[:, [units[at] == unit for at in good]])
            scale = scale_to_volts(amplitude, *unit, data.unit, path.name)
            for at in (at for at, each in enumerate(units) if each == unit):
                signals[:, at] *= scale

    named = {canonical_name(name).casefold() for name in references}
    epoched = isinstance(opened, mne.BaseEpochs)
    tmin = float(opened.tmin) - round(data.event_delay * sfreq) / sfreq if epoched else 0.0
    flat = None
    if scalp.derivation == "referential":
        working = [channels[at] for at in good]
        zero = [
            channels[at] for at in bad if channels[at] not in marked and _is_zero(signals[:, at])
        ]
        said = [str(facts.get("reference")), *map(canonical_name, references)]
        is_set = bool(opened.info["custom_ref_applied"])
        flat = find_flat_reference(zero, working, pieces, scalp.positions, said, is_set)
        if measured := flat or measured_reference(working, pieces):
            facts["reference"] = measured
    else:
        facts["reference"] = scalp.derivation
    if preprocess.reference is None:
        flat = None
    elif flat:
        signals[:, channels.index(flat)] = 0
        note(
            f"{flat} is all zeros, and was taken as the recording reference, which re-referencing "
            "restores. If it is a dead channel, mark it as bad."
        )
    return Loaded(
        name=path.name,
        sfreq=sfreq,
        signals=signals,
        epoched=epoched,
        tmin=tmin,
        marks=marks,
        channels=channels,
        bad_channels=[channels[at] for at in bad if channels[at] != flat],
        left_out=scalp.left_out,
        positions=scalp.positions,
        derivation=scalp.derivation,
        flat_reference=flat,
        reference_only=[name for name in channels if name.casefold() in named],
        facts={"format": reader.load().plugin.format} | facts,
    )


def _is_zero(volts: Signals) -> bool:
    """A format that stores whole numbers may have none for 0, and takes the nearest."""
    return bool(np.ptp(volts) == 0 and abs(volts.flat[0]) < 1e-6)


def _too_few_working(
    file: str, channels: list[str], marked: list[str], good: list[int]
) -> SynchrostateError:
    dead = [name for at, name in enumerate(channels) if at not in good and name not in marked]
    causes = [f"marked as bad: {listed(marked, 5)}"] if marked else []
    causes += [f"flat or not numbers: {listed(dead, 5)}"] if dead else []
    return SynchrostateError(
        f"{file} has fewer than 2 working channels among its {len(channels)} "
        f"({'; '.join(causes)}). Check the recording and its marks, or export it again."
    )


def _check_shape(opened: Opened, name: str) -> None:
    epoched = isinstance(opened, mne.BaseEpochs)
    segments = len(opened.events) if epoched else 1
    samples = len(opened.times) if epoched else int(opened.n_times)
    check_shape(name, len(opened.ch_names), segments * len(opened.ch_names) * samples)
    if segments == 0 or samples < 2:
        raise SynchrostateError(f"{name} holds no signals. Copy or export it again.")


def _without_unused(opened: Opened, path: Path, reader: Choice[Reader], scalp: Scalp) -> Opened:
    """MNE would resample the EEG, block by block, to the rate of any faster channel."""
    triggers = trigger_channels(opened.info)
    unused = set(opened.ch_names) - {*scalp.names, *scalp.references, *triggers}
    if not unused or said_by_reader(opened.info).get("one_rate"):
        return opened
    narrow = open_eeg(path, reader, without=sorted(unused))
    return narrow.set_channel_types(dict.fromkeys(triggers, "stim"), on_unit_change="ignore")


def _read_marks(opened: Opened, path: Path, data: DataSettings, sidecars: Sidecars) -> Marks:
    sfreq = opened.info["sfreq"]
    check_rate(sidecars.fields, sfreq)
    table = listed_events(sidecars, sfreq, data.event_column, chosen_conditions(data))
    if table is None and (data.event_column is None or not has_bids_name(path)):
        table = keyed_events(opened, path.name, data.event_column)
    marks = find_marks(opened, path, data, table)
    if data.event_column is not None:  # events from anywhere else would pass for the column's
        events = [*marks.annotations, *marks.triggers]
        others = [event for event in events if not table or event.origin != table[0]]
        own = [event for event in events if table and event.origin == table[0]]
        marks = replace(marks, annotations=own, triggers=[], others=[*marks.others, *others])
    if not isinstance(opened, mne.BaseEpochs):
        marks.breaks.extend(seams(sidecars.fields, sfreq, opened.n_times, bool(marks.breaks)))
        marks = delayed(marks, round(data.event_delay * sfreq))
    return marks


def _read_signals(opened: Opened, picks: list[int]) -> Signals:
    """Read in blocks, so that the file is never whole in memory at double precision."""
    if isinstance(opened, mne.BaseEpochs):
        signals = np.empty((len(opened.events), len(picks), len(opened.times)), np.float32)
        step = max(1, BLOCK_VALUES // signals[0].size)
        for start in range(0, len(signals), step):
            signals[start : start + step] = opened[start : start + step].get_data(picks)
        return signals
    signals = np.empty((1, len(picks), opened.n_times), np.float32)
    step = BLOCK_VALUES // len(picks)
    for start in range(0, opened.n_times, step):
        stop = min(start + step, opened.n_times)
        signals[0, :, start:stop] = opened.get_data(picks, start, stop)
    return signals
