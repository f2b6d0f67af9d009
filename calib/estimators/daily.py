"""A separate least-squares fit of every parameter on each date."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from pydantic import field_validator

from ...sim.contracts.model import AffineModel
from ...sim.helpers.arrays import Floats
from ...sim.helpers.errors import NumericalFailure
from ..inference.medians import median_precision
from ..likelihood.least_squares import LeastSquares
from ..likelihood.screen import Screen
from ..likelihood.workspace import fitted_vols, unresolved
from ..optimise.objective import Objective
from ..optimise.search import Search
from ..optimise.uncertainty import Uncertainty, independent, sandwich
from ..panel import Panel
from .base import Context, Fit
from .calibration import Calibration
from .inputs import Quotes, as_panel
from .nlls import least_squares_states

if TYPE_CHECKING:
    import xarray as xr

# One date is cheap to descend on, so many descents serve better than a long evolution.
_SEARCH = {"generations": 5, "finals": 2, "tolerance": 1e-5}
_SCREEN = Screen(dates=1, maturities=8, strikes=13)


class Daily(Calibration):
    """Unweighted least squares. Of several dates, `Fit.estimate` has the medians, and `Fit.model` is the last's."""

    search: Search = Search.model_validate(_SEARCH)

    by_date: ClassVar[bool] = True
    report_sections: ClassVar[tuple[str, ...]] = ("daily_errors",)

    @field_validator("search", mode="before")
    @classmethod
    def _own_defaults(cls, table: Any) -> Any:
        return _SEARCH | dict(table) if isinstance(table, Mapping) else table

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
                iv[panel.offsets[i] : panel.offsets[i + 1]] = fitted_vols(panel.take_dates(day), model, fit.state[day])
        return iv

    def apply(self, fit: Fit, panel: Quotes) -> Fit:
        """With the parameters of the last date that was fitted."""
        assert isinstance(fit.model, AffineModel)
        solved, notes = least_squares_states(LeastSquares(fit.model, self.errors), as_panel(panel))
        return Fit(fit.model.parameters(), fit.std_error, fit.model, solved.states, notes=notes)

    def _try_date(self, panel: Panel, context: Context) -> Fit:
        try:
            return self._fit_date(panel, context)
        except NumericalFailure as error:
            missing, state = dict.fromkeys(self.labels(), np.nan), np.full((1, len(self.model.components)), np.nan)
            return Fit(missing, missing, state=state, status="failed", notes=(str(error),))

    def _fit_date(self, panel: Panel, context: Context) -> Fit:
        likelihood, space = LeastSquares(self.model, self.errors), self.space()
        unknowns = len(space.box) + len(self.model.components)
        if panel.quotes <= unknowns:
            raise NumericalFailure(f"Too few quotes for {unknowns} parameters and states.")
        objective = screen = Objective(likelihood, space)
        if self.search.screen_dates:
            screen = Objective(replace(likelihood, settled=0.02), space, _SCREEN)
        outcome = self.search.minimise(
            objective, screen, lambda _, start: self.model.parameters() | dict(start), panel, context
        )
        values = space.values(outcome.point)
        model, uncertainty = self.model.with_parameters(values), Uncertainty.of_fixed(space)
        if slopes := outcome.slopes:
            scores = (slopes.jacobian * slopes.at.residuals)[:, : panel.quotes]
            covariance = scores @ scores.T * panel.quotes / (panel.quotes - unknowns)
            errors, problem = independent(covariance, panel.quotes - unknowns), outcome.problem
            uncertainty = sandwich(
                space, outcome.point, slopes.hessian, errors, None, problem if context.profiles else None
            )
        state = (slopes.at.extra if slopes else likelihood.refined().solve(panel, model)).states
        return Fit(
            estimate={label: values[label] for label in self.labels()},
            std_error=uncertainty.precision.std_error(self.labels()),
            precision=uncertainty.precision,
            model=model,
            state=state,
            status=uncertainty.status(outcome.converged),
            notes=tuple(uncertainty.notes(outcome.converged)),
            dates=panel.date,
            estimator=self,
        )

    def _details(self, panel: Panel, days: list[Fit]) -> "xr.Dataset":
        import xarray as xr

        rmsive, extrapolated = np.full((2, panel.dates), np.nan)
        for i, day in enumerate(days):
            if isinstance(day.model, AffineModel) and day.state is not None:
                quotes = panel if panel.dates == 1 else panel.take_dates(slice(i, i + 1))
                rmsive[i] = np.sqrt(np.mean((fitted_vols(quotes, day.model, day.state) - quotes.iv) ** 2))
                extrapolated[i] = unresolved(quotes, day.model, day.state)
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
