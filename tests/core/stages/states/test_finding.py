import numpy as np
import pytest

from core import StateFinder, States, SynchrostateError
from core.contract.binding import bind
from core.model.states import FrameSource
from core.stages.states.finding import discover_states, fit_frames


def source(levels, segment=None, subject=""):
    frames = np.array(levels, np.float32)[:, None, None] * (1 - np.eye(3, dtype=np.float32))
    return FrameSource(len(frames), 3, lambda: iter(np.array_split(frames, 2)), segment, subject)


def by_level(frames):
    return States(frames[:, 0].round().astype(int))


def discover(sources, find=by_level, **record):
    return discover_states(sources, bind(StateFinder("mine", find, **record)), seed=0)


def test_states_are_numbered_by_falling_occupancy():
    found = discover([source([2, 7, 7.2, 4]), source([6.8, 4])])
    assert found.label.tolist() == [2, 0, 0, 1, 0, 1]
    np.testing.assert_allclose(found["centroid"][:, 0, 1], [7, 4, 2])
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


def test_a_finder_is_told_where_segments_start():
    def find(frames, *, starts):
        return States(starts.astype(int))

    found = discover([source([1] * 5, np.array([0, 0, 2, 2, 2]))], find)
    assert found.label.tolist() == [1, 0, 1, 0, 0]


def test_a_long_recording_weighs_no_more_than_a_short_one():
    seen = []

    def find(frames):
        seen.extend(frames[:, 0])
        return States(np.zeros(len(frames), int))

    sources = [source([1] * 500, np.zeros(500), "long"), source([3] * 20, np.zeros(20), "short")]
    found = discover(sources, find, max_frames=1000)
    assert (seen.count(1), seen.count(3)) == (20, 20)
    assert found["centroid"][0, 0, 1] == pytest.approx(2)


def test_centering_removes_the_subject_and_keeps_the_condition():
    def halves(frames):
        return States((frames[:, 0] > frames[:, 0].mean()).astype(int))

    levels = {"a": ([1] * 2, [2] * 6), "b": ([11] * 4, [12] * 4)}
    sources = [source(each, subject=name) for name, own in levels.items() for each in own]
    finder = bind(StateFinder("mine", halves, ordered=True))
    assert discover_states(sources, finder, 0).label.tolist() == [0] * 8 + [1] * 8
    found = discover_states(sources, finder, 0, center=True)
    assert found.label.tolist() == [0] * 2 + [1] * 6 + [0] * 4 + [1] * 4
    np.testing.assert_allclose(found["centroid"][:, 0, 1], [6, 7])
    new = [source([100, 100]), source([101, 101])]
    assert [fit_frames(found, each, finder, new).label.tolist() for each in new] == [[0, 0], [1, 1]]


@pytest.mark.parametrize("max_frames", [None, 6])
def test_a_model_labels_new_frames_in_our_numbering(max_frames):
    """Its two states have the same centroid, so the nearest centroid could not."""

    def predict(model, frames):
        far = np.abs(frames[:, 0]) > model["radius"]
        return States(far.astype(int), per_frame={"posterior": np.column_stack([~far, far]) * 1.0})

    def find(frames):
        return States(predict({"radius": 2}, frames).label, model={"radius": 2}, n_states=2)

    finder = bind(StateFinder("mine", find, predict=predict, max_frames=max_frames))
    found = discover_states([source([5, -5, 5, -5, 5, -5, 1, -1])], finder, 0)
    assert found.label.tolist() == [0] * 6 + [1] * 2
    fitted = fit_frames(found, source([0, 9, -9, 1]), finder, [])
    assert fitted.label.tolist() == fitted.per_frame["posterior"].argmax(1).tolist() == [1, 0, 0, 1]


def test_a_directed_centroid_is_not_made_symmetric():
    frames = np.tile(np.array([[0, 1, 2], [-1, 0, 3], [-2, -3, 0]], np.float32), (4, 1, 1))
    found = discover([FrameSource(4, 3, lambda: iter([frames]))])
    np.testing.assert_array_equal(found["centroid"][0], frames[0])


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (np.zeros(2, int), "not core.States"),
        (States(np.zeros(3, int)), "each of 2 frames"),
        (States(np.zeros(2)), "float64"),
        (States(np.array([0, -1])), "an integer from 0"),
        (States(np.zeros(2, int), per_frame={"x": np.zeros(1)}), "one value of x"),
        (States(np.zeros(2, int), per_frame={"../x": np.zeros(2)}), "cannot use"),
        (States(np.zeros(2, int), model={"x": 1}), "both return a model and have a predict"),
        (States(np.ones(2, int), n_states=1), "n_states"),
        (States(np.zeros(2, int), per_state={"map": np.zeros((1, 3))}), "as .dimensions, values"),
        (States(np.zeros(2, int), per_state={"x": (("state",), np.zeros(3))}), "does not fit"),
        (States(np.zeros(2, int), attrs={"x": object()}), "plain JSON"),
    ],
)
def test_wrong_output_names_the_finder(answer, message):
    with pytest.raises(SynchrostateError, match=f"The state finder mine .*{message}"):
        discover([source([1, 2])], lambda frames: answer)
