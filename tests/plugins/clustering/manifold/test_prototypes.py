import numpy as np
import pytest

from synchrostate_plugins.clustering._manifold.manifold import select_prototypes, spanning
from synchrostate_plugins.clustering._manifold.plan import Workload
from tests.plugins.clustering.manifold import plain

FRAMES = plain.drifting(120)
FRAMES[:4] += 0.3
GEODESICS = plain.geodesics(plain.embedding(FRAMES), 8)
MEDIAN = GEODESICS.sum(axis=0).argmin()


def select(selector, tree_level=1):
    return list(select_prototypes(FRAMES, Workload(120, 15, 8, selector, 25, tree_level, None)))


def test_spanning_adds_the_frame_furthest_from_those_chosen():
    chosen = [MEDIAN]
    for _ in range(24):
        chosen.append(GEODESICS[chosen].min(axis=0).argmax())
    assert select("spanning") == chosen


def test_spanning_takes_no_frame_twice_among_duplicates():
    assert sorted(spanning(np.zeros((4, 4), np.float32), 4)) == [0, 1, 2, 3]


def test_center_takes_the_median_of_what_remains():
    left = list(range(120))
    chosen = [left.pop(GEODESICS[np.ix_(left, left)].sum(axis=0).argmin()) for _ in range(25)]
    assert select("center") == chosen


def test_modified_center_drops_the_outliers():
    deviation = np.abs(GEODESICS[MEDIAN] - np.median(GEODESICS[MEDIAN]))
    outliers = set(np.flatnonzero(deviation > 3 * np.median(deviation))) - {MEDIAN}
    assert outliers >= {0, 1, 2, 3}
    assert set(select("modified_center")) == set(range(120)) - outliers


@pytest.mark.parametrize("tree_level", [0, 1, 2])
def test_mst_takes_the_chains_down_to_a_level(tree_level):
    _, level = plain.chains(plain.tree(GEODESICS))
    assert select("mst", tree_level) == list(np.flatnonzero(level <= tree_level))
