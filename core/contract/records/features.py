"""Families of features, and the recording that they describe."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

from core.contract.records.plugin import Plugin

if TYPE_CHECKING:
    import xarray as xr


class Recording(Protocol):
    """One subject in one condition, as a features plugin sees it. Arrays load on first use."""

    @property
    def band(self) -> tuple[float, float]:
        """The band's edges in Hz."""

    @property
    def bands(self) -> Sequence[tuple[float, float]]:
        """The edges of all the run's bands, for a plugin that is not called for each."""

    @property
    def channels(self) -> Sequence[str]:
        """The channels' names, in the order of the arrays."""

    @property
    def epochs(self) -> "xr.DataArray":
        """Preprocessed volts (trial, channel, time), with the attribute `sfreq`.

        The attributes `highpass` and `lowpass` give the run's filter in Hz, or None.
        Continuous EEG comes as consecutive pieces of its clean stretches, of equal length.
        """

    @property
    def connectivity(self) -> "xr.DataArray":
        """As in connectivity.zarr: (channel_a, channel_b, freq, time), for one band and measure."""

    @property
    def states(self) -> "xr.Dataset":
        """As in states.zarr."""

    @property
    def lobes(self) -> Mapping[str, str]:
        """The lobe of each channel that has a known one."""

    def channel_named(self, spelling: str) -> str:
        """Return the study's name for a channel.

        Parameters
        ----------
        spelling : str
            The name as a user typed it, such as "t3" for T7.

        Returns
        -------
        str
            The name in the arrays. A channel that the study lacks raises a `SynchrostateError`.
        """


class Edge(NamedTuple):
    """The two channels of a feature.

    Attributes
    ----------
    a, b : str
        The channels' names.
    directed : bool
        Whether their order matters. The feature is then high when `a` leads.
    """

    a: str
    b: str
    directed: bool = False


@dataclass(frozen=True)
class Features(Plugin):
    """A family of numbers that describe one recording.

    Parameters
    ----------
    name : str
        What users type to choose it.
    compute : callable
        Maps a `Recording` to {name: number}, with NaN where a number is undefined. It is also
        given `seed` if it asks.
    needs : tuple of str
        What it reads: "epochs", "connectivity", "states", "network", or a name that the state
        finder provides.
    subsets : dict
        The published protocol's cases, each as a pattern of feature names.
    table : str, optional
        The numbers also go to tables/<table>.csv.
    edges : callable, optional
        Maps the channels' names to {name: `Edge`} for every feature that could be one pair's.
        Analyses use it to find subnetworks and to draw on the head.
    undirected : bool
        Whether it refuses a directed `network`.
    describes_groups : bool
        Whether it also describes each group's networks, in tables/group_states.csv, even in a run
        that does not choose it. It may then need only "states" and "network".
    per_band : bool
        Whether it is called for each band. Otherwise it is called once, and a feature is either
        one number, which has no band, or a number for each of `Recording.bands`.
    check : callable, optional
        Raises a `SynchrostateError` if its parameters do not suit the study. It is called as
        `compute` is, before the work, on a `Recording` that has channels and lobes but no arrays.

    Examples
    --------
    >>> def strength(recording):
    ...     return {"strength": float(recording.connectivity.mean())}
    >>> features = Features("strength", strength, needs=("connectivity",))
    """

    noun = "features plugin"
    hook = "synchrostate_features"

    compute: Callable[..., Mapping[str, float]]
    _: KW_ONLY
    needs: tuple[str, ...] = ("states",)
    subsets: Mapping[str, str] = field(default_factory=dict)
    table: str | None = None
    edges: Callable[[Sequence[str]], Mapping[str, Edge]] | None = None
    undirected: bool = False
    describes_groups: bool = False
    per_band: bool = True
    check: Callable[..., Any] | None = None
