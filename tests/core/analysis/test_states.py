import numpy as np
import pytest

from core import StateFinder, States, SynchrostateError
from core.analysis.states import FrameSource, discover_states
from core.contract.binding import bind


def source(levels):
    frames = np.array(levels, np.float32)[:, None, None] * (1 - np.eye(3, dtype=np.float32))
    return FrameSource(len(frames), 3, lambda: iter(np.array_split(frames, 2)))


def by_level(frames):
    return States(frames[:, 0].round().astype(int))


def discover(sources, find=by_level, **record):
    return discover_states(sources, bind(StateFinder("mine", find, **record)), seed=0)


def test_states_are_numbered_by_falling_occupancy():
    found = discover([source([2, 7, 7.2, 4]), source([6.8, 4])])
    assert found.label.tolist() == [2, 0, 0, 1, 0, 1]
    np.testing.assert_allclose(found.centroid[:, 0, 1], [7, 4, 2])
    assert found.attrs == {"max_state": 0, "min_state": 2}


def test_ordered_states_keep_their_order():
    found = discover([source([2, 7, 7, 4, 7, 4])], ordered=True)
    assert found.label.tolist() == [0, 2, 2, 1, 2, 1]
    assert found.attrs == {"max_state": 2, "min_state": 0}


def test_a_finder_is_told_where_recordings_start():
    def find(frames, *, starts):
        return States(starts.astype(int))

    assert discover([source([1, 1, 1]), source([1, 1])], find).label.tolist() == [1, 0, 0, 1, 0]


def test_frames_beyond_the_sample_join_the_nearest_state():
    levels = np.random.default_rng(0).choice([1, 5, 9], 200, p=[0.5, 0.3, 0.2])
    sampled = discover([source(levels[:80]), source(levels[80:])], max_frames=40)
    assert sampled.attrs["sampled_frames"] == 40
    np.testing.assert_array_equal(sampled.label, discover([source(levels)]).label)


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (np.zeros(2, int), "not core.States"),
        (States(np.zeros(3, int)), "each of 2 frames"),
        (States(np.zeros(2)), "float64"),
        (States(np.array([0, -1])), "an integer from 0"),
        (States(np.zeros(2, int), per_frame={"x": np.zeros(1)}), "one value of x"),
        (States(np.zeros(2, int), per_frame={"../x": np.zeros(2)}), "cannot use"),
        (States(np.zeros(2, int), attrs={"x": object()}), "plain JSON"),
    ],
)
def test_wrong_output_names_the_finder(answer, message):
    with pytest.raises(SynchrostateError, match=f"The state finder mine .*{message}"):
        discover([source([1, 2])], lambda frames: answer)
