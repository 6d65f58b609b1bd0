"""Compiled loops for dense networks: shortest paths and Louvain's modules."""

import numpy as np
from numba import njit
from numpy.typing import NDArray

Weights = NDArray[np.float64]
Nodes = NDArray[np.int64]

# A smaller rise in modularity is rounding, and following it could go round in circles.
LEAST_GAIN = 1e-12


@njit(nogil=True, cache=True, error_model="numpy")
def shortest_paths(weights: Weights) -> Weights:
    """Return all distances by Floyd and Warshall's method, with edge length 1 / weight."""
    nodes, distance = len(weights), 1 / np.abs(weights)
    np.fill_diagonal(distance, 0)
    for via in range(nodes):
        onward = distance[via].copy()  # so that the compiler sees no overlap, and vectorises
        for a in range(nodes):
            row, first_leg = distance[a], distance[a, via]
            for b in range(nodes):
                row[b] = min(row[b], first_leg + onward[b])
    return distance


@njit(nogil=True, cache=True)
def louvain(weights: Weights, orders: Nodes) -> tuple[Nodes, float]:
    """Return the best modules and their Q over (run, node) visiting orders. Weights sum to 1."""
    best, highest = np.zeros(len(weights), np.int64), 0.0
    for order in orders:
        module, quality = np.arange(len(weights)), -np.inf
        # Starting again from the result frees the nodes that an early merger carried along.
        while True:
            module, raised = _merge_levels(weights, module, order)
            if raised <= quality + LEAST_GAIN:
                break
            quality = raised
        if raised > highest + LEAST_GAIN:
            best, highest = module, raised
    return best, highest


@njit(nogil=True, cache=True)
def _merge_levels(weights: Weights, start: Nodes, order: Nodes) -> tuple[Nodes, float]:
    """Move nodes, then their modules as nodes, and so on. Return the modules and their Q."""
    module = _move_nodes(weights, start, order)
    level = _pool(weights, module)
    while True:
        merged = _move_nodes(level, np.arange(len(level)), order)
        if merged.max() + 1 == len(level):
            break
        module, level = merged[module], _pool(level, merged)
    quality = 0.0
    for node in range(len(level)):
        quality += level[node, node] - level[node].sum() ** 2
    return module, quality


@njit(nogil=True, cache=True)
def _move_nodes(weights: Weights, start: Nodes, order: Nodes) -> Nodes:
    """Move each node to the module that raises Q most, until none moves. Number them from 0."""
    nodes, count = len(weights), start.max() + 1
    module, occupied, link = start.copy(), np.arange(count), _links(weights, start)
    strength, total, size = np.zeros(nodes), np.zeros(count), np.zeros(count, np.int64)
    for other in range(count):
        _add(strength, link[other], 1.0)
    for node in range(nodes):
        total[module[node]] += strength[node]
        size[module[node]] += 1
    settled = False
    while not settled:
        settled = True
        for node in order:
            if node >= nodes:  # pooled levels reuse the first level's order
                continue
            old = new = module[node]
            total[old] -= strength[node]
            most = link[old, node] - weights[node, node] - strength[node] * total[old] + LEAST_GAIN
            for slot in range(count):
                other = occupied[slot]
                gain = link[other, node] - strength[node] * total[other]
                if gain > most and other != old:
                    new, most = other, gain
            total[new] += strength[node]
            if new == old:
                continue
            _add(link[old], weights[node], -1.0)
            _add(link[new], weights[node], 1.0)
            module[node], settled = new, False
            size[old] -= 1
            size[new] += 1
            if size[old] == 0:
                count -= 1
                for slot in range(count):
                    if occupied[slot] == old:
                        occupied[slot] = occupied[count]
                        break
    number = np.empty(nodes, np.int64)
    for slot in range(count):
        number[occupied[slot]] = slot
    return number[module]


@njit(nogil=True, cache=True)
def _pool(weights: Weights, module: Nodes) -> Weights:
    """Return the network whose nodes are the modules."""
    link = _links(weights, module)
    pooled = np.zeros((len(link), len(link)))
    for other in range(len(link)):
        for node in range(len(weights)):
            pooled[other, module[node]] += link[other, node]
    return pooled


@njit(nogil=True, cache=True)
def _links(weights: Weights, module: Nodes) -> Weights:
    """Return the weight between each module and each node."""
    link = np.zeros((module.max() + 1, len(weights)))
    for node in range(len(weights)):
        _add(link[module[node]], weights[node], 1.0)
    return link


@njit(nogil=True, cache=True)
def _add(total: Weights, row: Weights, sign: float) -> None:
    for i in range(len(total)):
        total[i] += sign * row[i]
