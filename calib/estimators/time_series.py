"""Whether the time series of returns and states moves as the options imply.

The joint filter is fitted again with three ratios, which let the day's moves differ from those that price the options.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ...sim.contracts.model import Model
from ...sim.helpers.arrays import Floats
from ...sim.helpers.errors import NumericalFailure
from ..context import Context
from ..inference.wald import Wald
from ..likelihood.joint import RATIOS
from ..panel import Panel
from .fit import Fit
from .restricted import Restricted

_SPOT, _OF_VARIANCE, _LEVERAGE = RATIOS
RATIO_BOX = {_LEVERAGE: (-10.0, 10.0), _OF_VARIANCE: (0.05, 20.0), _SPOT: (0.1, 10.0)}
TESTS = ("leverage", "volatility of variance", "spot volatility")  # In the order of `RATIO_BOX`.
_STEP = 1e-6


def with_time_series_tests(estimator: Restricted, fit: Fit, panel: Panel, context: Context) -> Fit:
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

    values, covariance = free.estimate, free.covariance.loc[list(RATIO_BOX), list(RATIO_BOX)].to_numpy()
    slopes = np.array([shown({**values, each: values[each] + _STEP}) - shown(values) for each in RATIO_BOX]).T / _STEP
    found: dict[str, tuple[Any, str]] = {
        "implied_by_options": (shown(values, ratios=False), "at the mean state, as the options imply it"),
        "shown_by_series": (shown(values), "at the mean state, as the time series shows it"),
        "difference_std_error": (np.sqrt((slopes @ covariance @ slopes.T).diagonal()), "standard error of their gap"),
    }
    variables = {name: ("quantity", array, {"long_name": meaning}) for name, (array, meaning) in found.items()}
    tests = {name: _test(free, label) for name, label in zip(TESTS, RATIO_BOX, strict=True)}
    details = fit.details.assign(variables).assign_coords(quantity=np.array(TESTS))
    return replace(fit, details=details, tests={**fit.tests, **tests})


def _test(free: Fit, label: str) -> Wald:
    if free.status == "not converged":
        return Wald(np.nan, 1, np.nan, "the fit that frees the time series did not converge")
    return free.wald({label: 1.0})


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
