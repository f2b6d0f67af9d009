"""The rough Bergomi model."""

from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

from ...contracts.capabilities import Capability
from ...contracts.parameters import parameter_field
from ...contracts.request import PathRequest
from ...helpers.arrays import Floats, Ints
from .curve import CurveModel


@dataclass(frozen=True)
class RoughBergomi(CurveModel):
    """The rough Bergomi model, `rough_bergomi`: V(t) = xi0(t) exp(eta Y(t) - eta^2 t^(2 hurst) / 2).

    Y(t) is sqrt(2 hurst) times the integral of (t - s)^(hurst - 1/2) dB, and the state is the forward variance xi0, a
    year. The model has paths and Monte Carlo prices, and no transform. The defaults are those of McCrickerd and
    Pakkanen (2018).

    Parameters
    ----------
    hurst
        The roughness, above 0 and at most 1/2, where Y is a Brownian motion.
    eta
        The volatility of variance: the standard deviation of log V in one year.
    rho
        The correlation of dB with the shock to the return. Above zero the price is only a local martingale.
    curve_days
        Increasing maturities in calendar days. The state is then the forward variances at those, linear between them
        and flat outside. By default it is one forward variance for all maturities.
    """

    hurst: float = parameter_field(0.07, low=0, high=0.5, above=True, box=(0.01, 0.5))
    eta: float = parameter_field(1.9, low=0, box=(0.1, 4.0))
    rho: float = parameter_field(-0.9, low=-1, high=1, box=(-1.0, 0.0))
    curve_days: Any = None

    name: ClassVar[str] = "rough_bergomi"
    _date_paths: ClassVar[int] = 16_384  # Behind a date's prices, for errors under a tenth of a volatility point.
    _screening_steps: ClassVar[int] = 32
    _pricing_schemes: ClassVar[tuple[str, ...]] = ("matched", "hybrid")

    def sample_paths(self, state: Floats, request: PathRequest) -> tuple[Floats, Floats]:
        from .bergomi_paths import bergomi_paths

        moved, _ = self.under_physical(request.physical)
        return bergomi_paths(moved, moved.hurst, moved.eta, moved.rho, state, request)

    def pricing_steps(self, maturity: Floats, steps: int | None, dt: float | None) -> Ints:
        """The steps from zero to each maturity that `conditional_moments` takes.

        :meta private:
        """
        from .bergomi_prices import step_counts

        return step_counts(maturity, steps, dt)

    def conditional_moments(
        self,
        start: Floats,
        steps: Ints,
        gaps: Floats,
        k: Floats,
        seed: int,
        block: tuple[int, int],
        scheme: str = "matched",
    ) -> tuple[int, Floats]:
        """One block of `monte_carlo_prices`.

        :meta private:
        """
        from .bergomi_prices import block_moments
        from .bergomi_steps import pricing_grid

        grid_of = partial(pricing_grid, self.hurst, self.eta, self.rho, (self.curve_knots(), start), scheme == "hybrid")
        return block_moments(grid_of, steps, gaps.cumsum(), k, seed, block)

    def _why_lacking(self, capability: Capability) -> str | None:
        return super()._why_lacking(capability) and "its variance is lognormal, and depends on its whole past."
