"""Connectivity measures."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from core.contract.records.plugin import Plugin

Coefficients: TypeAlias = NDArray[np.complexfloating]
Matrix: TypeAlias = NDArray[np.floating]

DEFAULT_TRANSFORM = "morlet"


@dataclass(frozen=True)
class Measure(Plugin):
    """A connectivity measure, usable as `connectivity` and as `network`.

    Parameters
    ----------
    name : str
        What users type to choose it.
    compute : callable
        Maps the (observation, channel) coefficients of one frequency to (channel, channel).
        If it names `freqs`, `band` or `sfreq` without a default, it is given the frequencies of
        those coefficients, the band's edges or the sampling rate, all in Hz.
    bounds : tuple of float
        The least and the greatest value that it can take.
    batched : bool
        Whether `compute` maps (frame, freq, trial, sample, channel) to (frame, channel, channel),
        the mean over `freq`. This saves a call for each frame and frequency.
    transform, window : str
        The defaults of `connectivity.transform` and `connectivity.window`.
    min_trials : int
        The fewest trials across which it can be taken.
    unit : str
        The unit of its values.
    directed : bool
        Whether entry (a, b) may differ from (b, a). By default it is the higher when a leads.
    whole_band : bool
        Whether it needs all frequencies in one call, and so has one value for the band. Unless
        it is batched, `compute` then maps (freq, observation, channel) to (channel, channel).
    tapered : bool
        Whether it combines a window's tapers itself. Its coefficients then have a `taper` axis
        before `channel`, which has length 1 for most transforms. Otherwise each taper counts as
        one more observation.
    cautions : mapping of str to str
        For each setting that is known to mislead, written as "parameter=value", the sentence that
        the report then shows under its answer.
    bands : callable, optional
        Returns the (low, high) bands whose coefficients it needs, from those of `band`, `sfreq`
        and its parameters that it names. They come end to end along `freq`, as with `whole_band`.
        Users may then give a parameter named `*_band` as they give `band`.
    components : bool
        Whether its coefficients have a last axis, `component`, after `channel`. An electrode has
        one component, and a parcel of the cortex may have several.
    diagonal : bool
        Whether entry (a, a) is a value of its own, which edges and networks then keep.
    direction : str
        What entry (a, b) means, if it is directed and that is not "a leads b".
    lagged : bool
        Whether it ignores coupling at zero lag, such as that from volume conduction.
    signed : bool
        Whether it changes when one signal is inverted.

    Examples
    --------
    >>> def real_coherency(z):
    ...     unit = z / np.linalg.norm(z, axis=0)
    ...     return (unit.T @ unit.conj()).real
    >>> measure = Measure("real_coherency", real_coherency, bounds=(-1, 1))
    """

    noun = "measure"
    hook = "synchrostate_measures"

    compute: Callable[..., Matrix]
    _: KW_ONLY
    bounds: tuple[float, float] = (-np.inf, np.inf)
    batched: bool = False
    transform: str = DEFAULT_TRANSFORM
    window: Literal["instant", "sliding", "epoch"] = "instant"
    min_trials: int = 2
    unit: str = ""
    directed: bool = False
    whole_band: bool = False
    tapered: bool = False
    cautions: Mapping[str, str] = field(default_factory=dict, hash=False)
    bands: Callable[..., Sequence[tuple[float, float]]] | None = None
    components: bool = False
    diagonal: bool = False
    direction: str = ""
    lagged: bool = False
    signed: bool = False

    @property
    def joins_frequencies(self) -> bool:
        """Whether it has one value for the band, from all frequencies in one call."""
        return self.whole_band or self.bands is not None

    @property
    def instantaneous(self) -> bool:
        """Whether one sample of one trial has a value."""
        return self.window == "instant" and self.min_trials == 1
