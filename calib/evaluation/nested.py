"""A smaller model's fit as a start for a larger one's, which then cannot end up worse."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...sim.contracts.model import Model
from ...sim.contracts.parameters import PHYSICAL_PREFIX
from ...sim.helpers.errors import InputError
from ...sim.pricing.prices import option_prices
from ..estimators.base import Estimator, Fit

OBJECTIVE = "objective"
_BESIDE_THE_OBJECTIVE = {"model", "search", "fixed", "bounds", "start", "factor_order", "lags"}


def may_nest(small: Estimator, large: Estimator) -> bool:
    """Whether the two have one objective, and `large`'s model holds `small`'s or something close to it."""
    return (
        type(small) is type(large)
        and small.searches
        and OBJECTIVE in small.diagnostic_labels()
        and small.model_dump(exclude=_BESIDE_THE_OBJECTIVE) == large.model_dump(exclude=_BESIDE_THE_OBJECTIVE)
        and len(small.model.parameters()) < len(large.model.parameters())
        and large.model.embed(small.model) is not None
    )


def nested_start(small: Estimator, fit: Fit, large: Estimator) -> dict[str, float] | None:
    """`small`'s fit in the labels of `large`'s estimate, or None if it breaks a restriction of the larger model."""
    if fit.model is None or (embedded := large.model.embed(fit.model)) is None:
        return None
    own = fit.model.parameters()
    others = {label: value for label, value in fit.estimate.items() if label not in own}
    start = others | embedded[0].parameters()
    if (physical := small.physical(fit)) and fit.model.components != large.model.components:
        start |= _embedded_drift(fit.model, physical, large.model)
    return {label: start[label] for label in large.labels() if label in start}


def _embedded_drift(small: Model, physical: Mapping[str, Any], large: Model) -> dict[str, float]:
    """The physical drift makes a model of its own, which is embedded in the same way."""
    drift = {label.removeprefix(PHYSICAL_PREFIX): value for label, value in small.physical_parameters(physical).items()}
    try:
        embedded = large.embed(small.with_parameters(drift))
    except InputError:  # Only the risk-neutral drift has to keep the model's restrictions.
        return {}
    return {PHYSICAL_PREFIX + label: value for label, value in embedded[0].parameters().items()} if embedded else {}


def nests_exactly(fit: Fit, large: Model) -> bool:
    """Whether a model of the kind of `large` gives the very prices of the fitted one."""
    if fit.model is None or (embedded := large.embed(fit.model)) is None:
        return False
    state, tau, k = fit.model.long_run_state(), [0.25, 2.0], [-0.2, 0.0, 0.1]
    prices = option_prices(embedded[0], state @ embedded[1], tau, k)
    return np.allclose(prices, option_prices(fit.model, state, tau, k), rtol=0, atol=1e-10)
