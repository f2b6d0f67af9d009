"""The variance gamma model."""

from dataclasses import dataclass
from typing import ClassVar

from ...contracts.jumps import JumpMeasure
from ...contracts.parameters import parameter_field
from ...contracts.request import PathRequest
from ...helpers.arrays import Floats
from ...jumps.laws import GammaJumps
from .base import LevyModel


@dataclass(frozen=True)
class VarianceGamma(LevyModel):
    """The variance gamma model, `variance_gamma`: jumps alone, with the Levy density activity e^(-rate |x|) / |x|.

    Its state is empty.

    Parameters
    ----------
    activity
        The scale of that density, a year.
    rate_up, rate_down
        The rate for upward jumps, which must be above 1, and for downward ones.
    """

    activity: float = parameter_field(5.0, low=0, above=True, box=(0.5, 200.0))
    rate_up: float = parameter_field(30.0, low=1, above=True, box=(3.0, 500.0))
    rate_down: float = parameter_field(13.0, low=0, above=True, box=(1.0, 200.0))

    name: ClassVar[str] = "variance_gamma"
    intensity_parameters: ClassVar[tuple[str, ...]] = ("activity",)

    def characteristics(self) -> tuple[float, float, JumpMeasure]:
        return 0.0, self.activity, GammaJumps(self.rate_up, self.rate_down)

    def sample_paths(self, state: Floats, request: PathRequest) -> tuple[Floats, Floats]:
        from .paths import variance_gamma_paths

        return variance_gamma_paths(request, self.under(request.physical).activity, self.rate_up, self.rate_down)
