from fnmatch import filter as matching
from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr

from core import Features, measure_graph
from core.contract.registry import load_registry
from core.errors import SynchrostateWarning
from tests.plugins.features.recordings import compute


def with_networks(networks, max_state=0, min_state=1):
    variables = {"network": (("state", "channel_a", "channel_b"), np.array(networks))}
    attrs = {"max_state": max_state, "min_state": min_state}
    return SimpleNamespace(states=xr.Dataset(variables, attrs=attrs))


@pytest.fixture
def networks():
    halves = np.random.default_rng(0).random((3, 8, 8)) / 2
    return halves + halves.transpose(0, 2, 1)


def test_the_recordings_own_max_and_min_states_are_measured(networks):
    assert compute("graph", with_networks(networks, max_state=2, min_state=0)) == {
        f"{extreme}_{name}": value
        for extreme, state in [("max", 2), ("min", 0)]
        for name, value in measure_graph(networks[state]).items()
    }


def test_negative_weights_are_missing_edges(networks):
    networks[0, [1, 2], [2, 1]] = 0
    expected = compute("graph", with_networks(networks))
    networks[0, [1, 2], [2, 1]] = -0.9
    with pytest.warns(SynchrostateWarning, match="negative weights"):
        assert compute("graph", with_networks(networks)) == expected


def test_a_missing_network_gives_nan(networks):
    networks[1] = np.nan
    features = compute("graph", with_networks(networks))
    assert [name[:3] for name, value in features.items() if np.isnan(value)] == ["min"] * 6


def test_subsets_are_the_published_cases(networks):
    names = compute("graph", with_networks(networks))
    subsets = load_registry().get(Features, "graph").subsets
    chosen = {case: matching(names, pattern) for case, pattern in subsets.items()}
    measures = list(measure_graph(networks[0]))
    assert chosen == {
        "max_state": [f"max_{name}" for name in measures],
        "min_state": [f"min_{name}" for name in measures],
        **{name: [f"max_{name}", f"min_{name}"] for name in measures},
    }
