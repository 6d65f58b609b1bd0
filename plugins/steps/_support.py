"""What the built-in steps share."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from core import Figure, SynchrostateError
from core.toolkits.cleaning import PluginError

if TYPE_CHECKING:
    import mne

    from core import Run

EEG: TypeAlias = "mne.io.BaseRaw | mne.BaseEpochs"
Cleaned: TypeAlias = "tuple[EEG, dict[str, Any]]"

# With fewer channels than this, neighbours say little about each other.
DENSE_CAP = 32


@contextmanager
def cleaning_extra(step: str) -> Iterator[None]:
    """Turn a failed import into the command that installs the library."""
    try:
        yield
    except ImportError as error:
        raise PluginError(
            f"The step {step} needs the library {error.name or 'that it calls'}. "
            'Run pip install ".[cleaning]" in Synchrostate\'s folder.'
        ) from error


def require_potentials(eeg: EEG, step: str, *, placed: bool = True) -> None:
    if "eeg" not in eeg:
        raise SynchrostateError(
            f"The step {step} needs potentials, but the signals are a surface Laplacian. "
            "List it before laplacian, or leave it out."
        )
    if placed and eeg.get_montage() is None:
        raise SynchrostateError(
            f"The step {step} needs each channel to be one electrode at a known position. "
            "Set data.montage, or leave the step out."
        )


def usable_samples(eeg: EEG) -> np.ndarray:
    """Return (channel, sample): the trials less their means, or all that is not marked as bad."""
    if hasattr(eeg, "events"):
        trials = eeg.get_data()
        return np.hstack(list(trials - trials.mean(axis=-1, keepdims=True)))
    return eeg.get_data(reject_by_annotation="omit")


def mean_of(run: "Run", measure: str) -> float:
    """Return the mean over recordings of one of a step's numbers."""
    return run.summary["preprocessing"]["measures"][measure]["mean"]


def spectra_figure(step: str, label: str) -> Figure:
    def draw(run: "Run") -> Any:
        from ._figures import before_and_after

        return before_and_after(run, step)

    return Figure(f"{step}_spectra", draw, title=f"Before and after {label}", section="quality")
