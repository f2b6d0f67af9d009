"""One description of every affine model's motion, and the exact moments that follow from it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..helpers.arrays import Floats
from ..jumps.laws import JumpMeasure


@dataclass(frozen=True, eq=False)
class Dynamics:
    """Rates a year, each affine in the state x, which has n components and does not jump."""

    drift0: Floats  # (n,): E[dx] / dt = drift0 + drift1 @ x
    drift1: Floats  # (n, n)
    covariance: Floats  # (n, n, n): Cov(dx) / dt = covariance @ x
    leverage: Floats  # (n, n): Cov(d log S, dx) / dt = leverage @ x
    variance0: float  # The diffusive variance of returns is variance0 + variance1 @ x.
    variance1: Floats  # (n,)
    intensity0: float  # The jump intensity is intensity0 + intensity1 @ x.
    intensity1: Floats  # (n,)
    jumps: JumpMeasure | None

    def transition(self, gaps: ArrayLike) -> tuple[Floats, Floats, Floats, Floats]:
        """After each gap, the state has the mean `mean0 + mean1 @ x` and the covariance `cov0 + cov1 @ x`.

        Returns mean0 (..., n), mean1 (..., n, n), cov0 (..., n, n) and cov1 (..., n, n, n) for gaps (...).
        """
        n = len(self.drift0)
        # (1, mean, covariance) solves a linear equation.
        rates = self._rates_of_mean(n * n)
        rates[1 + n :, 1 : 1 + n] = self.covariance.reshape(n * n, n)
        rates[1 + n :, 1 + n :] = self._rates_of_covariance()
        flow = _flow(rates, gaps)
        mean, cov = flow[..., 1 : 1 + n, :], flow[..., 1 + n :, : 1 + n].reshape(*np.shape(gaps), n, n, 1 + n)
        return mean[..., 0].copy(), mean[..., 1 : 1 + n].copy(), cov[..., 0].copy(), cov[..., 1:].copy()

    def average(self, tau: ArrayLike) -> tuple[Floats, Floats]:
        """The state's expected average from now to each tau (...) is `a0 + a1 @ x`: a0 (..., n), a1 (..., n, n)."""
        n, tau = len(self.drift0), np.asarray(tau, dtype=float)
        rates = self._rates_of_mean(n)
        rates[1 + n :, 1 : 1 + n] = np.eye(n)
        horizon = tau[..., None, None]
        integral = _flow(rates, tau)[..., 1 + n :, : 1 + n]
        average = np.where(horizon == 0, np.eye(n, 1 + n, 1), integral / np.where(horizon == 0, 1, horizon))
        return average[..., 0].copy(), average[..., 1:].copy()

    def stationary(self) -> tuple[Floats, Floats]:
        """The state's mean, (n,), and covariance, (n, n), in the long run."""
        n = len(self.drift0)
        mean = np.linalg.solve(self.drift1, -self.drift0).astype(float)
        covariance = np.linalg.solve(self._rates_of_covariance(), -(self.covariance @ mean).ravel()).astype(float)
        return mean, covariance.reshape(n, n)

    def _rates_of_mean(self, more: int) -> Floats:
        n = len(self.drift0)
        rates = np.zeros((1 + n + more, 1 + n + more))
        rates[1 : 1 + n, 0], rates[1 : 1 + n, 1 : 1 + n] = self.drift0, self.drift1
        return rates

    def _rates_of_covariance(self) -> Floats:
        n = len(self.drift0)
        left = np.multiply.outer(self.drift1, np.eye(n)).transpose(0, 2, 1, 3)
        return (left + left.transpose(1, 0, 3, 2)).reshape(n * n, n * n)


def _flow(rates: Floats, times: ArrayLike) -> Floats:
    from scipy.linalg import expm

    distinct, position = np.unique(times, return_inverse=True)
    return expm(np.multiply.outer(distinct, rates))[position.reshape(np.shape(times))]
