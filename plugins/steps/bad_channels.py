"""Find noisy channels with pyprep, so that they are interpolated."""

from typing import TYPE_CHECKING, Annotated

import numpy as np
from pydantic import Field, PositiveFloat

from core import Step, SynchrostateError, hookimpl

from ._support import (
    DENSE_CAP,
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

FEWEST_SECONDS = 4
# pyprep's 1 % would condemn a channel for one bad second in a minute.
UNCORRELATED_SHARE = 0.25


def bad_channels(
    eeg: EEG,
    *,
    z: PositiveFloat = 5,
    ratio: Annotated[float, Field(ge=1)] = 3,
    correlation: Annotated[float, Field(ge=0, lt=1)] = 0.4,
    seed: int = 0,
) -> Cleaned:
    """Mark the channels whose amplitude or noise stands out, or that follow no other channel."""
    import mne

    with cleaning_extra("bad_channels"):
        from pyprep import NoisyChannels

    require_potentials(eeg, "bad_channels", placed=False)
    samples = usable_samples(eeg)
    if samples.shape[1] < FEWEST_SECONDS * eeg.info["sfreq"]:
        raise SynchrostateError(f"The step bad_channels needs {FEWEST_SECONDS} s of EEG in a file.")
    noisy = NoisyChannels(mne.io.RawArray(samples, eeg.info), random_state=seed, ransac=False)
    noisy.find_bad_by_deviation(z)
    noisy.find_bad_by_hfnoise(z)
    if len(eeg.ch_names) >= DENSE_CAP:
        noisy.find_bad_by_correlation(
            correlation_threshold=correlation, frac_bad=UNCORRELATED_SHARE
        )
    # Where channels are much alike, a large z-score can be a trifling difference.
    amplitude, roughness = (_over_median(each) for each in (samples, np.diff(samples)))
    far = np.max([amplitude, 1 / amplitude, roughness], axis=0) >= ratio
    trifling = {name for name, is_far in zip(eeg.ch_names, far, strict=True) if not is_far}
    bad = {*noisy.get_bads()} - trifling | {*noisy.bad_by_correlation}
    eeg.info["bads"] = [name for name in eeg.ch_names if name in bad]
    return eeg, {"bad_channels_found": len(eeg.info["bads"])}


def _over_median(signals: np.ndarray) -> np.ndarray:
    spread = np.subtract(*np.percentile(signals, [75, 25], axis=1)) + np.finfo(float).tiny
    return spread / np.median(spread)


def _methods(run: "Run") -> str:
    given = run.config["steps"]["bad_channels"]
    return (
        "Channels were marked as bad by pyprep if their amplitude or high-frequency noise had a "
        f"robust z-score over {given['z']:g} and differed {given['ratio']:g}-fold from the median "
        f"channel's or, on caps of {DENSE_CAP} channels or more, if they "
        f"correlated with no other by {given['correlation']:g} for a quarter of the time "
        f"(on average {mean_of(run, 'bad_channels_found'):.1f} a recording)."
    )


@hookimpl
def synchrostate_steps() -> list[Step]:
    return [
        Step(
            "bad_channels",
            bad_channels,
            label="the search for bad channels",
            methods=_methods,
            figures=(spectra_figure("bad_channels", "leaving out bad channels"),),
            citation="Bigdely-Shamlo et al. (2015), Frontiers in Neuroinformatics 9, 16",
        )
    ]
