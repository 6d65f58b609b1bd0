"""Connectivity measures."""

from collections.abc import Callable, Mapping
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
        Whether entry (a, b) may differ from (b, a). It must be the higher when a leads.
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

    @property
    def instantaneous(self) -> bool:
        """Whether one sample of one trial has a value."""
        return self.window == "instant" and self.min_trials == 1
