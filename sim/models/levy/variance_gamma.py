"""The variance gamma model."""

from dataclasses import dataclass
from typing import ClassVar

from ...contracts.request import PathRequest
from ...helpers.arrays import Floats
from ...helpers.values import Box, number
from ...jumps.laws import GammaJumps, JumpMeasure
from .base import LevyModel


@dataclass(frozen=True)
class VarianceGamma(LevyModel):
    """Jumps alone, with the Levy density activity e^(-rate |x|) / |x|. The rate is rate_up or rate_down by x's sign."""

    activity: float = 5.0
    rate_up: float = 30.0
    rate_down: float = 13.0

    name: ClassVar[str] = "variance_gamma"
    intensity_fields: ClassVar[tuple[str, ...]] = ("activity",)

    def __post_init__(self) -> None:
        vars(self).update(
            activity=number("activity", self.activity, 0, above=True),
            rate_up=number("rate_up", self.rate_up, 1, above=True),
            rate_down=number("rate_down", self.rate_down, 0, above=True),
        )

    def search_box(self) -> Box:
        return {"activity": (0.5, 200.0), "rate_up": (3.0, 500.0), "rate_down": (1.0, 200.0)}

    def characteristics(self) -> tuple[float, float, JumpMeasure]:
        return 0.0, self.activity, GammaJumps(self.rate_up, self.rate_down)

    def sample_paths(self, state: Floats, request: PathRequest) -> tuple[Floats, Floats]:
        from .paths import variance_gamma_paths

        return variance_gamma_paths(request, self.under(request.physical).activity, self.rate_up, self.rate_down)
