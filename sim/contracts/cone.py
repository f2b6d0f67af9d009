"""The nearest admissible state. It moves continuously with the state, as filters and optimisers need."""

import math

import numpy as np

from ..helpers.arrays import Floats
from ..kernels.jit import kernel
from ..kernels.short import prefer_short_code


def project_states(state: Floats, matrix_order: int) -> Floats:
    """A copy of the states, (..., components), each projected."""
    projected = np.array(state, dtype=float, order="C")
    if projected.size:
        _project_rows(projected.reshape(-1, projected.shape[-1]), matrix_order)
    return projected


@kernel
def project_state(x: Floats, matrix_order: int) -> None:
    """In place, set to zero the negative entries or, for a matrix state, the negative eigenvalues."""
    if matrix_order <= 1:
        for i in range(len(x)):
            if x[i] < 0.0:
                x[i] = 0.0
    elif matrix_order == 2:
        middle, radius = (x[0] + x[2]) / 2, math.hypot((x[0] - x[2]) / 2, x[1])
        if middle + radius <= 0.0:
            x[0] = x[1] = x[2] = 0.0
        elif middle < radius:
            low, share = middle - radius, (middle + radius) / (2 * radius)
            x[0], x[1], x[2] = max(share * (x[0] - low), 0.0), share * x[1], max(share * (x[2] - low), 0.0)
    else:
        _project_by_rotations(x, matrix_order)


@kernel
def _project_by_rotations(x: Floats, n: int) -> None:
    """Jacobi's method, which needs no LAPACK inside a kernel."""
    prefer_short_code()
    a, vectors, at = np.empty((n, n)), np.zeros((n, n)), 0
    for i in range(n):
        vectors[i, i] = 1.0
        for j in range(i, n):
            a[i, j] = a[j, i] = x[at]
            at += 1
    for _ in range(10):
        for p in range(n):
            for q in range(p + 1, n):
                if a[p, q] == 0.0:
                    continue
                angle = math.atan(2 * a[p, q] / (a[p, p] - a[q, q])) / 2
                c, s = math.cos(angle), math.sin(angle)
                for i in range(n):
                    a[i, p], a[i, q] = c * a[i, p] + s * a[i, q], c * a[i, q] - s * a[i, p]
                    vectors[i, p], vectors[i, q] = (
                        c * vectors[i, p] + s * vectors[i, q],
                        c * vectors[i, q] - s * vectors[i, p],
                    )
                for i in range(n):
                    a[p, i], a[q, i] = c * a[p, i] + s * a[q, i], c * a[q, i] - s * a[p, i]
                a[p, q] = a[q, p] = 0.0
    for m in range(n):
        at = 0
        for i in range(n):
            for j in range(i, n):
                if a[m, m] < 0.0:
                    x[at] -= a[m, m] * vectors[i, m] * vectors[j, m]
                at += 1


@kernel
def _project_rows(states: Floats, matrix_order: int) -> None:
    for row in range(len(states)):
        project_state(states[row], matrix_order)
