"""The moment conditions of GMM for Heston's model: their solution, and its errors."""

import numpy as np

from ...sim.helpers.arrays import Flags, Floats
from ..inference.long_run import FEWEST_DATES
from ..inference.newey_west import long_run_covariance
from ..inference.precision import Precision
from ..inference.wald import Wald
from ..regression.surface import DailyTerms
from .derivatives import slopes
from .heston import LABELS, MEMBER, TERM_OF, Region, loadings, powers
from .overidentification import j_test
from .weights import whitener

_LIMITS = {"kappa": (0, np.inf), "theta": (0, np.inf), "xi": (0, np.inf), "rho": (-1, 1)}


class HestonMoments:
    """The regression's terms less the model's, on the fitted dates."""

    def __init__(self, daily: DailyTerms, terms: tuple[tuple[int, int], ...], follows: Flags, lags: int | None):
        self.fitted, self.follows, self.lags = daily.fitted, follows, lags
        self.on_all_dates = daily.on_all_dates
        self.observed = daily.select(terms)[self.fitted]
        self.dates = len(self.observed)
        self.noise = daily.std_error[self.fitted][:, [daily.terms.index(term) for term in terms]]
        volatility = daily.volatility[self.fitted]
        self.powers = powers(volatility)
        self.member = MEMBER[: len(terms)]
        # Strikes span a range in proportion to v, so the noise in a coefficient of k^j is in proportion to v^-j.
        self.levelling = np.stack([volatility**j for _, j in terms], axis=1)

    def residuals(self, products: Floats) -> Floats:
        return self.observed - self.powers @ (self.member * loadings(products)).T

    def match_means(self, region: Region, start: Floats) -> tuple[Floats, Flags, Floats]:
        """The second step of GMM, after the exact solution. With four moments, the weight matters only at a bound."""
        enough = self.dates >= FEWEST_DATES
        # Any weight is consistent. This one is the paper's.
        spread = long_run_covariance(self.on_all_dates(self.residuals(start)), self.lags, self.follows)
        weight = whitener(spread if enough else np.diag((self.noise**2).mean(axis=0)))
        matrix = weight @ (self.member * self.powers.mean(axis=0))
        return *region.minimise(matrix, weight @ self.observed.mean(axis=0), start), weight

    def match_dates(self, region: Region, start: Floats) -> tuple[Floats, Flags, Floats]:
        """Generalised least squares on the daily residuals. The second round weighs them free of the start's error."""
        used = self.member.any(axis=0)
        term = np.append(TERM_OF[used], np.arange(len(self.member)))
        # A triangular factor stands in for the dates: it has the same sums of products.
        columns = np.hstack([self.powers[:, used], self.observed]) * self.levelling[:, term]
        factor = np.linalg.qr(columns / np.sqrt(self.dates), mode="r")
        for _ in range(2):
            residuals = self.residuals(start) * self.levelling
            weight = whitener(residuals.T @ residuals / self.dates)
            stacked = (weight[:, None, term] * factor).reshape(-1, len(term))
            matrix = stacked[:, : used.sum()] @ np.eye(len(used))[used]
            point, bound = region.minimise(matrix, stacked[:, used.sum() :].sum(axis=1), start)
            start = region.products(point)
        return point, bound, weight

    def precision(self, region: Region, point: Floats, weight: Floats, by_date: bool) -> Precision:
        """The sandwich form, from each date's influence on the estimate. A parameter at a bound stays free in it."""
        if self.dates < FEWEST_DATES:
            return Precision.from_std_error({})
        residuals, change = self.residuals(region.products(point)), slopes(region.loadings, point)
        if by_date:
            design, precision = self.powers * (self.levelling @ self.member), weight.T @ weight
            scores = (design * ((residuals * self.levelling) @ precision @ self.member)) @ change
            curvature = change.T @ (design.T @ design / self.dates * (self.member.T @ precision @ self.member)) @ change
            scale = np.outer(*[np.sqrt(curvature.diagonal())] * 2)
            response = np.linalg.pinv(curvature / scale) / scale
        else:
            jacobian = self._jacobian(region, point, weight)
            scale = np.abs(jacobian).max(axis=0)
            scores, response = residuals @ weight.T, np.linalg.pinv(jacobian / scale).T / scale
        influence = self.on_all_dates(scores @ response @ slopes(region.parameters, point).T)
        return Precision.from_influence(LABELS, influence, self.lags, self.follows, _LIMITS)

    def j_test(self, region: Region, point: Floats, weight: Floats) -> Wald:
        conditions = self.on_all_dates(self.residuals(region.products(point)) @ weight.T)
        return j_test(conditions, self._jacobian(region, point, weight), self.lags, self.follows)

    def _jacobian(self, region: Region, point: Floats, weight: Floats) -> Floats:
        return weight @ (self.member * self.powers.mean(axis=0)) @ slopes(region.loadings, point)
