"""One model's hedging errors and return forecasts in one window, by the date on which each step ends."""

from typing import Any

import numpy as np

from ....calib.evaluation.contracts import FATES, is_put
from ....calib.evaluation.outlooks import HEDGES, Outlook
from ....calib.evaluation.race import Race
from ....calib.evaluation.steps import Steps, most_quotes_a_step
from ....sim.helpers.arrays import Floats
from ..measures import Comparison, sums_by
from ..scores import QUOTES_A_BLOCK, dates_to_score

SIDES = ("calls", "puts")
_BINS = ("date", "side", "days_bin", "delta_bin")
# By group and name: the dimensions after the model and the window, and the meaning.
HEDGE_SCORES = {
    "hedges/fates": (("date", "fate"), "options of the date before, by what became of them"),
    "hedges/options": (_BINS, "options hedged from the date before"),
    "hedges/error": ((*_BINS, "hedge"), "sum of their hedging errors, each a share of the forward"),
    "hedges/squared_error": ((*_BINS, "hedge"), "sum of their squared hedging errors"),
    "returns/log_return": (("date",), "the underlying's log excess return from the date before"),
    "returns/log_density": (("date",), "logarithm of the density that the model gave that return"),
    "returns/probability": (("date",), "the probability that the model gave a return no higher"),
    "returns/physical": (("date",), "1 for a forecast under an estimated physical measure, 0 under the pricing one"),
}


def hedge_coords(options: Comparison) -> dict[str, Any]:
    """For the dimensions of `HEDGE_SCORES`, but the date."""
    bins = {f"{axis}_bin": options.bin_names(axis) for axis in ("days", "delta")}
    return {"fate": list(FATES.values()), "side": SIDES, "hedge": HEDGES} | bins


def steps_to_score(race: Race) -> int:
    """How many steps one task scores."""
    return max(min(dates_to_score(race), QUOTES_A_BLOCK // most_quotes_a_step(race)), 1)


def hedge_score(steps: Steps, outlook: Outlook, options: Comparison) -> dict[str, Floats]:
    """`HEDGE_SCORES` on the steps' later dates. A missing hedge ratio makes a sum NaN, as does an untested date."""
    held, moves, rows = steps.held, steps.moves, steps.moves.hedged
    errors = moves.errors(outlook.ratios)[:, rows]
    shape = (held.dates, len(SIDES), len(options.days) + 1, len(options.delta) + 1)
    cell = np.ravel_multi_index((held.day, is_put(held), *options.bins_of(held, "delta")), shape)[rows]
    found = {
        "hedges/fates": sums_by(held.day, np.equal.outer(list(FATES), moves.fate), (held.dates,)),
        "hedges/options": sums_by(cell, np.ones((1, len(cell))), shape)[..., 0],
        "hedges/error": sums_by(cell, errors, shape),
        "hedges/squared_error": sums_by(cell, errors**2, shape),
        "returns/log_return": steps.returns.log_return.copy(),
        "returns/log_density": outlook.log_density,
        "returns/probability": outlook.probability,
        "returns/physical": outlook.physical,
    }
    for values in found.values():
        values[~steps.tested] = np.nan
    return found
