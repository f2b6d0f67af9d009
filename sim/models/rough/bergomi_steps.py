"""The discrete model behind rough Bergomi's prices, which needs few steps however rough the variance is.

At a small hurst most of Y's variance comes from the last instant, which no grid resolves. Sampling it at the grid's
points would add noise and false kurtosis. Here a step's variance is instead the mean of V given B's earlier increments.
What that leaves out averages away in the integrated variance, and in the return it acts as noise that is independent of
B. So it only lowers the correlation, by E[sqrt(V)] over the same mean in the discrete model.

That alone loses the skew which arises within a step, and the loss shrinks only as steps^-(1/2 + 3 hurst). So one factor
scales all the correlations, until the return has its true covariance with the integrated variance on a flat curve. The
factor tends to 1 as the steps shrink, and the price is a martingale at any number of them.

Y(tau u) has the law of tau^hurst Y(u), so one path on the unit interval serves all maturities.

The literature's figures come from the hybrid scheme, which does sample V at each step's start, and carry its bias.
So it is on offer too.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import hyp2f1, roots_sh_legendre

from ...helpers.arrays import Floats
from .bergomi_price_kernels import discrete_leverage

_NODES, _WEIGHTS = roots_sh_legendre(20)


class Grid(NamedTuple):
    """The maturities that take the same number of steps."""

    kernel: Floats  # The loading of Y on the normal of so many steps ago, on the unit interval, (step,).
    own_loading: float  # On a normal for what the last increment of B leaves open.
    scale: Floats  # eta tau^hurst, (maturity,).
    variance: Floats  # Of Y at each step's start, on the unit interval, (step,).
    step_vol: Floats  # The root of the curve's integral over each step, (maturity, step).
    correlation: Floats  # (maturity, step)


def pricing_grid(
    hurst: float, eta: float, rho: float, curve: tuple[Floats, Floats], hybrid: bool, steps: int, maturity: Floats
) -> Grid:
    """`curve` has the years and the values of the forward variances."""
    order = hurst + 0.5
    edges, scale = np.arange(steps + 1) / steps, eta * maturity**hurst
    kernel = np.sqrt(2 * hurst * steps) / order * np.diff(edges[:-1] ** order, prepend=0.0)
    variance = np.cumsum(kernel**2)
    areas = np.diff(_curve_integral(*curve, np.outer(maturity, edges)))
    step_vol = np.sqrt(np.maximum(areas, 0.0))
    if hybrid:
        own_loading = (0.5 - hurst) / order * steps**-hurst
        variance[1:] += own_loading**2
        return Grid(kernel, own_loading, scale, variance, step_vol, np.full(areas.shape, rho))
    true_variance = np.diff(edges ** (2 * order)) * steps / (2 * order)  # Its mean over each step.
    with np.errstate(all="ignore"):  # An absurd eta ends as broken paths.
        factor = _true_leverage(hurst, scale) / discrete_leverage(kernel, true_variance, scale)
        resolved = np.exp(-np.outer(scale**2 / 8, true_variance - variance))
        correlation = np.clip(rho * factor[:, None] * resolved, -1.0, 1.0)
    return Grid(kernel, 0.0, scale, variance, step_vol, correlation)


def _true_leverage(hurst: float, scale: Floats) -> Floats:
    """The integral of kernel(t - s) E[sqrt(V(s)) V(t)] over s < t < 1, where E[V] = 1, for each scale of Y."""
    weights, exponents = _quadrature(hurst)
    return (weights * np.exp(np.outer(scale**2, exponents))).sum(axis=1)


@lru_cache(maxsize=4)  # Most of a fit's slopes leave hurst alone.
def _quadrature(hurst: float) -> tuple[Floats, Floats]:
    order = hurst + 0.5
    ratio = 1 - _NODES ** (2 / order)  # s / t, in a variable that takes up the kernel's singularity.
    covariance = 2 * hurst / order * ratio**order * hyp2f1(1, 1 - order, 1 + order, ratio)
    exponents = np.outer(_NODES ** (2 * hurst), covariance / 2 - ratio ** (2 * hurst) / 8)
    weights = np.outer(_WEIGHTS * _NODES**order, _WEIGHTS * _NODES) * 2 * np.sqrt(2 * hurst) / order
    return weights.ravel(), exponents.ravel()


def _curve_integral(knots: Floats, state: Floats, times: Floats) -> Floats:
    """From zero to each time."""
    knots, state = np.append(0.0, knots), np.append(state[0], state)
    to_knots = np.append(0.0, np.cumsum(np.diff(knots) * (state[1:] + state[:-1]) / 2))
    last = np.searchsorted(knots, times, side="right") - 1
    return to_knots[last] + (times - knots[last]) * (state[last] + np.interp(times, knots, state)) / 2
