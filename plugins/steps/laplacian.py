"""The surface Laplacian, which has no reference and lessens volume conduction."""

from typing import TYPE_CHECKING, Annotated

from pydantic import Field

from core import Step, hookimpl, warn

from ._support import DENSE_CAP, EEG, require_potentials, spectra_figure

if TYPE_CHECKING:
    from core import Run


def laplacian(
    eeg: EEG,
    *,
    stiffness: Annotated[float, Field(ge=2, le=10)] = 4,
    smoothing: Annotated[float, Field(ge=0, lt=1)] = 1e-5,
) -> EEG:
    """Return the current source density in V/m², by spherical splines.

    Parameters
    ----------
    stiffness
        The order of the splines.
    smoothing
        Their regularisation, which MNE calls `lambda2`.
    """
    from mne.preprocessing import compute_current_source_density

    require_potentials(eeg, "laplacian")
    if len(eeg.ch_names) < DENSE_CAP:
        warn(
            f"A surface Laplacian from {len(eeg.ch_names)} channels is doubtful: it needs about "
            f"{DENSE_CAP} or more. Consider connectivity=wpli in its place."
        )
    return compute_current_source_density(eeg, lambda2=smoothing, stiffness=stiffness, copy=False)


def _methods(run: "Run") -> str:
    return (
        "The surface Laplacian was then taken by spherical splines (stiffness {stiffness:g}, "
        "smoothing {smoothing:g}).".format(**run.config["steps"]["laplacian"])
    )


@hookimpl
def synchrostate_steps() -> list[Step]:
    return [
        Step(
            "laplacian",
            laplacian,
            after_rejection=True,
            label="the surface Laplacian",
            methods=_methods,
            figures=(spectra_figure("laplacian", "the Laplacian"),),
            citation="Perrin et al. (1989), Electroencephalography and Clinical Neurophysiology "
            "72, 184-187",
        )
    ]
