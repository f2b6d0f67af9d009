"""Indirect inference on the daily surface regression: the method of `gmm`, with no expansion to cut short."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, ClassVar, Literal, Self

import numpy as np
from pydantic import model_validator

from ...sim.contracts.model import Model
from ...sim.helpers.errors import InputError
from ..likelihood.groups import UNWEIGHTED
from ..likelihood.least_squares import LeastSquares
from ..likelihood.state_kernels import ON_EDGE
from ..likelihood.workspace import fitted_vols
from ..optimise.objective import Objective
from ..panel import Panel
from ..regression.surface import DIAGNOSTICS, SurfaceRegression
from .base import Context, Fit
from .inputs import Quotes, as_panel
from .nlls import least_squares_states
from .panel_calibration import PanelCalibration, Tracked

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True)
class Regressed:
    """Keeps the quotes that the daily regressions use."""

    regression: SurfaceRegression

    def __call__(self, panel: Panel) -> Panel:
        daily = self.regression.fit(panel)
        return panel.where(daily.inside & daily.fitted[panel.day])


class Indirect(PanelCalibration):
    """Indirect inference on the daily surface regression. A study calls it "indirect".

    It matches each date's regression to the same regression of the model's exact prices at the same quotes. The gap
    between the two sets of coefficients is weighed by their precision. That makes it the gap between the two fitted
    surfaces, so this is nested least squares with the model's volatilities replaced by their regression.

    Parameters
    ----------
    regression
        The daily surface regression: a `SurfaceRegression`, or a dict of its keys. It needs more terms than the state
        has entries.
    errors
        Only "volatility", as the regression is one of volatilities.
    """

    regression: SurfaceRegression = SurfaceRegression()
    errors: Literal["volatility"] = "volatility"

    report_sections: ClassVar[tuple[str, ...]] = ("search", "matched_terms", "regressions")

    @model_validator(mode="after")
    def _has_terms_to_spare(self) -> Self:
        if (terms := len(self.regression.terms)) <= (states := len(self.model.components)):
            raise InputError(f"A date's {states} states would match all {terms} terms. Add to regression.terms.")
        return self

    def objective(self) -> Objective:
        """The likelihood of the gaps between the fitted surfaces, on the quotes that the regressions use."""
        return Objective(self._likelihood(self.model), self.space(), Regressed(self.regression))

    def thinned(self, objective: Objective) -> Objective:
        """A few of a date's quotes cannot carry the regression."""
        return replace(super().thinned(objective), likelihood=LeastSquares(self.model))

    def screened(self) -> Regressed:
        """The screening sample comes from the regressions' quotes too."""
        return Regressed(self.regression)

    def diagnostic_labels(self) -> tuple[str, ...]:
        """Also the regression's, and `error_std`, the root mean square of the gaps in volatility."""
        return (*super().diagnostic_labels(), *DIAGNOSTICS, "error_std")

    def weights(self, panel: Panel, model: Model) -> dict[str, float]:
        """The regression's diagnostics, and `error_std` under `model`."""
        errors = self._likelihood(model).refined().solve(self.objective().part(panel), model).errors
        return self.regression.fit(panel).diagnostics() | {"error_std": float(np.sqrt(np.mean(errors**2)))}

    def fit(self, panel: Quotes, context: Context | None = None) -> Fit:
        """Search for the parameters whose prices give the same regressions as the quotes.

        Parameters
        ----------
        panel
            The quotes: a `Panel`, or a table such as `read_quotes` gives.
        context
            Its `seed` drives the search, and its `start` replaces the search by one polish.

        Returns
        -------
        Fit
            With the model, sandwich standard errors, and a state for each date that has a regression. The details have
            each date's `coefficient` and `model_coefficient`, (date, term), and the search's history.

        Raises
        ------
        InputError
            If there are no more usable quotes than parameters and states.
        NumericalFailure
            If no date has a regression, or the likelihood is not finite at any starting point.
        """
        panel = as_panel(panel)
        self.regression.fit(panel).require_dates(1)
        return super().fit(panel, context)

    def apply(self, fit: Fit, panel: Quotes) -> Fit:
        """Find the states of other dates, with the fit's parameters.

        Parameters
        ----------
        fit
            A result of `fit`.
        panel
            The quotes of any dates: a `Panel`, or a table such as `read_quotes` gives.

        Returns
        -------
        Fit
            With those dates' states, which are NaN without a regression, and their diagnostics and details.
        """
        panel = as_panel(panel)
        (daily := self.regression.fit(panel)).require_dates(1)
        return super().apply(replace(fit, diagnostics={**fit.diagnostics, **daily.diagnostics()}), panel)

    def track(self, fit: Fit, panel: Panel) -> Tracked:
        """Each date's admissible state and log-likelihood. NaN on a date without a regression."""
        assert fit.model is not None
        daily, part = self.regression.fit(panel), self.objective().part(panel)
        fitted = part.take_dates(np.flatnonzero(daily.fitted))
        solved, notes = least_squares_states(replace(self._likelihood(fit.model), confined=True), fitted)
        std = np.array([fit.diagnostics["error_std"]])
        log_likelihood = UNWEIGHTED.log_likelihood(fitted, solved.errors, std, 0 * std)
        return Tracked(
            daily.on_all_dates(solved.states),
            daily.on_all_dates(log_likelihood),
            daily.on_all_dates(solved.outcome == ON_EDGE) == 1,
            (*daily.notes(), *notes),
        )

    def _details(self, panel: Panel, tracked: Tracked, model: Model) -> "xr.Dataset":
        daily = self.regression.fit(panel)
        fitted = self.objective().part(panel).take_dates(np.flatnonzero(daily.fitted))
        exact = replace(fitted, iv=fitted_vols(fitted, model, tracked.state[daily.fitted]))
        implied = daily.on_all_dates(self.regression.everywhere().fit(exact).coefficients)
        meaning = {"long_name": "coefficient of the same regression of the model's prices"}
        details = super()._details(panel, tracked, model).merge(daily.dataset(panel), compat="override")
        return details.assign(model_coefficient=(("date", "term"), implied, meaning))

    def _likelihood(self, model: Model) -> LeastSquares:
        return LeastSquares(model, confined=self.confined, terms=self.regression.terms)
