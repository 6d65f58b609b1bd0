"""Allow for loudness: one source that swells and fades gives two clusters of frames as well."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from core.stages.states.evidence.discreteness import Singles, components, measure_discreteness

Doubles = NDArray[np.float64]
Indices = NDArray[np.intp]
Fading = Callable[[Indices, Indices], bool] | None

DEGREE = 3
# Loudness is removed only where it explains this much of the frames' first component.
MOST_SHARE = 0.5
# A swelling source makes no channel quieter, so a fall to this share shows another pattern.
QUIETER = 0.5
VALUES_AT_ONCE = 2**22


def in_band(signals: Singles, rate: float, band: tuple[float, float]) -> Doubles:
    import scipy.signal

    design = _band_pass(*band, rate)
    return scipy.signal.sosfiltfilt(design, signals, padlen=min(signals.shape[1] - 1, 200))


@cache
def _band_pass(low: float, high: float, rate: float) -> Doubles:
    import scipy.signal

    high = min(high, 0.49 * rate)
    return scipy.signal.butter(4, (min(low, 0.9 * high), high), "bandpass", fs=rate, output="sos")


def power_around(
    segments: Iterable[tuple[float, Singles]],
    sfreq: float,
    band: tuple[float, float],
    segment: NDArray[np.integer],
    time: NDArray[np.floating],
    width: float,
) -> Doubles:
    """Return the band's (frame, channel) power in `width` seconds around each frame."""
    power = []
    for number, (start, signals) in enumerate(segments):
        if not (own := segment == number).any():
            continue
        ends = np.add.outer([-width / 2, width / 2], time[own] - start) * sfreq
        first, last = ends.round().clip(0, signals.shape[1] - 1).astype(int)
        blocks = np.array_split(signals, min(-(-signals.size // VALUES_AT_ONCE), len(signals)))
        energies = (np.cumsum(in_band(each, sfreq, band) ** 2, axis=1) for each in blocks)
        sums = np.vstack([each[:, last] - each[:, first] for each in energies])
        power.append((sums / np.maximum(last - first, 1)).T)
    return np.concatenate(power)


@dataclass(frozen=True)
class TrialPower:
    """The band in (trial, channel, sample), in `width` seconds around each frame.

    `time` counts from the trials' first sample.
    """

    trials: Singles
    sfreq: float
    band: tuple[float, float]
    time: NDArray[np.floating]
    width: float

    def mean(self) -> Doubles:
        """Return the (frame, channel) power, as a mean over trials."""
        frames, channels = len(self.time), self.trials.shape[1]
        total, places = np.zeros((frames, channels)), (np.zeros(frames, int), self.time)
        for rows in self._blocks():
            power = power_around([(0.0, rows)], self.sfreq, self.band, *places, self.width)
            total += power.reshape(frames, -1, channels).sum(axis=1)
        return total / len(self.trials)

    def others_fade(self, quiet: Indices, loud: Indices) -> bool:
        """Say whether the band is quieter in the `loud` frames, but for the source that swells.

        States may differ in their lags alone, which no channel's power shows.
        """
        before, after = self._covariance(quiet), self._covariance(loud)
        others = np.linalg.eigh(after - before).eigenvectors[:, :-1]
        left = [np.vdot(others, each @ others).real for each in (before, after)]
        return bool(left[1] < QUIETER * left[0])

    def _covariance(self, frames: Indices) -> NDArray[np.complex128]:
        import scipy.signal

        _, channels, samples = self.trials.shape
        away = np.abs(np.arange(samples)[:, None] / self.sfreq - self.time[frames]).min(axis=1)
        near, total = away <= self.width / 2, np.zeros((channels, channels), complex)
        for rows in self._blocks():
            analytic = scipy.signal.hilbert(in_band(rows, self.sfreq, self.band))[:, near]
            z = np.hstack(analytic.reshape(-1, channels, near.sum()))
            total += z @ z.conj().T
        return total / near.sum()

    def _blocks(self) -> Iterator[Singles]:
        """Yield a few trials at a time, with a row for each of their channels."""
        count = min(-(-self.trials.size // VALUES_AT_ONCE), len(self.trials))
        return (each.reshape(-1, each.shape[-1]) for each in np.array_split(self.trials, count))


def with_and_without_loudness(
    frames: Singles,
    starts: NDArray[np.bool_],
    power: Doubles,
    rng: np.random.Generator,
    others_fade: Fading = None,
) -> dict[str, Any]:
    """Test the frames for discreteness, and again after regressing out their total `power`."""
    plain = adjusted = measure_discreteness(frames, starts, rng)
    if plain and (curves := _loudness_curves(frames, power, others_fade)) is not None:
        left = (frames - curves @ (curves.T @ frames)).astype(np.float32)
        adjusted = measure_discreteness(left, starts, rng.spawn(1)[0]) or plain
    return {"discrete": plain, "adjusted": adjusted, "regressed": adjusted is not plain}


def _loudness_curves(frames: Singles, power: Doubles, others_fade: Fading) -> Doubles | None:
    """Return polynomials in the log of the power, if one swelling source may explain the frames."""
    total = power.sum(axis=1)
    level = np.log(total + 1e-9 * total.max() + 1e-300)
    quiet, _, loud = np.array_split(total.argsort(), 3)
    if not np.ptp(level) or (power[loud].mean(axis=0) < QUIETER * power[quiet].mean(axis=0)).any():
        return None
    curves = np.linalg.qr(np.vander((level - level.mean()) / level.std(), DEGREE + 1)).Q
    main = components(frames)[0]
    explains = np.sum((main @ curves) ** 2) > MOST_SHARE * np.sum(main**2)
    return curves if explains and not (others_fade and others_fade(quiet, loud)) else None
