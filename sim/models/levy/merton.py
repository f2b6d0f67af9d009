"""Merton's jump diffusion."""

from dataclasses import dataclass
from typing import Any, ClassVar

from ...contracts.request import PathRequest
from ...helpers.arrays import Floats
from ...helpers.values import Box, number
from ...jumps.laws import DEFAULT_JUMPS, JumpMeasure, load_jumps
from .base import LevyModel


@dataclass(frozen=True)
class Merton(LevyModel):
    """A constant volatility sigma, and jumps at the rate lambda0."""

    sigma: float = 0.15
    lambda0: float = 0.5
    jumps: Any = DEFAULT_JUMPS  # A JumpLaw, or its table.

    name: ClassVar[str] = "merton"
    intensity_fields: ClassVar[tuple[str, ...]] = ("lambda0",)

    def __post_init__(self) -> None:
        vars(self).update(
            sigma=number("sigma", self.sigma, 0, above=True),
            lambda0=number("lambda0", self.lambda0, 0),
            jumps=load_jumps(self.jumps, type(self).jumps),
        )

    def search_box(self) -> Box:
        return {"sigma": (0.02, 1.0), "lambda0": (0.0, 10.0)} | self.jumps.search_box()

    def characteristics(self) -> tuple[float, float, JumpMeasure]:
        return self.sigma**2, self.lambda0, self.jumps

    def sample_paths(self, state: Floats, request: PathRequest) -> tuple[Floats, Floats]:
        from .paths import merton_paths

        return merton_paths(request, self.sigma, self.under(request.physical).lambda0, self.jumps.spec())
