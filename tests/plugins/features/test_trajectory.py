from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr

from core import Features
from core.contract.binding import bind
from core.contract.registry import load_registry

pytestmark = pytest.mark.filterwarnings("error")


def describe(time, step, position):
    states = xr.Dataset({"step": ("time", step), "position": ("time", position)}, {"time": time})
    return bind(load_registry().get(Features, "trajectory"))(SimpleNamespace(states=states))


def test_length_and_speed():
    found = describe([0.25, 0.3, 0.35, 0.4], [np.nan, 1, 2, 3], [0, 0, 1, 1])
    assert found == pytest.approx({"length": 6, "speed": 40, "occupancy_area": 0.5})


def test_a_gap_adds_neither_length_nor_time():
    found = describe([0, 1, 10, 11], [np.nan, 1, np.nan, 3], np.zeros(4))
    assert (found["length"], found["speed"]) == (4, 2)


def test_area_is_the_integral_of_the_share_of_frames_to_the_left():
    position = np.random.default_rng(0).beta(2, 5, 130)
    grid = np.linspace(0, 1, 10_001)
    area = np.trapezoid((position[:, None] <= grid).mean(axis=0), grid)
    found = describe(np.arange(130), np.ones(130), position)
    assert found["occupancy_area"] == pytest.approx(area, abs=1e-4)


def test_one_frame_has_no_length():
    found = describe([0], [np.nan], [0.25])
    np.testing.assert_equal(found, {"length": np.nan, "speed": np.nan, "occupancy_area": 0.75})
