"""Heston's model from the daily shape of the surface, by GMM (Aït-Sahalia, Li and Li 2019, section 3)."""

from dataclasses import replace
from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from ...sim.helpers.arrays import Flags
from ...sim.helpers.errors import InputError, NumericalFailure
from ...sim.models.square_root.heston import Heston
from ..asides import BREAKS_FELLER
from ..inference.long_run import FEWEST_DATES, error_notes
from ..moments.heston import LABELS, TERMS, Region, solve_exactly, terms_at
from ..moments.heston_moments import HestonMoments
from ..moments.overidentification import j_notes
from ..panel import Panel
from ..priced import model_vols
from ..regression.surface import DIAGNOSTICS, SurfaceRegression
from .base import Context, Estimator, Fit
from .indirect import Indirect
from .inputs import Quotes, as_panel

METHODS = ("exact", "over", "efficient")
# Far wider than any estimate on real quotes: these only keep an inadmissible minimum finite.
_LOW, _HIGH = (1e-3, 1e-6, 1e-4, -1.0), (1e3, 1e2, 1e2, 1.0)


class GMM(Estimator):
    """Heston's model from the daily shape of the surface (Aït-Sahalia, Li and Li 2019, 3). A study calls it "gmm".

    It matches the coefficients of each date's regression to the terms of the model's expansion. The model must be
    Heston's with one factor. The standard errors leave out the expansion's own error, which `Indirect` has not.

    Parameters
    ----------
    method
        "exact", the default, matches the means over the dates of the terms in tau, k, k^2 and tau k. "over" adds that
        in tau^2, and a J test. "efficient" matches the four terms date by date.
    regression
        The daily surface regression: a `SurfaceRegression`, or a dict of its keys.
    lags
        The number of lags, in dates, of Newey-West standard errors. By default the errors adapt to how persistent the
        dates' errors are.
    feller
        Whether to impose Feller's condition, 2 kappa theta >= xi^2. Default false.
    """

    method: Literal["exact", "over", "efficient"] = "exact"
    regression: SurfaceRegression = SurfaceRegression()
    lags: int | None = Field(default=None, ge=0)
    feller: bool = False

    report_sections: ClassVar[tuple[str, ...]] = ("gmm_methods", "matched_terms", "regressions")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not isinstance(self.model, Heston) or set(self.model.parameters()) != set(LABELS):
            raise InputError(
                "'gmm' fits Heston's model with one factor. For another model use 'term_gmm' or 'nlls', or 'daily' if"
                " it has only paths."
            )
        self.regression.require(self._terms, f"The method '{self.method}'")
        return self

    @property
    def _terms(self) -> tuple[tuple[int, int], ...]:
        return TERMS if self.method == "over" else TERMS[:4]

    def diagnostic_labels(self) -> tuple[str, ...]:
        """The regression's, `feller_ratio` (2 kappa theta / xi^2) and, for "over", `j_statistic` and `j_p_value`."""
        labels = (*DIAGNOSTICS, "feller_ratio")
        return (*labels, "j_statistic", "j_p_value") if self.method == "over" else labels

    def fit(self, panel: Quotes, context: Context | None = None) -> Fit:
        """Estimate kappa, theta, xi and rho.

        Parameters
        ----------
        panel
            The quotes: a `Panel`, or a table such as `read_quotes` gives.
        context
            Only its `details` counts: without them the fit is quicker.

        Returns
        -------
        Fit
            The state is the square of each date's fitted spot volatility. The details have the daily coefficients
            beside the model's, the estimates of all three methods, and that of `Indirect`.

        Raises
        ------
        NumericalFailure
            If too few dates have a regression.
        """
        panel = as_panel(panel)
        daily = self.regression.fit(panel)
        daily.require_dates(1 if self.method == "exact" else FEWEST_DATES)
        moments = HestonMoments(daily, self._terms, panel.follows, self.lags)
        high = np.array(_HIGH)
        if self.feller:
            high[2] = 1.0
        region = Region(np.array(_LOW), high, self.feller)
        start = solve_exactly(moments.powers.mean(axis=0), moments.observed.mean(axis=0))
        solve = moments.match_dates if self.method == "efficient" else moments.match_means
        point, bound, weight = solve(region, start)

        estimate = dict(zip(LABELS, region.parameters(point).tolist(), strict=True))
        precision = moments.precision(region, point, weight, by_date=self.method == "efficient")
        diagnostics = daily.diagnostics()
        diagnostics["feller_ratio"] = 2 * estimate["kappa"] * estimate["theta"] / estimate["xi"] ** 2
        notes = [*daily.notes(), *self._notes(diagnostics, bound), *precision.notes()]
        if self.method == "over":
            test = moments.j_test(region, point, weight)
            diagnostics |= {"j_statistic": test.statistic, "j_p_value": test.p_value}
            notes += j_notes(test, "one Heston model does not give the means of all five terms")
        fit = Fit(
            estimate=estimate,
            std_error=precision.std_error(LABELS),
            precision=precision,
            model=self.model.with_parameters(estimate),
            state=daily.volatility[:, None] ** 2,
            diagnostics=diagnostics,
            status="at a bound" if bound.any() else "ok",
            notes=tuple(notes),
            dates=panel.date[daily.fitted],
        )
        return self._with_details(fit, panel) if context is None or context.details else fit

    def apply(self, fit: Fit, panel: Quotes) -> Fit:
        """Read the states of other dates from their regressions.

        Parameters
        ----------
        fit
            A result of `fit`.
        panel
            The quotes of any dates: a `Panel`, or a table such as `read_quotes` gives.

        Returns
        -------
        Fit
            With the same estimate, and those dates' variances, regression diagnostics and coefficients.
        """
        panel = as_panel(panel)
        daily = self.regression.fit(panel)
        daily.require_dates(1)
        state, diagnostics = daily.volatility[:, None] ** 2, {**fit.diagnostics, **daily.diagnostics()}
        return replace(fit, state=state, diagnostics=diagnostics, details=daily.dataset(panel), notes=daily.notes())

    def _with_details(self, fit: Fit, panel: Panel) -> Fit:
        """The daily terms beside the model's, the other methods' estimates, and the indirect estimate."""
        assert isinstance(fit.model, Heston) and fit.state is not None
        daily, quick = self.regression.fit(panel), Context(details=False)
        details = daily.dataset(panel).assign_coords(gmm_method=list(METHODS), parameter=list(LABELS))
        implied = np.full(daily.coefficients.shape, np.nan)
        columns = [daily.terms.index(term) for term in self._terms]
        implied[:, columns] = terms_at(fit.estimate, daily.volatility)[:, : len(columns)]
        details["model_coefficient"] = (("date", "term"), implied, {"long_name": "expansion term of the fitted model"})

        def attempt(method: str, data: Panel) -> tuple[list[float], list[float], str]:
            try:
                found = self.replace(method=method).fit(data, quick)
            except (InputError, NumericalFailure) as error:
                return [np.nan] * len(LABELS), [np.nan] * len(LABELS), f"failed: {error}"
            status = found.status
            if found.diagnostics.get("j_p_value", 1) < 0.05:
                status += ", rejected by the J test"
            return list(found.estimate.values()), list(found.std_error.values()), status

        estimates, errors, statuses = map(list, zip(*(attempt(method, panel) for method in METHODS), strict=True))
        dims = ("gmm_method", "parameter")  # Not "method", which is an option of xarray's `sel`.
        details["method_estimate"] = (dims, estimates, {"long_name": "estimate by each method"})
        details["method_std_error"] = (dims, errors, {"long_name": "its standard error"})
        details["method_status"] = (dims[0], statuses, {"long_name": "how each method's fit ended"})

        window = panel.where(daily.inside)
        try:
            exact = model_vols(fit.model, fit.state, window.day, window.maturity, window.moneyness)
        except NumericalFailure:  # A model at the far bounds may have no prices.
            exact = np.full(window.quotes, np.nan)
        again = attempt(self.method, replace(window, iv=exact).where(np.isfinite(exact)))[0]
        details["round_trip"] = ("parameter", again, {"long_name": "estimate from the fitted model's exact prices"})
        try:
            indirect = Indirect(model=Heston(), regression=self.regression, lags=self.lags).fit(panel, quick)
        except (InputError, NumericalFailure) as error:
            return replace(fit, details=details, notes=(*fit.notes, f"There is no indirect estimate. {error}"))
        for name, values in indirect.summary().items():
            details[f"indirect_{name}"] = ("parameter", values.to_numpy(), {"long_name": f"{name}, by 'indirect'"})
        details.attrs["indirect_status"] = indirect.status
        return replace(fit, details=details, notes=(*fit.notes, *_truncation_notes(fit, indirect)))

    def _notes(self, diagnostics: dict[str, float], bound: Flags) -> list[str]:
        notes = []
        if bound.any():
            limits = ["the bound on " + label for label in LABELS]
            if self.feller and diagnostics["feller_ratio"] < 2:
                limits[2] = "Feller's condition"
            binding = " and ".join(limit for limit, binds in zip(limits, bound, strict=True) if binds)
            notes.append(f"The estimate is held by {binding}. Quote the intervals, not the standard errors.")
        notes += error_notes(int(diagnostics["dates_fitted"]), self.lags)
        if diagnostics["feller_ratio"] < 1 and not self.feller:
            notes.append(BREAKS_FELLER)
        return notes


def _truncation_notes(fit: Fit, indirect: Fit) -> list[str]:
    """If one parameter differs, all are named: a wide interval may hide a gap as large in another."""
    pairs = {label: (fit.estimate[label], indirect.estimate[label]) for label in LABELS}
    if all(abs(new - own) <= max(0.01 * abs(own), 2 * fit.std_error[label]) for label, (own, new) in pairs.items()):
        return []
    found = ", ".join(f"{label} = {new:.3g} in place of {own:.3g}" for label, (own, new) in pairs.items())
    return [
        f"On the same regressions, 'indirect' finds {found}. This method cuts the expansion short, and its intervals"
        " leave that error out. Quote the indirect estimate, which has none."
    ]
