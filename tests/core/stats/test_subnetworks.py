import bct
import numpy as np
import pandas as pd
import pytest

from benchmarks.cohorts import ENDS, edge_noise, edge_table
from core.stats.effects import ConditionEffect, GroupEffect
from core.stats.samples import make_design
from core.stats.subnetworks import find_components

SMALL = (ENDS < 9).all(axis=1)
PAIRS = ENDS[SMALL]


def design_of(*sizes):
    subjects = edge_table(np.zeros((sum(sizes), 1, len(ENDS)))).index
    return make_design(
        subjects, subjects.to_series().str[:0] + np.repeat(list("abc")[: len(sizes)], sizes)
    )


def matrices(values):
    full = np.zeros((9, 9, len(values)))
    full[PAIRS[:, 0], PAIRS[:, 1]] = full[PAIRS[:, 1], PAIRS[:, 0]] = values.T
    return full


@pytest.mark.parametrize("paired", [False, True])
def test_components_and_their_p_equal_bctpys(paired):
    x, y = np.random.default_rng(1).normal(size=(2, 12, len(PAIRS)))
    x += 1.3 * (PAIRS < 4).all(axis=1) + 2.5 * (PAIRS > 6).all(axis=1)
    effect = (
        ConditionEffect(np.stack([x, y], axis=1), design_of(12))
        if paired
        else GroupEffect(np.vstack([x, y]), design_of(12, 12), "equal")
    )
    ours = find_components(effect, PAIRS, 2.4, 1999, seed=0)
    ours = [each for each in ours if (effect.observed.estimate[each.edges] > 0).all()]
    p, labelled, _ = bct.nbs_bct(matrices(x), matrices(y), 2.4, 150, "right", paired, seed=0)
    labels = labelled[PAIRS[:, 0], PAIRS[:, 1]]
    peers = {tuple(np.flatnonzero(labels == n + 1)): one_sided for n, one_sided in enumerate(p)}
    assert {tuple(each.edges) for each in ours} == set(peers)
    assert len(ours) > 1
    for edges, found in ours:
        # Ours allows for both signs, which on independent edges are two nearly separate chances.
        assert found == pytest.approx(1 - (1 - peers[tuple(edges)]) ** 2, abs=0.1)


def test_edges_of_opposite_sign_or_of_two_networks_never_join():
    values = edge_noise(np.random.default_rng(0), 20)[:, :3]
    values[:10] += [9, 9, -9]
    effect = GroupEffect(values, design_of(10, 10))

    def components(ends):
        return [each.edges.tolist() for each in find_components(effect, np.array(ends), 3.1, 19, 0)]

    assert components([[0, 1], [1, 2], [2, 3]]) == [[0, 1], [2]]
    assert sorted(components([[0, 1], [11, 12], [2, 3]])) == [[0], [1], [2]]


def test_three_groups_are_searched_by_f():
    values = edge_noise(np.random.default_rng(0), 30)
    planted = (ENDS < 6).all(axis=1)
    values[10:20] += 3 * planted
    found = find_components(GroupEffect(values, design_of(10, 10, 10)), ENDS, 3.1, 199, 0)
    assert set(np.flatnonzero(planted)) <= set(found[0].edges)
    assert found[0].p <= 0.05 < min((each.p for each in found[1:]), default=1)


def test_an_edge_with_few_degrees_of_freedom_needs_a_larger_t():
    noise = np.random.default_rng(0).normal(size=(2, 10, 2))
    noise = (noise - noise.mean(1, keepdims=True)) / noise.std(1, ddof=1, keepdims=True)
    # Both edges have t = 3.2, with 18 degrees of freedom and with just over 9.
    spreads = np.array([1, 20])
    values = np.vstack([spreads * noise[0] + 3.2 * np.sqrt((1 + spreads**2) / 10), noise[1]])
    groups = pd.Series(np.repeat(["a", "b"], 10))
    effect = GroupEffect(values, make_design(groups.index, groups))
    np.testing.assert_allclose(effect.observed.f, 3.2**2)
    (found,) = find_components(effect, ENDS[:2], 3.1, 19, seed=0)
    assert found.edges.tolist() == [0]
