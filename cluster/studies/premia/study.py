"""Variance risk premia, surface factors and forecasts, from a fit that is stored or made here."""

import json
import os
from collections.abc import Iterator, Mapping
from functools import cached_property, partial
from typing import TYPE_CHECKING, Annotated, Any, ClassVar

import numpy as np
from pydantic import Field, FiniteFloat, field_validator, model_validator

from ....analysis.grid import CubeGrid
from ....analysis.report.document import Report
from ....calib.estimators.base import Estimator
from ....calib.inference.hypotheses import Hypotheses, check_hypotheses
from ....calib.sample import SampleChoice
from ....sim.contracts.absent import AbsentModel
from ....sim.helpers.errors import InputError
from ....sim.models.registry import load_model
from ....sim.panels.synthetic import PanelDesign
from ...store.quote_table import write_closes
from ..base import estimator_of, resolved_estimator
from ..fitted import factors_report, stored_residuals
from ..own_code import lacks_code, left_out, saved, saving
from ..panel_study import PanelStudy
from ..results import Results
from ..stages import Step, Unit, Work
from ..stored_fit import fit_facts, fit_record, read_fit, tests_report
from ..whole_panel import WholePanel
from .fits import adopt_fit, check_estimator, fit_before, open_estimate
from .market import measure

if TYPE_CHECKING:
    import pandas as pd

    from ....analysis.report.premia_view import ModelFacts

# With `fit`, the stored study has settled these.
_OF_THE_FIT = ("model", "estimator", "synthetic", "sample", "refine")


class Premia(PanelStudy):
    """The `premia` study: variance risk premia, surface factors and forecasts.

    Parameters
    ----------
    fit
        The store of a finished `estimate` study, with one affine model and its states. `[model]`, `[estimator]`,
        `[synthetic]` and `[sample]` are then the store's, and so are the quotes unless others are given. By default the
        fit is made here.
    estimator
        The `[estimator]` table, by default "ekf". It fits the dates before `split`, and is applied to all.
    refine
        Whether to start from the parameters in `[model]`, in place of a global search. False by default.
    physical
        The `[physical]` table: what differs under the physical measure, such as `kappa` and `theta`, or `M` and `beta`,
        `jump_ratio` and `equity_premium`. What is given replaces any estimate. Empty by default.
    months
        The maturities of the premia and the horizons of the forecasts, in months, up to 120. By default 1, 3, 6, 9 and
        12.
    split
        The first test date, or the share of the dates before it. Without it all results are in sample.
    periods
        By name, the first and the last date of each part of the test, as in ``crisis = [2008-01-01, 2009-12-31]``. They
        need `split`. None by default.
    levels
        The volatility levels of the feasible sets, as decimals. By default the data's 20%, 50% and 80% quantiles.
    hypotheses
        Named restrictions, each a table from a label to a number or to another label, as in ``no_leverage = { rho = 0
        }``. None by default. They may be changed in a finished store.
    cube
        The `[cube]` table: the maturities and moneyness of the stored cube of volatilities. By default they follow the
        quotes.
    """

    fit: str | os.PathLike[str] | None = None
    estimator: dict[str, Any] = Field({"name": "ekf"})
    refine: bool = False
    physical: dict[str, Any] = Field({})
    months: tuple[Annotated[FiniteFloat, Field(gt=0, le=120)], ...] = Field((1, 3, 6, 9, 12), min_length=1)
    split: Any = None
    periods: dict[str, tuple[Any, Any]] = Field({})
    levels: tuple[Annotated[float, Field(gt=0, lt=5)], ...] | None = Field(None, min_length=1)
    hypotheses: Hypotheses = Field({})
    cube: CubeGrid = CubeGrid()

    file_keys: ClassVar[tuple[str, ...]] = (*PanelStudy.file_keys, "fit")
    report_keys: ClassVar[tuple[str, ...]] = ("hypotheses",)

    @model_validator(mode="before")
    @classmethod
    def _quotes_of_the_fit(cls, table: Any) -> Any:
        if isinstance(table, Mapping) and table.get("fit") and isinstance(data := table.get("data", {}), Mapping):
            return {**table, "data": {"quotes": table["fit"], **data}}
        return table

    @field_validator("months", "levels", mode="before")
    @classmethod
    def _as_list(cls, given: Any) -> Any:
        return [given] if isinstance(given, int | float) else given

    @field_validator("months", "levels")
    @classmethod
    def _in_order(cls, values: tuple[float, ...] | None) -> tuple[float, ...] | None:
        return values and tuple(sorted(set(values)))

    def resolved(self) -> dict[str, Any]:
        from ....analysis.forecasts.strategy import period_ends
        from ....analysis.forecasts.windows import share_or_date

        if self.split is not None:
            share_or_date(self.split)
        elif self.periods:
            raise InputError("[periods] divides the test period, and there is none. Add 'split', or remove the table.")
        for name, ends in self.periods.items():
            period_ends(name, ends)
        if self.fit:
            return {key: value for key, value in super().resolved().items() if key not in _OF_THE_FIT}
        check_estimator(self._estimator, self.physical, applied=self.split is not None)
        check_hypotheses(self.hypotheses, [self._estimator.testable()])
        return super().resolved() | {"estimator": resolved_estimator(self.estimator, self._estimator)}

    def fingerprint(self) -> dict[str, str]:
        if self.fit:
            open_estimate(self.fit)
        return super().fingerprint()

    @property
    def uses_returns(self) -> bool:
        return self._estimator.uses_returns

    def gather(self) -> Any:
        if not self.fit:
            return None
        stored = open_estimate(self.fit)
        study = stored.store.record("study")
        facts = {key: study.get(key) for key in _OF_THE_FIT}
        estimator = estimator_of(study["estimator"], load_model(study["model"]))
        check_estimator(estimator, self.physical, applied=self._has_other_quotes)
        check_hypotheses(self.hypotheses, [estimator.testable()])
        if self._has_other_quotes:
            facts["synthetic"] = None
        last_date, years = stored.table.date[-1].astype("datetime64[D]"), float(np.ptp(stored.table.time))
        return facts | {"fit": fit_record(stored), "last_date": str(last_date), "years": years}

    def stages(self, results: Results) -> Iterator[Work]:
        study = self._settled(results)
        yield from study.input_stages()
        estimator = study._estimator
        noun, spreads = ("taking the stored fit", False) if self.fit else ("fitting", estimator.searches)
        yield Step("fit", noun, partial(self._fit, estimator), spreads=spreads, on_driver=True)
        pinned = estimator.replace(**fit_record(results)["pinned"])
        yield WholePanel(estimator, None, self.cube, self.seed).surfaces(results, pinned, read_fit(results))
        yield Step("market", "model-free measures", partial(measure, self.months), on_driver=True)
        yield Step("findings", "premia, factors and forecasts", self._find, on_driver=True)
        yield from saving(results, self._facts_to_save)

    def report(self, results: Results) -> Report:
        from ....analysis.report.estimate import span_notes
        from ....analysis.report.fit_notes import fit_notes_report
        from ....analysis.report.premia import premia_report
        from ....analysis.report.premia_view import PremiaView
        from ....analysis.report.returns import returns_report

        facts, record = json.loads(results.attrs()["findings"]), fit_record(results)
        groups = {name: results.open(name).load() for name in ("", "swaps", "surface", *facts["groups"])}
        simulated = self._simulated(results)
        view = PremiaView(
            groups=groups,
            model=self._model_facts(results),
            given=self.physical,
            drift_years=facts["drift_years"],
            true_jump_ratio=(simulated.physical or {}).get("jump_ratio", 1.0) if simulated else None,
        )
        # All else rests on the fit, so its warnings come first.
        found = (
            fit_notes_report(record) + premia_report(view) + Report(warnings=facts["warnings"], notes=facts["notes"])
        )
        if simulated and self.fit:
            found.warnings.append("The stored fit is of synthetic quotes, and so are these results.")
        fit = read_fit(results)
        found += tests_report(results, fit, self.hypotheses) + returns_report(fit)
        if view.model is None:
            unknown = "half-lives; long-run means; the parameters that the fit did not estimate; true parameters"
            found += left_out(results, unknown)
        found.notes += span_notes(record)
        return found + factors_report(results, record["model"]["name"]) + self.input_report(results)

    def residuals(self, results: Results) -> Iterator["pd.DataFrame"]:
        return stored_residuals(results)

    @cached_property
    def _estimator(self) -> Estimator:
        return estimator_of(self.estimator, load_model(self.model))

    @property
    def _has_other_quotes(self) -> bool:
        return not isinstance(self.data.quotes, str | os.PathLike) or self.data.quotes != self.fit

    def _is_index_used(self) -> bool:
        return True

    def _store_returns(self, results: Results) -> list[str]:
        """A stored fit's own quotes come with its own returns."""
        closes = open_estimate(self.fit).table.closes if self.fit and not self.index else None
        if closes is None or closes.source != "index":
            return super()._store_returns(results)
        if self._has_other_quotes:
            raise InputError(f"The fit in {self.fit} saw the returns of an index. Give [index] for these quotes too.")
        return write_closes(results.store.arrays, closes)

    def _settled(self, results: Results) -> "Premia":
        """This study, with the model, estimator and sample of its stored fit."""
        if not self.fit:
            return self
        facts = {key: results.gathered[key] for key in _OF_THE_FIT if results.gathered[key] is not None}
        return self.replace(**{"sample": SampleChoice(), "synthetic": None} | facts)

    def _simulated(self, results: Results) -> PanelDesign | None:
        """The design of the quotes, if they are synthetic."""
        is_synthetic = self.is_synthetic or (self.fit and results.gathered["synthetic"])
        return self._settled(results).synthetic if is_synthetic else None

    def _model_facts(self, results: Results) -> "ModelFacts | None":
        from ....analysis.report.premia_view import ModelFacts

        if lacks_code(results) and (kept := saved(results)):
            return ModelFacts(**kept["premia"])
        model, simulated = load_model(fit_record(results)["model"]), self._simulated(results)
        if isinstance(model, AbsentModel):
            return None
        truth = (load_model(self._settled(results).model), simulated.physical) if simulated else None
        return ModelFacts.of(model, json.loads(results.attrs()["findings"])["physical"], truth)

    def _facts_to_save(self, results: Results) -> dict[str, Any]:
        return {"premia": vars(self._model_facts(results))} | fit_facts(read_fit(results))

    def _first_test_date(self, results: Results) -> np.datetime64 | None:
        from ....analysis.forecasts.windows import first_test_position

        dates = results.table.date
        return None if self.split is None else dates[first_test_position(dates, self.split)]

    def _fit(self, estimator: Estimator, unit: Unit) -> Mapping[str, Any]:
        # The split and the index are checked before the fit, which may be long.
        split = self._first_test_date(unit.results)
        if self.index:
            self.index.check_dates(unit.results.table)
        if self.fit:
            return adopt_fit(open_estimate(self.fit), estimator, self._has_other_quotes, unit.results)
        return fit_before(split, estimator, self.refine, unit)

    def _find(self, unit: Unit) -> Mapping[str, Any]:
        from .findings import Asked, find

        asked = Asked(
            has_stored_fit=bool(self.fit),
            refine=self.refine,
            physical=self.physical,
            index=self.index,
            split=self._first_test_date(unit.results),
            periods=self.periods,
            levels=self.levels,
        )
        return find(asked, unit.results)
