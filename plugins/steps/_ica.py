"""Fit extended Infomax as ICLabel expects it, and classify the components."""

from dataclasses import dataclass

import mne
import numpy as np
from numpy.typing import NDArray

from core import SynchrostateError
from core.errors import note

from ._support import EEG, cleaning_extra, usable_samples

# In the order of ICLabel's output.
CLASSES = ("brain", "muscle", "eye", "heart", "mains", "channel", "other")
ICLABEL_BAND = (1.0, 100.0)
# The usual rule for n components is 20 n² samples.
SAMPLES_PER_WEIGHT = 20
MOST_SAMPLES = 150_000
FEWEST_SECONDS = 10


@dataclass(frozen=True)
class Decomposition:
    """`filters` (component, channel) give sources of unit variance, and `patterns` their maps.

    Both are for the signals' own reference. `odds` has each component's probability by class.
    """

    filters: NDArray[np.float64]
    patterns: NDArray[np.float64]
    odds: list[dict[str, float]]


def decompose(eeg: EEG, components: int | None, seed: int) -> Decomposition:
    with cleaning_extra("ica"):
        import onnxruntime  # noqa: F401
        from mne_icalabel.iclabel import iclabel_label_components

    sfreq, channels = eeg.info["sfreq"], len(eeg.ch_names)
    low, high = ICLABEL_BAND
    prepared = eeg.copy().filter(low, high if high < sfreq / 2 else None, method="iir")
    samples = usable_samples(prepared)
    if samples.shape[1] < FEWEST_SECONDS * sfreq or channels < 4:
        raise SynchrostateError(
            f"The step ica needs {FEWEST_SECONDS} s of 4 channels in a file, and has "
            f"{samples.shape[1] / sfreq:.3g} s of {channels}. Leave it out of steps."
        )
    if isinstance(eeg, mne.io.BaseRaw):  # ICLabel would take the gaps for signal
        prepared = mne.io.RawArray(samples, prepared.info, copy="both")
    prepared.set_eeg_reference("average")
    stride = max(int(sfreq // (2 * high)), -(-samples.shape[1] // MOST_SAMPLES))
    samples = samples[:, ::stride] - samples.mean(axis=1, keepdims=True)
    count = _count(samples, components)
    model = mne.preprocessing.ICA(count, method="infomax", fit_params={"extended": True}, rng=seed)
    model.fit(prepared, decim=stride)
    odds = iclabel_label_components(prepared, model, inplace=False, backend="onnx")

    averaging = np.eye(channels) - 1 / channels
    unmixing = model.unmixing_matrix_ @ model.pca_components_[:count] / model.pre_whitener_.T
    filters = unmixing @ averaging
    filters /= (filters @ samples).std(axis=1, keepdims=True)
    # Regression also finds the part of a component that the average reference hid.
    patterns = np.linalg.lstsq((filters @ samples).T, samples.T, rcond=None)[0].T
    return Decomposition(filters, patterns, [dict(zip(CLASSES, row, strict=True)) for row in odds])


def _count(samples: NDArray[np.float64], wanted: int | None) -> int:
    """Return as many components as the rank and, unless a number is wanted, the length allow."""
    variances = np.linalg.eigvalsh(np.cov(samples - samples.mean(axis=0)))
    rank = int((variances > 1e-9 * variances[-1]).sum())
    supported = int(np.sqrt(samples.shape[1] / SAMPLES_PER_WEIGHT))
    if wanted is None and supported < rank:
        note("ICA found fewer components than there are channels, since the EEG is short.")
    return max(2, min(rank, wanted or supported))
