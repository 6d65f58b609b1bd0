from math import nan
from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr

from tests.plugins.features.recordings import compute

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def with_labels(label, time, states=2, scope="recording"):
    coords = {"time": time, "state": range(states)}
    return SimpleNamespace(states=xr.Dataset({"label": ("time", label)}, coords, {"scope": scope}))


def test_a_recordings_own_states_give_only_summaries():
    assert compute("dynamics", with_labels([0, 0, 1, 1, 0], np.arange(5) / 10)) == pytest.approx(
        {
            "k": 2,
            "self_transition": 0.5,
            "mean_dwell": 0.5 / 3,
            "switch_rate": 5,
            "entropy_rate": 1,
            "occupancy_max": 0.6,
            "occupancy_min": 0.4,
        }
    )


def test_shared_states_are_described_one_by_one_even_if_never_visited():
    features = compute("dynamics", with_labels([2, 2, 2, 0], np.arange(4) / 10, 3, "cohort"))
    expected = {
        "k": 2,
        "occupancy_min": 0.25,
        "occupancy_1": 0,
        "occupancy_2": 0.75,
        "dwell_1": nan,
        "dwell_2": 0.3,
        "transition_2-0": 1 / 3,
        "transition_0-2": nan,
    }
    assert len(features) == 7 + 3 + 3 + 9
    assert {name: features[name] for name in expected} == pytest.approx(expected, nan_ok=True)


def test_a_jump_in_time_is_a_gap_but_rounding_to_samples_is_not():
    time = np.array([0, 12, 25, 100, 112, 125]) / 250
    features = compute("dynamics", with_labels([0, 0, 0, 1, 1, 1], time))
    assert features["switch_rate"] == 0
    assert features["mean_dwell"] == pytest.approx(3 * 0.05)


def test_a_single_frame_has_no_times():
    features = compute("dynamics", with_labels([0], [0.5], states=1))
    defined = {name: value for name, value in features.items() if not np.isnan(value)}
    assert defined == {"k": 1, "occupancy_max": 1, "occupancy_min": 1}
