"""Bates's model: Heston's, with jumps in the price whose intensity is affine in the variances."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from ...contracts.dynamics import Dynamics
from ...contracts.request import PathRequest
from ...helpers.arrays import Complexes, Floats
from ...helpers.values import Box, number, per_factor
from ...jumps.laws import DEFAULT_JUMPS, load_jumps
from .heston import Heston, PerFactor
from .transform import square_root_exponents


@dataclass(frozen=True)
class Bates(Heston):
    """Jumps come at the rate lambda0 + lambda1 . state. What is not given of that rate is zero."""

    lambda0: float = 0.0
    lambda1: PerFactor = None
    jumps: Any = DEFAULT_JUMPS  # A JumpLaw, or its table.

    name: ClassVar[str] = "bates"
    intensity_fields: ClassVar[tuple[str, ...]] = ("lambda0", "lambda1")

    def __post_init__(self) -> None:
        super().__post_init__()
        slopes = (0.0,) * self.factors if self.lambda1 is None else self.lambda1
        vars(self).update(
            lambda0=number("lambda0", self.lambda0, 0),
            lambda1=per_factor("lambda1", slopes, self.factors, 0),
            jumps=load_jumps(self.jumps, type(self).jumps),
        )

    def search_box(self) -> Box:
        slopes = dict.fromkeys(self.factor_labels("lambda1"), (0.0, 200.0))
        return super().search_box() | {"lambda0": (0.0, 5.0)} | slopes | self.jumps.search_box()

    def dynamics(self, physical: Mapping[str, Any] | None = None) -> Dynamics:
        moved = self.under(physical)
        slopes = np.array(moved.lambda1, ndmin=1)
        return replace(Heston.dynamics(moved), intensity0=moved.lambda0, intensity1=slopes, jumps=self.jumps)

    def exponent_rows(self, g: Complexes, tau: Floats, envelope: bool = False) -> Complexes:
        jump, slopes = self.jumps.compensated(g, envelope), np.array(self.lambda1, ndmin=1)
        return square_root_exponents(g, tau, jump, self.factor_table(), self.lambda0, slopes)

    def sample_paths(self, state: Floats, request: PathRequest) -> tuple[Floats, Floats]:
        from .paths import square_root_paths

        moved = self.under(request.physical)
        diffusion = (moved.kappa, moved.theta, moved.xi, moved.rho)
        return square_root_paths(request, state, *diffusion, moved.lambda0, moved.lambda1, self.jumps.spec())
