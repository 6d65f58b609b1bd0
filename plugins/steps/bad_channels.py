"""Find noisy channels with pyprep, so that they are interpolated."""

from typing import TYPE_CHECKING, Annotated

import numpy as np
from pydantic import Field, PositiveFloat

from core import Step, hookimpl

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

MOST_ROUNDS = 3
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
    """Mark the channels whose amplitude or noise stands out, or that follow no other channel.

    Parameters
    ----------
    z
        The robust z-score of a channel's amplitude, or of its noise above 50 Hz, that is suspect.
    ratio
        A suspect is bad if its amplitude, or the size of its steps from sample to sample, also
        differs this many times from the median channel's.
    correlation
        With 32 channels or more, a channel is also bad if it correlates less than this with every
        other for a quarter of the time.
    """
    import mne

    with cleaning_extra("bad_channels"):
        from pyprep import NoisyChannels

    def search(samples: np.ndarray) -> np.ndarray:
        noisy = NoisyChannels(mne.io.RawArray(samples, eeg.info), random_state=seed, ransac=False)
        noisy.find_bad_by_deviation(z)
        noisy.find_bad_by_hfnoise(z)
        if len(samples) >= DENSE_CAP:
            noisy.find_bad_by_correlation(
                correlation_threshold=correlation, frac_bad=UNCORRELATED_SHARE
            )
        # Where channels are much alike, a large z-score can be a trifling difference.
        amplitude, roughness = (_over_median(each) for each in (samples, np.diff(samples)))
        far = np.max([amplitude, 1 / amplitude, roughness], axis=0) >= ratio
        suspect = np.isin(eeg.ch_names, noisy.get_bads())
        return suspect & far | np.isin(eeg.ch_names, noisy.bad_by_correlation)

    require_potentials(eeg, "bad_channels", placed=False)
    recorded = usable_samples(eeg)
    recorded = recorded - recorded.mean(axis=1, keepdims=True)
    # Against the recording reference its neighbours look flat, and its noise is in all channels.
    # So, as PREP does, start from the median and go on with the mean of the good ones.
    bad = search(recorded - np.median(recorded, axis=0))
    for _ in range(MOST_ROUNDS):
        before, bad = bad, search(recorded - recorded[~bad | bad.all()].mean(axis=0))
        if (bad == before).all():
            break
    eeg.info["bads"] = [name for name, is_bad in zip(eeg.ch_names, bad, strict=True) if is_bad]
    return eeg, {"bad_channels_found": len(eeg.info["bads"])}


def _over_median(signals: np.ndarray) -> np.ndarray:
    spread = np.subtract(*np.percentile(signals, [75, 25], axis=1)) + np.finfo(float).tiny
    return spread / np.median(spread)


def _methods(run: "Run") -> str:
    given = run.config["steps"]["bad_channels"]
    return (
        "Against a robust average, channels were marked as bad by pyprep if their amplitude or "
        "high-frequency noise had a "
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
            min_seconds=4,
            min_channels=3,
            label="the search for bad channels",
            methods=_methods,
            figures=(spectra_figure("bad_channels", "leaving out bad channels"),),
            citation="Bigdely-Shamlo et al. (2015), Frontiers in Neuroinformatics 9, 16",
        )
    ]
