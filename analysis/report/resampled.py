"""The bootstrap's columns of a report's tables, with their caption and warnings."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...calib.bootstrapping.caveats import FEWEST, description, draw_warnings, listed
from ...calib.bootstrapping.intervals import bootstrap_columns, coverage, limits_of, widened_by_row, widening_of
from ...calib.resampling import Bootstrap
from ...sim.helpers.arrays import Floats
from ..montecarlo import covers_too_rarely
from .fit_view import FitView

_HEADINGS = {"std_error": "bootstrap s.e."}


def resampled_columns(view: FitView, name: str = "estimate") -> dict[str, Any]:
    """For the variable `estimate` or `functions`, flattened."""
    options, results = view.bootstrap, view.results
    assert options is not None
    own_errors, limits = None, None
    if name == "estimate":
        draws, limits = results["bootstrap"].values, limits_of(view.fit)
        if options.interval == "studentised" and _has_errors(view):
            own_errors = results["std_error"].values, results["bootstrap_std_error"].values
    else:
        draws = results[f"bootstrap_{name}"].values
    found = bootstrap_columns(options, results[name].values, draws, _widening(view, name), own_errors, limits)
    return {_HEADINGS.get(key, key): values.ravel() for key, values in found.items()}


def widened(view: FitView, name: str, ends: Floats) -> Floats:
    """The `ends`, (2, ...), of intervals for the variable `name`, with what blocks lose made up."""
    return widened_by_row(ends, _widening(view, name)) if view.bootstrap else ends


def own_coverage(view: FitView) -> Floats | None:
    """How often the refits' own 95% intervals held the values from which their quotes were simulated."""
    options, truth, results = view.bootstrap, view.facts.simulated_truth, view.results
    if not options or truth is None or "bootstrap_lower" not in results:
        return None
    return coverage(options, truth, results["bootstrap_lower"].values, results["bootstrap_upper"].values)


def bootstrap_caption(view: FitView, functions: bool = False) -> str:
    if view.bootstrap is None:
        return ""
    return description(view.bootstrap, view.fit, view.fitted.sizes["date"], not functions and _has_errors(view))


def bootstrap_warnings(
    labels: Sequence[str], columns: Mapping[str, Any], draws: Floats, options: Bootstrap
) -> list[str]:
    """`draws` is (replication, parameter), with NaN for a failure, and `columns` those of the table of estimates."""
    warnings = draw_warnings(options, labels, columns["estimate"], columns["s.e."], draws)
    refits, covered = int(np.isfinite(draws).all(axis=1).sum()), columns.get("own coverage", np.empty(0))
    if refits >= FEWEST and (found := listed(labels, covers_too_rarely(covered, refits), covered, ".0%")):
        warnings.append(
            f"On quotes simulated from this fit, the estimator's own 95% intervals held the truth too rarely: {found}."
        )
    return warnings


def _widening(view: FitView, name: str) -> Floats:
    assert view.bootstrap is not None
    labels = view.results[view.results[name].dims[0]].values.tolist()
    return widening_of(view.bootstrap, view.fit, view.fitted.sizes["date"], labels)


def _has_errors(view: FitView) -> bool:
    return "bootstrap_std_error" in view.results and bool(view.results["bootstrap_std_error"].notnull().any())
