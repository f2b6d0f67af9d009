"""Heston's expansion terms in forward moneyness (Aït-Sahalia, Li and Li 2019, (29) and after), and their inversion.

Each term is a sum of loadings times powers of the spot volatility v. The loadings are polynomials in the four
`products` kappa, kappa theta, rho xi and xi^2, so a fit is a nearly linear problem whose size is free of the dates.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ...sim.helpers.arrays import Flags, Floats
from ...sim.helpers.errors import NumericalFailure
from .derivatives import slopes

LABELS = ("kappa", "theta", "xi", "rho")
TERMS = ((2, 0), (0, 1), (0, 2), (2, 1), (4, 0))
# For each loading, the position of its term and its power of v.
TERM_OF = np.array([0, 0, 1, 2, 3, 3, 4, 4, 4])
POWER_OF = np.array([-1, 1, -1, -3, -3, -1, -3, -1, 1])
MEMBER = (np.arange(len(TERMS))[:, None] == TERM_OF).astype(float)  # (term, loading)


def loadings(products: Floats) -> Floats:
    kappa, pull, skew, variance = products.tolist()
    square = skew * skew
    return np.array(
        [
            (square - 4 * variance + 24 * pull) / 96,
            (skew - 2 * kappa) / 8,
            skew / 4,
            (2 * variance - 5 * square) / 48,
            -skew * (40 * pull + 9 * square - 12 * variance) / 384,
            skew * (2 * kappa - skew) / 96,
            (
                square * (59 * square - 88 * variance)
                - 16 * variance * variance
                - 80 * pull * (5 * square - 8 * variance + 12 * pull)
            )
            / 30720,
            (skew - 2 * kappa) * (3 * square - 4 * variance + 8 * pull) / 768,
            (5 * kappa * (kappa - skew) + 2 * square - variance) / 96,
        ]
    )


def powers(volatility: Floats) -> Floats:
    """What multiplies each loading, (date, loading)."""
    inverse = 1 / volatility
    return np.stack([inverse * inverse * inverse, inverse, volatility], axis=1)[:, (POWER_OF + 3) // 2]


def products_of(kappa: float, theta: float, xi: float, rho: float) -> Floats:
    return np.array([kappa, kappa * theta, rho * xi, xi * xi])


def terms_at(parameters: Mapping[str, float], volatility: Floats) -> Floats:
    """The model's TERMS, (date, term)."""
    return powers(volatility) @ (MEMBER * loadings(products_of(**parameters))).T


def solve_exactly(mean_powers: Floats, mean_terms: Floats) -> Floats:
    """The products at which the first four terms have these means. They need not be admissible."""
    inverse, level, _, inverse_cube = mean_powers[:4]
    term_slope, slope, convexity, mixed = mean_terms[:4]
    skew = 4 * slope / inverse
    variance = (48 * convexity / inverse_cube + 5 * skew**2) / 2
    rest = mean_powers * loadings(np.array([0, 0, skew, variance]))
    if abs(skew) < 1e-8:
        raise NumericalFailure("The smiles have no slope, and without one these moments do not determine kappa.")
    linear = np.array([[-level / 4, inverse / 4], [skew * inverse / 48, -skew * inverse_cube * 5 / 48]])
    kappa, pull = np.linalg.solve(linear, [term_slope - rest[:2].sum(), mixed - rest[4:6].sum()])
    return np.array([kappa, pull, skew, variance])


def descend(matrix: Floats, target: Floats, start: Floats) -> Floats | None:
    """The products that minimise |matrix @ loadings - target|, by Gauss-Newton, or None if that does not settle."""
    products, size = start, np.abs(matrix @ loadings(start)).max()
    for _ in range(30):
        jacobian = matrix @ slopes(loadings, products)
        scale = np.abs(jacobian).max(axis=0)
        if not (np.isfinite(scale).all() and scale.all()):
            return None
        step = np.linalg.lstsq(jacobian / scale, target - matrix @ loadings(products))[0]
        products = products + step / scale
        if np.abs(step).max() <= 1e-10 * size:
            return products
    return None


@dataclass(frozen=True)
class Region:
    """The admissible parameters as a box. Under Feller's condition the third coordinate is xi / sqrt(2 kappa theta)."""

    low: Floats
    high: Floats
    feller: bool

    def parameters(self, point: Floats) -> Floats:
        kappa, theta, spread, rho = point
        return np.array([kappa, theta, spread * np.sqrt(2 * kappa * theta) if self.feller else spread, rho])

    def products(self, point: Floats) -> Floats:
        return products_of(*self.parameters(point))

    def loadings(self, point: Floats) -> Floats:
        return loadings(self.products(point))

    def locate(self, products: Floats) -> tuple[Floats, bool]:
        """The point with these products, or one near it, and whether they are admissible."""
        kappa, pull, variance = np.maximum(products[[0, 1, 3]], 1e-30)
        xi = np.sqrt(variance)
        point = np.array([kappa, pull / kappa, xi / np.sqrt(2 * pull) if self.feller else xi, products[2] / xi])
        nearby = np.clip(point, self.low, self.high)
        return nearby, bool((nearby == point).all())

    def minimise(self, matrix: Floats, target: Floats, start: Floats) -> tuple[Floats, Flags]:
        """The admissible point that minimises |matrix @ loadings - target|, and its coordinates that are at a bound."""
        free = descend(matrix, target, start)
        point, admissible = self.locate(start if free is None else free)
        if free is not None and admissible:
            return point, np.zeros(4, dtype=bool)
        return self._search(matrix, target, [point, np.clip([2.0, 0.04, 0.5, -0.5], self.low, self.high)])

    def _search(self, matrix: Floats, target: Floats, starts: list[Floats]) -> tuple[Floats, Flags]:
        from scipy.optimize import least_squares

        # In logarithms, the valley along which kappa theta is constant is straight.
        positive = np.array([True, True, True, False])

        def inward(point: Floats) -> Floats:
            return np.append(np.log(point[positive]), point[~positive])

        def outward(x: Floats) -> Floats:
            return np.where(positive, np.exp(x), x)

        def misfit(x: Floats) -> Floats:
            return matrix @ self.loadings(outward(x)) - target

        low, high = inward(self.low), inward(self.high)
        tolerances = {"ftol": 1e-14, "xtol": 1e-12, "gtol": 1e-12, "max_nfev": 1000}
        found = [
            least_squares(misfit, inward(start), lambda x: slopes(misfit, x), (low, high), **tolerances)
            for start in starts
        ]
        best = min(found, key=lambda result: result.cost)
        if not any(result.success and result.cost <= best.cost * (1 + 1e-6) + 1e-12 for result in found):
            raise NumericalFailure("The moment conditions have no admissible minimum that the search could find.")
        at_low, at_high = best.x - low < 1e-5, high - best.x < 1e-5
        return np.select([at_low, at_high], [self.low, self.high], outward(best.x)), at_low | at_high
