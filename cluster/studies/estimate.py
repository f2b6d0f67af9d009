"""One estimator on one panel, with a bootstrap if asked."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

from pydantic import Field

from ...analysis.grid import CubeGrid
from ...analysis.report.document import Report
from ...calib.estimators.base import Estimator
from ...calib.estimators.calibration import Calibration
from ...calib.inference.hypotheses import Hypotheses, check_hypotheses
from ...calib.resampling import Bootstrap
from ...sim.errors import InputError
from ...sim.models.registry import load_model
from .base import estimator_of, resolved_estimator
from .by_date import ByDate
from .fitted import factors_report, stored_residuals
from .panel_study import PanelStudy
from .replication import true_values
from .results import Results
from .stages import Work
from .stored_fit import fit_record, read_fit
from .whole_panel import WholePanel

if TYPE_CHECKING:
    import pandas as pd


class Estimate(PanelStudy):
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

    def stages(self, results: Results) -> Iterator[Work]:
        yield from self.input_stages()
        kind = ByDate if self._estimator.by_date else WholePanel
        yield from kind(self._estimator, self.bootstrap, self.cube, self.seed).stages(results)

    def report(self, results: Results) -> Report:
        from ...analysis.report.estimate import FitView, estimate_report
        from ...analysis.report.hypotheses import hypotheses_report

        estimator, record = self._estimator, {} if self._estimator.by_date else fit_record(results)
        truth: tuple[dict[str, Any], dict[str, Any]] = {}, {}
        if self.synthetic and self.is_synthetic:
            pinned = estimator.replace(**record.get("pinned", {}))
            truth = true_values(pinned, load_model(self.model), self.synthetic)
        resampled = results.begun("bootstrap")
        view = FitView(
            name=self.estimator["name"],
            estimator=estimator,
            results=results.finished_part("bootstrap") if resampled else results.open(),
            details=results.open("details") if results.has("details") else None,
            cube=results.open("cube"),
            fitted=results.open("fitted"),
            quotes=lambda date: results.table.panel(slice(date, date + 1)),
            bootstrap=self.bootstrap if resampled else None,
            record=record,
            fit=None if estimator.by_date else read_fit(results),
            truth=truth[0],
            true_functions=truth[1],
        )
        report = estimate_report(view)
        if view.fit:
            tested = hypotheses_report(view.fit, self.hypotheses)
            report = Report(report.tables[:1]) + tested + replace(report, tables=report.tables[1:])
        if isinstance(estimator, Calibration):
            report += factors_report(results, estimator.model.spec()["name"])
        return report + self.input_report(results)

    def residuals(self, results: Results) -> Iterator["pd.DataFrame"]:
        return stored_residuals(results)

    def partial_report(self, results: Results) -> Report:
        fitted = results.finished("dates" if self._estimator.by_date else "surfaces")
        return self.report(results) if fitted else self.input_report(results)

    @cached_property
    def _estimator(self) -> Estimator:
        return estimator_of(self.estimator, load_model(self.model))
