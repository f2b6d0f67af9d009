"""The parts of a report that an estimator asks for: ready-made sections, and tables of its own."""

from collections.abc import Mapping
from pkgutil import resolve_name
from typing import Any, NamedTuple

import pandas as pd

from ...calib.estimators.base import Estimator, Fit
from ...sim.helpers.errors import InputError, suggest
from ...sim.helpers.lookup import REMEDY
from .document import Report, Table
from .fit_view import FitView, plain_options
from .plain import plain_table, table_from_plain


class Section(NamedTuple):
    """A function (report, view) that adds to the report or changes it, and what it cannot do without."""

    function: str  # Imported on first use, since each brings the modules of its estimator.
    results: tuple[str, ...] = ()  # Variables of the store's root.
    details: tuple[str, ...] = ()
    options: tuple[str, ...] = ()

    def can_show(self, view: FitView) -> bool:
        """A subclass's own `fit` may leave out what its parent's supplies."""
        details = () if view.details is None else view.details
        return (
            all(name in view.results for name in self.results)
            and all(name in details for name in self.details)
            and all(name in view.options for name in self.options)
        )


# Stores keep these names, so none may change.
SECTIONS = {
    "back_check": Section(
        "regressions:add_back_check", ("functions",), ("coefficient", "spot_volatility"), ("regression",)
    ),
    "corrected_estimate": Section("regressions:add_corrected_estimate", ("estimate",), ("uncorrected",)),
    "corrected_functions": Section("regressions:add_corrected_functions", ("functions",), ("uncorrected",)),
    "cumulant_smiles": Section("cumulant_smiles:add_cumulant_smiles", ("smile_maturity", "svi"), (), ("order",)),
    "daily_errors": Section("search:add_daily_errors", ("rmsive", "extrapolated")),
    "daily_values": Section("regressions:add_daily_values", ("functions",), ("spot_volatility",)),
    "error_groups": Section("search:add_error_groups", ("diagnostics",), (), ("groups",)),
    "gmm_methods": Section("regressions:add_gmm_methods", ("estimate",), ("method_estimate", "round_trip")),
    "matched_terms": Section("regressions:add_matched_terms", (), ("model_coefficient", "r_squared"), ("regression",)),
    "regressions": Section("regressions:add_regressions", (), ("coefficient", "r_squared")),
    "returns": Section("returns:add_returns", (), ("day_jump_probability",)),
    "search": Section("search:add_search", ("diagnostics",)),
    "short_smile": Section(
        "short_smile:add_short_smile", ("estimate", "functions"), ("smile_estimate",), ("days", "specification")
    ),
}


def add_sections(report: Report, view: FitView) -> None:
    """In the estimator's order."""
    for name in view.sections:
        if name not in SECTIONS:
            raise InputError(f"The estimator's report_sections has the unknown '{name}'. {suggest(name, SECTIONS)}")
        section = SECTIONS[name]
        if section.can_show(view):
            resolve_name(f"{__package__}.{section.function}")(report, view)


def own_tables_report(view: FitView) -> Report:
    """The estimator's `report_tables`: from its code if that is imported, and otherwise as the run saved them."""
    if view.estimator:
        fit = view.fit or Fit({}, {}, details=view.results)
        return Report(_own_tables(view.estimator, fit))
    if view.facts.own_tables is None:
        return Report(notes=[f"Left out, as its code is not run to read a store: the estimator's own tables. {REMEDY}"])
    return Report([table_from_plain(each) for each in view.facts.own_tables])


def facts_to_save(estimator: Estimator, fit: Fit | None) -> dict[str, Any]:
    """The fields of `EstimateFacts` that stand in for the estimator. A fit by date is not made yet, and is None."""
    tables: list[dict[str, Any]] | None = []
    if fit:
        tables = [plain_table(each) for each in _own_tables(estimator, fit)]
    elif type(estimator).report_tables is not Estimator.report_tables:
        tables = None
    return {"sections": estimator.report_sections, "options": plain_options(estimator), "own_tables": tables}


def _own_tables(estimator: Estimator, fit: Fit) -> list[Table]:
    frames, method = estimator.report_tables(fit), f"{type(estimator).__name__}.report_tables"
    if not isinstance(frames, Mapping) or not all(isinstance(each, pd.DataFrame) for each in frames.values()):
        raise InputError(f'{method} must give DataFrames by name. Return one such as {{"by_maturity": frame}}.')
    tables = []
    for name, frame in frames.items():
        # The name becomes that of an exported file.
        if not (isinstance(name, str) and name.isidentifier()):
            raise InputError(f"{method} calls a table {name!r}. Use letters, digits and _, as in 'by_maturity'.")
        if frame.columns.nlevels > 1:
            raise InputError(f"The table '{name}' of {method} has several levels of columns. Give each one name.")
        title = name.replace("_", " ")
        # The prefix keeps it apart from the tables of this version, and of any later one.
        tables.append(Table(f"own_{name}", title[0].upper() + title[1:], frame, str(frame.attrs.get("caption", ""))))
    return tables
