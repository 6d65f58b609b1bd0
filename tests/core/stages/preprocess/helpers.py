"""Run the preprocessing task on files, and gather its tables as the stage does."""

import tempfile
from pathlib import Path
from types import SimpleNamespace

import mne
import numpy as np
import pandas as pd
import pytest

from core.contract.binding import bind
from core.io.discovery.study import discover_study
from core.io.settings import DataSettings, PreprocessSettings
from core.stages.cohort import Cohort
from core.stages.preprocess.prepare import prepare_source
from core.stages.preprocess.stage import member_of
from core.stages.preprocess.tables import quality_tables
from core.stages.preprocess.tasks import save_recording
from core.stages.read.inspection import inspect_source
from core.stages.read.layout import plan_layout
from core.transforms.settings import Band

CAP = "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2".split()  # noqa: SIM905
SFREQ = 250
FIXED = {"epochs": "fixed", "tmin": 0, "tmax": 1}
WHOLE = {"epochs": "continuous"}
BOTH = pytest.mark.parametrize("cut", [FIXED, WHOLE], ids=["trials", "continuous"])
UNTOUCHED = {"baseline": False, "reference": None}


def background(seconds=20, seed=0, channels=19, sfreq=SFREQ):
    """Eight sources whose power falls with frequency, mixed, over 0.3 µV of sensor noise."""
    rng, samples = np.random.default_rng(seed), round(seconds * sfreq)
    spectrum = np.fft.rfft(rng.normal(size=(8, samples)))
    sources = np.fft.irfft(spectrum / (2 + np.fft.rfftfreq(samples, 1 / sfreq)), samples)
    mixed = rng.normal(size=(channels, 8)) @ sources
    return 1e-5 * mixed / mixed.std() + rng.normal(0, 3e-7, mixed.shape)


def write(path, volts, names=CAP, sfreq=SFREQ, events=(), bads=()):
    raw = mne.io.RawArray(volts, mne.create_info(names, sfreq, "eeg"), verbose="error")
    raw.info["bads"] = list(bads)
    for event in events:
        raw.annotations.append(*event)
    raw.save(path, overwrite=True, verbose="error")
    return path


def preprocess(path, steps=(), seed=0, **keys):
    """Return a cohort. `steps` are records, or pairs of a record and its parameters."""
    of_data = {key: keys.pop(key) for key in DataSettings.model_fields.keys() & keys}
    data, settings = DataSettings(path=str(path), **of_data), PreprocessSettings(**keys)
    bound = [bind(*step) if isinstance(step, tuple) else bind(step) for step in steps]
    roster = discover_study(data)
    layout = plan_layout(
        [inspect_source(each, data, settings) for each in roster.sources], settings
    )
    cohort, cache = Cohort(roster, layout, {}, strict=False), tempfile.TemporaryDirectory()
    entry = SimpleNamespace(folder=Path(cache.name), keep=cache)
    for source in roster.sources:
        for each in prepare_source(source, layout, data, settings, bound, seed):
            item = save_recording(entry.folder / f"{len(cohort.members)}.npy", each, layout)
            cohort.members.append(member_of(source, entry, item, layout))
    cohort.settings = settings
    return cohort


def only(path, **keys):
    (member,) = preprocess(path, **keys).members
    return member


def tables(cohort, low=30, high=48):
    rows = quality_tables(cohort, Band(name="band", low=low, high=high), cohort.settings)
    return {name: pd.DataFrame(each) for name, each in rows.items()}


def times(member):
    """Return where each stretch starts and ends, in seconds."""
    sfreq = member.segments.layout.sfreq
    return [(span.start, span.start + span.samples / sfreq) for span in member.segments.spans]


def joined(member):
    """Return a recording's segments end to end."""
    return np.hstack([signals for _, signals in member.segments.each()])


def placed(path, member):
    """Return the file as MNE reads it, with the positions that the run gave its channels."""
    montage = mne.channels.make_dig_montage(member.segments.layout.positions, coord_frame="head")
    return mne.io.read_raw(path, preload=True, verbose="error").set_montage(
        montage, verbose="error"
    )
