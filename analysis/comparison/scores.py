"""One model's pricing errors in one window, on a run of dates."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...calib.evaluation.holdout import SAME_DATE, hides_quotes, left_out
from ...calib.evaluation.predictors import Predictor
from ...calib.evaluation.race import Race
from ...calib.evaluation.tracking import LEAST_PRICE
from ...calib.panel import Panel
from ...sim.helpers.arrays import Floats
from ...sim.pricing.black import black_price
from ..factors.surface import DELTA_NAMES, factor_frame
from .measures import MEASURES, STRIKE_AXES, SUMS, Comparison, error_terms, measures_of, sums_by

QUOTES_A_BLOCK, _MOST_DATES, _DATES_TO_FIT = 200_000, 500, 10

FITTED_FACTORS = "factors/fitted"
# By group and name: the dimensions after the model and the window, and the meaning.
SCORES = {
    **{name: (("date",), meaning) for name, meaning in MEASURES.items()},
    **{f"tests/{name}": (("test", "date"), meaning) for name, meaning in MEASURES.items()},
    "tests/quotes": (("test", "date"), "quotes that the test judges by"),
    "tests/too_cheap": (("test", "date"), f"quotes whose model price is under {LEAST_PRICE:g} of the forward"),
    **{
        f"bins/by_{axis}": (("date", "days_bin", f"{axis}_bin", "sum"), "sums over a bin's quotes")
        for axis in STRIKE_AXES
    },
    FITTED_FACTORS: (("date", "factor"), "factors of the model's volatilities"),
}


def score_coords(race: Race, options: Comparison) -> dict[str, Any]:
    """For the dimensions of `SCORES`, but the date."""
    bins = {f"{axis}_bin": options.bin_names(axis) for axis in ("days", *STRIKE_AXES)}
    return {"test": race.tests, "sum": SUMS, "factor": list(DELTA_NAMES)} | bins


def dates_to_hold(race: Race) -> int:
    """How many dates' quotes to have in memory at once."""
    return max(min(QUOTES_A_BLOCK // race.most_quotes, _MOST_DATES), 1)


def dates_to_score(race: Race) -> int:
    """How many dates one task scores. They are few if each must be fitted."""
    if any(candidate.estimator.by_date for candidate in race.candidates):
        return min(dates_to_hold(race), _DATES_TO_FIT)
    return dates_to_hold(race)


def dated(dims: Sequence[str], rows: slice) -> tuple[slice, ...]:
    """The index of a run of dates in an array with these dimensions."""
    return tuple(rows if dim == "date" else slice(None) for dim in dims)


def score(
    race: Race, options: Comparison, model: int, window: int, dates: slice, panel: Panel, predict: Predictor
) -> tuple[dict[str, Floats], Floats]:
    """`SCORES` on the dates, whose quotes are `panel`, and the model's volatility of each quote at its date's state.

    The naive benchmark has no factors.
    """
    vols = predict(SAME_DATE, panel)
    terms = error_terms(panel, vols)
    by_test = [_daily(panel, vols, terms)]
    tested = panel.where(race.tested(window)[dates][panel.day])
    for test in race.design.price_tests:
        # Nothing predicts the very first date.
        judged = tested.where(left_out(tested, test) if hides_quotes(test) else tested.day + dates.start > 0)
        predicted = predict(test, judged)
        by_test.append(_daily(judged, predicted, error_terms(judged, predicted)))
    found = {name: by_test[0][name] for name in MEASURES}
    found |= {f"tests/{name}": np.array([each[name] for each in by_test]) for name in by_test[0]}
    found |= {f"bins/by_{axis}": options.binned_sums(panel, terms, axis) for axis in STRIKE_AXES}
    if model < len(race.candidates):
        found[FITTED_FACTORS] = factors_of(replace(panel, iv=vols).where(np.isfinite(vols)))
    return found, vols


def factors_of(panel: Panel) -> Floats:
    """Level, skew and term structure, (date, factor)."""
    return factor_frame(panel).to_numpy()


def _daily(quotes: Panel, vols: Floats, terms: Floats) -> dict[str, Any]:
    sums = sums_by(quotes.day, terms, (quotes.dates,))
    too_cheap = black_price(vols, quotes.maturity, quotes.moneyness) < 1.001 * LEAST_PRICE
    return measures_of(sums) | {"quotes": sums[:, 0], "too_cheap": np.bincount(quotes.day, too_cheap, quotes.dates)}
