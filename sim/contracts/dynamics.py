"""One description of every affine model's motion, and the exact moments that follow from it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..helpers.arrays import Floats
from ..helpers.errors import InputError
from .jumps import AffineJump, JumpMeasure, why_no_expansion


@dataclass(frozen=True, eq=False)
class Dynamics:
    """The motion of an affine jump diffusion: rates a year, each affine in the state x, which has n components.

    Parameters
    ----------
    drift0, drift1
        (n,) and (n, n): E[dx] / dt = drift0 + drift1 @ x. This includes the mean of the state's jumps.
    covariance
        (n, n, n): the diffusive Cov(dx) / dt = covariance @ x.
    leverage
        (n, n): the diffusive Cov(d log S, dx) / dt = leverage @ x.
    variance0, variance1
        A number and (n,): the diffusive variance of returns is variance0 + variance1 @ x.
    intensity0, intensity1, jumps
        Jumps of the price alone, with the law `jumps`, come at the rate intensity0 + intensity1 @ x. Without any,
        these are 0, zeros (n,) and None.
    more_jumps
        Further kinds of jump, which may move the state. `DeclaredModel` makes them from its equations.
    """

    drift0: Floats
    drift1: Floats
    covariance: Floats
    leverage: Floats
    variance0: float
    variance1: Floats
    intensity0: float
    intensity1: Floats
    jumps: JumpMeasure | None
    more_jumps: tuple[AffineJump, ...] = ()

    @property
    def all_jumps(self) -> tuple[AffineJump, ...]:
        """Every kind of jump, each with its `intensity`, as loadings on (1, *state), and its `sizes`."""
        if self.jumps is None:
            return self.more_jumps
        return AffineJump(self.intensity0, self.intensity1, self.jumps), *self.more_jumps

    @property
    def intensity(self) -> Floats:
        """The loadings of the number of jumps a year, of every kind, on (1, *state)."""
        return sum((jump.intensity for jump in self.all_jumps), np.zeros(1 + len(self.drift0)))

    @property
    def state_jumps(self) -> bool:
        """Whether some jumps move the state."""
        return any(jump.sizes.moves_factors for jump in self.more_jumps)

    def drift_between_jumps(self) -> Floats:
        """The drift less the mean of the state's jumps.

        Returns
        -------
        ndarray
            Its loadings on (1, *state), (n, 1 + n).
        """
        drift = np.column_stack([self.drift0, self.drift1])
        for jump in self.more_jumps:
            drift -= np.outer(jump.sizes.factor_moments(len(drift))[0], jump.intensity)
        return drift

    def why_no_expansion(self) -> str | None:
        """Why implied volatility has no expansion, or None if it has one.

        :meta private:
        """
        return why_no_expansion([jump.sizes for jump in self.all_jumps])

    def transition(self, gaps: ArrayLike) -> tuple[Floats, Floats, Floats, Floats]:
        """The state's exact moments after a time: the mean `mean0 + mean1 @ x`, and covariance `cov0 + cov1 @ x`.

        Parameters
        ----------
        gaps
            Years, (...).

        Returns
        -------
        tuple of ndarray
            mean0 (..., n), mean1 (..., n, n), cov0 (..., n, n) and cov1 (..., n, n, n).
        """
        n = len(self.drift0)
        # (1, mean, covariance) solves a linear equation.
        rates = self._rates_of_mean(n * n)
        rates[1 + n :, : 1 + n] = self._shocks()
        rates[1 + n :, 1 + n :] = self._rates_of_covariance()
        flow = _flow(rates, gaps)
        mean, cov = flow[..., 1 : 1 + n, :], flow[..., 1 + n :, : 1 + n].reshape(*np.shape(gaps), n, n, 1 + n)
        return mean[..., 0].copy(), mean[..., 1 : 1 + n].copy(), cov[..., 0].copy(), cov[..., 1:].copy()

    def average(self, tau: ArrayLike) -> tuple[Floats, Floats]:
        """The state's expected average from now to a horizon, which is `a0 + a1 @ x`.

        Parameters
        ----------
        tau
            Years, (...).

        Returns
        -------
        tuple of ndarray
            a0 (..., n) and a1 (..., n, n).
        """
        n, tau = len(self.drift0), np.asarray(tau, dtype=float)
        rates = self._rates_of_mean(n)
        rates[1 + n :, 1 : 1 + n] = np.eye(n)
        horizon = tau[..., None, None]
        integral = _flow(rates, tau)[..., 1 + n :, : 1 + n]
        average = np.where(horizon == 0, np.eye(n, 1 + n, 1), integral / np.where(horizon == 0, 1, horizon))
        return average[..., 0].copy(), average[..., 1:].copy()

    def stationary_mean(self) -> Floats:
        """The state's mean in the long run. Raises `InputError` if it has none.

        Returns
        -------
        ndarray
            (n,).
        """
        if len(self.drift0) and not np.linalg.eigvals(self.drift1).real.max() < 0:
            raise InputError(
                "The state has no long-run mean: a factor does not revert, or its jumps excite themselves faster than"
                " it does. Change the parameters."
            )
        return np.linalg.solve(self.drift1, -self.drift0) + 0.0

    def stationary(self) -> tuple[Floats, Floats]:
        """The state's moments in the long run.

        Returns
        -------
        tuple of ndarray
            The mean, (n,), and the covariance, (n, n).
        """
        n = len(self.drift0)
        mean = np.linalg.solve(self.drift1, -self.drift0).astype(float)
        covariance = np.linalg.solve(self._rates_of_covariance(), -self._shocks() @ np.append(1, mean)).astype(float)
        return mean, covariance.reshape(n, n)

    def _shocks(self) -> Floats:
        """(n * n, 1 + n): the loadings of Cov(dx) / dt, with that of the jumps, on (1, *state)."""
        n = len(self.drift0)
        shocks = np.zeros((n * n, 1 + n))
        shocks[:, 1:] = self.covariance.reshape(n * n, n)
        for jump in self.more_jumps:
            shocks += np.outer(jump.sizes.factor_moments(n)[1], jump.intensity)
        return shocks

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
