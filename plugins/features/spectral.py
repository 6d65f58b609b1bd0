"""Each channel's band power, spectral quantiles and short-time spectrum."""

from typing import Annotated, Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from pydantic import Field

from core import Feature, Features, Recording, SynchrostateError, hookimpl

from ._spectra import Values, in_band, power_spectrum

QUANTILES = {"median_frequency": 0.5, "spectral_edge": 0.95}
MIN_WINDOW_SAMPLES = 4
# Each measure's label, unit and meaning.
MEASURES = {
    "band_power": ("band power", "µV²", "The power in the band."),
    "median_frequency": ("median frequency", "Hz", "Half of the power lies below it."),
    "spectral_edge": ("spectral edge", "Hz", "95 % of the power lies below it."),
    "stft_mean": ("mean short-time amplitude", "", "Over the band, as a share of its greatest."),
    "stft_bw": (
        "short-time amplitude near the peak",
        "",
        "STFT-BW: where power is at least half of the band's peak, as a share of its greatest.",
    ),
}


def spectral(
    recording: Recording,
    *,
    width: Annotated[float, Field(gt=0, allow_inf_nan=False)] = 0.5,
    quantiles_of: Literal["spectrum", "band"] = "spectrum",
) -> dict[str, float]:
    """Return <measure>_<channel>, each measured in every epoch and then averaged.

    An epoch in which a channel is flat has no power, and is left out of its other measures.

    Parameters
    ----------
    width : float
        The seconds in a window of the short-time transform. Windows overlap by half.
    quantiles_of : {"spectrum", "band"}
        Whether the median frequency and spectral edge are of the whole spectrum, or of the band.
    """
    epochs, band = recording.epochs, recording.band
    sfreq, samples = epochs.attrs["sfreq"], epochs.sizes["time"]
    window = round(width * sfreq)
    if not MIN_WINDOW_SAMPLES <= window <= samples:
        raise SynchrostateError(
            f"features.spectral.width={width:g} does not fit these epochs. "
            f"Set it between {MIN_WINDOW_SAMPLES / sfreq:.3g} and {samples / sfreq:.3g} s."
        )
    with np.errstate(invalid="ignore"):  # a flat channel gives 0 / 0
        by_epoch = [
            _whole_epoch(epoch, sfreq, band, quantiles_of) | _short_time(epoch, sfreq, band, window)
            for epoch in epochs.to_numpy()
        ]
        means = {name: _mean_of_defined([each[name] for each in by_epoch]) for name in by_epoch[0]}
    features: dict[str, float] = {}
    for name, (words, unit, meaning) in MEASURES.items():
        for channel, value in zip(epochs["channel"].values.tolist(), means[name], strict=True):
            key, label = f"{name}_{channel}", f"{words} at {channel}"
            feature = Feature(key, label=label, unit=unit, meaning=meaning, channel=channel)
            features[feature] = float(value)
    return features


def _whole_epoch(
    epoch: NDArray[np.floating], sfreq: float, band: tuple[float, float], quantiles_of: str
) -> dict[str, Values]:
    freqs, power = power_spectrum(epoch, sfreq)
    inside = in_band(freqs, band)
    measures = {"band_power": power[:, inside].sum(axis=1)}
    if quantiles_of == "band":
        freqs, power = freqs[inside], power[:, inside]
    cumulative = power.cumsum(axis=1)
    total = cumulative[:, -1]
    for name, share in QUANTILES.items():
        reached = np.argmax(cumulative >= share * total[:, None], axis=1)
        measures[name] = np.where(total > 0, freqs[reached], np.nan)
    return measures


def _short_time(
    epoch: NDArray[np.floating], sfreq: float, band: tuple[float, float], window: int
) -> dict[str, Values]:
    windows = sliding_window_view(epoch, window, axis=1)[:, :: window - window // 2]
    freqs, power = power_spectrum(windows, sfreq)
    power = power[..., in_band(freqs, band)]  # (channel, window, freq)
    magnitude = np.sqrt(power / power.max(axis=(1, 2), keepdims=True)).mean(axis=1)
    mean_power = power.mean(axis=1)
    bandwidth = mean_power >= mean_power.max(axis=1, keepdims=True) / 2
    return {
        "stft_mean": magnitude.mean(axis=1),
        "stft_bw": magnitude.sum(axis=1, where=bandwidth) / bandwidth.sum(axis=1),
    }


def _mean_of_defined(rows: list[Values]) -> Values:
    return np.nansum(rows, axis=0) / np.isfinite(rows).sum(axis=0)


@hookimpl
def synchrostate_features() -> list[Features]:
    return [
        Features(
            "spectral",
            spectral,
            needs=("epochs",),
            subsets={"stft_bw": "stft_bw_*"},
            label="spectral measures",
            citation="Sheikhani et al. (2008), Congress on Image and Signal Processing, 207-212",
        )
    ]
