"""The coefficients that each date's regression would have in a one-factor model."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...sim.contracts.model import Model
from ...sim.expansions.spot_states import states_at
from ...sim.expansions.terms import terms_up_to, unchecked_terms
from ...sim.helpers.arrays import Floats
from ...sim.helpers.errors import NumericalFailure
from ..panel import Panel
from ..regression.products import term_products
from ..regression.surface import DailyTerms, Term

# The model's terms are splines in log volatility. This spacing keeps six digits of those up to k^2.
_SPACING = 0.025


@dataclass(frozen=True)
class Curve:
    """One model's coefficients, (date, term), as a function of each date's log spot volatility."""

    values: Callable[[Floats], Floats]
    low: float
    high: float


class FromExpansion:
    """The model's own terms, plus what the regression makes of those up to `order` that it leaves out."""

    def __init__(
        self, panel: Panel, daily: DailyTerms, terms: Sequence[Term], inverse: Floats, order: int, jumps: bool
    ) -> None:
        self._own = len(terms)
        left_out = [term for term in terms_up_to(order, jumps) if term not in daily.terms]
        self._terms = (*terms, *left_out)
        self._aliases = inverse @ term_products(panel, daily, left_out) if left_out else None
        self._states: Floats | None = None

    def curve(self, model: Model, low: float, high: float) -> Curve:
        from scipy.interpolate import CubicSpline

        nodes = np.arange(low, high + _SPACING, _SPACING)
        self._states = states_at(model, np.exp(nodes), self._states)
        reached = np.isfinite(self._states[:, 0])
        if reached.sum() >= 4:
            values = unchecked_terms(model, self._states[reached], self._terms)
            if np.isfinite(values).all():
                spline = CubicSpline(nodes[reached], values)
                return Curve(lambda position: self._regressed(spline(position)), spline.x[0], spline.x[-1])
        self._states = None
        raise NumericalFailure(f"{model!r} has no smooth state at the panel's spot volatilities. Start it elsewhere.")

    def _regressed(self, terms: Floats) -> Floats:
        own, left_out = terms[:, : self._own], terms[:, self._own :]
        return own if self._aliases is None else own + np.einsum("dto,do->dt", self._aliases, left_out)


class FromPrices:
    """The regression of the model's exact volatilities at the same quotes, which leaves no term out."""

    def __init__(self, panel: Panel, daily: DailyTerms, inverse: Floats) -> None:
        self._panel = panel.where(daily.inside).take_dates(np.flatnonzero(daily.fitted))
        i, j = np.array(daily.terms).T[:, :, None]
        self._design, self._inverse = np.sqrt(self._panel.maturity) ** i * self._panel.moneyness**j, inverse

    def curve(self, model: Any, low: float, high: float) -> Curve:
        from ..likelihood.workspace import fitted_vols

        def values(position: Floats) -> Floats:
            iv = fitted_vols(self._panel, model, model.state_with_variance(np.exp(2 * position)))
            return np.einsum(
                "dts,sd->dt", self._inverse, np.add.reduceat(self._design * iv, self._panel.offsets[:-1], 1)
            )

        return Curve(values, low, high)
