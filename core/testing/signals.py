"""The conformance checks of plugins that work on signals, and the samples that all checks use."""

from pathlib import Path
from typing import Any

import mne
import numpy as np

from core.api.connectivity import compute_connectivity
from core.config.defaults import band_of, bind_with_defaults
from core.contract.binding import Bound
from core.contract.records.measure import Measure
from core.contract.records.reader import Reader
from core.contract.records.step import Step
from core.contract.records.transform import Transform
from core.contract.registry import load_registry
from core.errors import collecting
from core.io.channels.names import BELIEVABLE
from core.io.discovery.formats import parts_of, takes
from core.io.signals.opening import read_with
from core.stages.preprocess.steps import run_step
from core.transforms.applying import BandTransform

LOBES = {"F3": "frontal", "F4": "frontal", "C3": "central", "C4": "central", "O1": "occipital"}
CHANNELS = list(LOBES)
BAND = (18.0, 22.0)
# A measure that asks for other frequencies may need room for a modulation in its own band.
WIDE_BAND = (15.0, 35.0)
SFREQ = 100.0
SAMPLES = 1200
WINDOW = 200
LAG = 0.7  # radians
FAR_OFF = 4.0  # Hz


def sample_signals() -> np.ndarray:
    noise = np.random.default_rng(0).normal(0, 1e-5, (9, len(CHANNELS), 200))
    return noise + 0.5 * np.roll(noise, (1, 1), axis=(1, 2))


def as_epochs(signals: np.ndarray) -> mne.EpochsArray:
    return mne.EpochsArray(signals, mne.create_info(CHANNELS, SFREQ, "eeg"), verbose="error")


def expect(plugin: Bound[Any], duty: str, met: Any) -> None:
    if not met:
        raise AssertionError(f"{plugin} must {duty}, and does not.")


def check_reader(reader: Reader | str, path: str | Path) -> None:
    """Check a reader on one of its files.

    It must take the file, declare every other file that it opens, return EEG channels in volts,
    give the same signals each time, and write nothing beside the file.

    Parameters
    ----------
    reader : Reader or str
        The record, or the name of an installed reader.
    path : str or Path
        A recording in the reader's format, with EEG of a usual size.

    Examples
    --------
    >>> check_reader("edf", "s01.edf")  # doctest: +SKIP
    """
    record = load_registry().get(Reader, reader) if isinstance(reader, str) else reader
    bound, path = Bound(record, {}), Path(path).absolute()

    def folder_state() -> dict[Path, int]:
        files = {*path.parent.iterdir(), *parts_of(path, record)}
        return {file: file.stat().st_mtime_ns for file in files}

    expect(bound, f"take {path.name} by its suffixes and accepts", takes(record, path))
    before = folder_state()
    first, second = read_with(record, path), read_with(record, path)
    expect(bound, "return EEG channels", "eeg" in first.get_channel_types())
    signals = first.get_data("eeg")
    expect(bound, "repeat itself", np.array_equal(second.get_data("eeg"), signals, equal_nan=True))
    expect(bound, "leave the folder as it was", folder_state() == before)
    unit = record.unit(first, first.ch_names[0]) if callable(record.unit) else record.unit
    # Differences leave out the slow drift of an amplifier without a high-pass filter.
    size = np.nanmedian(np.nanstd(np.diff(signals), axis=-1))
    expect(bound, "return volts", unit is None or BELIEVABLE[0] / 10 < size < BELIEVABLE[1])


def check_step(step: Step | str, **parameters: Any) -> None:
    """Check that a step takes trials and continuous EEG, keeps their times, and repeats itself.

    Parameters
    ----------
    step : Step or str
        The record, or its registered name.
    **parameters
        The step's own parameters.

    Examples
    --------
    >>> check_step("laplacian", stiffness=3)
    """
    bound = bind_with_defaults(Step, step, parameters)
    with mne.use_log_level("error"), collecting():
        raw = _sample_eeg()
        for eeg in (mne.make_fixed_length_epochs(raw, preload=True), raw):
            first, *told = run_step(bound, eeg.copy(), seed=1)
            second, *told_again = run_step(bound, eeg.copy(), seed=1)
            expect(bound, "keep some of a clean recording", len(first) > 0)
            same = np.array_equal(first.get_data(), second.get_data(), equal_nan=True)
            same &= (first.info["bads"], repr(told)) == (second.info["bads"], repr(told_again))
            expect(bound, "repeat itself with the same seed", same)


def _sample_eeg() -> mne.io.BaseRaw:
    montage = mne.channels.make_standard_montage("biosemi16")
    sfreq, seconds = 128, 24
    sources = np.random.default_rng(0).laplace(0, 5e-6, (16, seconds * sfreq))
    points = np.array(list(montage.get_positions()["ch_pos"].values()))
    spread = np.exp(-np.linalg.norm(points[:, None] - points, axis=-1) / 0.05)
    info = mne.create_info(montage.ch_names, sfreq, "eeg")
    return mne.io.RawArray(spread @ sources, info).set_montage(montage)


def check_transform(transform: Transform | str, **parameters: Any) -> None:
    """Check that a transform keeps its contract, on simulated signals.

    It must give frequencies within the band, find the phase by which one rhythm leads another,
    damp a rhythm far outside the band, and own up to the edges that it distorts.

    Parameters
    ----------
    transform : Transform or str
        The transform, or its name.
    **parameters
        Its parameters.

    Examples
    --------
    >>> check_transform("hilbert")
    """
    bound = bind_with_defaults(Transform, transform, parameters)
    tuned = BandTransform(bound, band_of(BAND), SFREQ)
    freqs = tuned.frequencies(WINDOW if tuned.windowed else SAMPLES)
    inside = BAND[0] - 1e-6 <= freqs[0] and freqs[-1] <= BAND[1] + 1e-6
    expect(bound, "give frequencies within the band", inside)

    def coefficients(signals: np.ndarray, part: slice = slice(None)) -> np.ndarray:
        gains, span = np.ones((1, len(signals))), range(signals.shape[-1])
        if tuned.windowed:
            starts = np.arange(0, len(span) - WINDOW + 1, WINDOW)
            return tuned.in_windows(signals[None], gains, freqs, WINDOW)(starts, part)
        return tuned.at_samples(signals[None], gains, freqs, span)(span, part)

    time, middle = np.arange(SAMPLES) / SFREQ, len(freqs) // 2
    phase = 2 * np.pi * freqs[middle] * time
    rhythms = np.cos([phase + LAG, phase, 2 * np.pi * FAR_OFF * time])
    z = coefficients(rhythms)
    expect(bound, "repeat itself", np.array_equal(coefficients(rhythms), z))
    alone, slack = coefficients(rhythms, slice(middle, middle + 1)), 1e-4 * np.abs(z).max()
    same = np.allclose(alone[:, 0], z[:, middle], atol=slack)
    expect(bound, "give a frequency the same coefficients alone as with others", same)
    leader, follower, far = z[len(z) // 3 : -len(z) // 3, middle].reshape(-1, 3).T
    lag = np.angle(np.vdot(follower, leader))
    expect(
        bound, "give a greater phase to the rhythm that leads, by its lead", abs(lag - LAG) < 0.05
    )
    damped = np.linalg.norm(far) < 0.3 * np.linalg.norm(leader)
    expect(bound, "damp a rhythm far outside the band", damped)
    if not tuned.windowed:
        cut, edge = SAMPLES // 3, int(np.ceil(tuned.edge * SFREQ))
        error = coefficients(rhythms[:, cut:])[edge:cut] - z[cut + edge : 2 * cut]
        honest = np.abs(error[:, middle]).max(initial=0) < 0.15 * np.abs(leader).max()
        expect(bound, "distort no more seconds than its `edge` gives", honest)


def check_measure(measure: Measure | str, **parameters: Any) -> None:
    """Check that a measure keeps its contract, on simulated signals.

    It must be bounded, repeatable, free of the unit and of the channels' order, and depend on the
    signals. It must be symmetric or, if it is directed, higher from the channel that leads.

    Parameters
    ----------
    measure : Measure or str
        The measure, or its name.
    **parameters
        Its parameters.

    Examples
    --------
    >>> check_measure("wpli")
    """
    bound = bind_with_defaults(Measure, measure, parameters)
    signals, order = sample_signals(), [3, 0, 4, 2, 1]

    def measured(signals: np.ndarray, **given: Any) -> np.ndarray:
        # Shape, symmetry and bounds are checked on every call, here as in a run.
        epochs = as_epochs(signals)
        band = WIDE_BAND if bound.plugin.bands else BAND
        return compute_connectivity(epochs, measure, band, **parameters, **given).to_numpy()

    values = measured(signals)
    expect(bound, "repeat itself", np.array_equal(measured(signals), values))
    expect(bound, "ignore the unit", np.allclose(measured(signals * 1e6), values, atol=1e-4))
    permuted = np.allclose(measured(signals[:, order]), values[order][:, order], atol=1e-4)
    expect(bound, "be permuted along with the channels", permuted)
    hint = "(one that compares frequencies needs whole_band=True)"
    coupled = signals.copy()
    coupled[:, 1] = np.roll(signals[:, 0], 1, axis=-1) + 0.1 * signals[:, 1]  # The first leads.
    delayed = measured(coupled)
    expect(bound, f"depend on the signals {hint}", not np.allclose(delayed, values, atol=1e-6))
    averaged = np.allclose(measured(signals, freqs="mean")[:, :, 0], values.mean(axis=2), atol=1e-4)
    expect(bound, f"give the mean of its frequencies for a band {hint}", averaged)
    if bound.plugin.directed and not bound.plugin.direction:
        leads = delayed[0, 1].mean() > delayed[1, 0].mean()
        expect(bound, "be higher at (a, b) than at (b, a) when a leads", leads)
