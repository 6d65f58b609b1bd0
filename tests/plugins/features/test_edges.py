from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr

from core import SynchrostateError
from synchrostate_plugins.features import edges
from tests.plugins.features.recordings import compute

CHANNELS = ["Fp1", "F7", "F3", "T7", "X-1"]
HALVES = np.random.default_rng(0).random((5, 5, 3, 11), dtype=np.float32)
VALUES = HALVES + HALVES.transpose(1, 0, 2, 3)


@pytest.fixture
def recording():
    spellings = {name.upper(): name for name in CHANNELS} | {"T3": "T7"}
    return SimpleNamespace(
        connectivity=xr.DataArray(
            VALUES,
            dims=("channel_a", "channel_b", "freq", "time"),
            coords={"channel_a": CHANNELS, "channel_b": CHANNELS},
        ),
        channels=CHANNELS,
        lobes={"Fp1": "frontal", "F7": "frontal", "F3": "frontal", "T7": "temporal"},
        channel_named=lambda spelling: spellings[spelling.upper()],
    )


def test_every_pair_appears_once(recording):
    expected = {
        f"edge_{CHANNELS[a]}-{CHANNELS[b]}": VALUES[a, b].mean() for b in range(5) for a in range(b)
    }
    assert compute("edges", recording, by_lobe=False) == pytest.approx(expected)


def test_lobes_leave_out_the_diagonal_and_channels_without_a_lobe(recording):
    assert compute("edges", recording, by_pair=False) == pytest.approx(
        {
            "lobe_frontal-frontal": VALUES[[0, 0, 1], [1, 2, 2]].mean(),
            "lobe_frontal-temporal": VALUES[:3, 3].mean(),
        }
    )


def test_chosen_pairs_take_the_studys_names_and_order(recording):
    pairs = ["FP1-T3", "t7 - fp1", ["X-1", "F7"], "X-1-F7"]
    assert compute("edges", recording, pairs=pairs, by_lobe=False) == pytest.approx(
        {"edge_Fp1-T7": VALUES[0, 3].mean(), "edge_F7-X-1": VALUES[1, 4].mean()}
    )


def test_a_lazy_array_is_read_in_blocks(recording, monkeypatch):
    expected = compute("edges", recording)
    sizes = []
    to_numpy = xr.DataArray.to_numpy
    monkeypatch.setattr(edges, "VALUES_AT_ONCE", 300)
    monkeypatch.setattr(xr.DataArray, "to_numpy", lambda a: sizes.append(a.size) or to_numpy(a))
    recording.connectivity = recording.connectivity.chunk(time=3)
    assert compute("edges", recording) == pytest.approx(expected)
    assert max(sizes) == 300


@pytest.mark.parametrize(
    ("parameters", "complaint"),
    [
        ({"pairs": ["Fp1"]}, "not a pair"),
        ({"pairs": ["X-2-F7"]}, "hyphens"),
        ({"pairs": ["T3-T7"]}, "joins T7 to itself"),
        ({"by_pair": False, "by_lobe": False}, "no features"),
    ],
)
def test_mistakes_are_refused(recording, parameters, complaint):
    with pytest.raises(SynchrostateError, match=complaint):
        compute("edges", recording, **parameters)


def test_features_say_what_they_are_and_a_declared_diagonal_counts(recording):
    recording.connectivity.attrs = {"directed": True, "diagonal": True, "units": "bits"}
    found = compute("edges", recording)
    about = {name: name.coordinates for name in found}
    assert found["edge_F7_to_F7"] == pytest.approx(VALUES[1, 1].mean())
    assert found["lobe_frontal_to_frontal"] == pytest.approx(VALUES[:3, :3].mean())
    edge = about["edge_T7_to_F3"]
    assert (edge["channel_a"], edge["channel_b"], edge["unit"]) == ("T7", "F3", "bits")
    assert about["lobe_frontal_to_temporal"]["family"] == "regions"


def test_a_region_as_seed_keeps_the_edges_and_means_that_touch_it(recording):
    found = compute("edges", recording, seed="Temporal")
    edges = ["edge_Fp1-T7", "edge_F7-T7", "edge_F3-T7", "edge_T7-X-1"]
    assert list(found) == [*edges, "lobe_frontal-temporal"]
