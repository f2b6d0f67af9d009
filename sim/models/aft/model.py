"""Two variances and a tail factor, with jumps that excite themselves."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, ClassVar, Self

import numpy as np

from ...contracts.dynamics import Dynamics
from ...contracts.jumps import AffineJump
from ...contracts.parameters import PHYSICAL_PREFIX, parameter_field
from ...contracts.parametric import Factor
from ...contracts.parametrised import labelled
from ...contracts.request import PathRequest
from ...helpers.arrays import Complexes, Floats, Ints
from ...helpers.values import Box
from ...jumps.joint import JointJumps
from ...jumps.laws import ExponentialJumps
from ...jumps.squared import ExponentialAndSquare
from ..closed_form import ClosedFormModel
from ..square_root.heston import Heston
from .nesting import as_aft

SCALE = "intensity_down[3]"  # It sets the unit of U, and no search moves it.
# U does not diffuse, so this stands for a premium on its gains. With `jump_ratio` alone its mean would go anywhere.
_TAIL_SPEED = PHYSICAL_PREFIX + "kappa[2]"
_USUAL_SCALE = 100.0  # U is then of a variance's size, which the search for each date's state expects.
_MOST_BRANCHING = 0.999
_FINEST_TOLERANCE = 1e-13  # Of prices, where none is given.


@dataclass(frozen=True)
class AFT(ClosedFormModel):
    """The three-factor model of Andersen, Fusari and Todorov (2015), `aft`. The state is V1, V2 and the tail factor U.

    Returns diffuse with the variance V1 + V2 + eta^2 U. Each V is a Heston factor, and U decays between jumps. When the
    log price falls by x, V1 and U gain multiples of x^2, and so further jumps become more likely. The defaults are
    round values of the usual size.

    Parameters
    ----------
    kappa
        The speeds at which V1, V2 and U revert, a year. A search keeps V1 at least as fast as V2.
    theta
        The levels to which V1 and V2 revert between jumps, as variances a year.
    xi
        The volatilities of V1 and V2. Feller's condition is not required.
    rho
        The correlations of V1 and V2 with their shocks to the return.
    eta
        The return's diffusive loading on sqrt(U).
    rate_up, rate_down
        One over the mean size of an upward jump in the log price, which must be above 1, and of a downward one.
    intensity_up, intensity_down
        Such jumps a year, as loadings on (1, V1, V2, U). `intensity_down[3]` sets the unit of U, and is not estimated.
    feedback
        What V1 and U gain for each unit of a downward jump's square.
    independent_share
        The share of U's gains that comes from jumps of its own, with the same intensity and law but no move in price.
    """

    kappa: Any = parameter_field((12.0, 1.5, 1.0), low=0, above=True, box=(0.01, 100.0))
    theta: Any = parameter_field((0.004, 0.012), low=0, box=(1e-4, 0.2))
    xi: Any = parameter_field((0.3, 0.2), low=0, box=(0.01, 3.0))
    rho: Any = parameter_field((-0.9, -0.9), low=-1, high=1, box=(-1.0, 1.0))
    eta: float = parameter_field(0.2, low=0, box=(0.0, 1.0))
    rate_up: float = parameter_field(40.0, low=1, above=True, box=(5.0, 300.0))
    rate_down: float = parameter_field(20.0, low=0, above=True, box=(3.0, 300.0))
    intensity_up: Any = parameter_field((0.5, 25.0, 50.0, 5.0), low=0, box=(0.0, 1000.0))
    intensity_down: Any = parameter_field((0.1, 80.0, 10.0, _USUAL_SCALE), low=0, box=(0.0, 1000.0))
    feedback: Any = parameter_field((8.0, 0.6), low=0, box=(0.0, 100.0))
    independent_share: float = parameter_field(0.4, low=0, high=1)

    V1 = Factor(low=0)
    V2 = Factor(low=0)
    U = Factor(low=0)

    name: ClassVar[str] = "aft"
    drift_parameters: ClassVar[tuple[str, ...]] = ("kappa", "theta")
    intensity_parameters: ClassVar[tuple[str, ...]] = ("intensity_up", "intensity_down")

    def search_box(self) -> Box:
        box = super().search_box()
        del box[SCALE]
        unit = self.intensity_down[3] / _USUAL_SCALE or 1.0
        return box | {
            "kappa[0]": (0.1, 100.0),
            "kappa[1]": (0.01, 20.0),
            "eta": (0.0, math.sqrt(unit)),
            "intensity_up[0]": (0.0, 20.0),
            "intensity_up[3]": (0.0, 100 * unit),
            "intensity_down[0]": (0.0, 20.0),
            "intensity_down[1]": (0.0, 30000.0),
            "feedback[1]": (0.0, 200 / unit),
        }

    def admissible_range(self, label: str, values: Mapping[str, float]) -> tuple[float, float]:
        if label == "kappa[0]" and "kappa[1]" in values:
            return values["kappa[1]"], math.inf
        if label == "kappa[1]":
            return -math.inf, values.get("kappa[0]", self.kappa[0])
        if label in (gains := ("feedback[0]", "feedback[1]")):
            per_gain = dict(zip(gains, self._branching_by_gain(values), strict=True))
            own = per_gain.pop(label)
            room = _MOST_BRANCHING - sum(each * values.get(other, 0.0) for other, each in per_gain.items())
            return -math.inf, max(room, 0.0) / own if own else math.inf
        return -math.inf, math.inf

    def derived(self, values: Mapping[str, float]) -> dict[str, float]:
        """The branching ratio: how many downward jumps one such jump begets. Below 1 the state is stationary."""
        through_variance, through_tail = self._branching_by_gain(values)
        return {"branching": through_variance * values["feedback[0]"] + through_tail * values["feedback[1]"]}

    def hypotheses(self) -> dict[str, dict[str, float | str]]:
        return {
            "U is apart from volatility": {"eta": 0.0},
            "V1 does not jump": {"feedback[0]": 0.0},
            "U jumps only with the price": {"independent_share": 0.0},
            "Jumps up and down are of one size": {"rate_up": "rate_down"},
        }

    def embed(self, small: Any) -> tuple[Self, Floats] | None:
        if (found := as_aft(small, self)) is None:
            return None
        return type(self)(**self._fields() | found[0]), found[1]

    def physical_from(self, values: Mapping[str, float]) -> dict[str, Any]:
        """Where only kappa is given, theta moves so as to keep kappa theta, as an equivalent measure asks."""
        physical = self._variances().physical_from({key: value for key, value in values.items() if key != _TAIL_SPEED})
        if "kappa" in physical or _TAIL_SPEED in values:
            physical["kappa"] = [*physical.get("kappa", self.kappa[:2]), values.get(_TAIL_SPEED, self.kappa[2])]
        return physical

    def equivalent_range(self, label: str, values: Mapping[str, float]) -> tuple[float, float]:
        return self._variances().equivalent_range(label, values)

    def spot_variance(self, state: Floats) -> Floats:
        state = np.asarray(state, dtype=float)
        return state[..., 0] + state[..., 1] + self.eta**2 * state[..., 2]

    def long_run_state(self, physical: Mapping[str, Any] | None = None) -> Floats:
        return self.dynamics(physical).stationary_mean().clip(min=0)

    def dynamics(self, physical: Mapping[str, Any] | None = None) -> Dynamics:
        model = self.under(physical)
        xi, rho = np.array([(*self.xi, 0.0), (*self.rho, 0.0)])
        # A downward jump, and U's own that comes at the same rate, add this to the state on average.
        from_jumps = np.outer([self.feedback[0], 0.0, self.feedback[1]], model.intensity_down) * (2 / self.rate_down**2)
        constant, *slopes = model.intensity_down
        downward = _downward_sizes(self.rate_down, *self.feedback, self.independent_share)
        return Dynamics(
            drift0=np.multiply(model.kappa, (*model.theta, 0.0)) + from_jumps[:, 0],
            drift1=from_jumps[:, 1:] - np.diag(model.kappa),
            covariance=np.diag(xi**2)[:, :, None] * np.eye(3),
            leverage=np.diag(rho * xi),
            variance0=0.0,
            variance1=np.array([1.0, 1.0, self.eta**2]),
            intensity0=model.intensity_up[0],
            intensity1=np.array(model.intensity_up[1:]),
            jumps=ExponentialJumps(1 / self.rate_up),
            more_jumps=tuple(AffineJump(constant, np.array(slopes), sizes) for sizes in downward),
        )

    def exponent_rows(self, g: Complexes, tau: Floats, envelope: bool = False) -> Complexes:
        return self.rows_for_prices(g, tau, _FINEST_TOLERANCE, envelope)

    def rows_for_prices(self, g: Complexes, tau: Floats, tolerance: float, envelope: bool = False) -> Complexes:
        from .transform import aft_rows

        return aft_rows(self.dynamics(), g, tau, tolerance, envelope)

    def sample_paths(self, state: Floats, request: PathRequest) -> tuple[Floats, Floats]:
        from .paths import aft_paths

        return aft_paths(self.under(request.physical), state, request)

    def conditional_moments(
        self, start: Floats, steps: Ints, gaps: Floats, k: Floats, seed: int, block: tuple[int, int]
    ) -> tuple[int, Floats]:
        """One block of `monte_carlo_prices`.

        :meta private:
        """
        from ...declared.conditional import block_moments
        from .paths import stepper_of

        return block_moments(stepper_of(self), start, steps, gaps, k, seed, block)

    def _branching_by_gain(self, values: Mapping[str, float]) -> tuple[float, float]:
        """The jumps that one begets through V1 and through U, for each unit of their `feedback`."""
        rate, fast, tail, on_variance = (
            values.get(label, labelled(self, label))
            for label in ("rate_down", "kappa[0]", "kappa[2]", "intensity_down[1]")
        )
        return 2 / rate**2 * on_variance / fast, 2 / rate**2 * self.intensity_down[3] / tail

    def _variances(self) -> Heston:
        """V1 and V2 without their jumps."""
        return Heston(self.kappa[:2], self.theta, self.xi, self.rho)


@lru_cache(maxsize=8)  # Most of a search's next models share them, and their moments.
def _downward_sizes(rate: float, to_variance: float, to_tail: float, share: float) -> tuple[JointJumps, JointJumps]:
    """The fall in price with its gains, and U's own jump. Each loads (log price, V1, V2, U) on (x, x^2)."""
    fall = np.array([[-1.0, 0.0], [0.0, to_variance], [0.0, 0.0], [0.0, to_tail * (1 - share)]])
    own = np.array([[0.0, 0.0], [0.0, 0.0], [0.0, 0.0], [0.0, to_tail * share]])
    laws, shift = (ExponentialAndSquare(rate),), np.zeros(4)
    return (
        JointJumps(laws, fall, shift, np.array([True, True, False, True])),
        JointJumps(laws, own, shift, np.array([False, False, False, True])),
    )
