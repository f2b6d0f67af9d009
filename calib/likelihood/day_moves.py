"""What a model says of one return and the state's move beside it, as arrays for the joint filter."""

from typing import NamedTuple

import numpy as np

from ...sim.contracts.dynamics import Dynamics
from ...sim.helpers.arrays import Floats
from ...sim.paths.equity_premium import equity_loadings


class DayMoves(NamedTuple):
    """From the state x, over horizon g, to y: the next state and then the log return.

    Without a jump, y has the mean mean0[g] + mean1[g] x and the covariance cov0[g] + cov1[g] x. Jumps are split into
    parts with normal sizes. Part k comes at the rate rates[k] . (1, x), and adds jump_mean[g, k] and jump_cov[g, k].
    """

    horizon: Floats
    mean0: Floats
    mean1: Floats
    cov0: Floats
    cov1: Floats
    variance: Floats  # The diffusive variance's loadings on (1, x).
    rates: Floats
    jump_mean: Floats
    jump_cov: Floats


def day_moves(
    dynamics: Dynamics, premium: float, horizon: Floats, drift: float = 0.0, reversion: float = 0.0
) -> DayMoves:
    """`drift` adds to the return's, and `reversion` to the speed at which each component reverts."""
    n, count = len(dynamics.drift0), len(horizon)
    horizons = np.append(horizon, horizon / 2) if dynamics.all_jumps else horizon
    diffusion = _between_jumps(dynamics, premium)
    diffusion.drift0[n] += drift
    diffusion.drift1[:n, :n] -= reversion * np.eye(n)
    mean0, mean1, cov0, cov1 = diffusion.transition(horizons)
    cov0[:, n, n] += dynamics.variance0 * horizons
    rates, means, covariances = _jump_parts(dynamics)
    # A jump comes halfway on average. What it adds to the state then decays, and makes the rest of the step noisier.
    rest = mean1[-count:] if count else mean1
    noisier = np.einsum("gijl,kl->gkij", cov1[len(cov1) - count :], means)
    return DayMoves(
        horizon=horizon,
        mean0=mean0[:count],
        mean1=np.ascontiguousarray(mean1[:count, :, :n]),
        cov0=cov0[:count],
        cov1=np.ascontiguousarray(cov1[:count, :, :, :n]),
        variance=np.append(dynamics.variance0, dynamics.variance1),
        rates=rates,
        jump_mean=np.ascontiguousarray(means @ rest.swapaxes(1, 2)),
        jump_cov=np.ascontiguousarray(rest[:, None] @ covariances @ rest.swapaxes(1, 2)[:, None] + noisier),
    )


def _between_jumps(dynamics: Dynamics, premium: float) -> Dynamics:
    """The diffusion of the state with the log price as one more component, less any constant variance."""
    n = len(dynamics.drift0)
    drift = np.zeros((n + 1, n + 2))
    drift[:n, : n + 1] = dynamics.drift_between_jumps()
    drift[n, : n + 1] = equity_loadings(dynamics, premium) - np.append(dynamics.variance0, dynamics.variance1) / 2
    for jump in dynamics.all_jumps:
        drift[n, : n + 1] -= jump.intensity * (jump.sizes.divergence() + jump.sizes.moment(1))
    covariance = np.zeros((n + 1,) * 3)
    covariance[:n, :n, :n], covariance[n, n, :n] = dynamics.covariance, dynamics.variance1
    covariance[n, :n, :n] = covariance[:n, n, :n] = dynamics.leverage
    none = np.zeros(n + 1)
    return Dynamics(drift[:, 0], drift[:, 1:], covariance, np.diag(none), 0.0, none, 0.0, none, None)


def _jump_parts(dynamics: Dynamics) -> tuple[Floats, Floats, Floats]:
    """Each part's rate, mean and covariance, with the price last."""
    n = len(dynamics.drift0)
    rates, means, covariances = [np.empty((0, n + 1))], [np.empty((0, n + 1))], [np.empty((0, n + 1, n + 1))]
    for jump in dynamics.all_jumps:
        sizes = jump.sizes.normal_mixture(n).mapped(np.roll(np.eye(n + 1), -1, axis=0))
        rates.append(np.outer(sizes.weights, jump.intensity))
        means.append(sizes.means)
        covariances.append(sizes.covariances)
    return np.concatenate(rates), np.concatenate(means), np.concatenate(covariances)
