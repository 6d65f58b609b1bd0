"""eLORETA: the currents in each parcel of the cortex, as one matrix for a cap."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from pydantic import PositiveFloat

from core import Figure, Nodes, Projection, SynchrostateError, hookimpl, warn

from ._cortex import SOURCES, atlas_files, installed, lobes_of, read_atlas, source_points
from ._head import CONDUCTIVITIES, SHELL_VERTICES, anatomy, forward, prepare

if TYPE_CHECKING:
    import mne

    from core import Run

COMPONENTS = 3
FEWEST_CHANNELS, FEW_CHANNELS, ENOUGH_CHANNELS = 8, 32, 60
VOLTS_PER_AMPERE_METRE = 1e3  # So that 1 µV in any later table stands for 1 nA·m.


def eloreta(
    info: "mne.Info",
    head: Path,
    *,
    atlas: str = "desikan",
    subjects_dir: str | None = None,
    snr: PositiveFloat = 3,
) -> Nodes:
    """Return each parcel's three strongest patterns of current, with free orientations.

    Parameters
    ----------
    atlas : str
        "desikan", or the left file of a FreeSurfer annotation on fsaverage.
    subjects_dir : str, optional
        FreeSurfer's folder of anatomies. Subjects who have none there get the template.
    snr : float
        The inverse is regularised by 1 / snr².

    Returns
    -------
    Nodes
        The first singular vectors of each parcel's rows of the inverse, scaled so that their
        summed power is the mean over its sources.
    """
    import mne

    from ._caps import place
    from ._pictures import pictures

    _check_count(len(info.ch_names))
    names, parcels = read_atlas(atlas)
    of_source = parcels[:, :SOURCES].ravel()
    with mne.use_log_level("error"):
        electrodes, how = place(info, head)
        unit = unit_potentials(info.ch_names, electrodes)
        field, inside = forward(head, unit.info, np.flatnonzero(of_source >= 0))
        noise = mne.make_ad_hoc_cov(unit.info)
        inverse = mne.minimum_norm.make_inverse_operator(
            unit.info, field, noise, loose=1.0, depth=None
        )
        currents = mne.minimum_norm.apply_inverse(unit, inverse, snr**-2, "eLORETA", "vector").data
        to_mri = mne.read_trans(installed("mne", "data", "fsaverage", "fsaverage-trans.fif"))
    operator = np.empty((len(names), COMPONENTS, len(electrodes)))
    for parcel, name in enumerate(names):
        if not len(rows := currents[of_source[inside] == parcel]):
            raise SynchrostateError(
                f"The parcel {name} holds no source: they are about 7 mm apart, and must be inside "
                "the skull. Give sources.atlas a coarser atlas, which is all that EEG resolves."
            )
        _, sizes, patterns = np.linalg.svd(np.vstack(rows), full_matrices=False)
        operator[parcel] = (sizes[:, None] * patterns)[:COMPONENTS] / np.sqrt(len(rows))
    middles = np.array([source_points()[of_source == n].mean(axis=0) for n in range(len(names))])
    scalp = np.load(head / "head.npz")["scalp"]
    fit = {"electrodes": electrodes, "placed": how, "scalp": scalp, "sources": len(inside)}
    return Nodes(
        names,
        VOLTS_PER_AMPERE_METRE * operator,
        mne.transforms.apply_trans(np.linalg.inv(to_mri["trans"]), middles),
        lobes=lobes_of(parcels),
        arrays={"middles": middles, **fit, **pictures(parcels, middles)},
    )


def unit_potentials(names: list[str], electrodes: np.ndarray) -> "mne.Evoked":
    """Return 1 V at each electrode in turn, whose currents are the columns of the inverse."""
    import mne

    info = mne.create_info(names, 1.0, "eeg")
    places = dict(zip(names, electrodes, strict=True))
    info.set_montage(mne.channels.make_dig_montage(places, coord_frame="head"))
    return mne.EvokedArray(np.eye(len(names)), info).set_eeg_reference(projection=True)


def _check_count(channels: int) -> None:
    if channels < FEWEST_CHANNELS:
        raise SynchrostateError(
            f"Sources cannot be placed from {channels} channels. They need {FEWEST_CHANNELS}, "
            f"and {ENOUGH_CHANNELS} are advised. Set sources=none to stay on the scalp."
        )
    if channels < FEW_CHANNELS:
        warn(
            f"{channels} channels are few for source space: they give only {channels - 1} "
            "independent signals, so a finding may lie several centimetres from its parcels. "
            f"{ENOUGH_CHANNELS} channels or more, over the whole head, are advised."
        )


def files(*, atlas: str, subjects_dir: str | None) -> list[Path]:
    for package in ("nilearn", "abagen", "nibabel"):
        installed(package)
    if subjects_dir is not None and not Path(subjects_dir).is_dir():
        raise SynchrostateError(
            f"sources.subjects_dir={subjects_dir} is no folder. Name FreeSurfer's SUBJECTS_DIR, "
            "or leave it out to use the template head."
        )
    return atlas_files(atlas)


def _methods(run: "Run") -> str:
    chosen, saved = run.config["sources"], np.load(run.path / "sources.npz")
    own = (
        chosen["subjects_dir"] and "each subject's FreeSurfer anatomy where there was one, or else "
    )
    alike = run.summary["sources"]["first_component"]
    one = "the first" if alike else "their strongest mix in each recording"
    desikan = chosen["atlas"].casefold() == "desikan"
    atlas = "the Desikan-Killiany atlas" if desikan else f"the atlas {Path(chosen['atlas']).name}"
    return (
        f"The head was a boundary-element model of {own or ''}the adult template fsaverage (three "
        f"shells of {SHELL_VERTICES} vertices; {', '.join(map(str, CONDUCTIVITIES))} S/m), with "
        f"{int(saved['sources']):,} sources on the cortex. The electrodes were placed on it "
        f"{saved['placed']}. Currents were estimated by eLORETA in MNE-Python, with an average "
        f"reference, free orientations and λ² = 1/{chosen['snr'] ** 2:g}. Each of the "
        f"{len(saved['nodes'])} parcels of {atlas} was reduced to the first {COMPONENTS} singular "
        "vectors of its part of the inverse. Multivariate measures used all of these, and all "
        f"else used {one}."
    )


def _draw(name: str, run: "Run") -> Any:
    from . import _figures

    return getattr(_figures, name)(run)


FIGURES = tuple(
    Figure(name, partial(_draw, name), title=title, section=section)
    for name, title, section in (
        ("electrode_fit", "The electrodes on the head", "quality"),
        ("brain_networks", "Networks of the cortex", "networks"),
    )
)


@hookimpl
def synchrostate_projections() -> list[Projection]:
    return [
        Projection(
            "eloreta",
            eloreta,
            prepare=prepare,
            anatomy=anatomy,
            files=files,
            label="eLORETA",
            methods=_methods,
            figures=FIGURES,
            citation="Pascual-Marqui (2007), arXiv:0710.3341",
        )
    ]
