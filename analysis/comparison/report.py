"""The report of a comparison."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from ...calib.evaluation.holdout import SAME_DATE
from ...calib.evaluation.tracking import LEAST_PRICE
from ..report.document import Report
from ..report.skew_and_term import skew_and_term_report
from . import tables
from .figures import comparison_figures
from .findings import ranking_findings
from .inference import FEWEST_DATES, compares_ratio
from .measures import Comparison
from .periods import in_own_window, periods_report, tested_dates
from .persistence import persistence_warnings
from .summary import lags_used


def comparison_report(
    root: xr.Dataset,
    summary: xr.Dataset,
    options: Comparison,
    periods: Mapping[str, tuple[Any, Any]] | None = None,
    factors: xr.Dataset | None = None,
) -> Report:
    by_period = periods_report(root, periods or {}, options)
    found = [tables.measures_table(summary), *by_period.tables]
    if summary.sizes["test"] > 1:
        found.append(tables.harder_table(summary, options))
    found += tables.pair_tables(summary, tables.SHOWN[options.measure][0], compares_ratio(lags_used(summary)))
    # The chosen measure by delta, and then the layouts of Gruber (2015), Tables B.1, B.2 and 2.6.
    layouts = [(str(options.measure), "delta", gain) for gain in (False, True)] + [("maive", "delta", False)]
    layouts += [("within_spread", "delta", False), ("rmse", "moneyness", False), ("rmse", "moneyness", True)]
    found += [tables.bin_table(summary, *layout) for layout in dict.fromkeys(layouts)]
    found += tables.estimate_tables(root)
    ranking = tables.ranking_table(summary, options, tables.state_counts(root))
    report = Report(
        [ranking, *(table for table in found if table.frame.size)],
        comparison_figures(root, summary, options),
        list(_warnings(summary.sel(period="out_of_sample"))),
        [*_notes(root, summary.sel(period="out_of_sample")), *by_period.notes],
        findings=ranking_findings(ranking.frame, summary, options),
    )
    return report if factors is None else report + _skew_and_term(root, factors)


def whole_report(prices: Report, hedges: Report, caveats: Report) -> Report:
    """Who asks for hedges reads of them first. All rests on the fits, so their warnings lead."""
    return replace(
        prices + hedges + caveats,
        tables=[*prices.tables[:1], *hedges.tables, *prices.tables[1:], *caveats.tables],
        findings=hedges.findings + prices.findings,
        figures=hedges.figures + prices.figures,
        warnings=caveats.warnings + hedges.warnings + prices.warnings,
    )


def _skew_and_term(root: xr.Dataset, factors: xr.Dataset) -> Report:
    tested = tested_dates(root)
    fitted = in_own_window(factors["fitted"], root).isel(date=tested).transpose("model", "date", "factor")
    fits = {str(each["model"].item()): each.to_pandas() for each in fitted}
    return skew_and_term_report(factors["market"].isel(date=tested).to_pandas(), fits, "test dates")


def _warnings(tested: xr.Dataset) -> Iterator[str]:
    for model, unpriced in tested["unpriced"].to_pandas().items():
        if unpriced.any():
            counts = ", ".join(f"{count:.0f} in {test}" for test, count in unpriced.items() if count)
            absent = tested["loss"].sel(model=model).isnull().all()
            effect = "It is left out of the comparison" if absent else "Those dates are left out for all models"
            yield f"{model} has no prices on some test dates ({counts}). {effect}."
    for test in tested["test"].values[(tested["dates"] == 0) & (tested["unpriced"].sum("model") == 0)]:
        yield f"The test {test} finds no quotes to leave out, as there are too few strikes or maturities."
    if (dates := int(tested["dates"].sel(test=SAME_DATE))) < FEWEST_DATES:
        yield f"Differences are not tested: that needs {FEWEST_DATES} test dates, and there are {dates}."
        return
    for test in tested["test"].values[tested["dates"].values >= FEWEST_DATES].tolist():
        yield from persistence_warnings(tested.sel(test=test))


def _notes(root: xr.Dataset, tested: xr.Dataset) -> Iterator[str]:
    days, trained = root["date"].values.astype("datetime64[D]"), np.atleast_2d(root["in_sample"].values)
    first, later = days[trained[0]], tested["date"].values.astype("datetime64[D]")
    if len(first):
        more = f" That is the first of {len(trained)} windows." if len(trained) > 1 else ""
        yield f"In sample: {len(first)} dates, {first[0]} to {first[-1]}.{more}"
    yield f"Out of sample: {len(later)} dates, {later[0]} to {later[-1]}."
    if (lags := lags_used(tested.sel(test=SAME_DATE))) is not None:
        yield f"The tests use {lags} lags, and the bootstrap draws blocks of {lags + 1} dates."
    cheap = tested["too_cheap"].sel(test=SAME_DATE).to_series()
    if counts := ", ".join(f"{count:,.0f} of {model}" for model, count in cheap.items() if count):
        yield f"Model prices under {LEAST_PRICE:g} of the forward count as that, which flatters them: {counts}."
