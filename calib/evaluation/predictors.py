"""Three ways to a volatility: from fixed parameters, from a fit of each date, and from yesterday's quotes.

A predictor serves a run of dates in one window. It is given quotes without their volatilities.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial

import numpy as np

from ...sim.helpers.arrays import Floats
from ..attempts import Lend, attempt
from ..estimators.base import Fit
from ..panel import Panel
from .candidates import Candidate, priced_fit
from .holdout import NEXT_DATE, SAME_DATE, hides_quotes, left_out
from .naive import carried_vols
from .race import Race
from .tracking import model_vols

Predictor = Callable[[str, Panel], Floats]  # From a test's name, and the quotes to predict.


def predictor(
    race: Race, model: int, dates: slice, fit: Fit | None, state_in: Callable[[str], Floats], lend: Lend
) -> Predictor:
    """`fit` is the window's, and `state_in` gives a test's states on the dates. Only fixed parameters need them."""
    if model == len(race.candidates):
        predict = _yesterday(race, dates)
    elif race.candidates[model].estimator.by_date:
        predict = _by_date(race, race.candidates[model], dates, lend)
    else:
        predict = _fixed(fit, state_in)
    return lambda test, quotes: predict(test, replace(quotes, iv=np.full(quotes.quotes, np.nan), market={}))


def date_fit(race: Race, candidate: Candidate, lend: Lend, date: int, test: str) -> Fit | None:
    """That of an estimator which fits each date anew, without the quotes that the test hides. None if it fails."""
    sample = race.design.sample.replace(start=None, end=None, weekday=None, monthly=False)
    panel = race.quotes.panel(slice(date, date + 1))
    panel = panel.where(~left_out(panel, test)) if hides_quotes(test) else panel
    panel = panel.where(sample.keep_quotes(panel)[0])
    context = lend(f"{date}-{test}", details=False, profiles=False)
    found = attempt(lambda: candidate.estimator.pinned(panel).fit(panel, context)).fit
    return found and priced_fit(found, candidate.table["name"])


def _fixed(fit: Fit | None, state_in: Callable[[str], Floats]) -> Predictor:
    def predict(test: str, quotes: Panel) -> Floats:
        return np.full(quotes.quotes, np.nan) if fit is None else model_vols(fit, state_in(test), quotes)

    return predict


def _by_date(race: Race, candidate: Candidate, dates: slice, lend: Lend) -> Predictor:
    fit = cache(partial(date_fit, race, candidate, lend))

    def predict(test: str, quotes: Panel) -> Floats:
        vols = np.full(quotes.quotes, np.nan)
        for row in np.unique(quotes.day):
            date, source = (dates.start + row - 1, SAME_DATE) if test == NEXT_DATE else (dates.start + row, test)
            if date >= 0 and (found := fit(int(date), source)):
                state = np.empty((1, 0)) if found.state is None else found.state
                vols[quotes.day == row] = model_vols(found, state, quotes.take_dates(slice(row, row + 1)))
        return vols

    return predict


def _yesterday(race: Race, dates: slice) -> Predictor:
    before = race.quotes.panel(slice(max(dates.start - 1, 0), dates.stop))
    if dates.start == 0:  # A date without quotes stands for the one before the first.
        before = before.take_dates(np.append(0, np.arange(before.dates)))
        before = before.where(before.day > 0)
    return lambda _, quotes: carried_vols(before, quotes)
