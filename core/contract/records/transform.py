"""Transforms from signals to complex coefficients."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any

from numpy.typing import ArrayLike

from core.contract.records.plugin import Plugin


@dataclass(frozen=True)
class Transform(Plugin):
    """A transform from signals to complex coefficients, chosen by `connectivity.transform`.

    Its parameters are set under `connectivity`. `frequencies`, `edge` and `check` are given the
    arguments that they name, out of those parameters and `band`, which is (low, high) in Hz.
    `frequencies` and `check` may also name `sfreq`, and `samples`, the length of what is
    transformed.

    Parameters
    ----------
    name : str
        What users type to choose it.
    compute : callable
        Maps (trial, channel, sample) signals, the sampling rate and some of the frequencies to
        (trial, channel, freq, sample) coefficients, whose phase grows with time. It is also given
        `band` if it asks. The signals have no unit, and may be part of a longer segment.
    frequencies : callable
        Returns the band's frequencies in Hz, or raises if the band cannot be analysed.
    edge : callable, optional
        Returns how many seconds at each end of a segment are distorted.
    check : callable, optional
        Calls `core.warn` if the result is doubtful. It is called once for a recording.
    windowed : bool
        Whether it gives one spectrum for a window, and no coefficients at single samples.
        `compute` then maps a window to (trial, channel, freq), or (trial, channel, taper, freq).
    lazy : bool
        For speed, `compute` may leave the work for later. It then gets whole segments in their
        own unit, with `gains` (trial, channel) to multiply them by, and either `span`, the range
        of samples that will be read, or the windows' `length`. It returns a function that maps a
        range of samples, or the windows' starts, and a slice of the frequencies to (sample or
        window, freq, trial, channel) in single precision.

    Examples
    --------
    >>> def fft(window, sfreq, freqs):
    ...     time = np.arange(window.shape[-1]) / sfreq
    ...     return window @ np.exp(-2j * np.pi * np.outer(time, freqs))
    >>> untapered = Transform("untapered", fft, lambda band: np.arange(*band), windowed=True)
    """

    noun = "transform"
    hook = "synchrostate_transforms"

    compute: Callable[..., Any]
    frequencies: Callable[..., ArrayLike]
    _: KW_ONLY
    edge: Callable[..., float] | None = None
    check: Callable[..., None] | None = None
    windowed: bool = False
    lazy: bool = False
