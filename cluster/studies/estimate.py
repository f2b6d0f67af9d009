"""One estimator on one panel, with a bootstrap if asked."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from pydantic import Field

from ...analysis.grid import CubeGrid
from ...analysis.report.document import Report
from ...analysis.report.fit_view import EstimateFacts, FitView
from ...calib.bootstrapping.intervals import simulated_truth
from ...calib.estimators.base import Estimator, Fit
from ...calib.estimators.registry import recorded_estimator
from ...calib.inference.hypotheses import Hypotheses, check_hypotheses
from ...calib.resampling import Bootstrap
from ...sim.helpers.errors import InputError
from ...sim.helpers.lookup import is_refused
from ...sim.models.registry import load_model
from .base import estimator_of, resolved_estimator
from .by_date import ByDate
from .fitted import factors_report, stored_residuals
from .growth import Growth, Record
from .own_code import lacks_code, left_out, saved, saving
from .panel_study import PanelStudy
from .results import Results
from .stages import Work
from .stored_fit import fit_facts, fit_record, read_fit, tests_report
from .truth import true_values
from .whole_panel import WholePanel

if TYPE_CHECKING:
    import pandas as pd


class Estimate(PanelStudy):
    """The `estimate` study: one estimator on one panel, with a bootstrap if asked.

    Parameters
    ----------
    estimator
        The `[estimator]` table: its `name` and its options. A `model` table within it is estimated in place of
        `[model]`. It has no default.
    bootstrap
        The `[bootstrap]` table. Without it there is no bootstrap.
    hypotheses
        Named restrictions, each a table from a label to a number or to another label, as in ``no_leverage = { rho = 0
        }``. None by default. They need one estimate for all dates, and may be changed in a finished store.
    cube
        The `[cube]` table: the maturities and moneyness of the stored cube of volatilities. By default they follow the
        quotes.
    """

    estimator: dict[str, Any]
    bootstrap: Bootstrap | None = None
    hypotheses: Hypotheses = Field({})
    cube: CubeGrid = CubeGrid()

    growing_keys: ClassVar[tuple[str, ...]] = ("bootstrap.replications",)
    report_keys: ClassVar[tuple[str, ...]] = (
        "hypotheses",
        "bootstrap.level",
        "bootstrap.interval",
        "bootstrap.bias_correction",
    )

    def resolved(self) -> dict[str, Any]:
        if self.bootstrap:
            self.bootstrap.check(self._estimator)
        if self.hypotheses and self._estimator.by_date:
            raise InputError("[hypotheses] needs one estimate for all dates. Remove it, or use 'nlls'.")
        check_hypotheses(self.hypotheses, [self._estimator.testable()])
        return super().resolved() | {"estimator": resolved_estimator(self.estimator, self._estimator)}

    @property
    def uses_returns(self) -> bool:
        return self._estimator.uses_returns

    def growth(self, before: Record, now: Record, results: Results) -> Growth:
        """A bootstrap may come, change or go until it has results."""
        old, new = before["study"]["bootstrap"], now["study"]["bootstrap"]
        layout = results.store.ledger.layout("bootstrap")
        is_open = layout is None or not results.store.ledger.done(layout).any()
        is_same = old == new or (old and new and old.items() <= new.items())  # A later version may have more keys.
        if is_same or not is_open or (layout and results.store.ledger.complete):
            return Growth(now)
        rest = {**now, "study": now["study"] | {"bootstrap": old}}
        added = "a bootstrap" if new else "its fit without a bootstrap"
        return Growth(rest, (added,), ("facts", "bootstrap"), check=self._check_bootstrap)

    def stages(self, results: Results) -> Iterator[Work]:
        yield from self.input_stages()
        kind = ByDate if self._estimator.by_date else WholePanel
        work = kind(self._estimator, self.bootstrap, self.cube, self.seed).stages(results)
        yield next(work)
        yield from saving(results, self._facts_to_save)
        yield from work

    def report(self, results: Results) -> Report:
        from ...analysis.report.estimate import estimate_report
        from .tails import stored_tails_report

        fit = read_fit(results) if results.finished("fit") else None
        estimator: Estimator | None
        if lacks_code(results):
            estimator, facts, remarks = self._as_recorded(results)
        else:
            estimator, facts, remarks = self._estimator, self._facts(results, fit), Report()
        resampled = results.begun("bootstrap")
        view = FitView(
            estimator=estimator,
            results=results.finished_part("bootstrap") if resampled else results.open(),
            details=results.open("details") if results.has("details") else None,
            cube=results.open("cube"),
            fitted=results.open("fitted"),
            quotes=lambda date: results.table.panel(slice(date, date + 1)),
            bootstrap=self.bootstrap if resampled else None,
            record=fit_record(results) if fit else {},
            fit=fit,
            facts=facts,
            name=self.estimator["name"],
        )
        report = estimate_report(view)
        if fit:
            tested = tests_report(results, fit, self.hypotheses)
            report += replace(tested, tables=[])
            report.tables[1:1] = tested.tables
        model = None
        if facts.calibrates:
            model = estimator.model if estimator else load_model(results.store.record("study")["estimator"]["model"])
            report += factors_report(results, model.spec()["name"])
        report += stored_tails_report(results, fit, model)
        return report + remarks + self.input_report(results)

    def residuals(self, results: Results) -> Iterator["pd.DataFrame"]:
        return stored_residuals(results)

    def partial_report(self, results: Results) -> Report:
        fitted = results.finished("dates") or results.finished("surfaces")
        return self.report(results) if fitted else self.input_report(results)

    @cached_property
    def _estimator(self) -> Estimator:
        return estimator_of(self.estimator, load_model(self.model))

    def _check_bootstrap(self, held: Results, _: Results) -> None:
        if self.bootstrap and held.finished("fit"):
            self.bootstrap.check(self._estimator, held.panel())

    def _facts(self, results: Results, fit: Fit | None) -> EstimateFacts:
        estimator, record = self._estimator, fit_record(results) if fit else {}
        facts = _facts_of_kind(estimator)
        if self.synthetic and self.is_synthetic:
            pinned = estimator.replace(**record.get("pinned", {}))
            truth, functions = true_values(pinned, load_model(self.model), self.synthetic)
            facts = replace(facts, truth=truth, true_functions=functions)
        if fit and self.bootstrap and self.bootstrap.knows_truth:
            facts = replace(facts, simulated_truth=simulated_truth(estimator, fit, record["physical"]))
        return facts

    def _facts_to_save(self, results: Results) -> dict[str, Any]:
        from ...analysis.report.sections import facts_to_save
        from .tails import tails_facts

        fit = None if self._estimator.by_date else read_fit(results)
        facts = {"estimate": vars(self._facts(results, fit)) | facts_to_save(self._estimator, fit)}
        return facts | fit_facts(fit) | tails_facts(fit, self._estimator.model)

    def _as_recorded(self, results: Results) -> tuple[Estimator | None, EstimateFacts, Report]:
        """Without the user's code: the estimator if it is ours, the facts, and a note on those that are unknown."""
        table = results.store.record("study")["estimator"]
        estimator = None if is_refused(table["name"]) else recorded_estimator(table, load_model(table["model"]))
        if kept := saved(results).get("estimate"):
            functions = {name: np.array(values) for name, values in kept["true_functions"].items()}
            return estimator, EstimateFacts(**kept | {"true_functions": functions}), Report()
        unknown = {
            "true values": self.is_synthetic,
            "the coverage of the refits' own intervals": results.has("bootstrap_lower"),
            "any limits to the bands of functions": not estimator and results.has("bootstrap_functions"),
            "any table of skew and term structure": not estimator,
        }
        parts = "; ".join(part for part, applies in unknown.items() if applies)
        facts = _facts_of_kind(estimator) if estimator else EstimateFacts()
        return estimator, facts, left_out(results, parts) if parts else Report()


def _facts_of_kind(estimator: Estimator) -> EstimateFacts:
    return EstimateFacts(function_limits=dict(estimator.function_limits), calibrates=estimator.calibrates)
