"""Heston's model from the daily shape of the surface, by GMM (Aït-Sahalia, Li and Li 2019, section 3)."""

import math
from dataclasses import replace
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from ...sim.arrays import Flags, Floats
from ...sim.errors import InputError, NumericalFailure
from ...sim.models.heston import Heston
from ..hac import FEWEST_DATES, error_notes, long_run_covariance
from ..moments.derivatives import slopes
from ..moments.heston import LABELS, MEMBER, TERM_OF, TERMS, Region, loadings, powers, solve_exactly, terms_at
from ..moments.weights import whitener
from ..panel import Panel
from ..priced import model_vols
from ..regression.surface import DIAGNOSTICS, DailyTerms, SurfaceRegression
from .base import Context, Estimator, Fit

METHODS = ("exact", "over", "efficient")
_REJECTED = ", rejected by the J test"
# Far wider than any estimate on real quotes: these only keep an inadmissible minimum finite.
_LOW, _HIGH = (1e-3, 1e-6, 1e-4, -1.0), (1e3, 1e2, 1e2, 1.0)


class GMM(Estimator):
    """`exact` and `over` match the means of four or five terms. `efficient` matches four terms date by date."""

    method: Literal["exact", "over", "efficient"] = "exact"
    regression: SurfaceRegression = SurfaceRegression()
    lags: int | None = Field(None, ge=0)  # Newey-West's. The default is the cube root of the number of dates.
    feller: bool = False

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not isinstance(self.model, Heston) or set(self.model.parameters()) != set(LABELS):
            raise InputError("'gmm' fits Heston's model with one factor. For another model use 'term_gmm' or 'nlls'.")
        self.regression.require(self._terms, f"The method '{self.method}'")
        return self

    @property
    def _terms(self) -> tuple[tuple[int, int], ...]:
        return TERMS if self.method == "over" else TERMS[:4]

    def diagnostic_labels(self) -> tuple[str, ...]:
        return (*DIAGNOSTICS, "feller_ratio", *(("j_statistic", "j_p_value") if self.method == "over" else ()))

    def fit(self, panel: Panel, context: Context | None = None) -> Fit:
        daily = self.regression.fit(panel)
        daily.require_dates(1 if self.method == "exact" else FEWEST_DATES)
        moments = _Moments(daily, self._terms, panel.follows, self.lags)
        high = np.array(_HIGH)
        high[2] = 1.0 if self.feller else high[2]
        region = Region(np.array(_LOW), high, self.feller)
        start = solve_exactly(moments.powers.mean(axis=0), moments.observed.mean(axis=0))
        solve = moments.match_dates if self.method == "efficient" else moments.match_means
        point, bound, weight = solve(region, start)

        estimate = dict(zip(LABELS, region.parameters(point).tolist(), strict=True))
        std_error = moments.std_error(region, point, bound, weight, by_date=self.method == "efficient")
        diagnostics = daily.diagnostics()
        diagnostics["feller_ratio"] = 2 * estimate["kappa"] * estimate["theta"] / estimate["xi"] ** 2
        if self.method == "over":
            mean = weight @ moments.residuals(region.products(point)).mean(axis=0)
            statistic = float(moments.dates * mean @ mean)
            diagnostics |= {"j_statistic": statistic, "j_p_value": math.erfc(math.sqrt(statistic / 2))}
        fit = Fit(
            estimate=estimate,
            std_error=dict(zip(LABELS, std_error.tolist(), strict=True)),
            model=self.model.with_parameters(estimate),
            state=daily.volatility[:, None] ** 2,
            diagnostics=diagnostics,
            status="at a bound" if bound.any() else "ok",
            notes=(*daily.notes(), *self._notes(diagnostics, bound)),
            dates=panel.date[daily.fitted],
        )
        return self._with_details(fit, panel) if context is None or context.details else fit

    def apply(self, fit: Fit, panel: Panel) -> Fit:
        daily = self.regression.fit(panel)
        daily.require_dates(1)
        state, diagnostics = daily.volatility[:, None] ** 2, {**fit.diagnostics, **daily.diagnostics()}
        return replace(fit, state=state, diagnostics=diagnostics, details=daily.dataset(panel), notes=daily.notes())

    def _with_details(self, fit: Fit, panel: Panel) -> Fit:
        """The daily terms beside the model's, the other methods' estimates, and the expansion's own error."""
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
            rejected = found.diagnostics.get("j_p_value", 1) < 0.05
            return list(found.estimate.values()), list(found.std_error.values()), found.status + _REJECTED * rejected

        estimates, errors, statuses = map(list, zip(*(attempt(method, panel) for method in METHODS), strict=True))
        dims = ("gmm_method", "parameter")  # Not "method", which is an option of xarray's `sel`.
        details["method_estimate"] = (dims, estimates, {"long_name": "estimate by each method"})
        details["method_std_error"] = (dims, errors, {"long_name": "its Newey-West error"})
        details["method_status"] = (dims[0], statuses, {"long_name": "how each method's fit ended"})

        window = panel.where(daily.inside)
        try:
            exact = model_vols(fit.model, fit.state, window.day, window.maturity, window.moneyness)
        except NumericalFailure:  # A model at the far bounds may have no prices.
            exact = np.full(window.quotes, np.nan)
        again = attempt(self.method, replace(window, iv=exact).where(np.isfinite(exact)))[0]
        details["round_trip"] = ("parameter", again, {"long_name": "estimate from the fitted model's exact prices"})
        return replace(fit, details=details, notes=(*fit.notes, *_truncation_notes(fit, again)))

    def _notes(self, diagnostics: dict[str, float], bound: Flags) -> list[str]:
        notes = []
        if bound.any():
            limits = ["the bound on " + label for label in LABELS]
            limits[2] = "Feller's condition" if self.feller and diagnostics["feller_ratio"] < 2 else limits[2]
            binding = " and ".join(limit for limit, binds in zip(limits, bound, strict=True) if binds)
            notes.append(f"The estimate is held by {binding}. Standard errors take that as known, and are too small.")
        notes += error_notes(int(diagnostics["dates_fitted"]), self.lags)
        if diagnostics["feller_ratio"] < 1 and not self.feller:
            notes.append("The estimate breaks Feller's condition, as is usual on index options. `feller` imposes it.")
        if diagnostics.get("j_p_value", 1) < 0.05:
            notes.append("The J test rejects at 5%: one Heston model does not give the means of all five terms.")
        return notes


def _truncation_notes(fit: Fit, round_trip: list[float]) -> list[str]:
    moved = [
        f"{label} = {again:.3g} in place of {value:.3g}"
        for (label, value), again in zip(fit.estimate.items(), round_trip, strict=True)
        if abs(again - value) > max(fit.std_error[label], 0.01 * abs(value))
    ]
    cause = (
        "That error comes from cutting the expansion short, and no standard error includes it. To lessen it, "
        "shorten regression.days, narrow regression.width, set regression.min_volatility, or fit prices with 'nlls'."
    )
    return [f"On the fitted model's own exact prices, this method finds {', '.join(moved)}. {cause}"] if moved else []


class _Moments:
    """The regression's terms less the model's, on the fitted dates."""

    def __init__(self, daily: DailyTerms, terms: tuple[tuple[int, int], ...], follows: Flags, lags: int | None):
        self.fitted, self.follows, self.lags = daily.fitted, follows, lags
        self.observed = daily.select(terms)[self.fitted]
        self.dates = len(self.observed)
        self.noise = daily.std_error[self.fitted][:, [daily.terms.index(term) for term in terms]]
        volatility = daily.volatility[self.fitted]
        self.powers = powers(volatility)
        self.member = MEMBER[: len(terms)]
        # Strikes span a range in proportion to v, so the noise in a coefficient of k^j is in proportion to v^-j.
        self.levelling = np.stack([volatility**j for _, j in terms], axis=1)

    def residuals(self, products: Floats) -> Floats:
        return self.observed - self.powers @ (self.member * loadings(products)).T

    def long_run(self, series: Floats) -> Floats:
        spread = np.full((len(self.fitted), series.shape[1]), np.nan)
        spread[self.fitted] = series
        return long_run_covariance(spread, self.lags, self.follows)

    def match_means(self, region: Region, start: Floats) -> tuple[Floats, Flags, Floats]:
        """The second step of GMM, after the exact solution. With four moments, the weight matters only at a bound."""
        enough = self.dates >= FEWEST_DATES
        weight = whitener(self.long_run(self.residuals(start)) if enough else np.diag((self.noise**2).mean(axis=0)))
        matrix = weight @ (self.member * self.powers.mean(axis=0))
        return *region.minimise(matrix, weight @ self.observed.mean(axis=0), start), weight

    def match_dates(self, region: Region, start: Floats) -> tuple[Floats, Flags, Floats]:
        """Generalised least squares on the daily residuals. The second round weighs them free of the start's error."""
        used = self.member.any(axis=0)
        term = np.append(TERM_OF[used], np.arange(len(self.member)))
        # A triangular factor stands in for the dates: it has the same sums of products.
        columns = np.hstack([self.powers[:, used], self.observed]) * self.levelling[:, term]
        factor = np.linalg.qr(columns / np.sqrt(self.dates), mode="r")
        for _ in range(2):
            residuals = self.residuals(start) * self.levelling
            weight = whitener(residuals.T @ residuals / self.dates)
            stacked = (weight[:, None, term] * factor).reshape(-1, len(term))
            matrix = stacked[:, : used.sum()] @ np.eye(len(used))[used]
            point, bound = region.minimise(matrix, stacked[:, used.sum() :].sum(axis=1), start)
            start = region.products(point)
        return point, bound, weight

    def std_error(self, region: Region, point: Floats, bound: Flags, weight: Floats, by_date: bool) -> Floats:
        """The sandwich form, with Newey and West's covariance of each date's influence on the estimate."""
        if self.dates < FEWEST_DATES or bound.all():
            return np.full(len(LABELS), np.nan)
        residuals, change = self.residuals(region.products(point)), slopes(region.loadings, point)[:, ~bound]
        if by_date:
            design, precision = self.powers * (self.levelling @ self.member), weight.T @ weight
            scores = (design * ((residuals * self.levelling) @ precision @ self.member)) @ change
            curvature = design.T @ design / self.dates * (self.member.T @ precision @ self.member)
            response = np.linalg.inv(change.T @ curvature @ change)
        else:
            jacobian = weight @ (self.member * self.powers.mean(axis=0)) @ change
            scale = np.abs(jacobian).max(axis=0)
            scores, response = residuals @ weight.T, np.linalg.pinv(jacobian / scale).T / scale
        influence = scores @ response @ slopes(region.parameters, point)[:, ~bound].T
        spread = np.sqrt(np.diag(self.long_run(influence)) / self.dates)
        return np.where(spread > 0, spread, np.nan)
