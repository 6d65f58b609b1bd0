"""Dipoles in a brain, seen through four nested spheres: another head than any inverse's."""

from functools import cache

import mne
import numpy as np

from core.simulation.scene import Scene, Signals, band_noise, pink_noise

# MNI metres, in the parcels inferiorparietal-lh and rostralmiddlefrontal-rh.
COUPLED = np.array([[-0.042, -0.068, 0.033], [0.033, 0.043, 0.020]])
SCATTER_METRES, SCATTER_RADIANS = 0.004, 0.3  # from subject to subject
BACKGROUND_DIPOLES, RHYTHMIC_DIPOLES = 150, 6
RADIUS, DEPTHS = 0.095, (0.5, 0.82)


def coupled_cortex(scene: Scene) -> Signals:
    """Plant a rhythm that one patch of cortex passes to another, a quarter of a cycle later.

    The trait weakens their coupling, at equal power. Other dipoles have rhythms of their own,
    or 1/f noise. The result is already at the electrodes.
    """
    simulation, (trials, channels, samples) = scene.simulation, scene.shape
    own, sfreq, rhythm = scene.personal("cortex"), simulation.sfreq, simulation.rhythms[0]
    centre, radii = _ellipsoid()
    pair = (COUPLED + own.normal(0, SCATTER_METRES, (2, 3)) - centre) / radii
    others = _unit(own.normal((0, 0, 0.5), size=(RHYTHMIC_DIPOLES + BACKGROUND_DIPOLES, 3)))
    places = np.vstack([pair, others * own.uniform(*DEPTHS, (len(others), 1))])
    moments = _unit(own.normal(size=(len(places), 3)))
    moments[:2] = _unit(_unit(pair) + SCATTER_RADIANS * moments[:2])
    fields = np.einsum("cdk,dk->cd", lead_field(scene.head.channels, places), moments)
    fields = (fields / fields.std(axis=0).mean()).astype(np.float32)

    rhythmic = 2 + RHYTHMIC_DIPOLES
    rhythms = band_noise(scene.own, (rhythmic, trials * samples), sfreq, rhythm, rhythm / 6)
    share = 1 / (1 + np.exp(0.45 * scene.trait - 1.5))
    passed_on = np.roll(rhythms[0], round(sfreq / rhythm / 4))
    rhythms[1] = np.sqrt(share) * passed_on + np.sqrt(1 - share) * rhythms[1]
    noise = pink_noise(scene.own, (BACKGROUND_DIPOLES, trials * samples), sfreq)
    signals = 0.3 * fields[:, :rhythmic] @ rhythms
    signals += fields[:, rhythmic:] @ noise / BACKGROUND_DIPOLES**0.5
    return signals.reshape(channels, trials, samples).swapaxes(0, 1)


def lead_field(channels: list[str], places: Signals) -> Signals:
    """Return the volts (channel, dipole, axis) of dipoles in a head whose radius is 1."""
    centre, radii = _ellipsoid()
    electrodes = {name: RADIUS * _unit((_electrodes()[name] - centre) / radii) for name in channels}
    depths = np.linalg.norm(places, axis=1, keepdims=True)
    inside = RADIUS * places * np.minimum(1, DEPTHS[1] / depths)
    with mne.use_log_level("error"):
        info = mne.create_info(channels, 1.0, "eeg")
        info.set_montage(mne.channels.make_dig_montage(electrodes, coord_frame="head"))
        space = mne.setup_volume_source_space(pos={"rr": inside, "nn": _unit(inside)})
        field = mne.make_forward_solution(info, None, space, _spheres(), meg=False)
    return field["sol"]["data"].reshape(len(channels), -1, 3)


@cache
def _spheres() -> mne.bem.ConductorModel:
    return mne.make_sphere_model((0.0, 0.0, 0.0), RADIUS)


@cache
def _electrodes() -> dict[str, Signals]:
    return mne.channels.make_standard_montage("fsaverage_1005").get_positions()["ch_pos"]


@cache
def _ellipsoid() -> tuple[Signals, Signals]:
    """Return the centre and the three radii of an average head, in MNI metres."""
    points = np.array(list(_electrodes().values()))
    fit = np.linalg.lstsq(np.hstack([points**2, points]), np.ones(len(points)))[0]
    squares, linear = fit.reshape(2, 3)
    centre = -linear / squares / 2
    return centre, np.sqrt((1 + squares @ centre**2) / squares)


def _unit(vectors: Signals) -> Signals:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)
