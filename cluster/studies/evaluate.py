"""Which of several models prices best on dates that it was not estimated on, where, and is the difference real?"""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

from pydantic import Field, field_validator

from ...analysis.comparison.measures import Comparison
from ...analysis.grid import CubeGrid
from ...analysis.report.document import Report
from ...calib.evaluation.design import Design
from ...sim.helpers.errors import InputError, suggest
from .evaluation.candidates import NAIVE, Candidate, Outcome, listed_candidates, stored_estimates, with_stored
from .evaluation.caveats import fit_caveats, saved_caveats
from .evaluation.fitting import Fitting
from .evaluation.growth import race_growth
from .evaluation.plan import Plan
from .evaluation.residuals import race_residuals, saved_residuals
from .evaluation.scoring import Scoring
from .evaluation.states import States
from .growth import Growth, Record
from .own_code import lacks_code, saving
from .panel_study import PanelStudy
from .results import Results
from .stages import Step, Unit, Work

if TYPE_CHECKING:
    import pandas as pd


class Evaluate(PanelStudy):
    models: tuple[str | dict[str, Any], ...] = ()  # Each may have a `label` and an `estimator` of its own.
    estimator: dict[str, Any] = Field(default_factory=dict)
    stores: tuple[Any, ...] = ()  # Of earlier studies, whose estimates take part as they are.
    design: Design = Design()
    comparison: Comparison = Comparison()
    periods: dict[str, tuple[Any, Any]] = Field(default_factory=dict)  # By name, the first and the last date.
    cube: CubeGrid = CubeGrid()

    file_keys: ClassVar[tuple[str, ...]] = (*PanelStudy.file_keys, "stores")
    report_keys: ClassVar[tuple[str, ...]] = ("periods",)

    @field_validator("models", "stores", mode="before")
    @classmethod
    def _listed(cls, given: Any) -> Any:
        return given if isinstance(given, list | tuple) else [given]

    def resolved(self) -> dict[str, Any]:
        from ...analysis.forecasts.strategy import period_ends

        for name, ends in self.periods.items():
            period_ends(name, ends)
        if not self.models and not self.stores:
            raise InputError("There is nothing to evaluate. Add models = ['sv10', 'svj10'], or stores = ['fit.zarr'].")
        labels = [candidate.label for candidate in with_stored(self._listed_candidates, self.gather())] + [NAIVE]
        if (benchmark := self.comparison.benchmark) not in (None, *labels):
            raise InputError(f"'comparison.benchmark' is not among the models. {suggest(str(benchmark), labels)}")
        table = super().resolved()
        del table["estimator"]
        models = {candidate.label: candidate.table for candidate in self._listed_candidates}
        return table | {"models": list(models), "estimators": models}

    def growth(self, before: Record, now: Record, results: Results) -> Growth:
        return race_growth(before, now, results, self._plan)

    def gather(self) -> list[dict[str, Any]]:
        return [found for path in self.stores for found in stored_estimates(str(path))]

    def stages(self, results: Results) -> Iterator[Work]:
        yield from self.input_stages()
        plan = self._plan(results)
        fitting = Fitting(plan)
        yield from fitting.stages()
        states = States(plan, fitting)
        yield states.stage()
        yield from Scoring(states, self.comparison, self.cube).stages()
        yield Step("comparison", "comparing the models", self._compare)
        yield from saving(results, self._facts_to_save)

    def report(self, results: Results) -> Report:
        from ...analysis.comparison.report import comparison_report

        factors = results.open("factors") if results.has("factors") else None
        summary = results.open("comparison").load()
        report = comparison_report(results.open(), summary, self.comparison, self.periods, factors)
        caveats = saved_caveats(results) if lacks_code(results) else self._caveats(results)
        return report + caveats + self.input_report(results)

    def residuals(self, results: Results) -> Iterator["pd.DataFrame"]:
        if lacks_code(results):
            spans = [Outcome.loads(each["outcome"]).span for each in results.gathered]
            windows = self.design.windows(results.table.date, spans)
            return saved_residuals(Plan(results, [], self.design, windows, self.seed))
        plan = self._plan(results)
        return race_residuals(States(plan, Fitting(plan)))

    def partial_report(self, results: Results) -> Report:
        from ...analysis.comparison.tables import estimate_tables

        return Report(estimate_tables(results.open()) if results.finished("estimates") else []) + self.input_report(
            results
        )

    @cached_property
    def _listed_candidates(self) -> list[Candidate]:
        return listed_candidates(self.models, {"name": "nlls"} | self.estimator)

    def _plan(self, results: Results) -> Plan:
        candidates, table = with_stored(self._listed_candidates, results.gathered), results.table
        windows = self.design.windows(table.date, [each.stored.span for each in candidates if each.stored])
        trains = self.design.roles(table.date, windows[0])[0].any()
        if not trains and any(each.needs_estimate for each in candidates):
            first = table.date[0].astype("datetime64[D]")
            raise InputError(f"No date is left to estimate on: the quotes begin on {first}. Raise design.train.")
        if self.comparison.measure == "rmse" and "forward" not in table.columns:
            raise InputError("'rmse' is in currency, but these quotes have no forward. Compare by 'rmsive' instead.")
        return Plan(results, candidates, self.design, windows, self.seed)

    def _caveats(self, results: Results) -> Report:
        plan = self._plan(results)
        return fit_caveats(plan, Fitting(plan))

    def _facts_to_save(self, results: Results) -> dict[str, Any]:
        caveats = self._caveats(results)
        return {"warnings": caveats.warnings, "notes": caveats.notes}

    def _compare(self, unit: Unit) -> Mapping[str, Any]:
        from ...analysis.comparison.summary import summarise

        root, tests, bins = map(unit.results.open, ("", "tests", "bins"))
        return {"comparison": summarise(root, tests, bins, self.comparison, self.seed)}
