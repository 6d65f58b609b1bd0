from math import nan
from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr

from tests.plugins.features.recordings import compute

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def with_labels(label, time, states=2, scope="recording", **more):
    coords = {"time": time, "state": range(states), **more}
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


def test_a_new_segment_is_a_gap_and_steps_rounded_to_samples_are_averaged():
    time, segment = np.array([0, 12, 25, 37, 49, 62]) / 250, ("time", [0, 0, 0, 1, 1, 1])
    features = compute("dynamics", with_labels([0, 0, 0, 1, 1, 1], time, segment=segment))
    assert features["switch_rate"] == 0
    assert features["mean_dwell"] == pytest.approx(3 * 0.05)


def test_single_trials_add_intervals_and_visits():
    label = (("trial", "time"), [[0, 1, 2, 0], [0, 0, 2, 2]])
    coords = {"trial": [0, 1], "time": np.arange(4) / 10, "state": range(3)}
    states = xr.Dataset({"label": label}, coords, {"scope": "cohort"})
    features = compute("dynamics", SimpleNamespace(states=states))
    expected = {"interval_0": 0.2, "visit_rate_0": 3 / 0.8, "dwell_0": 0.4 / 3}
    assert {name: features[name] for name in expected} == pytest.approx(expected)
    assert features["transition_excess_0-1"] == pytest.approx((1 - 2 / 3) / 4)


def test_a_single_frame_has_no_times():
    features = compute("dynamics", with_labels([0], [0.5], states=1))
    defined = {name: value for name, value in features.items() if not np.isnan(value)}
    assert defined == {"k": 1, "occupancy_max": 1, "occupancy_min": 1}
