"""The rough Heston model of El Euch and Rosenbaum (2019)."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from ...contracts.capabilities import Capability
from ...contracts.parameters import parameter_field
from ...contracts.request import PathRequest
from ...helpers.arrays import Complexes, Floats
from ...helpers.errors import InputError
from ...pricing.differences import maturity_differences
from ..square_root.heston import Heston
from .attainable import taken_back
from .curve import TYPICAL_VARIANCE, CurveModel

if TYPE_CHECKING:
    from ...fractional.equation import Equation

# Of a curve's input. Up to this share, the volatilities of prices and of paths differ by about 0.1 points at most.
_MOST_TAKEN_BACK = 0.1


@dataclass(frozen=True)
class RoughHeston(CurveModel):
    """The rough Heston model, `rough_heston`, whose variance remembers its shocks by a power of their age.

    V(t) = V(0) + the integral of (t - s)^(hurst - 1/2) / Gamma(hurst + 1/2) [kappa (theta - V) ds + xi sqrt(V) dB].
    The state is V(0) or, with `curve_days`, the forward variance curve, which holds all that the past tells.

    Parameters
    ----------
    hurst
        Above 0, and up to 1/2, which is Heston's model.
    kappa
        The strength of mean reversion, in years to the power -(hurst + 1/2).
    theta
        The long-run variance, a year. By default 0.04. A curve takes its place.
    xi
        The volatility of variance.
    rho
        The correlation of dB with the return's shock.
    curve_days
        Increasing maturities in calendar days. The state is then the forward variances there, a year. The curve is
        linear between them, and flat before the first and after the last.
    """

    hurst: float = parameter_field(0.1, low=0, above=True, high=0.5, box=(0.001, 0.5))
    kappa: float = parameter_field(0.3, low=0, box=(0.0, 50.0))
    theta: Any = parameter_field(None, low=0, box=(1e-4, 2.0))
    xi: float = parameter_field(0.4, low=0, box=(0.01, 5.0))
    rho: float = parameter_field(-0.7, low=-1, high=1, box=(-1.0, 0.99))
    curve_days: Sequence[float] | None = None

    name: ClassVar[str] = "rough_heston"
    closed_form: ClassVar[bool] = True

    def __post_init__(self) -> None:
        if self.curve_days is None and self.theta is None:
            vars(self)["theta"] = TYPICAL_VARIANCE
        if self.curve_days is not None and self.theta is not None:
            raise InputError("With 'curve_days' the curve sets the level of variance, so remove 'theta'.")
        super().__post_init__()

    def long_run_state(self, physical: Mapping[str, Any] | None = None) -> Floats:
        if self.curve_days is None:
            return np.array([self.under_physical(physical)[0].theta])
        return super().long_run_state(physical)

    def check_state(self, state: Floats) -> None:
        super().check_state(state)
        if caveat := self.state_caveat(state):
            warnings.warn(caveat, RuntimeWarning, stacklevel=2)

    def state_caveat(self, state: Floats) -> str | None:
        if len(self.components) == 1:
            return None
        steep = (
            taken_back(self.hurst, self.kappa, self.curve_knots(), np.asarray(state, dtype=float)) > _MOST_TAKEN_BACK
        )
        if not steep.any():
            return None
        return (
            f"The forward variances fall faster than rough Heston lets them in {steep.sum()} of {steep.size} states."
            " Such a state's prices may allow arbitrage, and its paths do not reproduce them. A higher kappa or a lower"
            " hurst admits steeper curves."
        )

    def embed(self, small: Any) -> tuple[Self, Floats] | None:
        if self.curve_days or not isinstance(small, Heston) or small.factors > 1 or getattr(small, "jumps", None):
            return None
        return replace(self, hurst=0.5, kappa=small.kappa, theta=small.theta, xi=small.xi, rho=small.rho), np.eye(1)

    def hypotheses(self) -> dict[str, dict[str, float | str]]:
        return {"The variance is not rough": {"hurst": 0.5}}

    def exponent_rows(self, g: Complexes, tau: Floats, envelope: bool = False) -> Complexes:
        from ...fractional.solver import exponent_rows

        return exponent_rows(self._equation, g, tau, envelope)

    def slope_rows(self, g: Complexes, tau: Floats) -> Complexes:
        """The slopes of `exponent_rows` in the maturity. A curve's have kinks, which differences must not cross.

        :meta private:
        """
        from ...fractional.solver import exponent_rows

        loading, forcing = self._riccati_solution(g, tau)
        if self.curve_days is None:
            return np.array([self.kappa * self.theta * loading, forcing])
        # The slope of each ramp's double integral is its single one.
        weight = self._equation.weight.copy()
        weight[:, 0] = 0.0
        rows = exponent_rows(self._equation._replace(integral=0 * self._equation.integral, weight=weight), g, tau)
        rows[1] += forcing + self.kappa * loading
        return rows

    def leverage_factor(self, g: Complexes, tau: Floats) -> Complexes:
        """Cov(d log transform, dS/S) / Var(dS/S), through the move of the whole forward variance curve.

        :meta private:
        """
        return self.rho * self.xi * self._riccati_solution(g, tau)[0]

    def sample_paths(self, state: Floats, request: PathRequest) -> tuple[Floats, Floats]:
        from .heston_paths import rough_heston_paths

        return rough_heston_paths(self.under_physical(request.physical)[0], state, request)

    def under_physical(self, physical: Mapping[str, Any] | None) -> tuple[Self, float]:
        if physical and self.curve_days:
            raise InputError("A forward variance curve has no physical drift. Remove 'physical', or 'curve_days'.")
        return super().under_physical(physical)

    def _why_lacking(self, capability: Capability) -> str | None:
        return super()._why_lacking(capability) and "its variance depends on its whole past."

    def _physical_keys(self) -> tuple[str, ...]:
        return "kappa", "theta"

    def _riccati_solution(self, g: Complexes, tau: Floats) -> Complexes:
        """The fractional Riccati equation's solution and its right-hand side. The solver has their integrals."""
        from ...fractional.equation import spot_equation
        from ...fractional.solver import exponent_rows

        equation = spot_equation(self.hurst, self.kappa, 0.0, self.xi, self.rho)._replace(weight=1 - np.eye(2))
        return maturity_differences(partial(exponent_rows, equation), g, tau)

    @cached_property
    def _equation(self) -> "Equation":
        from ...fractional.equation import curve_equation, spot_equation

        if self.curve_days is None:
            return spot_equation(self.hurst, self.kappa, self.theta, self.xi, self.rho)
        return curve_equation(self.hurst, self.kappa, self.curve_knots(), self.xi, self.rho)
