"""What affine dynamics do in an instant to S^g exp(A @ state). Each result has the loadings on (1, *state) as rows."""

from typing import Any

import numpy as np

from ..contracts.dynamics import Dynamics
from ..contracts.jumps import AffineJump
from ..helpers.arrays import Complexes, Floats


def maturity_slopes(dynamics: Dynamics, g: Complexes, a: Complexes) -> Complexes:
    """The right-hand side of the Riccati equations: the slopes of B and of A, which is (n, G), in the maturity."""
    slopes = np.multiply.outer(_diffusive_variance(dynamics), g * (g - 1) / 2)
    _add_product(slopes, dynamics.drift_between_jumps(), a)
    _add_product(slopes[1:], dynamics.leverage, g * a)
    for loading, covariance in zip(a, dynamics.covariance, strict=True):
        _add_product(slopes[1:], covariance / 2, loading * a)
    for jump in _active_jumps(dynamics):
        _add_product(slopes, jump.intensity[None], _compensated(jump.sizes, g, a)[None])
    return slopes


def price_covariances(dynamics: Dynamics, g: Complexes, a: Complexes) -> Complexes:
    """The covariance a year of its proportional move with dS/S. At g = 1 and A = 0 this is `price_variances`."""
    covariances = np.multiply.outer(_diffusive_variance(dynamics), g)
    _add_product(covariances[1:], dynamics.leverage, a)
    for jump in _active_jumps(dynamics):
        # E[(e^(g jump + A . z) - 1) (e^jump - 1)]
        product = _compensated(jump.sizes, g + 1, a) - _compensated(jump.sizes, g, a)
        _add_product(covariances, jump.intensity[None], product[None])
    return covariances


def price_variances(dynamics: Dynamics) -> Floats:
    """The variance a year of dS/S. Not finite if E[e^(2 jump)] is infinite."""
    variances = _diffusive_variance(dynamics)
    for jump in _active_jumps(dynamics):
        with np.errstate(all="ignore"):
            variances = variances + jump.intensity * jump.sizes.compensated(np.array([2 + 0j]))[0].real
    return variances


def _diffusive_variance(dynamics: Dynamics) -> Floats:
    return np.append(dynamics.variance0, dynamics.variance1)


def _active_jumps(dynamics: Dynamics) -> list[AffineJump]:
    return [jump for jump in dynamics.all_jumps if jump.intensity.any()]


def _compensated(sizes: Any, g: Complexes, a: Complexes) -> Complexes:
    """E[e^(g jump + A . z) - 1 - g (e^jump - 1)], where z is the state's move."""
    if sizes.moves_factors:
        return sizes.mgf(g, *a) - 1 - g * sizes.mean_return()
    return sizes.compensated(g)


def _add_product(total: Complexes, matrix: Floats, rows: Complexes) -> None:
    """Add matrix.T @ rows. BLAS would round a column according to what others come with it."""
    for i, j in zip(*np.nonzero(matrix), strict=True):
        total[j] += matrix[i, j] * rows[i]
