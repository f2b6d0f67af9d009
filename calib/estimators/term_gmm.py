"""GMM on any terms of the expansion, for any model with one factor (Aït-Sahalia, Li and Li 2019, 3 and 7.4)."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from ...sim.arrays import Floats
from ...sim.errors import InputError
from ...sim.expansions.spot_states import states_at
from ...sim.expansions.terms import DOUBLE_PRECISION_ORDER, has_jumps, may_be_nonzero
from ...sim.models.base import AffineModel, Model
from ..hac import FEWEST_DATES, long_run_covariance
from ..moments.distance import Distance, Minimum
from ..moments.terms import Match, Order, TermMoments
from ..moments.weights import whitener
from ..panel import Panel
from ..regression.surface import DIAGNOSTICS, JUMP_REGRESSION, LEVEL, DailyTerms, SurfaceRegression, Term
from .base import Context, Fit
from .restricted import Restricted

if TYPE_CHECKING:
    import xarray as xr

_CHECKED_ORDERS = 2  # So many more orders measure the bias from those left out.
_HIGHEST_ORDER = DOUBLE_PRECISION_ORDER - _CHECKED_ORDERS


class TermGMM(Restricted):
    """`means` matches the mean of each term, as the paper does. `dates` matches the terms date by date."""

    method: Literal["dates", "means"] = "dates"
    regression: SurfaceRegression = SurfaceRegression()  # For a model with jumps, the default is regression (44).
    terms: tuple[Term, ...] | None = None  # By default those of the regression with i + j up to `order`, or 3.
    # Allow for the terms up to this i + j that the regression leaves out or, by exact prices, for all of them.
    # With jumps the default is "exact" if the model has a transform, and otherwise 6.
    order: Order = 0
    lags: int | None = Field(None, ge=0)  # Newey-West's. The default is the cube root of the number of dates.

    prices_by_date: ClassVar[bool] = True

    @model_validator(mode="before")
    @classmethod
    def _suit_the_model(cls, table: Any) -> Any:
        if not (isinstance(table, Mapping) and isinstance(model := table.get("model"), Model)):
            return table
        if (factors := len(model.components)) != 1:
            other = " Use 'nlls' for it." if isinstance(model, AffineModel) else ""
            raise InputError(
                f"'term_gmm' reads one factor from each date's level, and this model has {factors}.{other}"
            )
        if not has_jumps(model):
            return table
        order = table.get("order", "exact" if isinstance(model, AffineModel) else 6)
        default = JUMP_REGRESSION | ({"days": (0, 60)} if order == "exact" else {})
        given = table.get("regression", {})
        return {**table, "order": order, "regression": default | dict(given) if isinstance(given, Mapping) else given}

    @field_validator("order", mode="before")
    @classmethod
    def _known_order(cls, order: Any) -> Any:
        if order not in ("exact", *range(_HIGHEST_ORDER + 1)):
            raise InputError(f'Give a whole number from 0 to {_HIGHEST_ORDER}, or "exact".')
        return order

    @model_validator(mode="after")
    def _check(self) -> Self:
        terms, jumps, free = self.matched, has_jumps(self.model), len(self.space().box)
        if not terms or LEVEL in terms or len(set(terms)) < len(terms):
            raise InputError("List each of 'terms' once, without the level [0, 0], which gives the spot volatility.")
        self.regression.require(terms, "The estimator")
        if not free:
            raise InputError("Every parameter is fixed. Free one at least.")
        if self.order == "exact" and not isinstance(self.model, AffineModel):
            raise InputError("The order 'exact' needs a model with a transform. Give a number, such as 6.")
        if not self.order:
            if zero := [list(term) for term in terms if not may_be_nonzero(*term, jumps)]:
                raise InputError(f"The terms {zero} are zero in this model, whatever its parameters. Leave them out.")
            if jumps:
                self.regression.require([(1, 0), (-1, 2)], "Without 'order', a model with jumps")
        if self.method == "means" and len(terms) < free:
            raise InputError(
                f"The means of {len(terms)} terms cannot determine {free} parameters. "
                "Add terms, fix parameters, or use the method 'dates'."
            )
        return self

    @property
    def matched(self) -> tuple[Term, ...]:
        if self.terms is not None:
            return self.terms
        if self.order == "exact":
            return tuple(term for term in self.regression.terms if term != LEVEL)
        possible = (term for term in self.regression.terms if may_be_nonzero(*term, has_jumps(self.model)))
        return tuple(term for term in possible if term != LEVEL and sum(term) <= max(self.order, 3))

    @property
    def _spare_conditions(self) -> int:
        return len(self.matched) - len(self.space().box) if self.method == "means" else 0

    def diagnostic_labels(self) -> tuple[str, ...]:
        return (*DIAGNOSTICS, "truncation_bias", *(("j_statistic", "j_p_value") if self._spare_conditions else ()))

    def fit(self, panel: Panel, context: Context | None = None) -> Fit:
        context, daily = self.started(context), self.regression.fit(panel)
        daily.require_dates(FEWEST_DATES)
        moments = self._moments(panel, daily, self.order)

        def long_run(series: Floats) -> Floats:
            return long_run_covariance(daily.on_all_dates(series), self.lags, panel.follows)

        space, dates = self.space(), len(moments.observed)
        # The first step weighs the means by the noise in the quotes.
        weight = whitener(moments.covariance[:, 1:, 1:].mean(axis=0)) if self.method == "means" else None
        start = space.point(self.model.parameters() | dict(context.start or {}))
        best = Distance(moments, space, weight).minimise(start)
        if self._spare_conditions:
            best = Distance(moments, space, whitener(long_run(best.match.residuals[:, 1:]))).minimise(best.point)

        model, free = best.distance.model(best.point), list(space.box)
        spread = np.sqrt(np.diag(long_run(best.influence(best.match.residuals))) / dates)
        spread[best.at_bound | best.undetermined] = np.nan
        bias = self._truncation_bias(panel, daily, model, best)
        ratio = np.abs(bias) / np.where(spread > 0, spread, np.inf)
        diagnostics = daily.diagnostics() | {"truncation_bias": float(ratio.max())}
        if self._spare_conditions:
            from scipy.special import chdtrc

            statistic = dates * best.value
            diagnostics |= {"j_statistic": statistic, "j_p_value": float(chdtrc(self._spare_conditions, statistic))}
        status, notes = _verdict(best, free)
        if ratio.max() > 1:
            worst = int(ratio.argmax())
            remedy = 'Set order = "exact".' if isinstance(model, AffineModel) else "Shorten regression.days."
            notes.append(
                f"The expansion is cut too short for these quotes. To first order, its further terms would move "
                f"{free[worst]} by {-bias[worst]:+.2g}, which is {ratio[worst]:.1f} standard errors. {remedy}"
            )
        if diagnostics.get("j_p_value", 1) < 0.05:
            notes.append("The J test rejects at 5%: no parameters give the means of all the terms.")
        if self.fixed:
            notes.append(f"Fixed, and so without a standard error: {', '.join(self.fixed)}.")
        return Fit(
            estimate=model.parameters(),
            std_error=dict.fromkeys(self.labels(), np.nan) | dict(zip(free, spread.tolist(), strict=True)),
            model=model,
            state=_states(model, best.match, daily),
            diagnostics=diagnostics,
            details=_details(panel, daily, moments, best.match) if context.details else None,
            status=status,
            notes=(*daily.notes(), *notes),
            dates=panel.date[daily.fitted],
            estimator=self,
        )

    def apply(self, fit: Fit, panel: Panel) -> Fit:
        daily = self.regression.fit(panel)
        daily.require_dates(1)
        model, moments = self.model.with_parameters(fit.estimate), self._moments(panel, daily, self.order)
        match = moments.match(model)
        return replace(
            fit,
            state=_states(model, match, daily),
            diagnostics={**fit.diagnostics, **daily.diagnostics()},
            details=_details(panel, daily, moments, match),
            notes=daily.notes(),
        )

    def model_iv(self, fit: Fit, panel: Panel) -> Floats | None:
        """A model without a transform is priced by Monte Carlo, inside the regression's window."""
        if isinstance(fit.model, AffineModel) or fit.model is None or fit.state is None:
            return None
        from ...sim.declared.pricing import monte_carlo_quote_vols

        rows = self.regression.window(panel) & np.isfinite(fit.state[panel.day, 0])
        iv = np.full(panel.quotes, np.nan)
        quotes = panel.day[rows], panel.maturity[rows], panel.moneyness[rows]
        iv[rows] = monte_carlo_quote_vols(fit.model, fit.state, np.abs(panel.date.astype(np.int64)), *quotes)
        return iv

    def _moments(self, panel: Panel, daily: DailyTerms, order: Order) -> TermMoments:
        return TermMoments(panel, daily, self.matched, order, has_jumps(self.model), self.method == "dates")

    def _truncation_bias(self, panel: Panel, daily: DailyTerms, model: Model, best: Minimum) -> Floats:
        """To first order, how far the estimate is from the one that allows for all terms, or for the next ones."""
        if self.order == "exact":
            return np.zeros(len(best.point))
        order = min((self.order or max(map(sum, self.regression.terms))) + _CHECKED_ORDERS, DOUBLE_PRECISION_ORDER)
        finer = self._moments(panel, daily, "exact" if isinstance(model, AffineModel) else order)
        change = finer.implied(model, best.match.log_volatility) - best.match.implied
        return -best.influence(best.match.response(change)).mean(axis=0)


def _verdict(best: Minimum, free: list[str]) -> tuple[str, list[str]]:
    bound, loose = (", ".join(np.compress(marks, free)) for marks in (best.at_bound, best.undetermined))
    problems = {
        "not converged": not best.converged and "The search did not converge. Fix a parameter, or change the start.",
        "not identified": loose and f"These terms do not determine {loose}. Add terms, or fix parameters.",
        "at a bound": bound and f"At a bound: {bound}. The other standard errors take that as known.",
    }
    found = {status: note for status, note in problems.items() if isinstance(note, str) and note}
    return next(iter(found), "ok"), list(found.values())


def _states(model: Model, match: Match, daily: DailyTerms) -> Floats:
    return daily.on_all_dates(states_at(model, np.exp(match.log_volatility)))


def _details(panel: Panel, daily: DailyTerms, moments: TermMoments, match: Match) -> "xr.Dataset":
    details = daily.dataset(panel)
    implied = np.full(daily.coefficients.shape, np.nan)
    implied[:, [daily.terms.index(term) for term in moments.terms[1:]]] = daily.on_all_dates(match.implied[:, 1:])
    volatility = daily.on_all_dates(np.exp(match.log_volatility))
    details["model_coefficient"] = (("date", "term"), implied, {"long_name": "coefficient that the model gives"})
    details["spot_volatility"] = ("date", volatility, {"long_name": "spot volatility"})
    return details
