"""Whether the time series of returns and states moves as the options imply.

The joint filter is fitted again with three ratios, which let the day's moves differ from those that price the options.
The filter is only nearly right, most of all near a variance of zero and between weekly quotes. So the ratios are
corrected by what it finds on panels simulated from the fit, where the true ones are one.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...sim.contracts.model import Model
from ...sim.helpers.arrays import Floats
from ...sim.helpers.errors import NumericalFailure
from ...sim.helpers.seeds import generator
from ..context import Context
from ..inference.wald import Wald
from ..likelihood.joint import DRIFT, RATIOS, REVERSION
from ..optimise.objective import Likelihood
from ..panel import Panel
from ..parametric_bootstrap import simulate_from_fit
from .fit import Fit
from .panel_calibration import PanelCalibration

_SPOT, _OF_VARIANCE, _LEVERAGE = RATIOS
RATIO_BOX = {_LEVERAGE: (-10.0, 10.0), _OF_VARIANCE: (0.05, 20.0), _SPOT: (0.1, 10.0)}
TESTS = ("leverage", "volatility of variance", "spot volatility")  # In the order of `RATIO_BOX`.
_STEP = 1e-6
_SIMULATIONS = 10
_UNCORRECTED = (
    "No panel could be simulated from the fit, so the tests of the time series are not corrected for the filter's"
    " approximations. With weekly quotes and a variance that nears zero, they may then reject a true model."
)


def with_time_series_tests(estimator: PanelCalibration, fit: Fit, panel: Panel, context: Context) -> Fit:
    """The fit with the `TESTS`, and in its details each quantity as the options and as the series have it."""
    assert fit.details is not None and fit.state is not None
    wider = estimator.replace(bounds=estimator.bounds | RATIO_BOX, start=None)
    start = dict(fit.estimate) | dict.fromkeys(RATIOS, 1.0)
    try:
        free = wider.fit(panel, replace(context, start=start, checkpoint=None, details=False, profiles=False))
    except NumericalFailure as error:
        return replace(fit, notes=(*fit.notes, f"The time series could not be tested against the options: {error}"))
    state = fit.state.mean(axis=0)

    def shown(values: Mapping[str, float], ratios: bool = True) -> Floats:
        model = estimator.model.with_parameters({label: values[label] for label in estimator.model.search_box()})
        return _quantities(model, state, *(values[label] if ratios else 1.0 for label in RATIO_BOX))

    bias, simulations = _bias(estimator, fit, panel, context)
    widening = 1 + 1 / simulations if simulations else 1.0
    values = dict(free.estimate) | {label: free.estimate[label] - bias[label] for label in RATIO_BOX}
    intervals = free.conf_int()
    shown_ends = [
        shown(
            values | {each: values[each] + np.sqrt(widening) * (end[each] - free.estimate[each]) for each in RATIO_BOX}
        )
        for end in (intervals["lower"], intervals["upper"])
    ]
    found: dict[str, tuple[Any, str]] = {
        "implied_by_options": (shown(values, ratios=False), "at the mean state, as the options imply it"),
        "shown_by_series": (shown(values), "at the mean state, as the time series shows it"),
        "series_lower": (np.min(shown_ends, axis=0), "lower end of that one's 95% interval, given the options' value"),
        "series_upper": (np.max(shown_ends, axis=0), "upper end of that interval"),
    }
    variables = {name: ("quantity", array, {"long_name": meaning}) for name, (array, meaning) in found.items()}
    gaps = {label: (values[label] - 1) / np.sqrt(widening) for label in RATIO_BOX}
    tests = {name: _test(free, label, gaps[label]) for name, label in zip(TESTS, RATIO_BOX, strict=True)}
    details = fit.details.assign(variables).assign_coords(quantity=np.array(TESTS))
    notes = fit.notes if simulations else (*fit.notes, _UNCORRECTED)
    return replace(fit, details=details, tests={**fit.tests, **tests}, notes=notes)


def _bias(estimator: PanelCalibration, fit: Fit, panel: Panel, context: Context) -> tuple[dict[str, float], int]:
    """One scoring step of the ratios on simulated panels, and how many of those it rests on."""
    lean = Fit(fit.estimate, {}, fit.model, fit.state)
    task = partial(_simulated_scores, estimator, estimator.objective().likelihood, lean, context.seed)
    drawn = context.evaluate(task, panel, range(_SIMULATIONS)) if estimator.model.has("paths") else []
    found = [each for each in drawn if each is not None]
    gradient, curvature = map(sum, zip(*found, strict=True)) if found else (np.zeros(3), np.eye(3))
    return dict(zip(RATIO_BOX, -np.linalg.pinv(curvature, 1e-8) @ gradient, strict=True)), len(found)


def _simulated_scores(
    estimator: PanelCalibration, likelihood: Likelihood, fit: Fit, seed: int, panel: Panel, number: int
) -> tuple[Floats, Floats] | None:
    """The sum of the ratios' scores, and of their products. None if the path or the filter breaks down."""
    truth = {**fit.estimate, DRIFT: 0.0, REVERSION: 0.0}
    try:
        drawn = simulate_from_fit(estimator, panel, fit, generator(seed, "time series", number), None, None)
        anchor, at = likelihood.anchor(drawn, likelihood.evaluate(drawn, truth))
        moved = [likelihood.evaluate_near(drawn, truth | {label: 1 + _STEP}, anchor) for label in RATIO_BOX]
    except NumericalFailure:
        return None
    scores = (np.array([each.terms for each in moved]) - at.terms) / _STEP
    return (scores.sum(axis=1), scores @ scores.T) if np.isfinite(scores).all() else None


def _test(free: Fit, label: str, gap: float) -> Wald:
    if free.status == "not converged":
        return Wald(np.nan, 1, np.nan, "the fit that frees the time series did not converge")
    return free.wald({label: free.estimate[label] - gap})


def _quantities(model: Model, state: Floats, leverage: float, of_variance: float, spot: float) -> Floats:
    """The correlation of the return with the spot variance, that variance's volatility, and its root.

    In Heston's model they are rho, xi and sqrt(v). Jumps are not counted.
    """
    dynamics = model.dynamics()
    loading, variance = dynamics.variance1, float(model.spot_variance(state))
    spread = loading @ (dynamics.covariance @ state) @ loading
    rho = loading @ dynamics.leverage @ state / np.sqrt(spread * variance) if spread * variance > 0 else np.nan
    tilted = leverage * rho / np.sqrt(1 + (leverage**2 - 1) * rho**2)
    return np.array([tilted, of_variance * np.sqrt(spread / variance) if spread else 0.0, spot * np.sqrt(variance)])
