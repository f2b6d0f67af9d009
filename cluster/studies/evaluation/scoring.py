"""The pricing errors and the cubes, in blocks of dates."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....analysis.comparison.measures import MEASURES, STRIKE_AXES, SUMS, Comparison, error_terms, measures_of, sums_by
from ....analysis.factors.surface import DELTA_NAMES, factor_frame
from ....analysis.grid import CubeGrid, on_grid
from ....calib.evaluation.holdout import SAME_DATE, hides_quotes, left_out
from ....calib.evaluation.tracking import LEAST_PRICE
from ....calib.panel import Panel
from ....sim.helpers.arrays import Floats
from ....sim.pricing.black import black_price
from ...store.ledger import RUN
from ...store.variables import Variable
from ..fitted import VARIABLES, FittedGrid
from ..own_code import keeps_facts
from ..stages import Stage, Unit
from .predictors import Predictor, predictor
from .states import States

_QUOTES_A_UNIT, _MOST_DATES, _DATES_TO_FIT = 200_000, 500, 10
_MARKET_CUBE = VARIABLES[0]
_MARKET_FACTORS = Variable("factors/market", ("date", "factor"), "level, skew and term structure of the quotes")
_FACTORS = "factors/fitted"
SAVED_VOLS = f"{RUN}/quoted/model_iv"  # Only where a user's own code would be needed to price the quotes again.


@dataclass(frozen=True)
class Scoring:
    states: States
    comparison: Comparison
    cube: CubeGrid

    def stages(self) -> Iterator[Stage]:
        plan = self.states.plan
        grid = FittedGrid.of(plan.results, self.cube)
        coords = grid.coords(plan.results) | {"test": plan.tests, "sum": SUMS, "factor": list(DELTA_NAMES)}
        coords |= {f"{axis}_bin": self.comparison.bin_names(axis) for axis in ("days", *STRIKE_AXES)}
        block = max(min(_QUOTES_A_UNIT // grid.slots, _MOST_DATES), 1)

        def market(unit: Unit) -> Mapping[str, Any]:
            panel = unit.results.table.panel(unit.region["date"])
            cube = on_grid(panel, panel.iv, grid.maturity, grid.moneyness)
            return {_MARKET_CUBE.name: cube, _MARKET_FACTORS.name: _factors(panel)}

        with_factors = plan.results.store.revision >= 2
        quoted = [_MARKET_CUBE, _MARKET_FACTORS] if with_factors else [_MARKET_CUBE]
        yield Stage("market", "market surfaces", quoted, coords, {"date": block}, market)
        each = ("test", "date")
        variables = [
            *(plan.variable(name, ("date",), meaning) for name, meaning in MEASURES.items()),
            *(plan.variable(f"tests/{name}", each, meaning) for name, meaning in MEASURES.items()),
            plan.variable("tests/quotes", each, "quotes that the test judges by"),
            plan.variable("tests/too_cheap", each, f"quotes whose model price is under {LEAST_PRICE:g} of the forward"),
            *(
                plan.variable(f"bins/by_{axis}", ("date", "days_bin", f"{axis}_bin", "sum"), "sums over a bin's quotes")
                for axis in STRIKE_AXES
            ),
            plan.variable("cube/model_iv", _MARKET_CUBE.dims, "the model's implied volatility at the date's state"),
        ]
        if with_factors:
            variables.append(plan.variable(_FACTORS, _MARKET_FACTORS.dims, "factors of the model's volatilities"))
        if keeps_facts(plan.results):
            variables.append(plan.variable(SAVED_VOLS, ("date", "slot"), "the model's volatility of each quote"))
        if any(candidate.estimator.by_date for candidate in plan.candidates):
            block = min(block, _DATES_TO_FIT)
        shared = [[each.name for each in variables], grid.maturity.tolist(), grid.moneyness.tolist()]

        def inputs(model: int, window: int) -> Any:
            # Not the window's end: no prediction sees a later date.
            return [self.states.fitting.known(model, window), plan.windows[window][:2], shared]

        yield plan.stage("errors", "model surfaces", variables, coords, partial(self._fill, grid), inputs, block)

    def _fill(self, grid: FittedGrid, unit: Unit, model: int, window: int, values: Mapping[str, NDArray[Any]]) -> None:
        plan, block = self.states.plan, unit.region["date"]
        start, _, stop = plan.windows[window]
        dates = slice(max(start, block.start), min(stop, block.stop))
        if dates.start >= dates.stop:
            return
        rows = slice(dates.start - block.start, dates.stop - block.start)
        panel, predict = unit.results.table.panel(dates), predictor(self.states, unit, model, window, dates)
        tested = panel.where(plan.tested(window)[dates][panel.day])
        for place, test in enumerate(plan.tests):
            if test == SAME_DATE:
                quotes = panel
            elif hides_quotes(test):
                quotes = tested.where(left_out(tested, test))
            else:  # Nothing predicts the very first date.
                quotes = tested.where(tested.day + dates.start > 0)
            vols = predict(test, quotes)
            terms = error_terms(quotes, vols)
            sums = sums_by(quotes.day, terms, (quotes.dates,))
            too_cheap = black_price(vols, quotes.maturity, quotes.moneyness) < 1.001 * LEAST_PRICE
            counts = {"quotes": sums[:, 0], "too_cheap": np.bincount(quotes.day, too_cheap, quotes.dates)}
            for name, found in (measures_of(sums) | counts).items():
                values[f"tests/{name}"][place, rows] = found
            if test == SAME_DATE:
                for name in MEASURES:
                    values[name][rows] = values[f"tests/{name}"][place, rows]
                for axis in STRIKE_AXES:
                    values[f"bins/by_{axis}"][rows] = self.comparison.binned_sums(quotes, terms, axis)
                if SAVED_VOLS in values:
                    values[SAVED_VOLS][rows][quotes.day, np.arange(quotes.quotes) - quotes.offsets[quotes.day]] = vols
                if _FACTORS in values and model < len(plan.candidates):
                    values[_FACTORS][rows] = _factors(replace(quotes, iv=vols).where(np.isfinite(vols)))
        quoted = np.isfinite(unit.results.read(_MARKET_CUBE.name, date=dates))
        values["cube/model_iv"][rows][quoted] = _at_grid_points(predict, panel, quoted, grid)


def _factors(panel: Panel) -> Floats:
    return factor_frame(panel).to_numpy()


def _at_grid_points(predict: Predictor, panel: Panel, wanted: NDArray[np.bool_], grid: FittedGrid) -> Floats:
    day, row, column = np.nonzero(wanted)
    offsets = np.searchsorted(day, np.arange(panel.dates + 1))
    points: dict[str, Any] = {
        "maturity": grid.maturity[row],
        "moneyness": grid.moneyness[column],
        "iv": np.empty(len(day)),
    }
    return predict(SAME_DATE, replace(panel, offsets=offsets, **points))
