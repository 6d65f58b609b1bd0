"""A matrix's sampling rate and pauses, from the settings, its header and its timestamps."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from core import SynchrostateError, warn
from core.toolkits.reading import WrongRateError, note

# Narrower than a factor of 1,000, so that only one unit of time fits.
LIKELY_RATES = (40, 30_000)
PER_SECOND = (1, 1e3, 1e6, 1e9)
USUAL_RATES = (100, 125, 128, 160, 200, 220, 250, 256, 300, 400, 500, 512, 1000, 1024, 2000, 2048)
TOLERANCE = 0.01


@dataclass(frozen=True)
class Clock:
    """`step` is the time a sample, in the column's unit, and `doubt` its relative error.

    `breaks` are the samples that do not follow the one before them.
    """

    step: float
    doubt: float
    breaks: list[int]
    counts_samples: bool

    def fits(self, sfreq: float) -> bool:
        errors = (abs(unit / self.step / sfreq - 1) for unit in PER_SECOND)
        return self.counts_samples or min(errors) <= TOLERANCE + self.doubt

    def rate(self) -> float | None:
        """Return the sampling rate, if the timestamps settle it."""
        rates = [unit / self.step for unit in PER_SECOND]
        rate = next((each for each in rates if LIKELY_RATES[0] <= each <= LIKELY_RATES[1]), None)
        if rate is None or self.counts_samples or self.doubt > TOLERANCE:
            return None
        return usual_rate(rate)


def usual_rate(measured: float) -> float:
    """Return the rate that was meant. A headset's crystal and a computer's never quite agree."""
    usual = min(USUAL_RATES, key=lambda each: abs(each - measured))
    return float(usual if abs(usual / measured - 1) < TOLERANCE / 2 else round(measured, 1))


def settle_rate(file: str, given: float | None, stated: float | None, clock: Clock | None) -> float:
    """Return `data.sfreq`, else the rate that the file states, else that of its timestamps."""
    if given and stated and not np.isclose(given, stated, rtol=1e-3):
        raise WrongRateError(
            f"{file} gives its rate as {stated:g} Hz, but data.sfreq={given:g}. "
            "Mend data.sfreq, or leave it out to use each file's own rate."
        )
    timed = clock.rate() if clock else None
    if (sfreq := given or stated or timed) is None:
        raise SynchrostateError(
            f"{file} is a bare matrix, which does not give its sampling rate. "
            "Set data.sfreq, in Hz."
        )
    if clock is not None and not clock.fits(sfreq):
        rise = f"rise by {clock.step:.4g} a sample" + (f", as at {timed:g} Hz" if timed else "")
        if stated is None:
            raise WrongRateError(
                f"The timestamps of {file} {rise}, which does not fit data.sfreq={sfreq:g}. "
                "Set the file's true rate, or remove the column if it is wrong."
            )
        warn(
            f"The file's header says {stated:g} Hz, which was used, but its timestamps {rise}. "
            "Samples may have been lost."
        )
    if not given and not stated:
        note(f"By the file's timestamps, its sampling rate is {sfreq:g} Hz. See data.sfreq.")
    return sfreq


def read_clock(times: NDArray[np.floating]) -> Clock | None:
    """Return None for a column that does not advance.

    Wireless headsets stamp samples as they arrive, in bursts. A late burst is made up for by
    the next ones, so only a jump that lasts is a pause.
    """
    known = np.flatnonzero(np.isfinite(times))
    if len(known) < 3:
        return None
    times = np.interp(np.arange(len(times)), known, times[known] - times[known[0]])
    steps = np.diff(times)
    if not (steps > 0).any():
        return None
    burst = float(np.quantile(steps[steps > 0], 0.99, method="lower"))
    jumps = np.flatnonzero(np.abs(steps) > 3 * burst)
    if (step := float(np.delete(steps, jumps).mean())) <= 0:
        return None
    lag, reach = times - step * np.arange(len(times)), 200
    pauses = [
        at
        for at in jumps.tolist()
        if abs(lag[at + 1 : at + 1 + reach].min() - lag[max(0, at - reach) : at + 1].min())
        > abs(steps[at]) / 2
    ]
    breaks = [at + 1 for at in pauses]
    # One slope, fitted through all the stretches between pauses.
    runs = [(np.arange(len(run)) - (len(run) - 1) / 2, run) for run in np.split(times, breaks)]
    rise = sum(float(index @ (run - run[0])) for index, run in runs)
    if rise <= 0:
        return None
    step = rise / sum(float(index @ index) for index, _ in runs)
    jitter = np.concatenate([run - run.mean() - step * index for index, run in runs]).std()
    doubt = 3 * float(jitter) / (step * len(times))
    return Clock(step, doubt, breaks, bool((np.delete(steps, pauses) == 1).all()))
