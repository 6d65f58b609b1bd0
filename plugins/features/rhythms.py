"""The resting spectrum: each band's share of the power, the alpha peak, and the 1/f slope."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from pydantic import PositiveFloat

from core import Feature, Features, Recording, SynchrostateError, hookimpl, warn

from ._spectra import Values, power_spectrum

Range = tuple[PositiveFloat, PositiveFloat]

BACK = ("occipital", "parietal")
# A filter bends the spectrum this far inside its edge, and the slope would then be the filter's.
CLEAR_OF_FILTER = 0.75
LEAST_BINS = 8
# Peaks that are taken out of the fit: their height in log10 power, and their SD in Hz.
MOST_PEAKS, LEAST_HEIGHT, WIDTHS = 6, 0.05, (0.4, 6.0)
# An alpha peak rises this far over the fit in log10 power, and this many SDs of the noise.
ALPHA_HEIGHT, ALPHA_SDS = 0.15, 4.5

SHARE = "The band's share of the power; a rise in one band lowers the others."
ALPHA_PEAK = Feature(
    "alpha_peak",
    label="alpha peak",
    unit="Hz",
    meaning="The frequency of the alpha rhythm at the back of the head.",
)
EXPONENT = Feature(
    "aperiodic_exponent",
    label="aperiodic exponent",
    meaning="How steeply power falls with frequency, once the rhythms' peaks are taken out.",
)
OFFSET = Feature(
    "aperiodic_offset",
    label="aperiodic offset",
    unit="log10 µV²/Hz",
    meaning="The power of the background at 1 Hz, once the rhythms' peaks are taken out.",
)


def rhythms(
    recording: Recording,
    *,
    width: PositiveFloat = 2,
    total: Range = (1, 45),
    alpha: Range = (7, 13),
    aperiodic: Range = (2, 40),
) -> dict[str, Any]:
    """Return each band's relative power, the alpha peak, and the aperiodic exponent and offset.

    Parameters
    ----------
    recording : Recording
        Its spectrum is the mean over half-overlapping windows in all epochs.
    width : float
        The seconds in a window. A shorter epoch is one window.
    total : (float, float)
        The frequencies of whose power a band has a share. They end at the low-pass, if any.
    alpha : (float, float)
        The frequencies in which the alpha peak is sought.
    aperiodic : (float, float)
        The frequencies of the aperiodic fit. They keep clear of the filters.

    Returns
    -------
    dict
        Each relative power is a list, with a number for each band.

    References
    ----------
    Donoghue et al. (2020), Nature Neuroscience 23, 1655-1665.
    """
    for name, (low, high) in {"total": total, "alpha": alpha, "aperiodic": aperiodic}.items():
        if low >= high:
            raise SynchrostateError(f"features.rhythms.{name} must rise, as in [{high},{low}].")
    epochs = recording.epochs
    sfreq, channels = epochs.attrs["sfreq"], epochs["channel"].values.tolist()
    lowpass = epochs.attrs.get("lowpass") or sfreq / 2
    freqs, density = _welch(epochs.values, sfreq, width)
    shares = _shares(freqs, density, recording.bands, (total[0], min(total[1], lowpass)))
    live = density.any(axis=1)
    mean = Feature("relative_power", label="relative power", meaning=SHARE)
    features: dict[str, Any] = {mean: (shares[live].sum(axis=0) / (live.sum() or np.nan)).tolist()}
    for channel, own in zip(channels, shares, strict=True):
        key, label = f"relative_power_{channel}", f"relative power at {channel}"
        features[Feature(key, label=label, meaning=SHARE, channel=channel)] = own.tolist()

    low = max(aperiodic[0], (epochs.attrs.get("highpass") or 0) / CLEAR_OF_FILTER)
    fitted = (freqs >= low) & (freqs <= min(aperiodic[1], CLEAR_OF_FILTER * lowpass))
    if fitted.sum() < LEAST_BINS or not live.any():
        warn("The EEG is flat, or too narrowly filtered, to give an alpha peak or a 1/f slope.")
        return features | dict.fromkeys((ALPHA_PEAK, EXPONENT, OFFSET), np.nan)
    freqs, density = freqs[fitted], density[:, fitted]
    back = live & np.isin([recording.lobes.get(channel, "") for channel in channels], BACK)
    offset, exponent = fit_aperiodic(freqs, density[live].mean(axis=0))
    peak = alpha_peak(freqs, density[back if back.any() else live].mean(axis=0), alpha)
    return features | {ALPHA_PEAK: peak, EXPONENT: exponent, OFFSET: offset}


def _welch(epochs: Values, sfreq: float, width: float) -> tuple[Values, Values]:
    """Return the frequencies, and the (channel, freq) density in µV²/Hz."""
    window = min(max(round(width * sfreq), LEAST_BINS), epochs.shape[-1])
    count = round(2 * epochs.shape[-1] / window) - 1
    firsts = np.linspace(0, epochs.shape[-1] - window, count).round().astype(int)
    total: Any = 0
    for epoch in epochs:
        windows = sliding_window_view(epoch, window, axis=1)[:, firsts]
        freqs, power = power_spectrum(windows, sfreq, np.float32)
        total += power.mean(axis=1, dtype=float)
    return freqs, total / (len(epochs) * freqs[1])


def _shares(
    freqs: Values, density: Values, bands: Sequence[tuple[float, float]], total: tuple[float, float]
) -> Values:
    """Return (channel, band) shares. A bin on an edge counts in part, so bands that meet add up."""
    edges = np.clip([*bands, total], *total)
    reach = np.clip((edges[..., None] - freqs) / freqs[1] + 0.5, 0, 1)
    power = density @ (reach[:, 1] - reach[:, 0]).T
    if (outside := edges[:, 0] >= edges[:, 1]).any():
        warn(
            f"A band lies outside {total[0]:g}–{total[1]:g} Hz, so it has no relative power. "
            "Widen features.rhythms.total, or raise preprocess.lowpass."
        )
    with np.errstate(invalid="ignore"):  # a flat channel gives 0 / 0
        return np.where(outside, np.nan, power / power[:, -1:])[:, :-1]


def fit_aperiodic(freqs: Values, density: Values) -> tuple[float, float]:
    """Return the offset and exponent of log power's line, fitted with the peaks taken out."""
    log_freqs, log_power = np.log10(freqs), np.log10(density)

    def above(line: Values) -> Values:
        return log_power - np.polyval(line, log_freqs)

    # Peaks pull a first line up, so the second one goes through the points under it.
    first = above(np.polyfit(log_freqs, log_power, 1))
    under = first <= max(np.sort(first)[1], 0)
    peaks = _peaks(freqs, above(np.polyfit(log_freqs[under], log_power[under], 1)))
    slope, offset = np.polyfit(log_freqs, log_power - peaks, 1)
    return float(offset), float(-slope)


def _peaks(freqs: Values, flat: Values) -> Values:
    """Return the sum of the Gaussians that best fit a flattened spectrum."""
    from scipy.optimize import least_squares

    def bumps(parameters: Values) -> Values:
        centre, height, spread = np.reshape(parameters, (-1, 3)).T[..., None]
        return (height * np.exp(-0.5 * ((freqs - centre) / spread) ** 2)).sum(axis=0)

    guesses, left = [], flat
    for _ in range(MOST_PEAKS):
        top = left.argmax()
        if left[top] <= max(2 * left.std(), LEAST_HEIGHT):
            break
        # The nearer side tells the width, as another peak may stand on the other.
        half = np.abs(freqs[left <= left[top] / 2] - freqs[top]).min(initial=np.inf)
        guess = np.array([freqs[top], left[top], np.clip(half / np.sqrt(2 * np.log(2)), *WIDTHS)])
        left = left - bumps(guess)
        # What the end of the range cuts off may be the line's own misfit.
        if freqs[0] + guess[2] < guess[0] < freqs[-1] - guess[2]:
            guesses.append(guess)
    if not guesses:
        return np.zeros_like(flat)
    lows = [(max(centre - 3 * sd, freqs[0]), 0, WIDTHS[0]) for centre, _, sd in guesses]
    highs = [(min(centre + 3 * sd, freqs[-1]), np.inf, WIDTHS[1]) for centre, _, sd in guesses]
    bounds = np.ravel(lows), np.ravel(highs)
    fit = least_squares(
        lambda each: bumps(each) - flat, np.ravel(guesses), bounds=bounds, ftol=1e-5
    )
    return bumps(fit.x)


def alpha_peak(freqs: Values, density: Values, within: tuple[float, float]) -> float:
    """Return the centre of the highest peak over the aperiodic fit, or NaN if there is none."""
    offset, exponent = fit_aperiodic(freqs, density)
    background = 10**offset / freqs**exponent
    height, excess = np.log10(density / background), density - background
    # The taper makes neighbouring bins alike, so the noise shows in those that are two apart.
    noise = np.median(np.abs(height[2:] - height[:-2])) / (0.6745 * np.sqrt(2))
    for top in np.argsort(-height):
        if height[top] < max(ALPHA_HEIGHT, ALPHA_SDS * noise):
            break
        lower = np.flatnonzero(excess < excess[top] / 3)
        if not (lower < top).any() or not (lower > top).any():
            continue
        own = slice(lower[lower < top][-1] + 1, lower[lower > top][0])
        if height[own].max() > height[top]:  # on the flank of a higher peak
            continue
        weights = excess[own] - excess[top] / 3
        if within[0] <= (centre := freqs[own] @ weights / weights.sum()) <= within[1]:
            return float(centre)
    return np.nan


def _methods(run: Any) -> str:
    chosen = run.config["features"]["rhythms"]
    total, alpha, line = (
        "{:g}–{:g} Hz".format(*chosen[n]) for n in ("total", "alpha", "aperiodic")
    )
    return (
        f"Spectra were estimated by Welch's method (Hann windows of up to {chosen['width']:g} s). "
        f"Relative power was a band's share of {total}. The aperiodic exponent and offset were "
        f"fitted to the channels' mean spectrum at {line}, with Gaussian peaks removed; neither "
        f"range went beyond the filter. The alpha peak was the highest peak over such a fit at "
        f"{alpha}, in parietal and occipital channels."
    )


@hookimpl
def synchrostate_features() -> list[Features]:
    return [
        Features(
            "rhythms",
            rhythms,
            needs=("epochs",),
            per_band=False,
            label="the rhythms of the spectrum",
            methods=_methods,
            citation="Donoghue et al. (2020), Parameterizing neural power spectra into periodic "
            "and aperiodic components. Nature Neuroscience 23, 1655-1665.",
        )
    ]
