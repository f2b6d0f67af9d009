"""Which of several models prices best on dates that it was not estimated on, where, and is the difference real?"""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

from pydantic import Field, field_validator

from ...analysis.comparison.caveats import fit_caveats
from ...analysis.comparison.measures import Comparison
from ...analysis.grid import CubeGrid
from ...analysis.report.document import Report
from ...calib.evaluation.candidates import NAIVE, Candidate, Outcome
from ...calib.evaluation.design import Design
from ...sim.helpers.errors import InputError
from ...sim.helpers.lookup import refusal
from ..store.quote_table import QuoteTable
from .evaluation.candidates import listed_candidates, stored_estimates, with_stored
from .evaluation.caveats import saved_caveats
from .evaluation.fitting import Fitting
from .evaluation.growth import race_growth
from .evaluation.hedging import Hedging
from .evaluation.plan import Plan
from .evaluation.residuals import race_residuals, saved_residuals
from .evaluation.scoring import Scoring
from .evaluation.states import States
from .growth import Growth, Record
from .own_code import lacks_code, own_names, saving
from .panel_study import PanelStudy
from .results import Results
from .stages import Load, Step, Unit, Work

if TYPE_CHECKING:
    import pandas as pd


class Evaluate(PanelStudy):
    """The `evaluate` study: several models compared on dates that they were not estimated on.

    Parameters
    ----------
    models
        The models to estimate, each a name or a table like `[model]`. A table may add a `label`, by default the name,
        and an `estimator`, which adds to the shared one, or replaces it if it names another. None by default.
    estimator
        The `[estimator]` table that the models share. Its `name` is "nlls" by default.
    stores
        Stores of earlier `estimate` or `evaluate` studies, whose estimates take part as they are. None by default, but
        a study needs these or `models`.
    design
        The `[design]` table: on which dates the models are estimated and tested, and the harder tests.
    comparison
        The `[comparison]` table: the loss, the benchmark, the tests of differences, and the bins.
    periods
        By name, the first and the last date of each sub-period for which to show the errors, as in ``crisis =
        [2007-07-01, 2009-12-31]``. None by default. They may be changed in a finished store.
    cube
        The `[cube]` table: the maturities and moneyness of the stored cube of volatilities. By default they follow the
        quotes.
    """

    models: tuple[str | dict[str, Any], ...] = ()
    estimator: dict[str, Any] = Field(default_factory=dict)
    stores: tuple[Any, ...] = ()
    design: Design = Design()
    comparison: Comparison = Comparison()
    periods: dict[str, tuple[Any, Any]] = Field(default_factory=dict)
    cube: CubeGrid = CubeGrid()

    file_keys: ClassVar[tuple[str, ...]] = (*PanelStudy.file_keys, "stores")
    report_keys: ClassVar[tuple[str, ...]] = ("periods",)

    @field_validator("models", "stores", mode="before")
    @classmethod
    def _listed(cls, given: Any) -> Any:
        return given if isinstance(given, list | tuple) else [given]

    @property
    def uses_returns(self) -> bool:
        return self.design.hedges or any(each.estimator.uses_returns for each in self._listed_candidates)

    def resolved(self) -> dict[str, Any]:
        from ...analysis.forecasts.strategy import period_ends

        for name, ends in self.periods.items():
            period_ends(name, ends)
        if not self.models and not self.stores:
            raise InputError("There is nothing to evaluate. Add models = ['sv10', 'svj10'], or stores = ['fit.zarr'].")
        labels = [candidate.label for candidate in with_stored(self._listed_candidates, self.gather())] + [NAIVE]
        self.comparison.check_benchmark(labels)
        table = super().resolved()
        del table["estimator"]
        models = {candidate.label: candidate.table for candidate in self._listed_candidates}
        return table | {"models": list(models), "estimators": models}

    def growth(self, before: Record, now: Record, results: Results) -> Growth:
        return race_growth(before, now, results, self._plan, self._store_returns)

    def gather(self) -> list[dict[str, Any]]:
        return [found for path in self.stores for found in stored_estimates(str(path))]

    def stages(self, results: Results) -> Iterator[Work]:
        yield from self.input_stages()
        stored = with_stored([], results.gathered)  # Only the store's record tells what their estimators use.
        if not self.uses_returns and any(each.estimator.uses_returns for each in stored):
            yield Load("underlying", "reading returns", self._store_returns, on_driver=True)
        plan = self._plan(results)
        fitting = Fitting(plan)
        yield from fitting.stages()
        states = States(plan, fitting)
        yield states.stage()
        yield from Scoring(states, self.comparison, self.cube).stages()
        yield Step("comparison", "comparing the models", self._compare)
        if self.design.hedges:
            yield from Hedging(states, self.comparison).stages()
        yield from saving(results, self._facts_to_save)

    def report(self, results: Results) -> Report:
        from ...analysis.comparison.report import comparison_report, whole_report

        factors = results.open("factors") if results.has("factors") else None
        summary = results.open("comparison").load()
        report = comparison_report(results.open(), summary, self.comparison, self.periods, factors)
        hedges = self._hedge_report(results) if self.design.hedges else Report()
        caveats = saved_caveats(results) if lacks_code(results) else self._caveats(results)
        return whole_report(report, hedges, caveats) + self.input_report(results)

    def residuals(self, results: Results) -> Iterator["pd.DataFrame"]:
        if lacks_code(results):
            spans = [Outcome.loads(each["outcome"]).span for each in results.gathered]
            windows = self.design.windows(results.table.date, spans)
            return saved_residuals(Plan(results.table, [], self.design, windows, self.seed, results))
        plan = self._plan(results)
        return race_residuals(States(plan, Fitting(plan)))

    def hedges(self, results: Results) -> Iterator["pd.DataFrame"]:
        """Each option of the hedging test beside each model's hedge ratios, in pieces.

        :meta private:
        """
        if lacks_code(results):
            raise refusal("model or estimator", own_names(results)[0])
        plan = self._plan(results)
        return Hedging(States(plan, Fitting(plan)), self.comparison).options()

    def partial_report(self, results: Results) -> Report:
        from ...analysis.comparison.tables import estimate_tables

        tables = estimate_tables(results.open()) if results.finished("estimates") else []
        return Report(tables) + self.input_report(results)

    @cached_property
    def _listed_candidates(self) -> list[Candidate]:
        return listed_candidates(self.models, {"name": "nlls"} | self.estimator)

    def _plan(self, results: Results) -> Plan:
        candidates, table = with_stored(self._listed_candidates, results.gathered), results.table
        windows = self.design.windows(table.date, [each.stored.span for each in candidates if each.stored])
        all_quotes = QuoteTable(results.store.arrays, "quotes")
        plan = Plan(table, candidates, self.design, windows, self.seed, results, all_quotes=all_quotes)
        plan.check()
        self.comparison.check_columns(table.columns)
        return plan

    def _hedge_report(self, results: Results) -> Report:
        from ...analysis.comparison.hedging.report import hedge_report
        from ...analysis.comparison.hedging.summary import FORECASTS, HEDGING

        hedging, forecasts = (results.open(group).load() for group in (HEDGING, FORECASTS))
        return hedge_report(hedging, forecasts, self.comparison, self.periods)

    def _caveats(self, results: Results) -> Report:
        return fit_caveats(Fitting(self._plan(results)))

    def _facts_to_save(self, results: Results) -> dict[str, Any]:
        caveats = self._caveats(results)
        return {"warnings": caveats.warnings, "notes": caveats.notes}

    def _compare(self, unit: Unit) -> Mapping[str, Any]:
        from ...analysis.comparison.summary import summarise

        root, tests, bins = map(unit.results.open, ("", "tests", "bins"))
        return {"comparison": summarise(root, tests, bins, self.comparison, self.seed)}
