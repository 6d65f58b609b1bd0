"""What a file's channels say of its reference, and of projectors that were never applied."""

from collections.abc import Collection

import mne
import numpy as np
from numpy.typing import NDArray

from core.errors import note
from core.io.channels.names import EARS, canonical_name
from core.wording import listed

USUAL_SITES = ("Cz", "FCz", "CPz", "Fz", "Pz", "AFz", "Fpz", "TP9", "TP10", *EARS)


def find_flat_reference(
    zero: list[str], others: NDArray[np.float64], stated: str, rereferenced: bool
) -> str | None:
    """Return the reference among the channels that are all `zero`, if there is reason to think so.

    `others` are (piece, channel, sample) of the working channels, `stated` is what the file or
    the user says of the reference, and `rereferenced` whether MNE has set one.
    """
    # After an average reference, no electrode is zero unless it failed.
    if len(zero) != 1 or others.mean(axis=1).std() < 1e-3 * others.std():
        return None
    named = [canonical_name(word.strip("(),;")) for word in stated.split()]
    if not rereferenced and zero[0] not in (*USUAL_SITES, *named):
        return None
    note(
        f"{zero[0]} is all zeros, and was taken as the recording reference, which re-referencing "
        "restores. If it is a dead channel, mark it as bad."
    )
    return zero[0]


def mention_projectors(info: mne.Info, channels: Collection[str]) -> None:
    waiting = [
        projector["desc"]
        for projector in info["projs"]
        if not projector["active"] and not set(channels).isdisjoint(projector["data"]["col_names"])
    ]
    if waiting:
        note(
            f"The file has projectors that were never applied ({listed(waiting, 3)}), and they "
            "were not applied here. To use them, call apply_proj() in MNE and save the file again."
        )
