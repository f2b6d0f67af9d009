"""The report of the hedging test and of the return forecasts."""

from collections.abc import Iterator, Mapping
from typing import Any

import xarray as xr

from ....calib.evaluation.contracts import Fate
from ....calib.evaluation.holdout import HEDGE
from ....calib.evaluation.outlooks import LEAST_LOG_DENSITY, UNRESOLVED_LOG_DENSITY
from ....calib.wording import counted
from ...report.document import Report
from ..inference import FEWEST_DATES, compares_ratio
from ..measures import Comparison
from ..persistence import persistence_warnings
from ..tables import pair_tables
from . import tables
from .figures import forecast_figure, hedge_figures
from .findings import forecast_findings, hedge_findings

_MANY_UNQUOTED = 0.2  # A share of the options.


def hedge_report(
    hedging: xr.Dataset, forecasts: xr.Dataset, options: Comparison, periods: Mapping[str, tuple[Any, Any]]
) -> Report:
    """From the groups that `summarise_hedges` gives."""
    report = Report(warnings=[*_hedge_warnings(hedging), *_forecast_warnings(forecasts)])
    if hedging["dates"].sel(test=HEDGE):
        report.tables += [
            tables.hedging_table(hedging, options),
            tables.sides_table(hedging, options),
            *tables.bin_tables(hedging),
            tables.periods_table(hedging, periods),
            *pair_tables(hedging, "sum of squared hedging errors", compares_ratio(options.lags), "hedging"),
        ]
        report.figures += hedge_figures(hedging)
        report.findings += hedge_findings(report.tables[0].frame, options)
        report.lead = report.tables[0].name
    report.tables.append(tables.fates_table(hedging))
    if forecasts["dates"].item():
        report.tables.append(tables.forecast_table(forecasts, options))
        report.findings += forecast_findings(report.tables[-1].frame, options)
        report.tables += pair_tables(forecasts, "loss in log-likelihood", False, "returns")
        report.figures.append(forecast_figure(forecasts))
        report.notes += _measure_notes(forecasts)
    report.tables = [table for table in report.tables if table.frame.size]
    return report


def _hedge_warnings(summary: xr.Dataset) -> Iterator[str]:
    fates = summary["fates"].values
    if not fates[: Fate.EXPIRED].any():
        counts = "; ".join(f"{count:,.0f} {fate}" for fate, count in summary["fates"].to_series().items() if count)
        yield f"No option could be hedged ({counts or 'none was held'}). Give closer dates, or longer maturities."
        return
    if summary.attrs["estimates"] != "earlier dates":
        yield (
            "With the scheme 'sample', parameters may come from later dates than the hedges and forecasts that use"
            " them. For what a trader could have known, use 'split', 'rolling' or 'expanding'."
        )
    if (share := fates[Fate.UNQUOTED] / fates.sum()) > _MANY_UNQUOTED:
        yield (
            f"{share:.0%} of the options have no quote on the next date, and are not hedged. If quotes go missing more"
            " often after large moves, all hedging errors are too small. The table 'hedges' of an export shows which."
        )
    yield from _absences(summary, "hedge ratios", "hedging test")
    yield from _test_warnings(summary, "Hedges", ratio=True)


def _forecast_warnings(summary: xr.Dataset) -> Iterator[str]:
    if count := int(summary["no_return"]):
        yield f"There is no return from the date before, and so no forecast, on {counted(count, 'test date')}."
    if counts := ", ".join(f"{n:,.0f} of {model}" for model, n in summary["ruled_out"].to_series().items() if n):
        yield (
            f"Some returns are all but ruled out, and may decide the log-likelihood: {counts}. A log density that is"
            f" too small to resolve counts as {UNRESOLVED_LOG_DENSITY}, and none as less than {LEAST_LOG_DENSITY}."
        )
    yield from _absences(summary, "forecast of the return", "forecasts")
    yield from _test_warnings(summary, "Forecasts", ratio=False)


def _absences(summary: xr.Dataset, what: str, where: str) -> Iterator[str]:
    reasons = summary["reason"].to_series().to_dict() if "reason" in summary else {}
    for model, count in summary["missing"].to_series().items():
        if count:
            absent = summary["loss"].sel(model=model).isnull().all()
            effect = f"It is left out of the {where}" if absent else "Those dates are left out for all models"
            reason = f" That is because {reasons[model]}" if reasons.get(model) else ""
            yield f"{model} has no {what} on {counted(int(count), 'test date')}. {effect}.{reason}"


def _test_warnings(summary: xr.Dataset, what: str, ratio: bool) -> Iterator[str]:
    if (dates := int(summary["dates"][0])) < FEWEST_DATES:
        yield f"{what} are not tested: that needs {FEWEST_DATES} test dates, and there are {dates}."
    for test in summary["test"].values[summary["dates"].values >= FEWEST_DATES]:
        yield from persistence_warnings(summary.sel(test=test), ratio)


def _measure_notes(summary: xr.Dataset) -> Iterator[str]:
    physical = summary["physical"].to_series().iloc[:-1]
    if labels := ", ".join(physical.index[physical == 0]):
        yield f"These forecast returns under the pricing measure, as their estimators know no physical one: {labels}."
    if labels := ", ".join(physical.index[physical > 0]):
        yield (
            f"These forecast returns under their estimated physical measure: {labels}. Without estimator.returns ="
            " true, a filter estimates only the state's drift: there is no equity premium, and jumps are as priced."
        )
