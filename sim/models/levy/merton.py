"""Merton's jump diffusion."""

from dataclasses import dataclass
from typing import Any, ClassVar

from ...contracts.jumps import JumpMeasure
from ...contracts.parameters import parameter_field
from ...contracts.request import PathRequest
from ...helpers.arrays import Floats
from ...jumps.laws import DEFAULT_JUMPS, load_price_jumps
from .base import LevyModel


@dataclass(frozen=True)
class Merton(LevyModel):
    """Merton's jump diffusion, `merton`. Its state is empty.

    Parameters
    ----------
    sigma
        The constant diffusive volatility.
    lambda0
        Jumps a year.
    jumps
        The law of the jump in the log price, or its table.
    """

    sigma: float = parameter_field(0.15, low=0, above=True, box=(0.02, 1.0))
    lambda0: float = parameter_field(0.5, low=0, box=(0.0, 10.0))
    jumps: Any = DEFAULT_JUMPS

    name: ClassVar[str] = "merton"
    intensity_parameters: ClassVar[tuple[str, ...]] = ("lambda0",)

    def __post_init__(self) -> None:
        super().__post_init__()
        vars(self)["jumps"] = load_price_jumps(self.jumps, type(self).jumps)

    def characteristics(self) -> tuple[float, float, JumpMeasure]:
        return self.sigma**2, self.lambda0, self.jumps

    def sample_paths(self, state: Floats, request: PathRequest) -> tuple[Floats, Floats]:
        from .paths import merton_paths

        return merton_paths(request, self.sigma, self.under(request.physical).lambda0, self.jumps)
