"""Forwards and discounts from put-call parity: call less put is discount times (forward less strike)."""

from dataclasses import dataclass

import numpy as np

from ....sim.helpers.arrays import Floats

_NEAR = 0.05  # pairs this near the forward are used, or more at long maturities
_LEAST_PAIRS = 5
_LEAST_WITNESSES = 3  # Fewer pairs may be stale themselves.
_OUTLIER = 4.0  # in robust standard deviations
_SELF_CHECKING = 8  # so many pairs show their own scatter
_EXACT = 1e-5  # a smaller scatter, as a share of the quotes' width, is rounding
USUAL_NOISE = 5e-4  # of mid prices that come without their spreads, as a share of the strike


@dataclass(frozen=True)
class Pairs:
    """One expiry's pairs near the money, in order of strike."""

    strike: Floats
    difference: Floats  # call less put
    noise: Floats  # how wide their quotes are

    def forward(self, discount: float) -> float:
        forwards = self.strike + self.difference / discount
        good = _inliers(forwards - np.median(forwards), self.noise)
        return float(np.average(forwards[good], weights=self.noise[good] ** -2))

    def discount(self) -> tuple[float, float]:
        """The line's fall for each unit of strike, and its standard error."""
        slope, error = robust_slope(self.strike, self.difference, self.noise, in_ticks(self.difference))
        return -slope, error

    def refutes(self, forward: float, discount: float, slack: float) -> bool:
        """Whether a stated forward, known to within `slack`, lies outside the quotes of the typical pair."""
        if len(self.strike) < _LEAST_WITNESSES:
            return False
        gaps = self.difference - discount * (forward - self.strike)
        gap = np.median(gaps)
        error = 1.4826 * np.median(np.abs(gaps - gap)) * np.sqrt(np.pi / 2 / len(gaps))
        return bool(abs(gap) - discount * slack > max(np.median(self.noise), _OUTLIER * error))


def robust_slope(x: Floats, y: Floats, noise: Floats, ticked: bool) -> tuple[float, float]:
    """A line's slope and its standard error, after a repeated-median line has marked the outliers.

    The `x` are distinct. `ticked` says whether the `y` come from prices on a grid.
    """
    if len(x) < 2:
        return np.nan, np.nan
    chosen = np.unique(np.linspace(0, len(x) - 1, 25).astype(int))
    others = ~np.eye(len(chosen), dtype=bool)
    slopes = (y[chosen, None] - y[chosen])[others] / (x[chosen, None] - x[chosen])[others]
    level = y - np.median(np.median(slopes.reshape(len(chosen), -1), axis=1)) * x
    good = _inliers(level - np.median(level), noise)
    x, y, weight = x[good], y[good], noise[good] ** -2
    if len(x) < 2:
        return np.nan, np.nan
    x, y = x - np.average(x, weights=weight), y - np.average(y, weights=weight)
    spread = np.sum(weight * x * x)
    slope = np.sum(weight * x * y) / spread
    scatter = np.sqrt(np.sum(weight * (y - slope * x) ** 2) / max(len(x) - 2, 1))
    # Few pairs, or mid prices on a tick grid, can line up by chance. So their scatter counts as at least a part
    # of their width, unless they are a model's exact prices.
    exact = len(x) > 2 and scatter < _EXACT and not ticked
    least = _EXACT if exact else 0.1 if len(x) >= _SELF_CHECKING else 0.5
    return float(slope), float(max(scatter, least) / np.sqrt(spread))


def near_pairs(strike: Floats, difference: Floats, width: Floats, maturity: float) -> Pairs:
    """`width` is the sum of the two bid-ask spreads, or NaN."""
    rough = np.median((strike + difference)[np.argsort(np.abs(difference), kind="stable")[:_LEAST_PAIRS]])
    distance = np.abs(strike - rough)
    reach = max(_NEAR * max(1.0, 2 * np.sqrt(maturity)) * rough, np.sort(distance)[:_LEAST_PAIRS].max())
    near = distance <= reach
    return Pairs(strike[near], difference[near], pair_noise(strike[near], width[near]))


def pair_noise(strike: Floats, width: Floats) -> Floats:
    """Half of each pair's two spreads. No pair counts for much more than a typical one."""
    noise = np.nan_to_num(width) / 2
    typical = np.median(noise) or USUAL_NOISE * strike.max()
    return np.maximum(noise, max(typical, 1e-12 * strike.max()))


def in_ticks(prices: Floats) -> bool:
    """Whether they are differences of the mids of quotes in cents."""
    return bool(np.allclose(200 * prices, np.rint(200 * prices), rtol=0, atol=1e-3))


def _inliers(residual: Floats, noise: Floats) -> np.ndarray:
    scaled = np.abs(residual) / noise
    return scaled <= max(_OUTLIER * 1.4826 * np.median(scaled), 0.25)
