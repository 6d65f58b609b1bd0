"""Describe channels to MNE."""

from collections.abc import Mapping, Sequence

import mne

from core.model.recordings import Position


def eeg_info(
    names: Sequence[str], sfreq: float, positions: Mapping[str, Position], kind: str = "eeg"
) -> mne.Info:
    """Return an Info, with a montage if every channel has a position."""
    info = mne.create_info(list(names), sfreq, kind)
    if all(name in positions for name in names):
        places = {name: positions[name] for name in names}
        info.set_montage(mne.channels.make_dig_montage(places, coord_frame="head"), verbose="error")
    return info
