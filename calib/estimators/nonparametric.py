"""The functions of dv = drift dt + gamma dW1 + eta dW2, with no parametric form (Aït-Sahalia, Li and Li 2019, 4)."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from pydantic import model_validator

from ...sim.contracts.model import Model
from ...sim.expansions.one_factor import coefficients_at
from ...sim.helpers.arrays import Floats
from ...sim.helpers.errors import InputError, NumericalFailure
from ..inference.long_run import long_run
from ..inference.precision import Precision
from ..panel import Panel
from ..regression.local_linear import FEWEST_VALUES, LocalLinear
from ..regression.surface import DIAGNOSTICS, DailyTerms
from .base import Context, Fit
from .functions import FunctionEstimator
from .inputs import Quotes, as_panel
from .pilot import BOTH_WAYS, RegressionPilot, pilot_note

if TYPE_CHECKING:
    import xarray as xr

TERMS = ((0, 0), (2, 0), (0, 1), (0, 2))
Guide = Callable[[Floats], Any]  # A drift, as a function of the spot volatility.
_SMOOTHED = ("drift", "gamma", "eta_squared")


class Nonparametric(FunctionEstimator):
    """The functions of dv = drift dt + gamma dW1 + eta dW2, with no parametric form. A study calls it "nonparametric".

    v is the spot volatility, W1 drives the price, and time is in years (Aït-Sahalia, Li and Li 2019, 4). Each date's
    level, slope, convexity and term slope give a noisy value of each function. These are smoothed.

    Parameters
    ----------
    pilot
        Whether a Heston pilot's exact prices take the expansion's error out of the terms. Default true. False is the
        paper's method.
    """

    function_names: ClassVar[tuple[str, ...]] = ("drift", "gamma", "eta_squared", "eta", "leverage")
    function_limits: ClassVar = {"eta": (0, np.inf), "leverage": (-1, 1)}
    report_sections: ClassVar[tuple[str, ...]] = ("daily_values", "corrected_functions", "back_check", "regressions")

    pilot: bool = True

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.regression.require(TERMS, "The nonparametric estimator")
        return self

    def diagnostic_labels(self) -> tuple[str, ...]:
        """The regression's, and the bandwidth of each smoothed function, in volatility."""
        return (*DIAGNOSTICS, *(f"bandwidth_{name}" for name in _SMOOTHED))

    def fit(self, panel: Quotes, context: Context | None = None) -> Fit:
        """Estimate the functions, under the pricing measure.

        Parameters
        ----------
        panel
            The quotes: a `Panel`, or a table such as `read_quotes` gives.
        context
            Only its `details` counts: without them the fit is quicker.

        Returns
        -------
        Fit
            `functions` has `drift`, `gamma`, `eta_squared`, `eta` and `leverage`, which is gamma / sqrt(gamma^2 +
            eta^2), each (point,). They are NaN far from the data, and a bootstrap gives their bands. The details have
            each date's values before smoothing.

        Raises
        ------
        NumericalFailure
            If too few dates have a regression, or none is near the grid.
        """
        panel = as_panel(panel)
        daily = self.regression.fit(panel)
        if not self.pilot:
            return self.invert(panel, daily, context)
        daily.require_dates(FEWEST_VALUES)
        helper = RegressionPilot(self.regression, panel)
        model, quick = helper.pilot.priced.model, Context(details=False)

        def corrected(share: float, context: Context | None) -> Fit:
            terms = helper.corrected(share=share)
            return self.invert(panel, terms, context, lambda v: share * coefficients_at(model, v).drift)

        fit = corrected(helper.share, context)
        if fit.details is not None:
            fit.details.attrs["pilot"] = pilot_note(model)
            with suppress(NumericalFailure):  # Then the report has nothing to compare with.
                curves = [list(corrected(share, quick).functions.values()) for share in (0, 1)]
                for (name, meaning), values in zip(BOTH_WAYS.items(), curves, strict=True):
                    fit.details[name] = (("function", "spot_vol"), values, {"long_name": meaning})
        return replace(fit, notes=(*fit.notes, *helper.notes()))

    def invert(
        self, panel: Panel, daily: DailyTerms, context: Context | None = None, guide: Guide = np.zeros_like
    ) -> Fit:
        """The fit from each date's terms, however they were found.

        A drift may bend sharply at low volatility, so only its departure from `guide` is smoothed.

        :meta private:
        """
        daily.require_dates(FEWEST_VALUES)
        v, term_slope, slope, convexity = daily.select(TERMS)[daily.fitted].T
        values, curves = {}, {}

        def smoothed(name: str, observed: Floats) -> Floats:
            values[name], curves[name] = observed, LocalLinear(v, observed, self.bandwidth)
            return curves[name](v)[0]

        gamma = smoothed("gamma", 2 * v * slope)
        gamma_slope = curves["gamma"].slope(v)
        # From the paper's (11). Its own (13b) and (25) are misprinted.
        eta_squared = smoothed("eta_squared", 6 * v**3 * convexity - v * gamma * gamma_slope + 1.5 * gamma**2)
        values["drift"] = 2 * term_slope + gamma * (2 * gamma_slope - 3 * v) / 6 - (eta_squared / 6 + gamma**2 / 4) / v
        curves["drift"] = LocalLinear(v, departure := values["drift"] - guide(v), self.bandwidth)
        residuals = [departure - curves["drift"](v)[0], values["gamma"] - gamma, values["eta_squared"] - eta_squared]

        memory = dict(zip(_SMOOTHED, long_run(np.transpose(residuals)).memory.tolist(), strict=True))

        grid = self.volatilities(panel)
        drift, gamma, eta_squared = (curves[name](grid)[0] for name in _SMOOTHED)
        if np.isnan(gamma).all():
            raise NumericalFailure("No date's spot volatility is near the grid. Move the grid, or leave it out.")
        functions = volatility_functions(drift + guide(grid), gamma, eta_squared)
        notes = (*daily.notes(), *self.coverage_notes(functions, v))
        if negative := int((eta_squared < 0).sum()):
            notes += (f"The estimate of eta^2 is negative at {negative} points. There eta is 0 and leverage -1 or 1.",)
        return Fit(
            estimate={},
            std_error={},
            precision=replace(Precision.from_std_error({}), memory=memory, dates=len(v)),
            diagnostics=daily.diagnostics() | {f"bandwidth_{name}": curves[name].bandwidth for name in _SMOOTHED},
            functions=functions,
            details=_details(daily, panel, values) if context is None or context.details else None,
            status="at a bound" if negative else "ok",
            notes=notes,
            dates=panel.date[daily.fitted],
            estimator=self,
        )

    def truth(self, model: Model, physical: Mapping[str, Any] | None) -> tuple[dict[str, float], dict[str, Floats]]:
        """The risk-neutral functions, whatever measure the paths follow: they are read from prices."""
        if self.grid is None:
            return {}, {}
        try:
            at = coefficients_at(model, np.linspace(*self.grid, self.points))
        except InputError:  # Spot volatility is not this model's whole state.
            return {}, {}
        if np.any(at.intensity):
            return {}, {}
        drift, gamma, b_squared = np.array([at.drift, at.gamma, at.b_squared])
        return {}, volatility_functions(drift, gamma, b_squared - gamma**2)


def volatility_functions(drift: Floats, gamma: Floats, eta_squared: Floats) -> dict[str, Floats]:
    eta = np.sqrt(np.maximum(eta_squared, 0))
    with np.errstate(invalid="ignore"):
        leverage = gamma / np.hypot(gamma, eta)
    return {"drift": drift, "gamma": gamma, "eta_squared": eta_squared, "eta": eta, "leverage": leverage}


def _details(daily: DailyTerms, panel: Panel, values: Mapping[str, Floats]) -> "xr.Dataset":
    details = daily.dataset(panel)
    details["spot_volatility"] = ("date", daily.volatility, {"long_name": "spot volatility"})
    for name, observed in values.items():
        column = np.full(panel.dates, np.nan)
        column[daily.fitted] = observed
        details[f"daily_{name}"] = ("date", column, {"long_name": f"each date's {name}, before smoothing"})
    return details
