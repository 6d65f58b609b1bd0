"""The template head and its inverse, against MNE and against simulations with another head."""

import shutil

import mne
import numpy as np
import pytest
from nibabel.freesurfer import write_annot

from core import SynchrostateError, SynchrostateWarning
from core.simulation import cortex
from core.simulation.scene import band_noise, head_of, pink_noise
from synchrostate_plugins.connectivity.mim import mim
from synchrostate_plugins.projections import _cortex, _head
from synchrostate_plugins.projections._caps import on_template, place
from synchrostate_plugins.projections.eloreta import eloreta, files

CHANNELS = head_of(61).channels
PAIRS = np.triu_indices(68, 1)
TOP = round(0.05 * len(PAIRS[0]))


def cap(montage, names=None):
    montage = mne.channels.make_standard_montage(montage)
    return mne.create_info(names or montage.ch_names, 125, "eeg").set_montage(montage)


def points_of(info):
    return np.array([channel["loc"][:3] for channel in info["chs"]])


@pytest.fixture(scope="module")
def head(tmp_path_factory):
    _head.prepare(folder := tmp_path_factory.mktemp("head"), [])
    return folder


@pytest.fixture(scope="module")
def nodes(head):
    return eloreta(cap("colin27_1005", CHANNELS), head)


def parcel_of_sources():
    return _cortex.read_atlas("desikan")[1][:, : _cortex.SOURCES].ravel()


def test_parcel_signals_are_those_of_mnes_inverse_on_the_same_head(head, nodes):
    info = mne.create_info(CHANNELS, 125, "eeg")
    places = dict(zip(CHANNELS, nodes.arrays["electrodes"], strict=True))
    info.set_montage(mne.channels.make_dig_montage(places, coord_frame="head"))
    volts = 1e-5 * np.random.default_rng(0).normal(size=(61, 61))
    volts = 1e-5 * np.linalg.qr(volts)[0]  # White, so that its components are the inverse's own.
    with mne.use_log_level("error"):
        raw = mne.io.RawArray(volts, info).set_eeg_reference(projection=True)
        field, inside = _head.forward(head, raw.info, np.flatnonzero(parcel_of_sources() >= 0))
        noise = mne.make_ad_hoc_cov(raw.info)
        inverse = mne.minimum_norm.make_inverse_operator(raw.info, field, noise, 1.0, depth=None)
        currents = mne.minimum_norm.apply_inverse_raw(
            raw, inverse, 1 / 9, "eLORETA", pick_ori="vector"
        ).data
    for parcel, ours in enumerate(nodes.operator @ volts):
        own = currents[parcel_of_sources()[inside] == parcel]
        _, sizes, signals = np.linalg.svd(np.vstack(own), full_matrices=False)
        theirs = 1e3 * (sizes[:, None] * signals)[:3] / np.sqrt(len(own))
        signs = np.sign((ours * theirs).sum(axis=1, keepdims=True))
        np.testing.assert_allclose(ours * signs, theirs, atol=1e-5 * np.abs(theirs).max())


def test_parcels_have_mnes_names_and_lie_in_their_lobes(nodes):
    lobes = dict(zip(nodes.names, nodes.lobes, strict=True))
    assert len(lobes) == 68
    assert (lobes["precuneus-lh"], lobes["cuneus-rh"]) == ("parietal", "occipital")
    assert [x < 0 for x in nodes.positions[:, 0]] == [name.endswith("lh") for name in nodes.names]
    assert nodes.names[nodes.positions[:, 1].argmax()].startswith("frontalpole")
    np.testing.assert_allclose(nodes.operator.sum(axis=2), 0, atol=1e-8)  # Any reference will do.


@pytest.fixture(scope="module")
def measured(nodes):
    """Return a function from two parcels and their signals to MIM, through spheres and noise."""
    rng, of_source = np.random.default_rng(0), parcel_of_sources()
    chosen = [rng.choice(np.flatnonzero(of_source == parcel)) for parcel in range(68)]
    chosen += list(rng.choice(np.flatnonzero(of_source >= 0), 150))
    centre, radii = cortex._ellipsoid()
    fields = cortex.lead_field(CHANNELS, (_cortex.source_points()[chosen] - centre) / radii)
    fields = np.einsum("cdk,dk->cd", fields, cortex._unit(rng.normal(size=(len(chosen), 3))))

    def measure(parcels, delay, seed):
        rng = np.random.default_rng(seed)
        rhythm = band_noise(rng, (10_000,), 125, 10, 1.6)
        volts = 0.3 * fields[:, parcels] @ np.array([rhythm, np.roll(rhythm, delay)])
        volts += fields[:, 68:] @ pink_noise(rng, (150, 10_000), 125) / 150**0.5
        volts += 0.1 * volts.std() * rng.normal(size=volts.shape)
        z = np.fft.rfft(volts.reshape(61, 40, 250) * np.hanning(250))[..., 16:27]
        return mim(np.einsum("nkc,ctf->ftnk", nodes.operator, z, optimize=True)[None, :, :, None])[
            0
        ]

    return measure


def test_a_lagged_pair_is_among_the_top_edges_and_its_mirror_image_is_not(measured):
    rng, found, mirrored = np.random.default_rng(1), 0, 0
    for seed in range(20):
        a, b = 2 * rng.choice(34, 2, replace=False) + rng.integers(2, size=2)
        matrix = measured([a, b], 3, seed)
        found += (matrix[PAIRS] > matrix[a, b]).sum() < TOP
        mirrored += (matrix[PAIRS] > matrix[a ^ 1, b ^ 1]).sum() < TOP
    assert found >= 16
    assert mirrored <= 4


def test_one_source_or_two_at_zero_lag_raise_no_edge(nodes, measured):
    a, b = map(nodes.names.index, ("inferiorparietal-lh", "rostralmiddlefrontal-rh"))
    chance = 9 / (2 * 40)  # Nine squared imaginary coherences, from 40 trials.
    assert measured([a, b], 3, 0)[a, b] > 3 * chance
    for parcels in ([a, a], [a, b]):
        assert measured(parcels, 0, 0).max() < 1.8 * chance


@pytest.mark.parametrize(
    ("montage", "oz", "metres"),
    [
        ("biosemi128", "A23", 0.012),
        ("GSN-HydroCel-129", "E75", 0.012),
        ("GSN-HydroCel-257", "E126", 0.02),  # This net has no electrode midway between O1 and O2.
    ],
)
def test_other_caps_are_fitted_by_their_10_20_sites(montage, oz, metres, head):
    info = cap(montage)
    placed, how = place(info, head)
    expected = mne.channels.make_standard_montage("fsaverage_1005").get_positions()["ch_pos"]["Oz"]
    assert "affine" in how
    assert np.linalg.norm(placed[info.ch_names.index(oz)] - expected) < metres


def test_a_digitised_electrode_keeps_its_own_place_and_a_shuffled_cap_is_refused():
    points = points_of(cap("fsaverage_1005", CHANNELS))
    usual, _ = on_template(CHANNELS, points)
    points[5, 1] += 0.01
    moved = np.linalg.norm(on_template(CHANNELS, 0.9 * points)[0] - usual, axis=1)
    assert np.delete(moved, 5).max() < 0.001 < 0.008 < moved[5]
    with pytest.raises(SynchrostateError, match="do not suit their names"):
        on_template(CHANNELS, np.random.default_rng(0).permutation(points))
    with pytest.warns(SynchrostateWarning, match="by the ears and the nose"):
        place_by_fiducials = on_template([str(n) for n in range(61)], points)[0]
    assert np.linalg.norm(place_by_fiducials - usual, axis=1).mean() < 0.02


def test_an_annotation_gives_its_own_parcels_and_a_wrong_one_is_refused(tmp_path):
    colours = np.array([[10, 0, 0, 0], [0, 20, 0, 0], [0, 0, 30, 0]])
    for side in ("lh", "rh"):
        labels = np.digitize(_cortex.surface("white", side)[0][:, 1], [-0.08, 0.02])
        write_annot(tmp_path / f"{side}.own.annot", labels, colours, ["back", "Unknown", "front"])
    names, parcels = _cortex.read_atlas(str(tmp_path / "lh.own.annot"))
    assert names == ["back-lh", "back-rh", "front-lh", "front-rh"]
    assert _cortex.lobes_of(parcels) == ["occipital", "occipital", "frontal", "frontal"]
    (tmp_path / "rh.own.annot").write_text("not an annotation")
    with pytest.raises(SynchrostateError, match=r"rh\.own\.annot is no annotation of fsaverage"):
        _cortex.read_atlas(str(tmp_path / "lh.own.annot"))
    with pytest.raises(SynchrostateError, match="left side's file"):
        files(atlas=str(tmp_path / "rh.own.annot"), subjects_dir=None)


def test_the_shipped_atlas_is_freesurfers(real_data):
    names, parcels = _cortex.read_atlas(str(real_data / "head" / "lh.aparc.annot"))
    assert names == _cortex.read_atlas("desikan")[0]
    assert np.mean(parcels == _cortex.read_atlas("desikan")[1]) > 0.95


def test_a_missing_extra_gives_the_install_command(monkeypatch):
    monkeypatch.setattr("importlib.util.find_spec", lambda name: None)
    with pytest.raises(SynchrostateError, match=r'pip install "\.\[sources\]"'):
        files(atlas="desikan", subjects_dir=None)


@pytest.mark.slow
def test_a_freesurfer_subject_gets_its_own_head(tmp_path, nodes):
    """Shrink and shift the template, which must leave each parcel's pattern as it was."""
    own = tmp_path / "sub-s1"
    shells, _ = _head._template_head()
    meshes = [(0.9 * points + 0.02, _head.rays()[1]) for points in shells]
    for side in ("lh", "rh"):
        (white, faces), (sphere, _) = (_cortex.surface(kind, side) for kind in ("white", "sphere"))
        meshes += [(0.9 * white[::-1] + 0.02, faces), (sphere[::-1], faces)]
    for name, (points, faces) in zip(_head.ANATOMY, meshes, strict=True):
        (own / name).parent.mkdir(parents=True, exist_ok=True)
        mne.write_surface(own / name, 1000 * points, faces, verbose="error")
    assert _head.anatomy("s2", subjects_dir=str(tmp_path)) == []
    (folder := tmp_path / "made").mkdir()
    _head.prepare(folder, _head.anatomy("s1", subjects_dir=str(tmp_path)))
    found = eloreta(cap("colin27_1005", CHANNELS), folder)
    expected = 0.9 * nodes.arrays["electrodes"] + 0.02
    np.testing.assert_allclose(found.arrays["electrodes"], expected, atol=0.001)
    for ours, usual in zip(found.operator, nodes.operator, strict=True):
        assert (
            np.linalg.norm(ours.T @ ours / np.sum(ours**2) - usual.T @ usual / np.sum(usual**2))
            < 0.05
        )
    shutil.rmtree(own / "bem")
    with pytest.raises(SynchrostateError, match="watershed_bem"):
        _head.anatomy("s1", subjects_dir=str(tmp_path))
