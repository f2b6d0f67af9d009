"""The pricing errors and the cubes, in blocks of dates."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....analysis.comparison.measures import Comparison
from ....analysis.comparison.scores import (
    FITTED_FACTORS,
    SCORES,
    dated,
    dates_to_hold,
    dates_to_score,
    factors_of,
    score,
    score_coords,
)
from ....analysis.grid import CubeGrid, on_grid
from ....calib.evaluation.holdout import SAME_DATE
from ....calib.evaluation.predictors import Predictor
from ....calib.panel import Panel
from ....sim.helpers.arrays import Floats
from ...store.ledger import RUN
from ...store.variables import Variable
from ..fitted import VARIABLES, FittedGrid
from ..own_code import keeps_facts
from ..stages import Stage, Unit
from .states import States

_MARKET_CUBE = VARIABLES[0]
_MARKET_FACTORS = Variable("factors/market", ("date", "factor"), "level, skew and term structure of the quotes")
SAVED_VOLS = f"{RUN}/quoted/model_iv"  # Only where a user's own code would be needed to price the quotes again.


@dataclass(frozen=True)
class Scoring:
    states: States
    comparison: Comparison
    cube: CubeGrid

    def stages(self) -> Iterator[Stage]:
        plan = self.states.plan
        grid = FittedGrid.of(plan.results, self.cube)
        coords = grid.coords(plan.results) | score_coords(plan, self.comparison)

        def market(unit: Unit) -> Mapping[str, Any]:
            panel = unit.results.table.panel(unit.region["date"])
            cube = on_grid(panel, panel.iv, grid.maturity, grid.moneyness)
            return {_MARKET_CUBE.name: cube, _MARKET_FACTORS.name: factors_of(panel)}

        with_factors = plan.results.store.revision >= 2
        quoted = [_MARKET_CUBE, _MARKET_FACTORS] if with_factors else [_MARKET_CUBE]
        yield Stage("market", "market surfaces", quoted, coords, {"date": dates_to_hold(plan)}, market)
        variables = [plan.variable(name, *described) for name, described in SCORES.items() if name != FITTED_FACTORS]
        meaning = "the model's implied volatility at the date's state"
        variables.append(plan.variable("cube/model_iv", _MARKET_CUBE.dims, meaning))
        if with_factors:
            variables.append(plan.variable(FITTED_FACTORS, *SCORES[FITTED_FACTORS]))
        if keeps_facts(plan.results):
            variables.append(plan.variable(SAVED_VOLS, ("date", "slot"), "the model's volatility of each quote"))
        shared = [[each.name for each in variables], grid.maturity.tolist(), grid.moneyness.tolist(), plan.tests]

        def inputs(model: int, window: int) -> Any:
            # Not the window's end: no prediction sees a later date.
            return [self.states.fitting.known(model, window), plan.windows[window][:2], shared]

        fill = partial(self._fill, grid)
        yield plan.stage("errors", "model surfaces", variables, coords, fill, inputs, dates_to_score(plan))

    def _fill(self, grid: FittedGrid, unit: Unit, model: int, window: int, values: Mapping[str, NDArray[Any]]) -> None:
        plan, block = self.states.plan, unit.region["date"]
        dates = plan.within(window, block)
        if dates is None:
            return
        rows = slice(dates.start - block.start, dates.stop - block.start)
        panel, predict = plan.quotes.panel(dates), self.states.predictor(model, window, dates, unit.context)
        found, vols = score(plan, self.comparison, model, window, dates, panel, predict)
        for name in found.keys() & values.keys():
            values[name][dated(SCORES[name][0], rows)] = found[name]
        if SAVED_VOLS in values:
            values[SAVED_VOLS][rows][panel.day, np.arange(panel.quotes) - panel.offsets[panel.day]] = vols
        quoted = np.isfinite(unit.results.read(_MARKET_CUBE.name, date=dates))
        values["cube/model_iv"][rows][quoted] = _at_grid_points(predict, panel, quoted, grid)


def _at_grid_points(predict: Predictor, panel: Panel, wanted: NDArray[np.bool_], grid: FittedGrid) -> Floats:
    day, row, column = np.nonzero(wanted)
    offsets = np.searchsorted(day, np.arange(panel.dates + 1))
    points: dict[str, Any] = {
        "maturity": grid.maturity[row],
        "moneyness": grid.moneyness[column],
        "iv": np.empty(len(day)),
    }
    return predict(SAME_DATE, replace(panel, offsets=offsets, **points))
