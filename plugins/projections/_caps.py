"""Put a cap's electrodes on a head."""

from functools import cache
from pathlib import Path

import mne
import numpy as np

from core import SynchrostateError, warn

from ._cortex import Points, source_points
from ._head import rays, reach

FEWEST_SITES = 8
POOR_FIT = 0.015  # metres
SITES = "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 C4 T8 P7 P3 Pz P4 P8 O1 O2"
HYDROCEL = {  # The numbers of the electrodes that are nearest to SITES
    32: (1, 2, 11, 3, 17, 4, 12, 13, 5, 6, 14, 15, 7, 19, 8, 16, 9, 10),
    64: (10, 5, 18, 12, 6, 60, 58, 24, 20, 50, 52, 30, 28, 34, 42, 44, 35, 39),
    128: (22, 9, 33, 24, 11, 124, 122, 45, 36, 104, 108, 58, 52, 62, 92, 96, 70, 83),
    256: (37, 18, 47, 36, 21, 224, 2, 69, 59, 183, 202, 96, 87, 101, 153, 170, 116, 150),
}


def place(info: mne.Info, folder: Path) -> tuple[Points, str]:
    """Return the electrodes on the scalp of the head in `folder`, and how they were put there."""
    points = np.array([channel["loc"][:3] for channel in info["chs"]])
    head = np.load(folder / "head.npz")
    if (path := folder / "head-trans.fif").exists() and not _is_standard(info.ch_names, points):
        found = mne.read_trans(path)
        to_mri = found["trans"] if found.from_str == "head" else np.linalg.inv(found["trans"])
        points, how = mne.transforms.apply_trans(to_mri, points), "by the subject's coregistration"
    else:
        points, how = on_template(info.ch_names, points)
        points = _affine(source_points(), head["sources"], points)
    centre = head["sources"].mean(axis=0)
    placed = centre + (points - centre) * reach(head["scalp"] - centre, rays()[1], points - centre)
    if (gap := np.median(np.linalg.norm(placed - points, axis=1))) > POOR_FIT:
        warn(
            f"Electrodes that were placed {how} lay about {1000 * gap:.0f} mm off the scalp. "
            "Look at the figure of their fit, and check data.montage and the coregistration."
        )
    return placed, how


def on_template(names: list[str], points: Points) -> tuple[Points, str]:
    """Move electrodes from their own head frame to the template's MRI frame."""
    template = _montage("fsaverage_1005", "mri")
    sites = _sites(names, points)
    if len(sites) < FEWEST_SITES or _is_flat(np.array(list(sites.values()))):
        if all(name in template for name in names):
            return np.array([template[name] for name in names]), "by their names"
        warn(
            "The cap has too few sites of the 10-20 system to be fitted by them, so it was placed "
            "by the ears and the nose, which may be 2 cm off. Name those sites with "
            "data.channel_names, and look at the figure of the electrodes' fit."
        )
        sites = _montage("colin27_1005")
        sites, how = {name: sites[name] for name in template if name in sites}, "by the fiducials"
    else:
        how = "by an affine fit of their 10-20 sites"
    own, target = np.array(list(sites.values())), np.array([template[name] for name in sites])
    misses = np.linalg.norm(_affine(own, target, own) - target, axis=1)
    if np.median(misses) > POOR_FIT:
        raise SynchrostateError(
            f"The electrodes' positions do not suit their names: {list(sites)[misses.argmax()]} is "
            f"{1000 * misses.max():.0f} mm from its place. Check data.montage, or set it to "
            "colin27_1005 to place them by name."
        )
    moved = _affine(own, target, points)
    if _is_standard(names, points):
        pairs = zip(names, moved, strict=True)
        return np.array([template.get(name, point) for name, point in pairs]), "by their names"
    return moved, how


def _sites(names: list[str], points: Points) -> dict[str, Points]:
    """Return where some sites of the 10-20 system are, in the frame of these electrodes."""
    own = dict(zip(names, points, strict=True))
    named = {name: own[name] for name in names if name in _montage("fsaverage_1005", "mri")}
    if 2 * len(named) > len(names):
        return named
    numbers = [int(name[1:]) for name in names if name[0] == "E" and name[1:].isdigit()]
    for size, nearest in HYDROCEL.items():
        if 2 * len(numbers) > len(names) and 0.9 * size <= max(numbers) <= size + 1:
            pairs = zip(SITES.split(), nearest, strict=True)
            return {site: own[f"E{n}"] for site, n in pairs if f"E{n}" in own} | named
    for cap in ("biosemi128", "biosemi160", "biosemi256"):
        shared = [name for name in names if name in _montage(cap)]
        if len(shared) >= max(0.9 * len(names), FEWEST_SITES):
            ideal, real = (np.array([at[name] for name in shared]) for at in (_montage(cap), own))
            if np.median(np.linalg.norm(_affine(ideal, real, ideal) - real, axis=1)) < POOR_FIT:
                sites = _montage("biosemi64")  # All of BioSemi's caps lie on the same sphere.
                moved = _affine(ideal, real, np.array(list(sites.values())))
                return dict(zip(sites, moved, strict=True))
    return named


def _is_standard(names: list[str], points: Points) -> bool:
    """Return whether these are the positions that 10-05 names get where none were measured."""
    usual = _montage("colin27_1005")
    pairs = zip(names, points, strict=True)
    return all(name in usual and np.allclose(usual[name], at, atol=1e-4) for name, at in pairs)


def _is_flat(points: Points) -> bool:
    return bool(np.linalg.svd(points - points.mean(axis=0))[1][-1] < 0.01 * len(points) ** 0.5)


def _affine(old: Points, new: Points, points: Points) -> Points:
    """Move `points` by the affine map that takes `old` closest to `new`."""
    linear = np.linalg.lstsq(old - old.mean(axis=0), new - new.mean(axis=0))[0]
    return (points - old.mean(axis=0)) @ linear + new.mean(axis=0)


@cache
def _montage(name: str, frame: str = "head") -> dict[str, Points]:
    montage = mne.channels.make_standard_montage(name)
    if frame == "head":
        montage.apply_trans(mne.channels.compute_native_head_t(montage))
    return dict(montage.get_positions()["ch_pos"])
