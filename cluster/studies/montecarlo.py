"""Estimators tried on many simulated panels."""

from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property, partial
from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from ...analysis.report.document import Report
from ...calib.attempts import ENDS, FAILED, attempt, by_parameter, in_order
from ...calib.estimators.base import Estimator, Fit
from ...calib.inference.hypotheses import Hypotheses, check_hypotheses, holds
from ...calib.inference.wald import Wald, named
from ...calib.panel import Panel
from ...calib.sample import SampleChoice
from ...sim.contracts.model import Model
from ...sim.helpers.arrays import Floats
from ...sim.helpers.errors import InputError, NumericalFailure
from ...sim.helpers.seeds import derived_seed
from ...sim.models.registry import load_model
from ...sim.panels.synthetic import Drawn, PanelDesign, synthetic_paths, synthetic_surfaces
from ..store.store import WITH_INTERVALS
from ..store.variables import Variable
from .base import ModelTable, Study, SyntheticTable, estimator_of, needs_pinning, resolved_estimator
from .growth import Growth, Record, new_labels
from .results import Results
from .stages import Reuse, Stage, Unit, Work
from .truth import true_values

_PATHS_AT_ONCE = 64
_EACH = ("replication", "estimator")
_VARIABLES = (
    Variable("estimate", (*_EACH, "parameter"), "estimate"),
    Variable("std_error", (*_EACH, "parameter"), "the estimator's own standard error"),
    *(Variable(end, (*_EACH, "parameter"), meaning) for end, meaning in ENDS.items()),
    Variable("wald", (*_EACH, "hypothesis"), "Wald statistic"),
    Variable("p_value", (*_EACH, "hypothesis"), "its p-value; NaN where the data cannot decide"),
    Variable("diagnostics", (*_EACH, "diagnostic"), "diagnostics of the fit"),
    Variable("functions", (*_EACH, "function", "spot_vol"), "estimated functions of spot volatility"),
    Variable("missing_quotes", ("replication",), "simulated quotes with no implied volatility", "int64"),
    Variable("reason", _EACH, "why the status is not ok", "str"),
    Variable("status", _EACH, "how the fit ended; empty until it is computed", "str"),
)
_TRUTH = Variable("truth", ("estimator", "parameter"), "true value")
_HOLDS = Variable("holds", ("estimator", "hypothesis"), "1 if the hypothesis is true, 0 if false, NaN if unknown")
_TRUE_FUNCTIONS = Variable("true_functions", ("estimator", "function", "spot_vol"), "true functions")


class MonteCarlo(Study):
    """The `montecarlo` study: estimators tried on many simulated panels.

    Parameters
    ----------
    replications
        The number of panels, 500 by default. Raising it in a finished store keeps those that are done.
    model
        The `[model]` table: the `name` of the true model, and the parameters that differ from its defaults. It has no
        default.
    synthetic
        The `[synthetic]` table: the dates, maturities, strikes and noise of each panel.
    sample
        The `[sample]` table: which of a panel's dates and quotes the estimators see. By default all.
    estimator
        The `[estimator]` table, if there is only one: its `name` and its options. A `model` table within it is
        estimated in place of the true one. Give this or `estimators`.
    estimators
        An `[estimators.LABEL]` table for each of several, like `estimator`. LABEL names it in the results.
    hypotheses
        Named restrictions, each a table from a label to a number or to another label, as in ``no_leverage = { rho = 0
        }``. None by default. Each replication tests them, which gives the size or the power.
    """

    replications: int = Field(500, ge=1)
    model: ModelTable
    synthetic: SyntheticTable = Field(PanelDesign(), validate_default=True)
    sample: SampleChoice = SampleChoice()
    estimator: dict[str, Any] | None = None
    estimators: dict[str, dict[str, Any]] = Field({})
    hypotheses: Hypotheses = Field({})

    growing_keys: ClassVar[tuple[str, ...]] = ("replications",)

    def resolved(self) -> dict[str, Any]:
        self.synthetic.check(self._model)
        check_hypotheses(self.hypotheses, [each.testable() for each in self._estimators.values()])
        tables = {label: resolved_estimator(self._tables[label], each) for label, each in self._estimators.items()}
        return self.model_dump(exclude={"estimator"}) | {"estimators": tables}

    def growth(self, before: Record, now: Record, results: Results) -> Growth:
        old, new = before["study"], now["study"]
        added = new_labels(old["estimators"], new["estimators"], "estimator")
        if set(old.get("hypotheses", ())) == set(new["hypotheses"]):
            added += new_labels(old.get("hypotheses", ()), new["hypotheses"], "test")
        estimators = {label: table for label, table in new["estimators"].items() if label in old["estimators"]}
        rest = {**now, "study": new | {"estimators": estimators}}
        if not added:
            return Growth(rest)
        return Growth(
            rest, added, ["replications"], keeps=True, reversible=True, check=lambda held, _: next(self.stages(held))
        )

    def stages(self, results: Results) -> Iterator[Work]:
        estimators = {
            label: each.pinned(self._panel(0)[0]) if needs_pinning(each) else each
            for label, each in self._estimators.items()
        }
        functions, spot_vol = _shared_grid(estimators)
        coords: dict[str, Any] = {
            "replication": range(self.replications),
            "estimator": list(estimators),
            "parameter": _union(each.labels() for each in estimators.values()),
            "diagnostic": _union(each.diagnostic_labels() for each in estimators.values()),
            "hypothesis": list(self.hypotheses),
            "function": functions,
            "spot_vol": spot_vol,
        }
        truths = [true_values(each, self._model, self.synthetic) for each in estimators.values()]
        constants = {
            _TRUTH: [in_order(known, coords["parameter"]) for known, _ in truths],
            _HOLDS: [
                [holds(each, self._with_derived(known)) for each in self.hypotheses.values()] for known, _ in truths
            ],
            _TRUE_FUNCTIONS: [[known.get(name, spot_vol * np.nan) for name in functions] for _, known in truths],
        }

        inputs = [resolved_estimator(self._tables[label], each) for label, each in self._estimators.items()]

        def applies(variable: Variable) -> bool:
            kept = variable.name not in ENDS or results.store.revision >= WITH_INTERVALS
            return kept and all(len(coords[dim]) for dim in variable.dims)

        yield Stage(
            "replications",
            "replications",
            list(filter(applies, _VARIABLES)),
            coords,
            {"replication": None},
            partial(self._replicate, list(estimators.values()), coords),
            {variable: values for variable, values in constants.items() if applies(variable)},
            Reuse(("estimator",), lambda estimator: inputs[estimator], "replication"),
        )

    def report(self, results: Results) -> Report:
        from ...analysis.report.montecarlo import montecarlo_report

        return montecarlo_report(results.finished_part("replications"))

    def partial_report(self, results: Results) -> Report:
        return self.report(results) if results.begun("replications") else Report()

    @cached_property
    def _model(self) -> Model:
        return load_model(self.model)

    @cached_property
    def _tables(self) -> dict[str, dict[str, Any]]:
        if (self.estimator is None) == (not self.estimators):
            raise InputError("Give either one [estimator] table, or an [estimators.LABEL] table for each of several.")
        return self.estimators if self.estimator is None else {str(self.estimator.get("name")): self.estimator}

    @cached_property
    def _estimators(self) -> dict[str, Estimator]:
        return {
            label: estimator_of(table, self._model, f"estimators.{label}" if self.estimators else "estimator")
            for label, table in self._tables.items()
        }

    def _paths(self, replications: range) -> Iterator[Drawn | None]:
        """None in a batch with a path that broke down: each is then drawn alone, and only that one fails."""
        for start in range(0, len(replications), _PATHS_AT_ONCE):
            batch = replications[start : start + _PATHS_AT_ONCE]
            try:
                yield from synthetic_paths(self._model, self.synthetic, self.seed, batch)
            except NumericalFailure:
                yield from [None] * len(batch)

    def _panel(self, replication: int, drawn: Drawn | None = None) -> tuple[Panel, int]:
        surfaces = synthetic_surfaces(self._model, self.synthetic, self.seed, replication, drawn=drawn)
        panel = Panel.from_surfaces(surfaces, market=True)
        return self.sample.apply(panel)[0] if self.sample.model_fields_set else panel, surfaces.iv.size - panel.quotes

    def _with_derived(self, truth: Mapping[str, float]) -> dict[str, float]:
        return {**truth, **(self._model.derived(truth) if self._model.parameters().keys() <= truth.keys() else {})}

    def _tests(self, estimator: Estimator, fit: Fit) -> dict[str, list[float]]:
        """NaN for a hypothesis on parameters that this estimator lacks."""
        if not self.hypotheses:
            return {}
        known, untested = set(estimator.testable()), Wald(np.nan, 0, np.nan)
        tests = [fit.wald(each) if known.issuperset(named(each)) else untested for each in self.hypotheses.values()]
        return {"wald": [test.statistic for test in tests], "p_value": [test.p_value for test in tests]}

    def _replicate(self, estimators: list[Estimator], coords: Mapping[str, Any], unit: Unit) -> Mapping[str, Any]:
        values, replications = unit.blank(), unit.range("replication")
        kept = np.transpose([unit.recall(values, estimator=column) for column in range(len(estimators))])
        if kept.all():
            return values
        for row, (replication, drawn) in enumerate(zip(replications, self._paths(replications), strict=True)):
            try:
                panel, values["missing_quotes"][row] = self._panel(replication, drawn)
            except NumericalFailure as error:
                values["status"][row], values["reason"][row] = FAILED, str(error)
                continue
            seed = derived_seed(self.seed, "fit", replication)
            for column, estimator in enumerate(estimators):
                if kept[row, column]:
                    continue
                at, context = (row, column), unit.context(f"{replication}-{column}", seed=seed, details=False)
                fit, values["status"][at], values["reason"][at] = attempt(partial(estimator.fit, panel, context))
                if fit is None:
                    continue
                found = by_parameter(fit, coords["parameter"]) | self._tests(estimator, fit)
                found["diagnostics"] = in_order(fit.diagnostics, coords["diagnostic"])
                for name in found.keys() & values.keys():
                    values[name][at] = found[name]
                for name, curve in fit.functions.items():
                    values["functions"][row, column, coords["function"].index(name)] = curve
        return values


def _union(groups: Iterable[Iterable[str]]) -> list[str]:
    return list(dict.fromkeys(label for group in groups for label in group))


def _shared_grid(estimators: Mapping[str, Estimator]) -> tuple[list[str], Floats]:
    grids = {label: grid for label, each in estimators.items() if (grid := each.function_grid())}
    points = next(iter(grids.values()))[1] if grids else np.empty(0)
    if not all(np.array_equal(grid[1], points) for grid in grids.values()):
        raise InputError(f"{' and '.join(grids)} estimate functions at different points. Give them the same 'grid'.")
    return _union(names for names, _ in grids.values()), points
