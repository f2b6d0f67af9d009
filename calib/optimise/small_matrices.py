"""Cholesky factors for kernels. LAPACK's calls cost more than the work at these sizes."""

import numpy as np

from ...sim.helpers.arrays import Floats
from ...sim.kernels.jit import inline, kernel
from ...sim.kernels.short import prefer_short_code


@kernel
def factorise(matrix: Floats, size: int) -> bool:
    """Overwrite the lower triangle of the leading block with its Cholesky factor. False unless positive definite."""
    prefer_short_code()
    for i in range(size):
        for j in range(i + 1):
            rest = matrix[i, j]
            for k in range(j):
                rest -= matrix[i, k] * matrix[j, k]
            if j < i:
                matrix[i, j] = rest / matrix[j, j]
            elif rest > 0:
                matrix[i, i] = np.sqrt(rest)
            else:
                return False
    return True


@inline
def solve_lower(factor: Floats, vector: Floats, size: int) -> None:
    """Overwrite `vector` with the solution of L x = vector."""
    for i in range(size):
        rest = vector[i]
        for k in range(i):
            rest -= factor[i, k] * vector[k]
        vector[i] = rest / factor[i, i]


@kernel
def solve(factor: Floats, vector: Floats, size: int) -> None:
    """Overwrite `vector` with the solution of L L' x = vector."""
    prefer_short_code()
    solve_lower(factor, vector, size)
    for i in range(size - 1, -1, -1):
        rest = vector[i]
        for k in range(i + 1, size):
            rest -= factor[k, i] * vector[k]
        vector[i] = rest / factor[i, i]


@kernel
def invert(factor: Floats, inverse: Floats, size: int) -> None:
    """Write the inverse of L L'."""
    prefer_short_code()
    for i in range(size):
        for j in range(size):
            inverse[i, j] = 1.0 if i == j else 0.0
        solve(factor, inverse[i], size)
