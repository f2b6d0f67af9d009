"""Quasi-maximum likelihood with the extended Kalman filter, as in appendix B.2 of Gruber (2015)."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from ...sim.contracts.capabilities import Capability
from ...sim.contracts.model import Model
from ...sim.contracts.parameters import PHYSICAL_PREFIX, entry_of
from ...sim.helpers.arrays import Floats
from ...sim.helpers.errors import InputError, NumericalFailure
from ...sim.helpers.values import Box, number, refuse_unknown
from ..asides import NO_RETURN
from ..inference.wald import Restrictions, Wald
from ..likelihood.joint import DRIFT, EQUITY_PREMIUM, JUMP_RATIO, RATIOS, REVERSION, JointKalman
from ..likelihood.kalman import AUTOCORRELATION, STD, Carry, Kalman
from ..likelihood.least_squares import LeastSquares
from ..likelihood.mean_targeting import moves_every_mean
from ..likelihood.workspace import LEAST_STD
from ..optimise.curvature import measured_hessian
from ..optimise.gauss_newton import Slopes
from ..optimise.objective import Objective
from ..optimise.search import Outcome
from ..optimise.space import Space
from ..panel import Panel
from ..returns.underlying import closes_of, daily_steps
from .base import Context, Fit
from .inputs import Quotes, as_panel
from .panel_calibration import PanelCalibration, Tracked
from .returns_details import returns_details
from .time_series import RATIO_BOX, with_time_series_tests

_RETURNS_BOX = {EQUITY_PREMIUM: (-1.0, 1.0), JUMP_RATIO: (0.0, 10.0)}
_RISK_NEUTRAL = {EQUITY_PREMIUM: 0.0, JUMP_RATIO: 1.0, DRIFT: 0.0, REVERSION: 0.0} | dict.fromkeys(RATIOS, 1.0)


class KalmanFilter(PanelCalibration):
    """Quasi-maximum likelihood with the extended Kalman filter (Gruber 2015, B.2). A study calls it "ekf".

    The state moves under the physical measure, and quotes observe it with errors. Beside the model's parameters it
    estimates the physical drift's, such as `physical.kappa`, the errors' standard deviation `error.std`, and
    `error.autocorrelation`, that of the dates' mean error. `Fit.state` is the filtered state, and the details add
    `predicted_state`, `state_covariance` and `mean_error`.

    Parameters
    ----------
    physical_drift
        Which of the drift's parameters, such as "M" and "beta", differ under the physical measure. By default all.
        Unless it is fixed or bounded, each stays where the two measures are equivalent.
    iterations
        Linearisations of each date's update, from 1 to 20. Default 2. Gruber (2015) makes one, which biases the
        estimates. A model whose state jumps gets twice as many.
    returns
        Whether the filter also observes the underlying's return of every day, from `[index]` or else from the forwards.
        It then estimates `physical.equity_premium`, the mean excess return a year, and `physical.jump_ratio`.
        `error.drift` and `error.reversion` take up its own approximations. The details add `jump_probability` and
        `return_log_likelihood`, and `Fit.tests` compares the time series with the options. Default false.
    """

    physical_drift: tuple[str, ...] | None = None
    iterations: int = Field(default=2, ge=1, le=20)
    returns: bool = False

    required_capabilities: ClassVar[tuple[Capability, ...]] = ("transform", "dynamics")
    # The state absorbs nearly all of a date's mean error, unless the model misfits.
    nuisance: ClassVar[tuple[str, ...]] = (AUTOCORRELATION, DRIFT, REVERSION)
    report_sections: ClassVar[tuple[str, ...]] = ("returns", "search")

    @model_validator(mode="after")
    def _jumps_can_be_counted(self) -> Self:
        for jump in self.model.dynamics().all_jumps if self.returns else ():
            jump.sizes.normal_mixture(len(self.model.components))
        return self

    @property
    def uses_returns(self) -> bool:
        """The option `returns`."""
        return self.returns

    def box(self) -> Box:
        """The default bounds of the model's parameters, the physical drift's and the errors', by label."""
        noise = {STD: (LEAST_STD[self.errors], 1e4 * LEAST_STD[self.errors]), AUTOCORRELATION: (-0.99, 0.99)}
        if not self.returns:
            return self.model.search_box() | self._drift_box() | noise
        physical = self._drift_box() | {label: _RETURNS_BOX[label] for label in self._of_returns()}
        noise[DRIFT] = -2.0, 2.0
        if self.model.dynamics().state_jumps and moves_every_mean(self.model, self._free_drift()):
            noise[REVERSION] = -50.0, 50.0
        # A test of the time series frees these, by giving them bounds.
        ratios = {label: ends for label, ends in RATIO_BOX.items() if label in self.bounds}
        return self.model.search_box() | physical | noise | ratios

    def space(self, box: Box | None = None) -> Space:
        """The free parameters, with the free physical ones held where the measures are equivalent."""
        space = super().space(box)
        return replace(space, equivalent=frozenset(self._free_drift()).intersection(space.box))

    def check_values(self, values: Mapping[str, float]) -> None:
        """Raise `InputError` unless the model, its physical drift and the errors' parameters are all admissible."""
        model, physical = self._likelihood().split(values)
        model.check_physical(physical)
        number(STD, values[STD], 0, above=True)
        number(AUTOCORRELATION, values[AUTOCORRELATION], -1, 1)

    def objective(self) -> Objective:
        """The filter's likelihood, on all quotes."""
        return Objective(self._likelihood(), self.space())

    def fit(self, panel: Quotes, context: Context | None = None) -> Fit:
        panel, context = as_panel(panel), context or Context()
        if not self.returns:
            return super().fit(panel, context)
        log_return = daily_steps(panel).log_return
        if not np.isfinite(log_return).any():
            raise InputError(
                "There is no return between these dates. Give more dates and the underlying's price on each, or remove"
                " estimator.returns."
            )
        fit = super().fit(panel, context)
        if missing := np.isnan(log_return).sum():
            note = NO_RETURN.format(count=missing, total=len(log_return))
            fit = replace(fit, notes=(*fit.notes, note))
        return with_time_series_tests(self, fit, panel, context) if context.details and self.model.components else fit

    def hessian(self, outcome: Outcome, slopes: Slopes) -> Floats:
        """The quotes' errors give no curvature in the parameters that only the time series determines."""
        if not self.returns:
            return slopes.hessian
        of_series = [
            label.startswith(PHYSICAL_PREFIX) or label in (DRIFT, REVERSION, *RATIOS) for label in self.space().box
        ]
        return measured_hessian(outcome.problem, outcome.point, slopes, np.array(of_series))

    def thinned(self, objective: Objective) -> Objective:
        """The mean of a few scattered dates is no target: the other parameters would be bent to meet it.

        Nor are the returns between them worth their cost.
        """
        likelihood = replace(self._likelihood(joint=False), targeted=False)
        return replace(super().thinned(objective), likelihood=likelihood)

    def complete(self, panel: Panel, values: Mapping[str, float]) -> dict[str, float]:
        """The physical drift starts as the risk-neutral one, and the errors as large as least squares leaves them."""
        values = super().complete(panel, values)
        guess = {label: values.get(label.removeprefix(PHYSICAL_PREFIX), 0.0) for label in self.box()}
        guess |= {label: _RISK_NEUTRAL[label] for label in _RISK_NEUTRAL if self.returns and label in guess}
        if STD not in values:
            guess[STD] = self._error_size(panel, {label: values[label] for label in self.model.search_box()})
        return guess | values

    def track(self, fit: Fit, panel: Panel, before: Carry | None = None) -> Tracked:
        """Filter the panel with the fit's estimate, from its own first date or from the state `before` it."""
        likelihood, more, of_returns = self._likelihood().refined(), {}, np.zeros(panel.dates)
        if isinstance(likelihood, JointKalman):
            out, _, by_day, _ = likelihood.run_by_day(panel, fit.estimate, None, alone=True, before=before)
            more = returns_details(closes_of(panel), daily_steps(panel, before.date if before else None), by_day)
            of_returns = np.nan_to_num(more["return_log_likelihood"][1])
        else:
            out, _ = likelihood.run(panel, fit.estimate, alone=True, before=before)
        # Where a series begins, the prior comes from the date's own quotes and is no prediction.
        predicted = np.where(np.append(before is not None, panel.follows[1:])[:, None], out.predicted, np.nan)
        by_component = ("date", "component")
        more |= {
            "predicted_state": (by_component, predicted, "state predicted from the dates before"),
            "state_covariance": (
                (*by_component, "other_component"),
                out.covariance[1:],
                "covariance of the filtered state",
            ),
            "mean_error": ("date", out.mean_error[1:], "mean pricing error, model less market"),
            "last_time": ((), panel.time[-1], "time of the last date, in years"),
        }
        log_likelihood = np.where(np.diff(panel.offsets) > 0, -out.terms - of_returns, np.nan)
        total = float(of_returns.sum()) if self.returns else None
        return Tracked(out.state[1:], log_likelihood, out.on_edge, more=more, of_returns=total)

    def apply_after(self, fit: Fit, panel: Panel, earlier: Fit) -> Fit:
        """Go on filtering where an earlier piece of a long panel ended.

        Parameters
        ----------
        fit
            A result of `fit`.
        panel
            The next dates, as a `Panel` whose `time` goes on from the earlier piece's, as `Panel.take_dates` gives.
        earlier
            The result of `apply` or `apply_after` for the piece before, with its states and details.

        Returns
        -------
        Fit
            With the filtered states of these dates.
        """
        if not isinstance(panel, Panel):  # A table's time would start again at zero.
            raise InputError("The filter goes on only with a Panel. Make one of all dates, and cut it with take_dates.")
        if earlier.state is None or earlier.details is None:
            raise InputError("The filter can go on only from a result with its states and details, such as apply's.")
        covariance, mean_error = (earlier.details[name].values[-1] for name in ("state_covariance", "mean_error"))
        time, date = float(earlier.details["last_time"]), earlier.details["date"].values[-1]
        before = Carry(time, earlier.state[-1], covariance, mean_error, date)
        return self._applied(fit, panel, self.track(fit, panel, before))

    def test(self, fit: Fit, panel: Panel, restrictions: Restrictions) -> Wald:
        """A restriction that equivalent measures impose is tested on a physical drift that is fitted without it."""
        space = self.space()
        held = np.compress(space.held(space.point(fit.estimate)), list(space.box)).tolist()
        if not (freed := {label: space.box[label] for label in restrictions if label in held}):
            return fit.wald(restrictions)
        # Quotes determine the other parameters far better than the states' path does the drift.
        fixed = {label: value for label, value in fit.estimate.items() if not label.startswith(PHYSICAL_PREFIX)}
        bounds = {label: ends for label, ends in self.bounds.items() if label not in fixed} | freed
        wider = self.replace(fixed=self.fixed | fixed, bounds=bounds, start=None, factor_order=None)
        test = wider.fit(panel, Context(start=fit.estimate, details=False)).wald(restrictions)
        return test._replace(note=test.note or "both are at their bound") if test.statistic == 0 else test

    def physical(self, fit: Fit) -> Mapping[str, Any] | None:
        """The estimated physical drift, with any equity premium and jump ratio, as `simulate` takes it."""
        return self._likelihood().split(fit.estimate)[1]

    def truth(self, model: Model, physical: Mapping[str, Any] | None) -> tuple[dict[str, float], dict[str, Floats]]:
        """Also the physical drift, and an `error.autocorrelation` of 0. The other `error` parameters are not known."""
        known = super().truth(model, physical)[0]
        if known:
            known |= model.physical_parameters(physical)
        for label in self._of_returns():
            if known or label == EQUITY_PREMIUM:
                known[label] = (physical or {}).get(label.removeprefix(PHYSICAL_PREFIX), _RISK_NEUTRAL[label])
        known[AUTOCORRELATION] = 0.0
        return {label: known[label] for label in self.labels() if label in known}, {}

    def _check_labels(self, labels: list[str]) -> None:
        if idle := sorted(_RETURNS_BOX.keys() & set(labels) - self.box().keys()):
            cause = "this model has no jumps. Remove it." if self.returns else "only 'returns = true' estimates it."
            raise InputError(f"'{idle[0]}' is given, but {cause}")
        super()._check_labels(labels)

    def _likelihood(self, joint: bool = True) -> Kalman:
        targeted = moves_every_mean(self.model, self._free_drift())
        # After a jump the state is several times its prediction, and two linearisations would bias every estimate.
        jumps = self.model.has("dynamics") and self.model.dynamics().state_jumps
        iterations = 2 * self.iterations if jumps else self.iterations
        options = self.model, self.errors, iterations, self.confined, targeted
        if self.returns and joint:
            return JointKalman(*options, of_returns=self._of_returns(), finds_premium=EQUITY_PREMIUM not in self.fixed)
        return Kalman(*options, of_returns=self._of_returns())

    def _of_returns(self) -> tuple[str, ...]:
        if not self.returns:
            return ()
        return (EQUITY_PREMIUM, JUMP_RATIO) if self.model.dynamics().all_jumps else (EQUITY_PREMIUM,)

    def _drift_box(self) -> Box:
        physical = self.model.physical_box()
        if self.physical_drift is None:
            return physical
        names = {label: entry_of(label).name for label in physical}
        refuse_unknown(self.physical_drift, set(names.values()), "parameter of the drift")
        return {label: physical[label] for label, name in names.items() if name in self.physical_drift}

    def _free_drift(self) -> list[str]:
        return [label for label in self._drift_box() if label not in self.fixed and label not in self.bounds]

    def _error_size(self, panel: Panel, values: Mapping[str, float]) -> float:
        typical = 1e3 * LEAST_STD[self.errors]
        try:
            likelihood = LeastSquares(self.model, self.errors, settled=0.02)
            errors = likelihood.solve(panel, self.model.with_parameters(values)).errors
        except (InputError, NumericalFailure):
            return typical
        return float(np.nan_to_num(np.sqrt(np.mean(errors**2)), nan=typical))
