"""GMM on any terms of the expansion, for any model with one factor (Aït-Sahalia, Li and Li 2019, 3 and 7.4)."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from ...sim.contracts.model import Model
from ...sim.expansions.local import has_jumps
from ...sim.expansions.spot_states import states_at
from ...sim.expansions.terms import DOUBLE_PRECISION_ORDER, may_be_nonzero
from ...sim.helpers.arrays import Floats
from ...sim.helpers.errors import InputError, NumericalFailure
from ..asides import FIXED
from ..inference.long_run import FEWEST_DATES
from ..inference.newey_west import long_run_covariance
from ..inference.precision import Precision
from ..moments.distance import Distance, Minimum
from ..moments.overidentification import j_notes, j_test
from ..moments.terms import Match, Order, TermMoments
from ..moments.weights import whitener
from ..panel import Panel
from ..priced import panel_vols
from ..regression.surface import DIAGNOSTICS, JUMP_REGRESSION, LEVEL, DailyTerms, SurfaceRegression, Term
from .base import Context, Fit
from .inputs import Quotes, as_panel
from .pilot import BOTH_WAYS, Priced, RegressionPilot, pilot_note
from .restricted import Restricted

if TYPE_CHECKING:
    import xarray as xr

_CHECKED_ORDERS = 2  # So many more orders measure the bias from those left out.
_HIGHEST_ORDER = DOUBLE_PRECISION_ORDER - _CHECKED_ORDERS


class TermGMM(Restricted):
    """GMM on any terms of the expansion, for any model with one factor. A study calls it "term_gmm".

    It follows Aït-Sahalia, Li and Li (2019, 3 and 7.4), and needs no transform. Each date's level gives its state.

    Parameters
    ----------
    method
        "dates", the default, matches the terms date by date. "means" matches the mean of each, as the paper does, with
        a J test if there are more terms than free parameters.
    regression
        The daily surface regression: a `SurfaceRegression`, or a dict of its keys. For a model with jumps, `terms` is
        by default "jumps", and `days` is [0, 60] if `order` is "exact" and otherwise [0, 10].
    terms
        The terms [i, j] to match, each tau^(i/2) k^j, without the level [0, 0]. By default those of the regression that
        the model can give, with i + j up to `order` or 3, whichever is more; if `order` is "exact", all of the
        regression's.
    order
        Allow for the terms that the regression leaves out, up to this i + j, from 0 to 8. "exact" allows for all, by
        exact prices. Default 0. With jumps it is "exact" if the model has a transform, and otherwise 6.
    lags
        The number of lags, in dates, of Newey-West standard errors. By default the errors adapt to how persistent the
        dates' errors are.
    pilot
        Whether exact prices take the expansion's error out: the model's own or, if it has none, those of a Heston
        pilot. It is true by default for a model without jumps, unless `order` is given. With jumps or an order above 0
        it has no effect.
    """

    method: Literal["dates", "means"] = "dates"
    regression: SurfaceRegression = SurfaceRegression()
    terms: tuple[Term, ...] | None = None
    order: Order = 0
    lags: int | None = Field(default=None, ge=0)
    pilot: bool = False

    prices_by_date: ClassVar[bool] = True
    report_sections: ClassVar[tuple[str, ...]] = ("corrected_estimate", "matched_terms", "regressions")

    @model_validator(mode="before")
    @classmethod
    def _suit_the_model(cls, table: Any) -> Any:
        if not (isinstance(table, Mapping) and isinstance(model := table.get("model"), Model)):
            return table
        model.require("expansion", "'term_gmm'", "Use 'nlls'." if model.has("transform") else "Use 'daily'.")
        if (factors := len(model.components)) != 1:
            other = " Use 'nlls' for it." if model.has("transform") else ""
            raise InputError(
                f"'term_gmm' reads one factor from each date's level, and this model has {factors}.{other}"
            )
        if not has_jumps(model):
            return {"pilot": "order" not in table, **table}
        order = table.get("order", "exact" if model.has("transform") else 6)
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
        if self.order == "exact" and not self.model.has("transform"):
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
        """The terms that are matched: `terms`, or its default."""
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
        """The regression's, `truncation_bias` in standard errors, and those of a J test if there is one."""
        labels = (*DIAGNOSTICS, "truncation_bias")
        return (*labels, "j_statistic", "j_p_value") if self._spare_conditions else labels

    def fit(self, panel: Quotes, context: Context | None = None) -> Fit:
        """Estimate the model's parameters, by a descent from its own values or from `start`.

        Parameters
        ----------
        panel
            The quotes: a `Panel`, or a table such as `read_quotes` gives.
        context
            Its `start` comes before the option of that name. Without its `details` the fit is quicker.

        Returns
        -------
        Fit
            With the model, and a state for each date that has a regression. The details have each date's `coefficient`
            and `model_coefficient`, (date, term), and its `spot_volatility`.

        Raises
        ------
        NumericalFailure
            If too few dates have a regression.
        """
        panel = as_panel(panel)
        context, daily = self.started(context), self.regression.fit(panel)
        daily.require_dates(FEWEST_DATES)
        moments = self._corrected_moments(panel, daily)
        space = self.space()
        # The first step weighs the means by the noise in the quotes.
        weight = whitener(moments.covariance[:, 1:, 1:].mean(axis=0)) if self.method == "means" else None
        start = space.point(self.model.parameters() | dict(context.start or {}))
        best = Distance(moments, space, weight).minimise(start)
        if self._spare_conditions:
            spread = long_run_covariance(daily.on_all_dates(best.match.residuals[:, 1:]), self.lags, panel.follows)
            best = Distance(moments, space, whitener(spread)).minimise(best.point)

        model, free = best.distance.model(best.point), list(space.box)
        precision = self._precision(panel, daily, best)
        spread = np.sqrt(precision.covariance.diagonal())
        bias = self._truncation_bias(panel, daily, model, best)
        ratio = np.abs(bias) / np.where(spread > 0, spread, np.inf)
        diagnostics = daily.diagnostics() | {"truncation_bias": float(ratio.max())}
        status, notes = _verdict(best, free)
        notes += precision.notes() + (self._pilot(panel).notes() if self._borrows_pilot else [])
        if self._spare_conditions:
            conditions = daily.on_all_dates(best.distance.weigh(best.match.residuals))
            test = j_test(conditions, best.jacobian, self.lags, panel.follows)
            diagnostics |= {"j_statistic": test.statistic, "j_p_value": test.p_value}
            notes += j_notes(test, "no parameters give the means of all the terms")
        if ratio.max() > 1:
            worst = int(ratio.argmax())
            notes.append(self._truncation_note(free[worst], bias[worst], ratio[worst]))
        if self.fixed:
            notes.append(FIXED.format(labels=", ".join(self.fixed)))
        return Fit(
            estimate=model.parameters(),
            std_error=precision.std_error(self.labels()),
            precision=precision,
            model=model,
            state=_states(model, best.match, daily),
            diagnostics=diagnostics,
            details=self._with_uncorrected(_details(panel, daily, moments, best.match), panel, best)
            if context.details
            else None,
            status=status,
            notes=(*daily.notes(), *notes),
            dates=panel.date[daily.fitted],
            estimator=self,
        )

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
            With those dates' states, regression diagnostics and details.
        """
        panel = as_panel(panel)
        daily = self.regression.fit(panel)
        daily.require_dates(1)
        model, moments = self.model.with_parameters(fit.estimate), self._corrected_moments(panel, daily)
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
        if fit.model is None or fit.model.has("transform") or fit.state is None:
            return None
        rows, iv = self.regression.window(panel), np.full(panel.quotes, np.nan)
        iv[rows] = panel_vols(fit.model, fit.state, panel.where(rows))
        return iv

    def _moments(self, panel: Panel, daily: DailyTerms, order: Order) -> TermMoments:
        return TermMoments(panel, daily, self.matched, order, has_jumps(self.model), self.method == "dates")

    def _corrected_moments(self, panel: Panel, daily: DailyTerms) -> TermMoments:
        if self._borrows_pilot:
            return self._moments(panel, self._pilot(panel).corrected(), 0)
        return self._moments(panel, daily, "exact" if self._piloted else self.order)

    @property
    def _piloted(self) -> bool:
        return self.pilot and not self.order and not has_jumps(self.model)

    @property
    def _borrows_pilot(self) -> bool:
        return self._piloted and not self.model.has("transform")

    def _precision(self, panel: Panel, daily: DailyTerms, best: Minimum) -> Precision:
        space, influence = best.distance.space, best.influence(best.match.residuals)
        if self._borrows_pilot:
            helper, terms = self._pilot(panel), best.distance.moments.terms

            def effect(priced: Priced) -> Floats:
                observed = helper.corrected(priced).select(terms)[daily.fitted]
                return best.influence(best.match.response(-observed)).mean(axis=0)

            influence = influence + len(influence) * helper.pilot.influence(effect)[daily.fitted]
        free = list(space.box)
        precision = Precision.from_influence(free, daily.on_all_dates(influence), self.lags, panel.follows, space.box)
        return precision.with_fixed(list(self.fixed)).undetermined(np.compress(best.undetermined, free).tolist())

    def _with_uncorrected(self, details: "xr.Dataset", panel: Panel, best: Minimum) -> "xr.Dataset":
        if not self._piloted:
            return details
        pilot, corrected = "the model itself", best
        try:
            plain = self.replace(pilot=False).fit(panel, Context(details=False)).estimate
            if self._borrows_pilot:
                helper = self._pilot(panel)
                pilot, moments = (
                    pilot_note(helper.pilot.priced.model),
                    self._moments(panel, helper.corrected(share=1), 0),
                )
                corrected = Distance(moments, self.space(), best.distance.weight).minimise(best.point)
        except NumericalFailure:  # Then the report has nothing to compare with.
            return details
        both = plain, corrected.distance.model(corrected.point).parameters()
        for (name, meaning), estimate in zip(BOTH_WAYS.items(), both, strict=True):
            details[name] = ("parameter", list(estimate.values()), {"long_name": meaning})
        return details.assign_coords(parameter=list(plain)).assign_attrs(pilot=pilot)

    def _pilot(self, panel: Panel) -> RegressionPilot:
        return panel.memo(("pilot", self.regression), lambda: RegressionPilot(self.regression, panel))

    def _truncation_note(self, label: str, bias: float, ratio: float) -> str:
        start = "The expansion is cut too short for these quotes."
        if self._borrows_pilot:
            return f"{start} A Heston pilot puts its error in {label} at about {ratio:.1f} standard errors."
        remedy = 'Set order = "exact".' if self.model.has("transform") else "Shorten regression.days."
        moves = f"would move {label} by {-bias:+.2g}, which is {ratio:.1f} standard errors"
        return f"{start} To first order, its further terms {moves}. {remedy}"

    def _truncation_bias(self, panel: Panel, daily: DailyTerms, model: Model, best: Minimum) -> Floats:
        """To first order, how far the estimate is from the one that allows for all terms, or for the next ones.

        With a borrowed pilot that is unknown, and the size of its correction stands in.
        """
        if self._borrows_pilot:
            terms, whole = best.distance.moments.terms, self._pilot(panel).corrected(share=1)
            removed = (daily.select(terms) - whole.select(terms))[daily.fitted]
            return best.influence(best.match.response(-removed)).mean(axis=0)
        if self.order == "exact" or self._piloted:
            return np.zeros(len(best.point))
        order = min((self.order or max(map(sum, self.regression.terms))) + _CHECKED_ORDERS, DOUBLE_PRECISION_ORDER)
        finer = self._moments(panel, daily, "exact" if model.has("transform") else order)
        change = finer.implied(model, best.match.log_volatility) - best.match.implied
        return -best.influence(best.match.response(change)).mean(axis=0)


def _verdict(best: Minimum, free: list[str]) -> tuple[str, list[str]]:
    """The status, which is that of the worst problem, and a note on each."""
    found = {}
    if not best.converged:
        found["not converged"] = "The search did not converge. Fix a parameter, or change the start."
    if loose := ", ".join(np.compress(best.undetermined & ~best.at_bound, free)):
        found["not identified"] = (
            f"These terms do not determine {loose}, whose intervals are their bounds. Add terms, or fix parameters."
        )
    if bound := ", ".join(np.compress(best.at_bound, free)):
        found["at a bound"] = f"At a bound: {bound}. Quote the intervals, not the standard errors."
    return next(iter(found), "ok"), list(found.values())


def _states(model: Model, match: Match, daily: DailyTerms) -> Floats:
    return daily.on_all_dates(states_at(model, np.exp(match.log_volatility)))


def _details(panel: Panel, daily: DailyTerms, moments: TermMoments, match: Match) -> "xr.Dataset":
    details = daily.dataset(panel)
    removed = daily.select(moments.terms[1:])[daily.fitted] - moments.observed[:, 1:]  # By a pilot.
    implied = np.full(daily.coefficients.shape, np.nan)
    implied[:, [daily.terms.index(term) for term in moments.terms[1:]]] = daily.on_all_dates(
        match.implied[:, 1:] + removed
    )
    volatility = daily.on_all_dates(np.exp(match.log_volatility))
    details["model_coefficient"] = (("date", "term"), implied, {"long_name": "coefficient that the model gives"})
    details["spot_volatility"] = ("date", volatility, {"long_name": "spot volatility"})
    return details
