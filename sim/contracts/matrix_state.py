"""Forms of a matrix state (Gruber 2015, section 4.5.2). The state itself is the upper triangle, by rows."""

import math
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from ..helpers.arrays import Floats, Ints
from ..helpers.errors import InputError
from .cone import project_states


@cache
def upper_triangle(order: int) -> tuple[Ints, Ints]:
    rows, columns = np.triu_indices(order)
    return rows, columns


def to_matrix(state: ArrayLike) -> Floats:
    """Symmetric matrices (..., n, n) from states (..., n (n + 1) / 2)."""
    state = np.atleast_1d(np.asarray(state, dtype=float))
    order = math.isqrt(2 * state.shape[-1])
    rows, columns = upper_triangle(order)
    if len(rows) != state.shape[-1]:
        raise InputError(f"A matrix state has 1, 3, 6, ... entries (its upper triangle), not {state.shape[-1]}.")
    matrix = np.empty((*state.shape[:-1], order, order))
    matrix[..., rows, columns] = matrix[..., columns, rows] = state
    return matrix


def from_matrix(matrix: ArrayLike) -> Floats:
    matrix = np.asarray(matrix, dtype=float)
    return np.ascontiguousarray(matrix[..., *upper_triangle(matrix.shape[-1])])


def refuse_indefinite(state: ArrayLike) -> None:
    """The margin lets through a singular state that was stored with seven digits, and a missing one."""
    state = np.asarray(state, dtype=float)
    gap = np.abs(project_states(state, math.isqrt(2 * state.shape[-1])) - state).max(axis=-1)
    if (wrong := gap > 1e-6 * np.abs(state).max(axis=-1) + 1e-15).any():
        raise InputError(
            f"The state {state[wrong][0].tolist()} is not the upper triangle, by rows, of a positive semi-definite "
            "matrix. `model.project` gives the nearest one that is."
        )


def to_cholesky(state: ArrayLike) -> Floats:
    """The entries, by columns, of the lower triangular D with X = D D'. X may be singular."""
    rest = to_matrix(state)
    refuse_indefinite(state)
    upper = np.zeros_like(rest)
    rounding = 1e-15 * np.diagonal(rest, axis1=-2, axis2=-1)
    for i in range(rest.shape[-1]):
        pivot = rest[..., i, i, None]
        upper[..., i, i:] = rest[..., i, i:] / np.sqrt(np.where(pivot <= rounding[..., i, None], np.inf, pivot))
        rest = rest - upper[..., i, :, None] * upper[..., i, None, :]
    return from_matrix(upper)


def from_cholesky(factor: ArrayLike) -> Floats:
    """The state D D', which is admissible for any entries of D."""
    upper = np.triu(to_matrix(factor))
    return from_matrix(upper.swapaxes(-1, -2) @ upper)


def to_polar(state: ArrayLike) -> Floats:
    """(V, xi, alpha), (..., 3), of 2 x 2 states.

    V is the trace, and xi, at most 1/2, the smaller eigenvalue's share of it. That eigenvalue's vector is
    (sin alpha, cos alpha), with alpha from 0 to pi.
    """
    x11, x12, x22 = _three(state)
    refuse_indefinite(state)
    trace, gap = x11 + x22, np.hypot(x11 - x22, 2 * x12)
    share = (1 - gap / np.where(trace == 0, 1, trace)) / 2
    return np.stack([trace, np.maximum(share, 0), np.arctan2(-2 * x12, x11 - x22) / 2 % np.pi], axis=-1)


def from_polar(polar: ArrayLike) -> Floats:
    """The 2 x 2 states with these (V, xi, alpha), as `to_polar` defines them."""
    trace, share, angle = _three(polar)
    gap = trace * (1 - 2 * share)
    return (
        np.stack([trace + gap * np.cos(2 * angle), -gap * np.sin(2 * angle), trace - gap * np.cos(2 * angle)], -1) / 2
    )


def _three(values: ArrayLike) -> Floats:
    values = np.asarray(values, dtype=float)
    if values.shape[-1:] != (3,):
        raise InputError(f"The (V, xi, alpha) form is for 2 x 2 states, of shape (..., 3), not {values.shape}.")
    return np.moveaxis(values, -1, 0)
