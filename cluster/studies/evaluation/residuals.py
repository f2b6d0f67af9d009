"""Each model's volatility for each quote of a comparison: priced again from the estimates and states, or as saved."""

from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from ....calib.evaluation.holdout import SAME_DATE
from ....calib.in_memory import lend_seed
from ....calib.panel import Panel
from ....calib.residuals import residual_table
from ....sim.helpers.arrays import Floats
from ....sim.helpers.lookup import refusal
from ..own_code import own_names
from .plan import Plan
from .scoring import SAVED_VOLS
from .states import States

if TYPE_CHECKING:
    import pandas as pd

# From the positions of a model and a window, a run of dates and their quotes.
Vols = Callable[[int, int, slice, Panel], Floats]


def race_residuals(states: States) -> Iterator["pd.DataFrame"]:
    plan = states.plan

    def vols(model: int, window: int, dates: slice, panel: Panel) -> Floats:
        return states.predictor(model, window, dates, lend_seed(plan.seed))(SAME_DATE, panel)

    return _residuals(plan, plan.labels[:-1], vols)


def saved_residuals(plan: Plan) -> Iterator["pd.DataFrame"]:
    """Those of a race with a user's own code. The plan needs no candidates."""

    def vols(model: int, window: int, dates: slice, panel: Panel) -> Floats:
        by_slot = plan.read(SAVED_VOLS, model, window, date=dates)
        return by_slot[panel.day, np.arange(panel.quotes) - panel.offsets[panel.day]]

    if not plan.results.has(SAVED_VOLS):
        raise refusal("model or estimator", own_names(plan.results)[0])
    yield from _residuals(plan, plan.results.read("model").tolist()[:-1], vols)


def _residuals(plan: Plan, labels: Sequence[str], vols: Vols) -> Iterator["pd.DataFrame"]:
    """A date counts once: in the window that tests it, or else in the first."""
    table = plan.results.table
    for model, label in enumerate(labels):
        for window, (start, split, stop) in enumerate(plan.windows):
            tested = plan.tested(window)
            for piece in table.pieces():
                dates = slice(max(split if window else start, piece.start), min(stop, piece.stop))
                if dates.start < dates.stop:
                    panel = table.panel(dates)
                    rows = residual_table(table.frame(dates), vols(model, window, dates, panel))
                    rows.insert(0, "model", np.full(len(rows), label, dtype=object))
                    yield rows.assign(tested=tested[dates][panel.day])
