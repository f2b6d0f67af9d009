"""What the underlying's returns add to the report of a filter."""

from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ...calib.estimators.base import Fit
from ...calib.inference.wald import Wald
from ...calib.likelihood.joint import JUMP_RATIO
from .document import Figure, Report, Table
from .fit_view import FitView

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure as Canvas

_LEVEL = 0.05
_MOST_JUMPS, _LEAST_PROBABILITY = 10, 0.1  # Of the days that are listed.


def add_returns(report: Report, view: FitView) -> None:
    if view.fit:
        found = returns_report(view.fit)
        report.tables += found.tables
        report.figures += found.figures
        report.warnings += found.warnings
        report.unlisted += found.unlisted
    if view.bootstrap and (view.bootstrap.scheme == "within_day" or view.bootstrap.states == "fitted"):
        report.warnings.append(
            "Every replication has the same returns, so the bootstrap's errors of the physical parameters are far too"
            " small. Quote the estimator's own, or set bootstrap.scheme = 'block'."
        )


def returns_report(fit: Fit) -> Report:
    """Empty unless the fit observed returns."""
    if fit.details is None or "day_jump_probability" not in fit.details:
        return Report()
    details = fit.details
    report = _time_series(details, fit.tests) if "quantity" in details.coords else Report()
    report.tables.append(_likelihoods(details))
    days = details[["log_return", "day_jump_probability"]].to_pandas().set_axis(["log return", "probability"], axis=1)
    if JUMP_RATIO in fit.estimate:
        likely = days[days["probability"] >= _LEAST_PROBABILITY].nlargest(_MOST_JUMPS, "probability").sort_index()
        caption = (
            f"The probabilities of all {len(days):,} days sum to {days['probability'].sum():.1f}. Each is from the"
            " returns and quotes up to its day. The table 'jump_probabilities' has them all."
        )
        report.tables.append(Table("jumps", "The likeliest jumps", likely, caption))
        report.unlisted.append(Table("jump_probabilities", "Probabilities of a jump", days))
        report.figures.append(Figure("Returns and jumps", partial(_draw_jumps, days), size=(9.0, 4.2)))
    return report


def _likelihoods(details: "xr.Dataset") -> Table:
    parts = {"returns": ("return_log_likelihood", "log_return"), "options": ("log_likelihood", "log_likelihood")}
    rows = {
        name: (f"{float(details[of].sum()):,.1f}", int(details[days].count())) for name, (of, days) in parts.items()
    }
    frame = pd.DataFrame.from_dict(rows, "index", columns=["log-likelihood", "days"]).rename_axis("of")
    caption = "A return is given all that came before it, and a date's options also the returns up to that date."
    return Table("likelihoods", "Likelihood of returns and of options", frame, caption)


def _time_series(details: "xr.Dataset", tests: Mapping[str, Wald]) -> Report:
    frame = details[["implied_by_options", "shown_by_series", "series_lower", "series_upper"]].to_pandas()
    frame.columns = pd.Index(["options", "time series", "lower", "upper"])
    frame["p-value"] = [tests[name].p_value for name in frame.index]
    frame["note"] = [tests[name].note for name in frame.index]
    caption = (
        "From a second fit, in which the two may differ. If the model is true they agree. lower and upper end the time"
        " series' 95% interval, given the options' value. All are at the mean state and without jumps: in Heston's"
        " model, rho, xi and the root of the variance."
    )
    report = Report([Table("time_series", "The options against the time series", frame, caption)])
    # Bonferroni's bound, since each row is tested.
    if len(rejected := frame.index[frame["p-value"] < _LEVEL / len(frame)]):
        report.warnings.append(
            f"The time series rejects what the options imply: {', '.join(rejected)}. The estimates follow the"
            " options, which are many more, so do not take them for the motion of the index. Try a model with jumps or"
            " more factors."
        )
    return report


def _draw_jumps(days: pd.DataFrame, canvas: "Canvas") -> None:
    above, below = canvas.subplots(2, sharex=True, height_ratios=(3, 2))
    above.plot(days.index, 100 * days["log return"], linewidth=0.5)
    likely = days[days["probability"] > 0.5]
    above.plot(likely.index, 100 * likely["log return"], "o", color="C1", markersize=4)
    above.set_ylabel("log return (%)")
    below.vlines(days.index, 0, np.asarray(days["probability"]), color="C1", linewidth=0.8)
    below.set(ylabel="probability of a jump", ylim=(0, 1.02))
