"""A head of three shells with sources in it: the template's, or a FreeSurfer subject's."""

import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from core import SynchrostateError

from ._cortex import SIDES, SOURCES, Indices, Points, installed, source_points, surface

if TYPE_CHECKING:
    import mne

SHELLS = ("inner_skull", "outer_skull", "outer_skin")
CONDUCTIVITIES = (0.3, 0.006, 0.3)  # S/m
SHELL_VERTICES = 642
THICKEST_SKULL = 0.007
LEAST_DEPTH_MM = 2  # Nearer to the skull than this, so coarse a shell gives wrong potentials.
ANATOMY = (
    *(f"bem/{shell}.surf" for shell in SHELLS),
    *(f"surf/{side}.{kind}" for side in SIDES for kind in ("white", "sphere.reg")),
)


def anatomy(subject: str, *, subjects_dir: str | None) -> list[Path]:
    """Return the subject's own files, or else those of the folder's fsaverage, or else none."""
    if subjects_dir is None:
        return []
    names = (subject, f"sub-{subject}", subject.removeprefix("sub-"))
    for name in (*names, "fsaverage"):
        if not (folder := Path(subjects_dir, name)).is_dir():
            continue
        if lacking := [each for each in ANATOMY if not (folder / each).is_file()]:
            if name not in names:  # FreeSurfer's own copy has no shells.
                break
            raise SynchrostateError(
                f"{folder} lacks {', '.join(lacking)}. recon-all makes the files in surf, and "
                "`mne watershed_bem` those in bem. Without that folder, the template is used."
            )
        own = [*folder.glob("bem/*-trans.fif")] if name in names else []
        return [*(folder / each for each in ANATOMY), *sorted(own)[:1]]
    return []


def prepare(folder: Path, files: Sequence[Path]) -> None:
    """Solve the boundary-element model, and save it with the sources and the scalp."""
    import mne

    with mne.use_log_level("error"):
        try:
            shells, sources = _own_head(files) if files else _template_head()
            (surfaces := folder / "head" / "bem").mkdir(parents=True)
            for name, points in zip(SHELLS, shells, strict=True):
                mne.write_surface(surfaces / f"{name}.surf", 1000 * points, rays()[1])
            model = mne.make_bem_model("head", None, CONDUCTIVITIES, subjects_dir=folder)
        except (OSError, RuntimeError, ValueError) as error:
            if not files:
                raise
            raise SynchrostateError(
                f"No head can be made from {files[0].parent.parent} ({error}). Look at it with "
                "mne.viz.plot_bem, or move it out of sources.subjects_dir to use the template."
            ) from error
        mne.write_bem_solution(folder / "bem-sol.fif", mne.make_bem_solution(model))
    shutil.rmtree(folder / "head")
    np.savez(folder / "head.npz", sources=sources, scalp=shells[-1])
    for path in files[len(ANATOMY) :]:
        shutil.copyfile(path, folder / "head-trans.fif")


def forward(folder: Path, info: "mne.Info", chosen: Indices) -> "tuple[mne.Forward, Indices]":
    """Return the lead field of some sources, and those of them that lie well inside the skull.

    The electrodes in `info` are in the head's MRI frame.
    """
    import mne

    points = np.load(folder / "head.npz")["sources"][chosen]
    free = {"rr": points, "nn": np.tile([0.0, 0.0, 1.0], (len(points), 1))}
    space = mne.setup_volume_source_space(pos=free)
    model = mne.read_bem_solution(folder / "bem-sol.fif")
    field = mne.make_forward_solution(info, None, space, model, meg=False, mindist=LEAST_DEPTH_MM)
    return field, chosen[field["src"][0]["vertno"]]


def rays() -> tuple[Points, Indices]:
    """Return evenly spread directions, and the outward triangles between them."""
    from scipy.spatial import ConvexHull

    points = surface("sphere", "lh")[0][:SHELL_VERTICES]
    triangles = ConvexHull(points).simplices
    inward = np.linalg.det(points[triangles]) < 0
    triangles[inward] = triangles[inward, ::-1]
    return points / np.linalg.norm(points, axis=1, keepdims=True), triangles


def reach(points: Points, triangles: Indices, directions: Points) -> Points:
    """Return how many times each direction fits between the origin and a surface around it."""
    to_corners = np.linalg.pinv(points[triangles]).transpose(2, 0, 1).reshape(-1, 3)
    reaches = []
    for direction in directions:
        weights = (to_corners @ direction).reshape(3, -1)
        reaches.append(1 / weights[:, weights.min(axis=0) > -1e-9].sum(axis=0).max())
    return np.array(reaches)[:, None]


def _template_head() -> tuple[list[Points], Points]:
    import mne

    centre, directions = source_points().mean(axis=0), rays()[0]
    radii = []
    for name in ("fsaverage-inner_skull-bem.fif", "fsaverage-head.fif"):
        (mesh,) = mne.read_bem_surfaces(installed("mne", "data", "fsaverage", name))
        radii.append(reach(mesh["rr"] - centre, mesh["tris"], directions))
    inner, scalp = radii
    outer = inner + np.minimum((scalp - inner) / 2, THICKEST_SKULL)  # MNE ships none.
    return [centre + each * directions for each in (inner, outer, scalp)], source_points()


def _own_head(files: Sequence[Path]) -> tuple[list[Points], Points]:
    """Put each of the template's sources at the vertex that FreeSurfer has matched with it."""
    import mne
    from scipy.spatial import KDTree

    meshes = [mne.read_surface(path) for path in files[: len(ANATOMY)]]
    sources = np.vstack(
        [
            white[KDTree(sphere).query(1000 * surface("sphere", side)[0][:SOURCES])[1]] / 1000
            for side, (white, _), (sphere, _) in zip(SIDES, meshes[3::2], meshes[4::2], strict=True)
        ]
    )
    centre, directions = sources.mean(axis=0), rays()[0]
    radii = [reach(points / 1000 - centre, faces, directions) for points, faces in meshes[:3]]
    return [centre + each * directions for each in radii], sources
