"""Remove the independent components that ICLabel takes for eyes, muscle or heart."""

from typing import TYPE_CHECKING, Annotated, Any, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from core import Figure, Step, hookimpl
from core.toolkits.cleaning import note

from ._support import (
    EEG,
    Cleaned,
    cleaning_extra,
    mean_of,
    require_potentials,
    spectra_figure,
    usable_samples,
)

if TYPE_CHECKING:
    from core import Run

Artefact = Literal["muscle", "eye", "heart", "mains", "channel"]
Floats = NDArray[np.float64]

# In the order of ICLabel's output.
CLASSES = ("brain", "muscle", "eye", "heart", "mains", "channel", "other")
ICLABEL_BAND = (1.0, 100.0)
# The usual rule for n components is 20 n² samples.
SAMPLES_PER_WEIGHT = 20
MOST_SAMPLES = 150_000
ICLABEL_BINS = 100


def ica(
    eeg: EEG,
    *,
    threshold: Annotated[float, Field(gt=0, le=1)] = 0.8,
    remove: Annotated[tuple[Artefact, ...], Field(min_length=1)] = ("eye", "muscle", "heart"),
    components: Annotated[int, Field(ge=2)] | None = None,
    seed: int = 0,
) -> Cleaned:
    """Subtract each component whose probability of one class in `remove` reaches `threshold`.

    Parameters
    ----------
    threshold
        The probability at which a component is removed.
    remove
        The classes to remove.
    components
        How many to find. By default as many as the rank of the data, if there are 20 n² samples
        for n components, and otherwise fewer.
    """
    require_potentials(eeg, "ica")
    filters, patterns, table = decompose(eeg, components, seed)
    odds = [dict(zip(CLASSES, row, strict=True)) for row in table]
    classes = {at: max(remove, key=each.__getitem__) for at, each in enumerate(odds)}
    classes = {at: name for at, name in classes.items() if odds[at][name] >= threshold}
    removed = list(classes)
    artefacts = patterns[:, removed] @ filters[removed]
    eeg.apply_function(lambda signals: signals - artefacts @ signals, channel_wise=False)
    told: dict[str, Any] = {"ica_removed": len(removed)}
    told |= {f"ica_{name}": list(classes.values()).count(name) for name in remove}
    for at, name in classes.items():
        told[f"{name} {at}"] = dict(zip(eeg.ch_names, 1e6 * patterns[:, at], strict=True))
    return eeg, told


def decompose(eeg: EEG, components: int | None, seed: int) -> tuple[Floats, Floats, Floats]:
    """Return filters that give sources of unit variance, their maps, and their odds by class.

    Infomax is fitted as ICLabel expects, but the results are for the signals' own reference.
    """
    import mne

    with cleaning_extra("ica"):
        import onnxruntime  # noqa: F401
        from mne_icalabel.iclabel import iclabel_label_components

    sfreq, channels = eeg.info["sfreq"], len(eeg.ch_names)
    low, high = ICLABEL_BAND
    prepared = eeg.copy().filter(low, high if high < sfreq / 2 else None, method="iir")
    samples = usable_samples(prepared)
    # ICLabel would take gaps for signal, and reads a spectrum from each whole second.
    if isinstance(eeg, mne.io.BaseRaw) or len(eeg.times) < max(round(sfreq), ICLABEL_BINS + 1):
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
    return filters, patterns, odds


def _count(samples: Floats, wanted: int | None) -> int:
    """Return as many components as the rank and, unless a number is wanted, the length allow."""
    variances = np.linalg.eigvalsh(np.cov(samples - samples.mean(axis=0)))
    rank = int((variances > 1e-9 * variances[-1]).sum())
    supported = int(np.sqrt(samples.shape[1] / SAMPLES_PER_WEIGHT))
    if wanted is None and supported < rank:
        note("ICA found fewer components than there are channels, since the EEG is short.")
    return max(2, min(rank, wanted or supported))


def _methods(run: "Run") -> str:
    from core.toolkits.reporting import joined

    given = run.config["steps"]["ica"]
    return (
        "Independent components were found in each file by extended Infomax, on a copy that was "
        "high-pass filtered at 1 Hz and average-referenced. Those that ICLabel classed as "
        f"{joined(given['remove'], 'or')} with a probability of {given['threshold']:g} or more "
        f"were removed (on average {mean_of(run, 'ica_removed'):.1f} a recording)."
    )


def _components(run: "Run") -> Any:
    from ._figures import removed_maps

    return removed_maps(run, "ica")


@hookimpl
def synchrostate_steps() -> list[Step]:
    maps = Figure("ica_components", _components, title="Components removed", section="quality")
    return [
        Step(
            "ica",
            ica,
            min_seconds=10,
            min_channels=4,
            label="ICA",
            methods=_methods,
            figures=(maps, spectra_figure("ica", "ICA")),
            citation="Pion-Tonachini et al. (2019), NeuroImage 198, 181-197",
        )
    ]
