"""A separate least-squares fit of every parameter on each date."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from ...sim.contracts.model import Model
from ...sim.helpers.arrays import Floats
from ...sim.helpers.errors import InputError, NumericalFailure
from ...sim.helpers.seeds import derived_seed
from ...sim.pricing.choice import MonteCarloPricer, pricer_of, screening_steps
from ..inference.medians import median_precision
from ..likelihood.least_squares import LeastSquares
from ..likelihood.screen import Screen
from ..likelihood.simulated import SimulatedLeastSquares, state_box, state_labels
from ..likelihood.workspace import fitted_vols, unresolved
from ..optimise.gauss_newton import Slopes
from ..optimise.objective import Objective
from ..optimise.search import Search
from ..optimise.uncertainty import Uncertainty, independent, sandwich
from ..panel import Panel
from ..priced import panel_vols
from .base import Context, Fit
from .calibration import Calibration
from .inputs import Quotes, as_panel
from .nlls import least_squares_states

if TYPE_CHECKING:
    import xarray as xr

# One date is cheap to descend on, so many descents serve better than a long evolution.
_SEARCH = {"generations": 5, "finals": 2, "tolerance": 1e-5}
_SCREEN = Screen(dates=1, maturities=8, strikes=13)
_SIMULATED_TOLERANCE = 0.01
_REDRAWS = 24  # Of the Monte Carlo prices, to measure their error.


class Daily(Calibration):
    """`daily`: a separate, unweighted least-squares fit of every parameter and the state on each date.

    Of several dates, `Fit.estimate` has the medians, and `Fit.model` is the last's. A model without a transform is
    priced by Monte Carlo, with the same random numbers at all parameters, and its errors include theirs.

    Parameters
    ----------
    search
        As for `nlls`, but by default with 5 generations, 2 finals and a tolerance of 1e-5, or 0.01 by Monte Carlo.
    paths
        The paths behind Monte Carlo prices. By default 4,096 for a declared model, 16,384 for `rough_bergomi`, and
        65,536 for any other.
    """

    search: Search = Search.model_validate(_SEARCH)
    paths: int | None = Field(None, ge=2)

    by_date: ClassVar[bool] = True
    report_sections: ClassVar[tuple[str, ...]] = ("daily_errors",)

    @field_validator("search", mode="before")
    @classmethod
    def _own_defaults(cls, table: Any) -> Any:
        return _SEARCH | dict(table) if isinstance(table, Mapping) else table

    @model_validator(mode="after")
    def _can_be_priced(self) -> Self:
        if pricer_of(self.model).exact and self.paths is not None:
            raise InputError("'paths' is for Monte Carlo prices, and this model has exact ones. Remove it.")
        return self

    def fit(self, panel: Quotes, context: Context | None = None) -> Fit:
        panel = as_panel(panel)
        context = self.started(context)
        # Every date draws from the same seed, so its fit does not depend on which dates it comes with.
        alone = Context(seed=context.seed, start=context.start, profiles=context.profiles)
        if panel.dates == 1:
            fit = self._fit_date(panel, alone)
            return replace(fit, details=self._details(panel, [fit])) if context.details else fit
        days = [self._try_date(panel.take_dates(slice(i, i + 1)), alone) for i in range(panel.dates)]
        fitted = [day for day in days if day.model is not None]
        if not fitted:
            raise NumericalFailure(f"No date could be fitted. On the last: {days[-1].notes[0]}")
        statuses = [day.status for day in days]
        others = sorted(set(statuses) - {"ok"})
        by_date = np.array([list(day.estimate.values()) for day in fitted])
        precision = median_precision(self.labels(), by_date)
        return Fit(
            estimate=dict(zip(self.labels(), np.median(by_date, axis=0).tolist(), strict=True)),
            std_error=precision.std_error(self.labels()),
            precision=precision,
            model=fitted[-1].model,
            state=np.vstack([np.asarray(day.state) for day in days]),
            details=self._details(panel, days),
            status=max(others, key=statuses.count, default="ok"),
            notes=tuple(f"{statuses.count(each)} of {len(days)} dates have the status '{each}'." for each in others),
            dates=panel.date[[day.model is not None for day in days]],
            estimator=self,
        )

    def model_iv(self, fit: Fit, panel: Panel) -> Floats | None:
        if fit.details is None or fit.state is None:
            return None
        iv = np.full(panel.quotes, np.nan)
        for i, estimate in enumerate(fit.details["estimate"].values):
            if np.isfinite(estimate).all():
                model = self.model.with_parameters(dict(zip(self.labels(), estimate.tolist(), strict=True)))
                day = slice(i, i + 1)
                iv[panel.offsets[i] : panel.offsets[i + 1]] = self._vols(panel.take_dates(day), model, fit.state[day])
        return iv

    def apply(self, fit: Fit, panel: Quotes) -> Fit:
        """With the parameters of the last date that was fitted."""
        panel = as_panel(panel)
        assert fit.model is not None
        if fit.model.has("transform"):
            solved, notes = least_squares_states(LeastSquares(fit.model, self.errors), panel)
            return Fit(fit.model.parameters(), fit.std_error, fit.model, solved.states, notes=notes)
        values = fit.model.parameters()
        found = self.replace(fixed=values, bounds={}, start=values).fit(panel, Context(details=False, profiles=False))
        return Fit(values, fit.std_error, fit.model, found.state, notes=found.notes)

    def _vols(self, panel: Panel, model: Model, state: Floats) -> Floats:
        if model.has("transform"):
            return fitted_vols(panel, model, state)
        return panel_vols(model, state, panel, self.paths)

    def _try_date(self, panel: Panel, context: Context) -> Fit:
        try:
            return self._fit_date(panel, context)
        except NumericalFailure as error:
            missing, state = dict.fromkeys(self.labels(), np.nan), np.full((1, len(self.model.components)), np.nan)
            return Fit(missing, missing, state=state, status="failed", notes=(str(error),))

    def _fit_date(self, panel: Panel, context: Context) -> Fit:
        space = self.space()
        unknowns = len(space.box) + len(self.model.components)
        if panel.quotes <= unknowns:
            raise NumericalFailure(f"Too few quotes for {unknowns} parameters and states.")
        pricer, freedom = pricer_of(self.model, self.paths), panel.quotes - unknowns
        if isinstance(pricer, MonteCarloPricer):
            return self._fit_by_paths(panel, context, pricer.paths, freedom)
        likelihood = LeastSquares(self.model, self.errors)
        objective = screen = Objective(likelihood, space)
        if self.search.screen_dates:
            screen = Objective(replace(likelihood, settled=0.02), space, _SCREEN)
        outcome = self.search.minimise(
            objective, screen, lambda _, start: self.model.parameters() | dict(start), panel, context
        )
        values = space.values(outcome.point)
        model, uncertainty = self.model.with_parameters(values), Uncertainty.of_fixed(space)
        if slopes := outcome.slopes:
            errors = independent(_score_covariance(slopes, panel.quotes, freedom), freedom)
            problem = outcome.problem if context.profiles else None
            uncertainty = sandwich(space, outcome.point, slopes.hessian, errors, None, problem)
        state = (slopes.at.extra if slopes else likelihood.refined().solve(panel, model)).states
        return self._result(panel, values, model, state, uncertainty, outcome.converged)

    def _fit_by_paths(self, panel: Panel, context: Context, paths: int, freedom: int) -> Fit:
        likelihood = SimulatedLeastSquares(self.model, self.errors, paths, derived_seed(context.seed, "daily prices"))
        space = self.space(self.box() | state_box(self.model))
        objective = screen = Objective(likelihood, space)
        if self.search.screen_dates:
            coarse = replace(likelihood, paths=max(paths // 16, min(paths, 512)), steps=screening_steps(self.model))
            screen = Objective(coarse, space, _SCREEN)
        search = self.search
        if search.tolerance == _SEARCH["tolerance"]:
            search = search.replace(tolerance=_SIMULATED_TOLERANCE)
        state = dict(zip(state_labels(self.model), self.model.long_run_state().tolist(), strict=True))
        defaults = self.model.parameters() | state
        outcome = search.minimise(objective, screen, lambda _, start: defaults | dict(start), panel, context)
        values, uncertainty = space.values(outcome.point), Uncertainty.of_fixed(space)
        if slopes := outcome.slopes:
            # The prices' own noise is smooth across quotes, so the residuals do not show it.
            errors = slopes.at.extra.errors
            whitening = np.abs(slopes.at.residuals[: panel.quotes]).max() / (np.abs(errors).max() or 1.0)
            scores = whitening * likelihood.redrawn(panel, values, _REDRAWS) @ slopes.jacobian[:, : panel.quotes].T
            covariance = _score_covariance(slopes, panel.quotes, freedom) + np.cov(scores.T)
            errors_of = independent(covariance, min(freedom, _REDRAWS - 1))
            uncertainty = sandwich(space, outcome.point, slopes.hessian, errors_of)
        model, fitted = likelihood.split(values)
        return self._result(panel, values, model, fitted[None], uncertainty, outcome.converged)

    def _result(
        self,
        panel: Panel,
        values: Mapping[str, float],
        model: Model,
        state: Floats,
        uncertainty: Uncertainty,
        converged: bool,
    ) -> Fit:
        return Fit(
            estimate={label: values[label] for label in self.labels()},
            std_error=uncertainty.precision.std_error(self.labels()),
            precision=uncertainty.precision,
            model=model,
            state=state,
            status=uncertainty.status(converged),
            notes=tuple(uncertainty.notes(converged)),
            dates=panel.date,
            estimator=self,
        )

    def _details(self, panel: Panel, days: list[Fit]) -> "xr.Dataset":
        import xarray as xr

        rmsive, extrapolated = np.full((2, panel.dates), np.nan)
        for i, day in enumerate(days):
            if day.model is not None and day.state is not None:
                quotes = panel if panel.dates == 1 else panel.take_dates(slice(i, i + 1))
                errors = self._vols(quotes, day.model, day.state) - quotes.iv
                if day.model.has("transform"):
                    extrapolated[i] = unresolved(quotes, day.model, day.state)
                else:  # Too few paths reach these quotes.
                    extrapolated[i], errors = np.isnan(errors).sum(), errors[np.isfinite(errors)]
                rmsive[i] = np.sqrt(np.mean(errors**2)) if len(errors) else np.nan
        by_parameter = ("date", "parameter")
        variables = {
            "estimate": (
                by_parameter,
                [list(day.estimate.values()) for day in days],
                "estimate from one date's quotes",
            ),
            "std_error": (by_parameter, [list(day.std_error.values()) for day in days], "sandwich standard error"),
            "lower": (by_parameter, [day.ends()[:, 0] for day in days], "lower end of the 95% interval"),
            "upper": (by_parameter, [day.ends()[:, 1] for day in days], "upper end of the 95% interval"),
            "state": (("date", "component"), np.vstack([np.asarray(day.state) for day in days]), "fitted state"),
            "rmsive": (("date",), rmsive, "root mean squared implied-volatility error, over all quotes"),
            "extrapolated": (("date",), extrapolated, "quotes whose model price is too small for a volatility"),
            "status": (("date",), [day.status for day in days], "how the fit ended"),
        }
        components = np.array(self.model.components, dtype=str)
        return xr.Dataset(
            {name: (dims, np.array(values), {"long_name": text}) for name, (dims, values, text) in variables.items()},
            {"date": panel.date, "parameter": list(self.labels()), "component": components},
        )


def _score_covariance(slopes: Slopes, quotes: int, freedom: int) -> Floats:
    scores = (slopes.jacobian * slopes.at.residuals)[:, :quotes]
    return scores @ scores.T * quotes / freedom
