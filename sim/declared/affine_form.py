"""The affine dynamics that recorded equations stand for, read off their values at a few states."""

from functools import cache

import numpy as np

from ..contracts.dynamics import Dynamics
from ..contracts.jumps import AffineJump
from ..formulas.values import formula_values
from ..helpers.arrays import Flags, Floats
from ..helpers.errors import InputError
from ..helpers.seeds import generator
from ..jumps.base import JumpLaw
from ..jumps.joint import JointJumps
from .equations import Recorded

_BASE = 2.0**-10  # Near zero, which keeps the constants' digits, but not at it, where a formula may be 0 / 0.
_ROUNDING, _CLOSE = 1e-14, 1e-9


def affine_dynamics(equations: Recorded, jump_ratio: float = 1.0, admissible: bool = True) -> Dynamics:
    """For factors that range from zero up. Raises `InputError` with the reason if the equations are not affine.

    With `admissible` it also does if they can take a factor, or an intensity, below zero.
    """
    n, motions = len(equations.drift), len(equations.volatility)
    loadings = [*equations.volatility, *(entry for row in equations.diffusion for entry in row)]
    values = formula_values([*loadings, *equations.drift, *equations.intensities], _states(n))
    shocks = values[: len(loadings)].reshape(1 + n, motions, -1)
    with np.errstate(all="ignore"):
        products = np.einsum("ims,jms->ijs", shocks, shocks)
        sizes = np.einsum("ims,jms->ijs", np.abs(shocks), np.abs(shocks))
    # All at once, as a search comes here for every model.
    covariances = (1 + n) ** 2
    every = np.vstack([products.reshape(covariances, -1), values[len(loadings) :]])
    found, fits = _affine(every, np.vstack([sizes.reshape(covariances, -1), np.abs(every[covariances:])]), n)
    second, second_fits = found[:covariances].reshape(1 + n, 1 + n, -1), fits[:covariances].reshape(1 + n, 1 + n)
    drift, rates = found[covariances : covariances + n], jump_ratio * found[covariances + n :]
    variance, covariance, leverage = second[0, 0], second[1:, 1:], second[0, 1:]
    if not fits.all() or second[:, 1:, 0].any():
        faults = {
            "variance of returns of its equations is not affine in": not second_fits[0, 0],
            "drift of its equations is not affine in": not fits[covariances : covariances + n].all(),
            "covariance of its equations is not affine in": not second_fits[1:, 1:].all(),
            "covariance of its equations is not proportional to": covariance[..., 0].any(),
            "leverage of its equations is not proportional to": not second_fits.all() or leverage[..., 0].any(),
            "intensity of its equations is not affine in": True,
        }
        raise InputError(f"the {next(text for text, holds in faults.items() if holds)} the factors.")
    if admissible:
        _check_admissible(equations, drift, rates)

    jumps = [AffineJump(float(rate[0]), rate[1:], each) for rate, each in zip(rates, equations.sizes, strict=True)]
    for jump in jumps:
        drift += np.outer(jump.sizes.factor_moments(n)[0], jump.intensity)
    first = jumps.pop(0) if jumps and isinstance(jumps[0].sizes, JumpLaw) else None
    return Dynamics(
        drift0=drift[:, 0].copy(),
        drift1=drift[:, 1:].copy(),
        covariance=covariance[..., 1:].copy(),
        leverage=leverage[:, 1:].copy(),
        variance0=float(variance[0]),
        variance1=variance[1:],
        intensity0=first.intensity0 if first else 0.0,
        intensity1=first.intensity1 if first else np.zeros(n),
        jumps=first.sizes if first else None,
        more_jumps=tuple(jumps),
    )


def _check_admissible(equations: Recorded, drift: Floats, rates: Floats) -> None:
    if (rates < 0).any():
        raise InputError("a jump's intensity is negative at some states.")
    if (drift[:, 0] < 0).any() or (drift[:, 1:] - np.diag(drift[:, 1:].diagonal()) < 0).any():
        raise InputError("a factor's drift can take it below zero.")
    if any(isinstance(each, JointJumps) and each.lowers().any() for each in equations.sizes):
        raise InputError("a jump can take a factor below zero.")


def _affine(values: Floats, sizes: Floats, n: int) -> tuple[Floats, Flags]:
    """The loadings on (1, *state) of values (row, state), and whether they fit. `sizes` scale the values' rounding."""
    states = _states(n)
    with np.errstate(all="ignore"):
        slopes = values[..., 1 : 1 + n] - values[..., :1]
        slopes[np.abs(slopes) <= _ROUNDING * sizes[..., 1 : 1 + n]] = 0.0
        constant = values[..., 0] - _BASE * slopes.sum(axis=-1)
        reach = sizes[..., : 1 + n].max(axis=-1)
        constant = np.where(np.abs(constant) <= _ROUNDING * _BASE * n * reach, 0.0, constant)
        misses = np.abs(constant[..., None] + slopes @ states.T - values)
        allowed = _CLOSE * sizes + _ROUNDING * np.multiply.outer(reach, 1 + states.sum(axis=1))
    return np.column_stack([constant, slopes]), ((misses <= allowed) & np.isfinite(values)).all(axis=1)


@cache
def _states(n: int) -> Floats:
    """(state, factor): a base, a step from it along each factor, and then states of all sizes that check the result."""
    mixes = generator(0, "affine check").uniform(0.2, 1.0, (8, n)) ** 3
    checks = mixes * np.array([1e-8, 1e-4, 1e-2, 0.1, 0.5, 3.0, 30.0, 1e4])[:, None]
    return np.vstack([_BASE + np.eye(1 + n, n, -1), checks])
