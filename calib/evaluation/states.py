"""The states at fixed parameters. A filter needs its dates in order, so each model and window streams through all."""

import copy
from typing import NamedTuple

import numpy as np

from ...sim.helpers.arrays import Floats
from ..estimators.base import Fit
from .holdout import NEXT_DATE, SAME_DATE, left_out
from .race import Race
from .tracking import Tracker

_QUOTES_A_PIECE = 100_000

MEANINGS = {
    "state": "state, fitted or filtered with the parameters fixed",
    "predicted_state": "state predicted from the dates before",
    "log_likelihood": "log-likelihood of the date's quotes",
}


class WindowStates(NamedTuple):
    """On all the race's dates, with NaN outside the window."""

    by_test: dict[str, Floats]  # (date, component): the state from which each test predicts.
    log_likelihood: Floats  # (date,)


def track_window(race: Race, model: int, window: int, fit: Fit) -> WindowStates:
    estimator, count = race.candidates[model].estimator, len(race.quotes.date)
    components = len(estimator.model.components)
    by_test = {test: np.full((count, components), np.nan) for test in (SAME_DATE, NEXT_DATE, *race.hiding_tests)}
    log_likelihood = np.full(count, np.nan)
    tracker = Tracker(estimator, fit)
    start, split, stop = race.windows[window]
    length = max(_QUOTES_A_PIECE // race.most_quotes, 1)
    partly_blind: dict[str, Tracker] = {}
    for begin in (*range(start, split, length), *range(split, stop, length)):
        if begin == split and components:
            partly_blind = {test: copy.copy(tracker) for test in race.hiding_tests}
        dates = slice(begin, min(begin + length, split if begin < split else stop))
        panel = race.quotes.panel(dates)
        track = tracker.advance(panel)
        log_likelihood[dates] = track.log_likelihood
        if components:
            by_test[SAME_DATE][dates] = track.state
            by_test[NEXT_DATE][dates] = track.predicted_state
        for test, own in partly_blind.items():
            by_test[test][dates] = own.advance(panel.where(~left_out(panel, test))).state
    return WindowStates(by_test, log_likelihood)
