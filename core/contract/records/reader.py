"""Readers of EEG files."""

import inspect
from collections.abc import Callable, Iterable
from dataclasses import KW_ONLY, dataclass
from pathlib import Path
from typing import Any

from core.contract.records.plugin import Plugin


@dataclass(frozen=True)
class Reader(Plugin):
    """A reader of one file format. The file chooses it, so it needs no setting.

    Parameters
    ----------
    name : str
        What the provenance calls it. Messages use its `label`.
    read : callable
        Maps a path to an MNE Raw or Epochs, in volts. Events are annotations or a stim channel,
        and an annotation named ``boundary`` marks a break. If the format lacks them, it may ask
        by keyword for ``sfreq`` and ``channel_names`` (from ``data``, or None) and for ``span``,
        which is ``(preprocess.tmin, preprocess.tmax)``. What MNE has no place for goes in a dict
        ``info["temp"]``: ``reference``, ``device``, ``highpass`` and ``lowpass``. The annotations'
        ``extras``, or the epochs' ``metadata``, are the keys that ``data.event_column`` can name.
    suffixes : tuple of str
        The endings of its files or folders, such as ``(".abc",)``, in any letter case.
    accepts : callable, optional
        Says from a path whether the file is in this format, if others use the same ending.
    signatures : tuple of bytes
        How its files start, by which a misnamed or damaged file is recognised.
    parts : tuple of str
        The endings of the other files that `read` opens, which have the recording's name.
        They enter the cache key and the provenance. To open any other file is an error.
    find_parts : callable, optional
        Maps a path to those other files, if they may have any name.
    unit : float, None or callable
        The volts per stored number that `read` applies, so that ``data.unit`` can replace it.
        None leaves the unit to the size of the numbers. A callable gets the Raw or Epochs and a
        channel's name, and returns either.
    mixed_rates : bool
        Whether channels may differ in rate. `read` is then called again with ``without``, the
        channels that are not needed, so that they do not set the rate of the EEG.
    check : callable, optional
        Gets a path, and raises a `SynchrostateError` if its size or header is past a limit. It
        runs before the file's checksum is taken, so it must not read the signals.

    Examples
    --------
    >>> import mne
    >>> from core import Reader
    >>> Reader("nicolet", lambda path: mne.io.read_raw_nicolet(path, "eeg"),
    ...        suffixes=(".data",), parts=(".head",)).name
    'nicolet'
    """

    noun = "reader"
    hook = "synchrostate_readers"

    read: Callable[..., Any]
    _: KW_ONLY
    suffixes: tuple[str, ...]
    accepts: Callable[[Path], bool] | None = None
    signatures: tuple[bytes, ...] = ()
    parts: tuple[str, ...] = ()
    find_parts: Callable[[Path], Iterable[Path]] | None = None
    unit: float | Callable[[Any, str], float | None] | None = 1.0
    mixed_rates: bool = False
    check: Callable[[Path], None] | None = None

    def __post_init__(self) -> None:
        for key in ("suffixes", "parts"):
            given = getattr(self, key)
            endings = (given,) if isinstance(given, str) else tuple(given)
            if not all(ending.startswith((".", "_", "-")) for ending in endings):
                raise ValueError(f"the {key} of the reader {self.name} must start with a dot")
            object.__setattr__(self, key, tuple(ending.lower() for ending in endings))

    @property
    def is_bare(self) -> bool:
        """Whether its files may lack their sampling rate."""
        return "sfreq" in inspect.signature(self.read).parameters

    @property
    def format(self) -> str:
        """What messages call the format."""
        return self.label or self.name
