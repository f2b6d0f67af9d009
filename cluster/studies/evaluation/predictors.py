"""Three ways to a volatility: from fixed parameters, from a fit of each date, and from yesterday's quotes.

A predictor serves a run of dates in one window. It is given quotes without their volatilities.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np

from ....calib.estimators.base import Fit
from ....calib.evaluation.holdout import NEXT_DATE, SAME_DATE, hides_quotes, left_out
from ....calib.evaluation.naive import carried_vols
from ....calib.evaluation.tracking import model_vols
from ....calib.panel import Panel
from ....sim.helpers.arrays import Floats
from ..replication import attempt
from ..stages import Unit
from .candidates import priced_fit
from .states import HIDDEN, States

Predictor = Callable[[str, Panel], Floats]  # From a test's name, and the quotes to predict.


def predictor(states: States, unit: Unit, model: int, window: int, dates: slice) -> Predictor:
    candidates = states.plan.candidates
    if model == len(candidates):
        predict = _yesterday(unit, dates)
    elif candidates[model].estimator.by_date:
        predict = _by_date(states, unit, model, dates)
    else:
        predict = _fixed(states, model, window, dates)
    return lambda test, quotes: predict(test, replace(quotes, iv=np.full(quotes.quotes, np.nan), market={}))


def _fixed(states: States, model: int, window: int, dates: slice) -> Predictor:
    plan = states.plan
    outcome = states.fitting.outcome(plan.candidates[model], window)

    def predict(test: str, quotes: Panel) -> Floats:
        if hides_quotes(test):
            state = states.read(HIDDEN, model, window, dates, test=plan.hiding_tests.index(test))
        else:
            state = states.read("state" if test == SAME_DATE else "predicted_state", model, window, dates)
        return model_vols(outcome.fit if outcome else None, state, quotes)

    return predict


def _by_date(states: States, unit: Unit, model: int, dates: slice) -> Predictor:
    candidate = states.plan.candidates[model]
    sample = states.plan.design.sample.replace(start=None, end=None, weekday=None, monthly=False)

    @cache
    def fit(date: int, test: str) -> Fit | None:
        panel = unit.results.table.panel(slice(date, date + 1))
        panel = panel.where(~left_out(panel, test)) if hides_quotes(test) else panel
        panel = panel.where(sample.keep_quotes(panel)[0])
        context = unit.context(f"{date}-{test}", details=False, profiles=False)
        found = attempt(lambda: candidate.estimator.pinned(panel).fit(panel, context))[0]
        return found and priced_fit(found, candidate.table["name"])

    def predict(test: str, quotes: Panel) -> Floats:
        vols = np.full(quotes.quotes, np.nan)
        for row in np.unique(quotes.day):
            date, source = (dates.start + row - 1, SAME_DATE) if test == NEXT_DATE else (dates.start + row, test)
            if date >= 0 and (found := fit(int(date), source)):
                state = np.empty((1, 0)) if found.state is None else found.state
                vols[quotes.day == row] = model_vols(found, state, quotes.take_dates(slice(row, row + 1)))
        return vols

    return predict


def _yesterday(unit: Unit, dates: slice) -> Predictor:
    before = unit.results.table.panel(slice(max(dates.start - 1, 0), dates.stop))
    if dates.start == 0:  # A date without quotes stands for the one before the first.
        before = before.take_dates(np.append(0, np.arange(before.dates)))
        before = before.where(before.day > 0)
    return lambda _, quotes: carried_vols(before, quotes)
