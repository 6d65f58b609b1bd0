"""Band power as one number: the control for whether connectivity tells more than power does."""

import numpy as np

from core import Feature, Features, Recording, hookimpl

from ._spectra import in_band, power_spectrum


def band_power(recording: Recording) -> dict[str, float]:
    """Return the mean over channels of log10 band power in µV², leaving out flat channels."""
    epochs = recording.epochs
    total = np.zeros(epochs.sizes["channel"])
    for epoch in epochs.to_numpy():
        freqs, power = power_spectrum(epoch, epochs.attrs["sfreq"])
        total += power[:, in_band(freqs, recording.band)].sum(axis=1)
    live = total[total > 0] / epochs.sizes["trial"]
    meaning = "The power in the band, as the mean of its logarithm over the channels."
    name = Feature("band_power", label="band power", unit="log10 µV²", meaning=meaning)
    return {name: float(np.log10(live).mean()) if live.size else np.nan}


@hookimpl
def synchrostate_features() -> list[Features]:
    return [Features("band_power", band_power, needs=("epochs",))]
