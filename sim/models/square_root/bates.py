"""Bates's model: Heston's, with jumps in the price whose intensity is affine in the variances."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from ...contracts.dynamics import Dynamics
from ...contracts.parameters import parameter_field
from ...contracts.request import PathRequest
from ...helpers.arrays import Complexes, Floats
from ...jumps.laws import DEFAULT_JUMPS, load_price_jumps
from .heston import EACH_FACTOR, Heston, PerFactor
from .transform import square_root_exponents


@dataclass(frozen=True)
class Bates(Heston):
    """Bates's model, `bates`: Heston's, with jumps in the price at the rate lambda0 + lambda1 . state.

    Parameters
    ----------
    lambda0
        Jumps a year at zero variance.
    lambda1
        For each factor, the jumps a year that a unit of it adds. By default zero.
    jumps
        The law of the jump in the log price, or its table: `{"law": "normal", "mean": -0.1, "std": 0.1}`.
    """

    lambda0: float = parameter_field(0.0, low=0, box=(0.0, 5.0))
    lambda1: PerFactor = parameter_field(None, low=0, box=(0.0, 200.0), shape=EACH_FACTOR)
    jumps: Any = DEFAULT_JUMPS

    name: ClassVar[str] = "bates"
    intensity_parameters: ClassVar[tuple[str, ...]] = ("lambda0", "lambda1")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.lambda1 is None:
            vars(self)["lambda1"] = 0.0 if self.factors == 1 else (0.0,) * self.factors
        vars(self)["jumps"] = load_price_jumps(self.jumps, type(self).jumps)

    def dynamics(self, physical: Mapping[str, Any] | None = None) -> Dynamics:
        moved = self.under(physical)
        slopes = np.array(moved.lambda1, ndmin=1)
        return replace(Heston.dynamics(moved), intensity0=moved.lambda0, intensity1=slopes, jumps=self.jumps)

    def exponent_rows(self, g: Complexes, tau: Floats, envelope: bool = False) -> Complexes:
        jump, slopes = self.jumps.compensated(g, envelope), np.array(self.lambda1, ndmin=1)
        return square_root_exponents(g, tau, jump, self.factor_table(), self.lambda0, slopes)

    def _jump_terms(self) -> tuple[float, Floats, Any]:
        return self.lambda0, np.array(self.lambda1, ndmin=1), self.jumps

    def sample_paths(self, state: Floats, request: PathRequest) -> tuple[Floats, Floats]:
        from .paths import square_root_paths

        moved = self.under(request.physical)
        diffusion = (moved.kappa, moved.theta, moved.xi, moved.rho)
        return square_root_paths(request, state, *diffusion, moved.lambda0, moved.lambda1, self.jumps)
