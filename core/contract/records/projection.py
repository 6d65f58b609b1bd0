"""Projections from electrodes to other nodes, such as parcels of the cortex."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from core.contract.records.plugin import Plugin


@dataclass(frozen=True)
class Nodes:
    """What a projection returns for one cap.

    Parameters
    ----------
    names : sequence of str
        The nodes' names, which must be the same for every cap.
    operator : ndarray
        The weights (node, component, channel), with the most important component first. A measure
        that asks for components gets them all. All else gets one signal for a node: the mix of
        its components that is strongest in the recording, or the first of them if subjects share
        states of their signals.
    positions : ndarray
        Metres (node, 3) in MNE's head frame.
    lobes : sequence of str, optional
        Each node's lobe.
    arrays : mapping of str to ndarray
        Whatever its figures need. They are kept in the run folder's sources.npz. Given these
        four, the report draws a brain wherever it would draw a head: `picture`, the node at each
        pixel of a map, or -1; `shade`, those pixels' brightness from 0 to 1, or NaN for none;
        `backdrop`, such a brightness of the square behind a network; and `points`, each node's
        (x, y) in that square, from -1 to 1.
    """

    names: Sequence[str]
    operator: NDArray[np.floating]
    positions: NDArray[np.floating]
    _: KW_ONLY
    lobes: Sequence[str] = ()
    arrays: Mapping[str, ArrayLike] = field(default_factory=dict)


@dataclass(frozen=True)
class Projection(Plugin):
    """A linear map from electrodes to nodes with positions, chosen by `sources=`.

    It is applied after preprocessing, and all later stages take its nodes for channels.

    Parameters
    ----------
    name : str
        What users put in `sources=`.
    project : callable
        Maps an `mne.Info` with a montage to `Nodes`. It is called once for each cap and head. If
        there is a `prepare`, its second argument is the folder that this has filled.
    prepare : callable, optional
        Is given an empty folder and the files from `anatomy`, and saves there the work that
        depends on neither the cap nor the parameters. It is called once for each head.
    anatomy : callable, optional
        Maps `subject`, and the parameters that it names, to the files of a head. With no files, the
        subject is taken to have an adult template's head.
    files : callable, optional
        Maps the parameters that it names to the other files that `project` reads, so that a change
        is noticed. It is called before any data is read, and may refuse the parameters.

    Examples
    --------
    >>> def sides(info):
    ...     x = np.array([channel["loc"][0] for channel in info["chs"]])
    ...     means = np.array([[side / side.sum()] for side in (x < 0, x > 0)])
    ...     return Nodes(["left", "right"], means, np.array([[-0.06, 0, 0.06], [0.06, 0, 0.06]]))
    >>> projection = Projection("sides", sides)
    """

    noun = "projection"
    hook = "synchrostate_projections"

    project: Callable[..., Nodes]
    _: KW_ONLY
    prepare: Callable[[Path, Sequence[Path]], None] | None = None
    anatomy: Callable[..., Sequence[Path]] | None = None
    files: Callable[..., Sequence[Path]] | None = None
