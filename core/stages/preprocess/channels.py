"""Choose a file's channels, interpolate those that it lacks, and change the reference."""

from collections.abc import Mapping
from functools import lru_cache

import mne
import numpy as np
from numpy.typing import NDArray

from core.errors import SynchrostateError, note
from core.io.channels.names import canonical_name
from core.io.channels.positions import HEAD_CENTRE, eeg_info, head_centre
from core.io.signals.loading import Loaded
from core.model.recordings import Layout, Position
from core.stages.preprocess.cutting import Batch, Recipe
from core.stages.read.layout import MOST_MISSING
from core.wording import listed

# The grid of sources for REST, in millimetres, as in MNE's tutorial on references.
REST_GRID = {"pos": 15.0, "exclude": 30.0}
HEAD_RADII = (0.06, 0.13)


def choose_channels(file: Loaded, recipe: Recipe) -> list[str]:
    """Return the layout's channels or, if some are lacking, all that can make up for them."""
    good, layout = file.good, recipe.layout
    if not (missing := [name for name in layout.channels if name not in good]):
        return layout.channels
    placed = file.positions | layout.positions
    donors = [name for name in good if name in placed and name not in file.reference_only]
    may_interpolate = layout.positions and recipe.settings.bad_channels == "interpolate"
    _check_missing(file.name, missing, len(donors) if may_interpolate else 0, layout)
    return donors


def reference_channels(file: Loaded, recipe: Recipe) -> list[str]:
    """Return the channels whose mean is to be the reference, if the settings name any."""
    wanted = recipe.settings.reference
    if not isinstance(wanted, list) or recipe.layout.derivation != "referential":
        return []
    names = list(dict.fromkeys(map(canonical_name, wanted)))
    if lacking := [name for name in names if name not in file.good]:
        raise SynchrostateError(
            f"preprocess.reference names {listed(lacking)}, which {file.name} lacks or has as "
            f"bad. Choose from its working channels: {listed(file.good, 32)}."
        )
    return names


def complete_channels(batch: Batch) -> None:
    """Bring the batch to the layout's channels, in their order."""
    wanted, good = batch.layout.channels, list(batch.channels)
    if list(batch.channels.items()) == [(name, at) for at, name in enumerate(wanted)]:
        batch.signals = batch.signals[: len(wanted)]
        return
    weights = np.eye(len(good))
    if missing := [name for name in wanted if name not in good]:
        if not batch.layout.positions:
            raise SynchrostateError(
                f"In {batch.file}, a step found {listed(missing, 5)} bad, and without channel "
                "positions none can be interpolated. Set data.montage."
            )
        _check_missing(batch.file, missing, len(good), batch.layout)
        note(f"Interpolated {listed(missing, 32)}.")
        weights = np.vstack([weights, interpolation_weights(good, missing, batch.positions)])
        batch.interpolated += missing
    batch.mix(weights[[(good + missing).index(name) for name in wanted]], wanted)


def rereference(batch: Batch, recipe: Recipe) -> None:
    """Take the average reference or REST, on the layout's channels."""
    layout, reference = recipe.layout, recipe.settings.reference
    if layout.derivation != "referential":
        return
    if reference == "average":
        for signals in batch.views():
            signals -= signals.mean(axis=0)
    elif reference == "rest":
        places = tuple((name, *layout.positions[name]) for name in layout.channels)
        batch.mix(_rest_weights(places), layout.channels)
    if reference is not None:
        batch.flat_reference = None


def interpolation_weights(
    good: list[str], missing: list[str], positions: Mapping[str, Position]
) -> NDArray[np.float64]:
    """Return MNE's spherical splines as a (missing, good) matrix."""
    names = good + missing
    info = eeg_info(names, 1.0, positions)
    info["bads"] = list(missing)
    impulses = mne.io.RawArray(np.eye(len(names), len(good)), info, verbose="error")
    centre = head_centre(np.array([positions[name] for name in names]))
    impulses.interpolate_bads(origin=tuple(centre), verbose="error")
    return impulses.get_data()[len(good) :]


@lru_cache(maxsize=1)
def _rest_weights(places: tuple[tuple[str, float, float, float], ...]) -> NDArray[np.float64]:
    """Return MNE's REST as a matrix, for a layered sphere that is fitted to the electrodes."""
    positions = {name: (x, y, z) for name, x, y, z in places}
    info = eeg_info(list(positions), 1.0, positions)
    with mne.use_log_level("error"):
        radius, centre, _ = mne.bem.fit_sphere_to_headshape(info)
        if not HEAD_RADII[0] < radius < HEAD_RADII[1]:  # The electrodes lie in a row or a patch.
            centre = np.array(HEAD_CENTRE)
            radius = np.linalg.norm(np.array([*positions.values()]) - centre, axis=1).mean()
        sphere = mne.make_sphere_model(centre, radius, info)
        sources = mne.setup_volume_source_space(sphere=sphere, **REST_GRID)
        forward = mne.make_forward_solution(info, trans=None, src=sources, bem=sphere)
        impulses = mne.io.RawArray(np.eye(len(places)), info)
        return impulses.set_eeg_reference("REST", forward=forward).get_data()


def _check_missing(file: str, missing: list[str], donors: int, layout: Layout) -> None:
    most = min(MOST_MISSING * (len(missing) + donors), len(layout.channels) / 2)
    if len(missing) > most or layout.derivation == "bipolar":
        raise SynchrostateError(
            f"In {file}, {len(missing)} of the cohort's {len(layout.channels)} channels are "
            f"bad or absent ({listed(missing, 5)}), too many to make up for. If it is from another "
            "cap, analyse it apart."
        )
