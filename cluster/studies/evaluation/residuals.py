"""Each model's volatility for each quote of a comparison, priced again from the stored estimates and states."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from ....calib.estimators.base import Context
from ....calib.evaluation.holdout import SAME_DATE
from ....calib.residuals import residual_table
from ..stages import Unit
from .predictors import predictor
from .states import States

if TYPE_CHECKING:
    import pandas as pd


def race_residuals(states: States) -> Iterator["pd.DataFrame"]:
    """A date counts once: in the window that tests it, or else in the first."""
    plan, table = states.plan, states.plan.results.table

    def context(_: object, **options: Any) -> Context:
        return Context(seed=plan.seed, **options)

    unit = Unit(plan.results, {}, context, dict)
    for model, entrant in enumerate(plan.entrants):
        for window, (start, split, stop) in enumerate(plan.windows):
            tested = plan.tested(window)
            for piece in table.pieces():
                dates = slice(max(split if window else start, piece.start), min(stop, piece.stop))
                if dates.start < dates.stop:
                    panel = table.panel(dates)
                    vols = predictor(states, unit, model, window, dates)(SAME_DATE, panel)
                    rows = residual_table(table.frame(dates), vols)
                    rows.insert(0, "model", np.full(len(rows), entrant.label, dtype=object))
                    yield rows.assign(tested=tested[dates][panel.day])
