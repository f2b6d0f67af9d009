"""The model: its parameters, their restrictions, and which routine serves each capability."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from ...contracts.dynamics import Dynamics
from ...contracts.jumps import AffineJump
from ...contracts.parameters import parameter_field
from ...contracts.request import PathRequest
from ...helpers.arrays import Complexes, Floats, Ints
from ...helpers.errors import InputError
from ...helpers.values import Box, refuse_unknown
from ...jumps.base import law_name
from ...jumps.joint import JointJumps
from ...jumps.laws import ExponentialJumps, NormalJumps, load_jumps
from ..closed_form import ClosedFormModel
from ..square_root.heston import Heston, as_factors
from .coefficients import Coefficients
from .envelope import envelope_exponents
from .transform import line_exponents

if TYPE_CHECKING:
    from .equations import DeclaredSVCJ

_JUMPS = NormalJumps(mean=-0.03, std=0.05)
# A search keeps lambda1 variance_jump / kappa, and jump_slope variance_jump, this far below 1.
_NEARLY_ONE = 0.999


@dataclass(frozen=True)
class SVCJ(ClosedFormModel):
    """Duffie, Pan and Singleton's (2000) model, `svcj`: one-factor Bates, in which each jump also raises the variance.

    The state is the variance, with dv = kappa (theta - v) dt + xi sqrt(v) dB between jumps. A jump adds an exponential
    z to it, and a normal size plus `jump_slope` z to the log price.

    Parameters
    ----------
    kappa
        The speed of mean reversion between jumps, a year. The variance has a long-run mean only if this exceeds
        lambda1 variance_jump, and a search keeps to that.
    theta
        The variance a year towards which it reverts between jumps.
    xi
        The volatility of variance. Feller's condition is not required.
    rho
        The correlation of dB with the diffusive shock to the return.
    lambda0
        Jumps a year at zero variance.
    lambda1
        The jumps a year that a unit of variance adds.
    jumps
        The normal part of the jump in the log price, or its table: `{"mean": -0.03, "std": 0.05}`.
    variance_jump
        The mean of z, a variance a year.
    jump_slope
        What a unit of z adds to the log price. Its product with `variance_jump` must be below 1. Index options
        determine that product far better than either.
    """

    kappa: float = parameter_field(6.0, low=0, above=True, box=(0.01, 100.0))
    theta: float = parameter_field(0.015, low=0, box=(1e-4, 1.0))
    xi: float = parameter_field(0.6, low=0, box=(0.01, 10.0))
    rho: float = parameter_field(-0.7, low=-1, high=1, box=(-1.0, 1.0))
    lambda0: float = parameter_field(0.1, low=0, box=(0.0, 5.0))
    lambda1: float = parameter_field(30.0, low=0, box=(0.0, 200.0))
    jumps: Any = _JUMPS
    variance_jump: float = parameter_field(0.06, low=0, box=(0.0, 0.4))
    jump_slope: float = parameter_field(-0.5, box=(-50.0, 0.0))

    name: ClassVar[str] = "svcj"
    drift_parameters: ClassVar[tuple[str, ...]] = ("kappa", "theta")
    intensity_parameters: ClassVar[tuple[str, ...]] = ("lambda0", "lambda1")

    def __post_init__(self) -> None:
        super().__post_init__()
        vars(self)["jumps"] = load_jumps(self.jumps, type(self).jumps)
        if type(self.jumps) is not NormalJumps:
            raise InputError(
                f"svcj has normal jumps, not '{law_name(type(self.jumps))}'. Give 'jumps' a mean and a std alone, or"
                " write the equations with your law in a DeclaredModel."
            )
        if not (product := self.jump_slope * self.variance_jump) < 1:
            raise InputError(
                f"jump_slope times variance_jump is {product:g}, so a jump's mean return is infinite. Bring it below 1."
            )

    @property
    def components(self) -> tuple[str, ...]:
        return ("variance",)

    def search_box(self) -> Box:
        """The jumps come first, so that `kappa` bears the limit that they share. It is the best determined."""
        box = super().search_box()
        diffusion = {label: box.pop(label) for label in ("kappa", "theta", "xi", "rho")}
        return box | diffusion

    def admissible_range(self, label: str, values: Mapping[str, float]) -> tuple[float, float]:
        """The variance has a long-run mean, and a jump a mean return. The last parameter in a limit bears it."""
        kappa, lambda1 = values.get("kappa", math.inf), values.get("lambda1", 0.0)
        size, slope = values.get("variance_jump", 0.0), values.get("jump_slope", 0.0)
        if label == "kappa":
            return lambda1 * size / _NEARLY_ONE, math.inf
        if label == "lambda1":
            return -math.inf, _most(kappa, size)
        if label == "variance_jump":
            return -math.inf, min(_most(kappa, lambda1), _most(1.0, slope))
        if label == "jump_slope":
            return -math.inf, _most(1.0, size)
        return -math.inf, math.inf

    def derived(self, values: Mapping[str, float]) -> dict[str, float]:
        """The mean jump of the log price, and the speed at which the variance reverts with its jumps counted in."""
        return {
            "mean_price_jump": values["jumps.mean"] + values["jump_slope"] * values["variance_jump"],
            "net_kappa": values["kappa"] - values["lambda1"] * values["variance_jump"],
        }

    def hypotheses(self) -> dict[str, dict[str, float | str]]:
        return {
            "The intensity is constant": {"lambda1": 0.0},
            "The jumps' sizes are independent": {"jump_slope": 0.0},
            "kappa* = kappa": {"physical.kappa": "kappa"},
        }

    def embed(self, small: Any) -> tuple[Self, Floats] | None:
        if (found := as_factors(small, 1, self.jumps)) is None:
            return None
        fields, matrix = found
        numbers = {name: value if name == "jumps" else np.asarray(value).item() for name, value in fields.items()}
        return replace(self, **numbers, variance_jump=0.0), matrix

    def physical_from(self, values: Mapping[str, float]) -> dict[str, Any]:
        """As for `Heston`. Jumps only raise the variance, so they do not bear on whether it reaches zero."""
        refuse_unknown(values, self._physical_labels(), f"physical parameter of {self.name}")
        return self._diffusion().physical_from(values)

    def equivalent_range(self, label: str, values: Mapping[str, float]) -> tuple[float, float]:
        return self._diffusion().equivalent_range(label, values)

    def long_run_state(self, physical: Mapping[str, Any] | None = None) -> Floats:
        moved = self.under(physical)
        excitation = moved.lambda1 * moved.variance_jump
        if not moved.kappa > excitation:
            raise InputError(
                f"The variance of svcj has no long-run mean{' under the physical measure' if physical else ''}: kappa"
                f" is {moved.kappa:g}, and lambda1 times variance_jump is {excitation:g}. Raise kappa above that."
            )
        return np.array(
            [(moved.kappa * moved.theta + moved.lambda0 * moved.variance_jump) / (moved.kappa - excitation)]
        )

    def check_state(self, state: Floats) -> None:
        super().check_state(state)
        self._diffusion().check_state(state)

    def spot_variance(self, state: Floats) -> Floats:
        return np.sum(state, axis=-1)

    def dynamics(self, physical: Mapping[str, Any] | None = None) -> Dynamics:
        moved, size = self.under(physical), self.variance_jump
        loadings = np.array([[1.0, self.jump_slope], [0.0, 1.0]])
        sizes = JointJumps((self.jumps, ExponentialJumps(size)), loadings, np.zeros(2), np.ones(2, dtype=bool))
        diffusion = moved._diffusion().dynamics()
        return replace(
            diffusion,
            drift0=diffusion.drift0 + moved.lambda0 * size,
            drift1=diffusion.drift1 + moved.lambda1 * size,
            more_jumps=(AffineJump(moved.lambda0, np.array([moved.lambda1]), sizes),),
        )

    def exponent_rows(self, g: Complexes, tau: Floats, envelope: bool = False) -> Complexes:
        if self.lambda0 == self.lambda1 == 0:
            return self._diffusion().exponent_rows(g, tau, envelope)
        g, tau = np.require(g, complex, ["C", "W"]), np.require(tau, float, ["C", "W"])
        if envelope:
            rows, left = envelope_exponents(self._coefficients(), g, tau)
        else:
            rows, left = line_exponents(self._coefficients(), g, tau)
        if left.any():
            from ...riccati.solver import RiccatiSolver

            rows[:, left] = RiccatiSolver(self.dynamics()).exponent_rows(g[left], tau[left], envelope)
        return rows

    def sample_paths(self, state: Floats, request: PathRequest) -> tuple[Floats, Floats]:
        from .paths import qe_paths

        moved = self.under(request.physical)
        if request.scheme == "euler":
            return moved._declared().sample_paths(state, replace(request, physical=None))
        return qe_paths(moved._coefficients(), state, request)

    def conditional_moments(
        self, start: Floats, steps: Ints, gaps: Floats, k: Floats, seed: int, block: tuple[int, int]
    ) -> tuple[int, Floats]:
        """One block of `monte_carlo_prices`.

        :meta private:
        """
        return self._declared().conditional_moments(start, steps, gaps, k, seed, block)

    def _diffusion(self) -> Heston:
        return Heston(self.kappa, self.theta, self.xi, self.rho)

    def _declared(self) -> "DeclaredSVCJ":
        from .equations import DeclaredSVCJ

        return DeclaredSVCJ(**{name: getattr(self, name) for name in DeclaredSVCJ._field_names()})

    def _coefficients(self) -> Coefficients:
        size, slope, mean, std = self.variance_jump, self.jump_slope, self.jumps.mean, self.jumps.std
        mean_return = (math.expm1(mean + std**2 / 2) + slope * size) / (1 - slope * size)
        diffusion = self.kappa, self.theta, self.xi, self.rho
        return Coefficients(*diffusion, self.lambda0, self.lambda1, size, slope, mean, std, mean_return)


def _most(limit: float, factor: float) -> float:
    """The greatest number whose product with `factor` stays below the limit."""
    return _NEARLY_ONE * limit / factor if factor > 0 else math.inf
