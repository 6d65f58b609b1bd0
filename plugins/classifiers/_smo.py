"""Sequential minimal optimisation for many small support vector machines."""

import numpy as np
from numba import njit

from core import Matrix

TOLERANCE = 1e-3  # on the optimality gap, as in LIBSVM
MAX_STEPS = 1_000_000
LEAST_CURVATURE = 1e-12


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
        up, top, bottom = 0, -np.inf, np.inf
        for s in range(subjects):
            rising = residual[s] if weight[s] < high[s] else -np.inf
            bottom = min(bottom, residual[s] if weight[s] > low[s] else np.inf)
            if rising > top:
                up, top = s, rising
        if top - bottom < TOLERANCE:
            break
        down, best = 0, 0.0
        for s in range(subjects):
            gap = max(top - residual[s], 0.0) if weight[s] > low[s] else 0.0
            gain = gap * gap / max(diagonal[up] + diagonal[s] - 2 * kernel[up, s], LEAST_CURVATURE)
            if gain >= best:
                down, best = s, gain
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
