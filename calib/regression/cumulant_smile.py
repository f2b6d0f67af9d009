"""Jacquier and Lorig's model-free fit of one smile (section 4.4), with an SVI smile beside it."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ...sim.cumulants.smile_kernel import expanded_smile
from ...sim.cumulants.svi import black_density, density_ratio
from ...sim.helpers.arrays import Floats

_EVALUATIONS, _OUT_OF_EVALUATIONS, _CHECKED_STRIKES = 1000, 5, 201
_SHARES = (1.0, 0.8, 0.6)  # Starts of sigma0, as shares of the largest volatility.
# On exact prices the search creeps along a flat valley. Within a tenth of a basis point, that is no failure.
_EXACT = 1e-5


@dataclass(frozen=True)
class ExpandedSmile:
    tau: float
    order: int
    parameters: Floats  # sigma0, a_2, ..., a_m

    def vol(self, k: Floats) -> Floats:
        return expanded_smile(np.array(self.parameters), self.tau, np.array(k, dtype=float), self.order)[0]

    def density(self, k: Floats) -> Floats:
        return self._ratio(k) * black_density(k, self.tau * self.vol(k) ** 2)

    def butterfly_margin(self, lowest: float, highest: float) -> float:
        """The least ratio between these strikes. Beyond the quotes a polynomial means nothing."""
        return float(self._ratio(np.linspace(lowest, highest, _CHECKED_STRIKES)).min())

    def _ratio(self, k: Floats) -> Floats:
        """Of the smile's density to Black's, as `SVI.butterfly_margin` has it."""
        step = 1e-3 * self.parameters[0] * np.sqrt(self.tau)
        below, at, above = (self.tau * self.vol(k + each) ** 2 for each in (-step, 0, step))
        return density_ratio(k, at, (above - below) / (2 * step), (above - 2 * at + below) / step**2)


def fit_expansion(
    tau: float, k: Floats, vol: Floats, order: int, cumulants: int, free_sigma0: bool = True
) -> tuple[ExpandedSmile, bool]:
    """The least-squares smile for increasing `k`, and whether the search converged.

    The paper starts from Black's smile at the largest volatility. That often ends in a poor local minimum, so the
    other starts have the variance of the option at the money, and several values of sigma0.
    """
    from scipy.optimize import leastsq

    k, sigma0, held = np.array(k, dtype=float), vol.max(), np.ones(0 if free_sigma0 else 1)
    units = np.append(sigma0, (sigma0 * np.sqrt(tau)) ** np.arange(2, cumulants + 1))

    @lru_cache(maxsize=1)  # The values and the derivatives are asked for in turn.
    def evaluate(point: bytes) -> Floats:
        return expanded_smile(np.append(held, np.frombuffer(point)) * units, tau, k, order)

    ends, at_the_money = [], np.interp(0, k, vol) / sigma0
    others = [(share, (at_the_money**2 - share**2) / 2) for share in (_SHARES if free_sigma0 else [1.0])]
    for start in [(1.0, 0.0), *others]:
        point, _, report, _, flag = leastsq(
            lambda x: evaluate(x.tobytes())[0] - vol,
            np.append(start, np.zeros(cumulants - 2))[len(held) :],
            Dfun=lambda x: (evaluate(x.tobytes())[1:] * units[:, None])[len(held) :],
            col_deriv=True,
            full_output=True,
            ftol=1e-4,
            maxfev=_EVALUATIONS,
        )
        error = np.nan_to_num(np.sqrt(np.mean(report["fvec"] ** 2)), nan=np.inf)
        ends.append((error, flag != _OUT_OF_EVALUATIONS or error < _EXACT, np.append(held, point) * units))
    _, converged, parameters = min(ends, key=lambda end: end[0])
    return ExpandedSmile(tau, order, parameters), converged
