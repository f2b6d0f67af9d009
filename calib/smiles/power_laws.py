"""Model (25) of Medvedev and Scaillet (2007): b = beta sigma^phi, lambda = lambda0 sigma^psi, and jumps only down."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...sim.expansions.short_maturity import Coefficients, smile_shape
from ...sim.helpers.arrays import Flags, Floats
from ...sim.helpers.errors import NumericalFailure
from ..inference.long_run import FEWEST_DATES
from ..inference.precision import Precision
from ..moments.derivatives import slopes
from ..panel import Panel
from .pooled import PooledSmiles

# jump_drift is lambda0 E[jump], and mean_jump is E[jump].
LABELS = ("beta_rho", "rho", "phi", "jump_drift", "mean_jump", "psi")
_NO_JUMPS = {"jump_drift": 0.0, "mean_jump": -1.0, "psi": 0.0}
# What each column of the paper's Table 1 holds fixed.
SPECIFICATIONS: dict[str, dict[str, float]] = {
    "heston": {"phi": 0.0} | _NO_JUMPS,
    "cev": _NO_JUMPS,
    "affine_jumps": {"phi": 0.0, "psi": 2.0},
    "cev_jumps": {},
}

# The search moves, in the order of LABELS and at a typical volatility: rho b, (1 - rho^2) b^2, phi, mu, 1 / mean_jump
# and psi. In these the admissible set is a box, and a level is nearly uncorrelated with its elasticity.
# The mean jump is at least 1%: in (24) jumps of no size still bend the smile, and would pass for none.
_LOW = np.array([-np.inf, 0, -10, -np.inf, -100, -10])
_HIGH = np.array([np.inf, np.inf, 10, 0, -1, 10])
_LIMITS = {"rho": (-1, 1), "phi": (-10, 10), "jump_drift": (-np.inf, 0), "mean_jump": (-1, -0.01), "psi": (-10, 10)}
_SCALE = np.array([0.1, 0.1, 1, 0.1, 10, 1])
# The share of the slope that jumps explain, phi and psi. On index options the sum of squares often has two minima,
# one with a nearly constant intensity and one with psi near 2, and a descent finds the one on its own side.
_STARTS = [(0.5, 0.5, -1.0), (0.15, 2.5, -1.0), (0.3, 0.5, 2.0), (0.8, 0.0, 4.0)]

# From a function of the smiles, each date's part in the error that their correction by a pilot puts into it.
Correction = Callable[[Callable[[PooledSmiles], Floats]], Floats]


def free_labels(specification: str) -> tuple[str, ...]:
    return tuple(label for label in LABELS if label not in SPECIFICATIONS[specification])


def function_names(specification: str) -> tuple[str, ...]:
    return ("gamma", "expected_jump") if "jump_drift" in free_labels(specification) else ("gamma",)


def named_functions(specification: str, at: Coefficients) -> dict[str, Floats]:
    functions = {"gamma": at.gamma, "expected_jump": at.jump_drift}
    return {name: np.asarray(functions[name]) for name in function_names(specification)}


def functions_of(specification: str, estimate: Mapping[str, float], sigma: Floats) -> dict[str, Floats]:
    """The functions at these spot volatilities, from the specification's free parameters."""
    return named_functions(specification, dynamics(SPECIFICATIONS[specification] | dict(estimate), sigma))


def dynamics(parameters: Mapping[str, float], sigma: Floats) -> Coefficients:
    """From all of LABELS."""
    beta_rho, rho, phi, jump_drift, mean_jump, psi = (parameters[label] for label in LABELS)
    point = [beta_rho, (beta_rho / rho) ** 2 - beta_rho**2, phi, jump_drift, 1 / mean_jump, psi]
    return _dynamics(np.array(point), sigma, np.log(sigma))


def _dynamics(point: Floats, sigma: Floats, log_ratio: Floats) -> Coefficients:
    gamma, own, phi, mu, inverse_jump, psi = point
    diffusion, jumps = np.exp(phi * log_ratio), np.exp(psi * log_ratio)
    return Coefficients(
        sigma=sigma,
        gamma=gamma * diffusion,
        gamma_slope=phi * gamma * diffusion / sigma,
        b_squared=(gamma**2 + own) * diffusion**2,
        intensity=inverse_jump * mu * jumps,
        jump_drift=mu * jumps,
        jump_drift_slope=psi * mu * jumps / sigma,
    )


@dataclass(frozen=True)
class Calibration:
    estimate: dict[str, float]  # By the free labels.
    precision: Precision
    at_bound: tuple[str, ...]
    rmse: float  # The paper's root of the average squared error.


class PowerLawFit:
    """Least squares on approximation (24) for one specification."""

    def __init__(self, smiles: PooledSmiles, specification: str):
        fixed = SPECIFICATIONS[specification]
        self.smiles, self.labels = smiles, free_labels(specification)
        self.free = np.array([label not in fixed for label in LABELS])
        self.base = np.array([0, 0, fixed.get("phi", 0), 0, -1, fixed.get("psi", 0)], dtype=float)
        if np.count_nonzero(smiles.factor[[0, 2]]) < len(self.labels):
            raise NumericalFailure(
                f"'{specification}' has more parameters than the smiles have slopes and convexities. "
                "Give more dates, widen days, or choose a smaller specification."
            )
        self.typical = np.exp(np.log(smiles.anchor_iv).mean())
        self.log_ratio = np.log(smiles.anchor_iv / self.typical)

    def solve(self, panel: Panel, lags: int | None, correction: Correction | None = None) -> Calibration:
        from scipy.optimize import least_squares

        low, high, scale = _LOW[self.free], _HIGH[self.free], _SCALE[self.free]

        def descend(start: Floats, gain: float) -> Any:
            options = {"x_scale": scale, "ftol": gain, "xtol": 1e-11, "gtol": None, "max_nfev": 400}
            return least_squares(self._misfit, start, self._jacobian, (low, high), **options)

        rough = min((descend(start, 1e-5) for start in self._starts()), key=lambda result: result.cost)
        if not (best := descend(rough.x, 1e-13)).success:
            raise NumericalFailure("The calibration did not converge. Try a specification with fewer parameters.")
        at_low, at_high = best.x - low < 1e-6 * scale, high - best.x < 1e-6 * scale
        point, bound = np.select([at_low, at_high], [low, high], best.x), at_low | at_high
        if abs(point[0]) < 1e-9:
            raise NumericalFailure("The smiles have no slope, so rho and beta cannot be told apart.")
        misfit = self._misfit(point)
        return Calibration(
            estimate=dict(zip(self.labels, self._parameters(point).tolist(), strict=True)),
            precision=self._precision(point, bound, panel, lags, correction),
            at_bound=tuple(label for label, binds in zip(self.labels, bound, strict=True) if binds),
            rmse=float(np.sqrt((misfit @ misfit + self.smiles.unexplained) / self.smiles.observations)),
        )

    def _starts(self) -> Floats:
        first, target = self.smiles.factor[0], self.smiles.target[0]
        skew = self.typical * (first @ target) / (first @ first)
        starts = []
        for share, phi, psi in _STARTS if self.free[3] else [(0.0, 0.5, 0.0)]:
            gamma, mu = 2 * skew * (1 - share), -max(abs(skew), 0.01) * share
            starts.append([gamma, gamma**2 + 0.01, phi, mu, -9, psi])
        return np.array(starts)[:, self.free]

    def _whole(self, point: Floats) -> Floats:
        whole = self.base.astype(point.dtype)
        whole[self.free] = point
        return whole

    def _misfit(self, point: Floats, other: PooledSmiles | None = None) -> Floats:
        smiles, log_ratio = (other, np.log(other.anchor_iv / self.typical)) if other else (self.smiles, self.log_ratio)
        return smiles.misfit(*smile_shape(_dynamics(self._whole(point), smiles.anchor_iv, log_ratio), smiles.maturity))

    def _jacobian(self, point: Floats) -> Floats:
        return slopes(self._misfit, point)

    def _hessian(self, point: Floats, moving: Flags) -> Floats:
        """Of half the sum of squares. On real quotes the misfit is too large for Gauss-Newton's J'J to stand in."""

        def gradient(at: Floats) -> Floats:
            return (self._misfit(at) @ self._jacobian(at))[moving]

        steps = np.diag(1e-5 * _SCALE[self.free])[moving]
        return np.array([(gradient(point + step) - gradient(point - step)) / (2 * step.sum()) for step in steps])

    def _parameters(self, point: Floats) -> Floats:
        gamma, own, phi, mu, inverse_jump, psi = self._whole(point)
        rho, mean_jump = gamma / np.sqrt(gamma * gamma + own), 1 / inverse_jump
        return np.array([gamma / self.typical**phi, rho, phi, mu / self.typical**psi, mean_jump, psi])[self.free]

    def _precision(
        self, point: Floats, bound: Flags, panel: Panel, lags: int | None, correction: Correction | None
    ) -> Precision:
        """The errors of one date's quotes move together and last, so each date is one observation."""
        moving, misfit = np.ones(len(point), dtype=bool), self._misfit(point)
        if "jump_drift" in np.array(self.labels)[bound]:
            moving[self.labels.index("jump_drift") + 1 :] = (
                False  # Jumps that are not there have no size or elasticity.
            )
        jacobian = self._jacobian(point)[:, moving]
        size = np.linalg.norm(jacobian, axis=0)
        if not size.all() or np.linalg.cond((jacobian / size)[:, ~bound[moving]]) > 1e8:
            raise NumericalFailure("The smiles do not determine the parameters. Give more dates, or fix more of them.")
        day = np.tile(self.smiles.day, 2)
        quoted = np.bincount(day, minlength=panel.dates) > 0
        if quoted.sum() < FEWEST_DATES:
            return Precision.from_std_error({})
        # On a bound the slope is not zero, and the sum of squares need not be convex there.
        hessian = (jacobian.T @ jacobian if bound.any() else self._hessian(point, moving)) / np.outer(size, size)
        response = slopes(self._parameters, point)[:, moving] / size @ np.linalg.pinv(hessian) @ (jacobian / size).T
        influence = -np.array([np.bincount(day, row * misfit, panel.dates) for row in response], dtype=float).T
        if correction:
            influence += correction(lambda smiles: -response @ self._misfit(point, smiles))
        influence[~quoted] = np.nan
        precision = Precision.from_influence(self.labels, quoted.sum() * influence, lags, panel.follows, _LIMITS)
        return precision.undetermined(np.compress(~moving, self.labels).tolist())


def power_laws(at: Coefficients, specification: str) -> dict[str, float]:
    """The specification's parameters that give these dynamics, over an array of volatilities: none if none do.

    A model with rare upward jumps counts as having none. One without jumps has no mean jump and no psi.
    """
    sigma, gamma, gamma_slope, b_squared, intensity, mu, mu_slope, up = np.broadcast_arrays(
        at.sigma,
        at.gamma,
        at.gamma_slope,
        at.b_squared,
        at.intensity,
        at.jump_drift,
        at.jump_drift_slope,
        at.up_intensity,
    )
    if not gamma.all() or (up > 1e-3 * intensity).any() or intensity.any() != mu.all():
        return {}
    phi = sigma * gamma_slope / gamma
    found = {"beta_rho": gamma / sigma**phi, "rho": gamma / np.sqrt(b_squared), "phi": phi, "jump_drift": mu}
    if mu.all():
        psi = sigma * mu_slope / mu
        found |= {"jump_drift": mu / sigma**psi, "mean_jump": mu / intensity, "psi": psi}
    fixed = SPECIFICATIONS[specification]
    if not all(np.allclose(values, fixed.get(label, values[0]), atol=1e-5) for label, values in found.items()):
        return {}
    return {label: round(float(values[0]), 10) + 0.0 for label, values in found.items() if label not in fixed}
