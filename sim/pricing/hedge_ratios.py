"""The hedge ratios of a ragged panel's quotes."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..contracts.model import Model
from ..helpers.arrays import Floats
from .arguments import checked_dates
from .multipliers import DELTA, Multiplier, minimum_variance, why_no_minimum_variance
from .panel import PanelPricer, Slices
from .sensitivities import sensitivities

# Of the price. Hedge ratios are then good to about 1e-9.
_TOLERANCE = 1e-13


class Deltas(NamedTuple):
    """Of out-of-the-money options, (quote,). The ratios are in forwards for each option, and are not discounted."""

    price: Floats  # Over the discounted forward.
    delta: Floats  # The slope of the option's forward value in the forward, at a fixed strike and state.
    minimum_variance_delta: Floats  # Cov(d value, dF) / Var(dF). NaN where `why_no_minimum_variance` has a reason.


def quote_deltas(
    model: Model,
    states: ArrayLike,
    day: ArrayLike,
    tau: ArrayLike,
    k: ArrayLike,
    physical: Mapping[str, Any] | None = None,
) -> Deltas:
    """The arguments are those of `quote_prices`. But for rounding, a quote's ratios depend on no other date.

    With `physical`, the minimum is that of the variance under that measure.
    """
    states = checked_dates(model, states)
    return slice_deltas(model, PanelPricer(day, tau, k, len(states)), states, _TOLERANCE, physical=physical)[0]


def slice_deltas(
    model: Model,
    slices: Slices,
    states: Floats,
    tolerance: float,
    others: Sequence[Multiplier] = (),
    physical: Mapping[str, Any] | None = None,
) -> tuple[Deltas, list[Floats]]:
    """With the sums under other multipliers, which share the work."""
    known = why_no_minimum_variance(model) is None
    hedge = minimum_variance(model, states, physical) if known else None
    multipliers = [DELTA, *others, hedge] if hedge else [DELTA, *others]
    price, delta, *sums = sensitivities(model, slices, states, multipliers, tolerance)
    is_put = slices.k < 0
    if hedge:
        least = sums.pop()
    elif known:
        # The price's variance is infinite, and so is that of any position that is not flat above the strike.
        least = np.where(is_put, 0.0, 1.0)
    else:
        least = np.full(len(price), np.nan)
    return Deltas(price, np.clip(delta, 0.0 - is_put, 1.0 - is_put), least), sums
