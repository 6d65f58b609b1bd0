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
    nodes = len(weights)
    distance = np.empty((nodes, nodes))
    for a in range(nodes):
        for b in range(nodes):
            distance[a, b] = 1 / weights[a, b] if weights[a, b] > 0 else np.inf
        distance[a, a] = 0
    onward = np.empty(nodes)  # a copy, so that the compiler sees no overlap and vectorises
    for via in range(nodes):
        for b in range(nodes):
            onward[b] = distance[via, b]
        for a in range(nodes):
            row, first_leg = distance[a], distance[a, via]
            for b in range(nodes):
                row[b] = min(row[b], first_leg + onward[b])
    return distance


@njit(nogil=True, cache=True)
def louvain(weights: Weights, orders: Nodes) -> tuple[Nodes, float]:
    """Return the best modules and their Q over (run, node) visiting orders. Weights sum to 1."""
    nodes = len(weights)
    best, highest = np.zeros(nodes, np.int64), 0.0
    for order in orders:
        module, level = np.arange(nodes), weights
        while True:
            merged = _move_nodes(level, order)
            if merged.max() + 1 == len(level):
                break
            level = _pool(level, merged)
            for node in range(nodes):
                module[node] = merged[module[node]]
        quality = 0.0
        for node in range(len(level)):
            quality += level[node, node] - level[node].sum() ** 2
        if quality > highest + LEAST_GAIN:
            best, highest = module, quality
    return best, highest


@njit(nogil=True, cache=True)
def _move_nodes(weights: Weights, order: Nodes) -> Nodes:
    """Move each node to the module that raises Q most, until none moves. Number them from 0."""
    nodes = len(weights)
    module, strength = np.arange(nodes), np.zeros(nodes)
    for a in range(nodes):
        for b in range(nodes):
            strength[b] += weights[a, b]
    link, total = weights.copy(), strength.copy()  # (module, node) and (module,)
    size, occupied, count = np.ones(nodes, np.int64), np.arange(nodes), nodes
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
    modules = module.max() + 1
    link, pooled = np.zeros((modules, len(weights))), np.zeros((modules, modules))
    for node in range(len(weights)):
        _add(link[module[node]], weights[node], 1.0)
    for other in range(modules):
        for node in range(len(weights)):
            pooled[other, module[node]] += link[other, node]
    return pooled


@njit(nogil=True, cache=True)
def _add(total: Weights, row: Weights, sign: float) -> None:
    for i in range(len(total)):
        total[i] += sign * row[i]
