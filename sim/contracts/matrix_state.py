"""Forms of a matrix state (Gruber 2015, section 4.5.2). The state itself is the upper triangle, by rows."""

import math
from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..helpers.arrays import Floats, Ints, StateLike
from ..helpers.axes import axes_of, is_instance
from ..helpers.errors import InputError
from ..helpers.states import as_states
from .cone import project_states

# The labels that each form may have. Those for 2 x 2 come first, as the ones that a message suggests.
_TRIANGLES = [[(i, j) for i in range(1, n + 1) for j in range(i, n + 1)] for n in (2, 1, *range(3, 10))]
_NAMES = {
    "state": [[f"X{i}{j}" for i, j in triangle] for triangle in _TRIANGLES],
    "factor": [[f"D{j}{i}" for i, j in triangle] for triangle in _TRIANGLES],
    "polar": [["V", "xi", "alpha"]],
}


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


def to_cholesky(state: StateLike) -> Floats:
    """The Cholesky form of matrix states: the lower triangular D with X = D D'. X may be singular.

    Parameters
    ----------
    state : array_like, (..., n (n + 1) / 2)
        The upper triangle of X by rows, in variance a year. Entries that are labelled X11, X12, ... may be in any
        order.

    Returns
    -------
    ndarray, (..., n (n + 1) / 2)
        The entries of D by columns: D11, D21, D22 if n is 2.
    """
    state = _entries("state", state)
    rest = to_matrix(state)
    refuse_indefinite(state)
    upper = np.zeros_like(rest)
    rounding = 1e-15 * np.diagonal(rest, axis1=-2, axis2=-1)
    for i in range(rest.shape[-1]):
        pivot = rest[..., i, i, None]
        upper[..., i, i:] = rest[..., i, i:] / np.sqrt(np.where(pivot <= rounding[..., i, None], np.inf, pivot))
        rest = rest - upper[..., i, :, None] * upper[..., i, None, :]
    return from_matrix(upper)


def from_cholesky(factor: StateLike) -> Floats:
    """The matrix states X = D D', which are admissible for any entries of D.

    Parameters
    ----------
    factor : array_like, (..., n (n + 1) / 2)
        The entries of the lower triangular D by columns, or labelled D11, D21, ...

    Returns
    -------
    ndarray, (..., n (n + 1) / 2)
        The upper triangle of X, by rows.
    """
    upper = np.triu(to_matrix(_entries("factor", factor)))
    return from_matrix(upper.swapaxes(-1, -2) @ upper)


def to_polar(state: StateLike) -> Floats:
    """The polar form of 2 x 2 states.

    Parameters
    ----------
    state : array_like, (..., 3)
        The upper triangle of X by rows, in variance a year. Entries that are labelled X11, X12, ... may be in any
        order.

    Returns
    -------
    ndarray, (..., 3)
        (V, xi, alpha). V is the trace, and xi, at most 1/2, the smaller eigenvalue's share of it. That eigenvalue's
        vector is (sin alpha, cos alpha), with alpha from 0 to pi.
    """
    state = _entries("state", state)
    x11, x12, x22 = _three(state)
    refuse_indefinite(state)
    trace, gap = x11 + x22, np.hypot(x11 - x22, 2 * x12)
    share = (1 - gap / np.where(trace == 0, 1, trace)) / 2
    return np.stack([trace, np.maximum(share, 0), np.arctan2(-2 * x12, x11 - x22) / 2 % np.pi], axis=-1)


def from_polar(polar: StateLike) -> Floats:
    """The 2 x 2 states that have a polar form.

    Parameters
    ----------
    polar : array_like, (..., 3)
        (V, xi, alpha) as `to_polar` defines them, in that order or under those labels. alpha is in radians.

    Returns
    -------
    ndarray, (..., 3)
        (X11, X12, X22).
    """
    trace, share, angle = _three(_entries("polar", polar))
    gap = trace * (1 - 2 * share)
    along, across = gap * np.cos(2 * angle), gap * np.sin(2 * angle)
    return np.stack([trace + along, -across, trace - along], axis=-1) / 2


def _entries(name: str, values: Any) -> Floats:
    """With the entries last: by name if they are labelled as those of a state, of its factor or of its polar form."""
    if isinstance(values, np.ndarray):
        return as_states(values, (), name)
    if is_instance(values, "xarray", "Dataset") and "state" in values:
        values = values["state"]
    label_sets = _label_sets(values)
    for names in _NAMES[name] if label_sets else ():
        if {each.casefold() for each in names} in label_sets:
            return as_states(values, names, name)
    if name != "state" and is_instance(values, "xarray", "DataArray"):
        # These forms are often kept under the state's own labels, which then say nothing.
        values = values.drop_vars("component", errors="ignore")
    return as_states(values, _NAMES[name][0], name)


def _label_sets(values: Any) -> list[set[str]]:
    indexes = [values] if isinstance(values, Mapping) else [axis.labels for axis in axes_of("", values)]
    return [{str(label).casefold() for label in index} for index in indexes if index is not None]


def _three(values: ArrayLike) -> Floats:
    values = np.asarray(values, dtype=float)
    if values.shape[-1:] != (3,):
        raise InputError(f"The (V, xi, alpha) form is for 2 x 2 states, of shape (..., 3), not {values.shape}.")
    return np.moveaxis(values, -1, 0)
