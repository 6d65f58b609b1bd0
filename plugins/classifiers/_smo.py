"""Sequential minimal optimisation for many small support vector machines."""

from typing import Any

import numpy as np
from numba import njit

from core import Matrix

TOLERANCE = 1e-3  # on the optimality gap, as in LIBSVM
MAX_STEPS = 1_000_000
LEAST_CURVATURE = 1e-12
INDEX_MASK = 2**20 - 1
NOBODY = -(2**63)


@njit(nogil=True, cache=True, error_model="numpy")
def decide_pair(
    gram: Matrix, cross: Matrix, signs: Matrix, degree: int, cost: float
) -> tuple[Matrix, bool]:
    """Return decision values (problem, test), and whether every problem converged.

    `gram` (problem, train, train) and `cross` (problem, test, train) hold dot products. `signs`
    (problem, train) is ±1, or 0 for a subject of neither class.
    """
    problems, tests, subjects = cross.shape
    decision = np.empty((problems, tests))
    kernel, test_kernel = np.empty((subjects, subjects)), np.empty((tests, subjects))
    weight, scratch = np.empty(subjects), np.empty((4, subjects))
    converged = True
    for problem in range(problems):
        _polynomial(gram[problem].ravel(), degree, kernel.ravel())
        _polynomial(cross[problem].ravel(), degree, test_kernel.ravel())
        intercept, finished = _fit(kernel, signs[problem], cost, weight, scratch)
        converged &= finished
        for test in range(tests):
            total = intercept
            for s in range(subjects):
                total += weight[s] * test_kernel[test, s]
            decision[problem, test] = total
    return decision, converged


@njit(nogil=True, cache=True)
def _polynomial(dots: Matrix, degree: int, out: Matrix) -> None:
    for at in range(len(dots)):
        out[at] = 1 + dots[at]
    for _ in range(degree - 1):
        for at in range(len(dots)):
            out[at] *= 1 + dots[at]


@njit(nogil=True, cache=True, error_model="numpy")
def _fit(
    kernel: Matrix, signs: Matrix, cost: float, weight: Matrix, scratch: Matrix
) -> tuple[float, bool]:
    """Fill `weight` with sign × alpha, and return the intercept and whether the fit converged.

    Each step moves weight to the subject with the largest residual, from the one that then
    gains most.
    """
    subjects = len(signs)
    residual, diagonal, low, high = scratch[0], scratch[1], scratch[2], scratch[3]
    for s in range(subjects):
        weight[s], residual[s], diagonal[s] = 0.0, signs[s], kernel[s, s]
        low[s], high[s] = min(0.0, cost * signs[s]), max(0.0, cost * signs[s])
    top = bottom = 0.0
    for _ in range(MAX_STEPS):
        rising = falling = NOBODY
        for s in range(subjects):
            value = residual[s]
            rising = max(rising, _key(value, s) if weight[s] < high[s] else NOBODY)
            falling = max(falling, _key(-value, s) if weight[s] > low[s] else NOBODY)
        up = rising & INDEX_MASK
        top, bottom = residual[up], residual[falling & INDEX_MASK]
        if top - bottom < TOLERANCE:
            break
        best, row, own = NOBODY, kernel[up], diagonal[up]
        for s in range(subjects):
            gap = top - residual[s]
            gain = gap * abs(gap) / max(own + diagonal[s] - 2 * row[s], LEAST_CURVATURE)
            best = max(best, _key(gain, s) if weight[s] > low[s] else NOBODY)
        down = best & INDEX_MASK
        curvature = max(diagonal[up] + diagonal[down] - 2 * kernel[up, down], LEAST_CURVATURE)
        room_up, room_down = high[up] - weight[up], weight[down] - low[down]
        step = min((top - residual[down]) / curvature, room_up, room_down)
        weight[up] = high[up] if step == room_up else weight[up] + step
        weight[down] = low[down] if step == room_down else weight[down] - step
        for s in range(subjects):
            residual[s] -= step * (kernel[up, s] - kernel[down, s])
    on_margin, total = 0, 0.0
    for s in range(subjects):
        if low[s] < weight[s] < high[s]:
            on_margin += 1
            total += residual[s]
    return (total / on_margin if on_margin else (top + bottom) / 2), top - bottom < TOLERANCE


@njit(nogil=True, cache=True)
def _key(value: float, index: int) -> Any:
    """Return an integer that sorts as `value` does, with `index` in its last bits.

    The compiler vectorises a maximum of integers, but not a search for the largest float.
    """
    bits = np.float64(value).view(np.int64)
    ordered = bits ^ ((bits >> 63) & ~NOBODY)
    return (ordered & ~INDEX_MASK) | index
