"""What a model says on the earlier date of each step: its hedge ratios, and the law of the next return."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy.special import ndtr

from ...sim.contracts.model import Model
from ...sim.helpers.arrays import Floats, Ints
from ...sim.pricing.hedge_ratios import quote_deltas
from ...sim.pricing.physical_returns import return_forecast
from ..attempts import Lend
from ..estimators.base import Fit
from .contracts import FATES, black_delta
from .holdout import SAME_DATE
from .naive import carried_vols
from .predictors import date_fit
from .steps import Steps

if TYPE_CHECKING:
    import pandas as pd

HEDGES = ("delta", "minimum_variance_delta")
# About that of the least float. To leave out a return that a model rules out would be to reward it.
LEAST_LOG_DENSITY = -700
UNRESOLVED_LOG_DENSITY = -21  # A density that rounding hides is under about 1e-9.
NAIVE_DAYS = 30  # The maturity of the at-the-money volatility behind the naive forecast.


class Outlook(NamedTuple):
    """NaN where the model has no fit or no state."""

    ratios: Floats  # (hedge, quote), for `Steps.held`.
    log_density: Floats  # (step,), of the log return that came.
    probability: Floats  # (step,), of a return no higher.
    physical: Floats  # (step,): 1 under an estimated physical measure, and 0 under the pricing one.


class _Known(NamedTuple):
    model: Model
    physical: Mapping[str, Any] | None
    steps: Ints
    state: Floats  # (step, component)


def outlook(steps: Steps, model: int, fit: Fit | None, state: Floats | None, lend: Lend) -> Outlook:
    """`fit` is the window's, and `state` its state on each earlier date. Only fixed parameters have them."""
    if model == len(steps.race.candidates):
        return _naive(steps)
    held, (log_return, horizon) = steps.held, steps.returns
    ratios, forecast = np.full((len(HEDGES), held.quotes), np.nan), np.full((3, held.dates), np.nan)
    for known in _known(steps, model, fit, state, lend):
        if (rows := steps.moves.hedged & np.isin(held.day, known.steps)).any():
            day = np.searchsorted(known.steps, held.day[rows])
            deltas = quote_deltas(
                known.model, known.state, day, held.maturity[rows], held.moneyness[rows], known.physical
            )
            ratios[:, rows] = [getattr(deltas, name) for name in HEDGES]
        has_return = np.isfinite(log_return[known.steps])
        if len(at := known.steps[has_return]):
            start = known.state[has_return]
            log_density, below = return_forecast(known.model, known.physical, start, horizon[at], log_return[at])
            forecast[:2, at] = np.where(np.isnan(log_density), UNRESOLVED_LOG_DENSITY, log_density), below
            forecast[2, at] = known.physical is not None
    return Outlook(ratios, *forecast)


def hedge_table(steps: Steps, outlook: Outlook) -> "pd.DataFrame":
    """A row for each option that was held. Its error is `option_change` less a ratio times `underlying_return`."""
    held, moves, quotes = steps.held, steps.moves, steps.held.frame()
    return quotes[[name for name in ("date", "maturity", "strike", "moneyness") if name in quotes]].assign(
        market_iv=held.iv,
        next_date=steps.race.quotes.date[steps.ends][held.day],
        fate=np.array(list(FATES.values()), dtype=object)[moves.fate],
        option_change=moves.option,
        underlying_return=moves.instrument,
        black_delta=black_delta(held),
        **dict(zip(HEDGES, outlook.ratios, strict=True)),
    )


def _known(steps: Steps, model: int, fit: Fit | None, state: Floats | None, lend: Lend) -> Iterator[_Known]:
    candidate, tested = steps.race.candidates[model], np.flatnonzero(steps.tested)

    def known(fit: Fit, at: Ints, state: Floats) -> Iterator[_Known]:
        assert fit.model is not None
        if (found := np.isfinite(state).all(axis=1)).any():
            yield _Known(fit.model, candidate.estimator.physical(fit), at[found], fit.model.project(state[found]))

    if candidate.estimator.by_date:
        for step in tested:
            if own := date_fit(steps.race, candidate, lend, steps.starts.start + int(step), SAME_DATE):
                yield from known(own, np.array([step]), np.empty((1, 0)) if own.state is None else own.state)
    elif fit and state is not None:
        yield from known(fit, tested, state[tested])


def _naive(steps: Steps) -> Outlook:
    """Black's delta at each option's own volatility, and Black's normal law at the at-the-money one."""
    held, (log_return, horizon) = steps.held, steps.returns
    at_the_money = replace(
        held,
        offsets=np.arange(held.dates + 1),
        maturity=np.full(held.dates, NAIVE_DAYS / 365),
        moneyness=np.zeros(held.dates),
        iv=np.full(held.dates, np.nan),
    )
    deviation = carried_vols(held, at_the_money) * np.sqrt(horizon)
    score = log_return / deviation + deviation / 2
    log_density = -(score**2) / 2 - np.log(np.sqrt(2 * np.pi) * deviation)
    ratios = np.tile(black_delta(held), (len(HEDGES), 1))
    return Outlook(ratios, log_density, ndtr(score), np.where(np.isnan(score), np.nan, 0.0))
