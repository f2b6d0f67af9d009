"""The stages of an estimate from all dates at once: the fit, its volatilities, and the bootstrap."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any

from ...analysis.grid import CubeGrid
from ...calib.estimators.base import Context, Estimator, Fit
from ...calib.panel import Panel
from ...calib.resampling import Bootstrap
from ...sim.helpers.seeds import derived_seed
from ..store.store import WITH_INTERVALS
from ..store.variables import Variable
from . import fitted
from .replication import ENDS, attempt, by_parameter
from .results import Results
from .stages import Stage, Step, Unit, Work
from .stored_fit import fit_groups, fit_record, read_fit

_QUOTES_A_UNIT = 200_000
_BOOTSTRAP = (
    Variable("bootstrap", ("replication", "parameter"), "estimate on resampled quotes"),
    Variable("bootstrap_functions", ("replication", "function", "spot_vol"), "functions on resampled quotes"),
    Variable("bootstrap_reason", ("replication",), "why the status is not ok", "str"),
    Variable("bootstrap_status", ("replication",), "how the refit ended; empty until it is computed", "str"),
)
_OWN_ERRORS = {
    "std_error": Variable("bootstrap_std_error", ("replication", "parameter"), "the refit's own standard error"),
    **{
        end: Variable(f"bootstrap_{end}", ("replication", "parameter"), f"{text}, in the refit")
        for end, text in ENDS.items()
    },
}


@dataclass(frozen=True)
class WholePanel:
    estimator: Estimator
    bootstrap: Bootstrap | None
    grid: CubeGrid
    seed: int

    def stages(self, results: Results) -> Iterator[Work]:
        yield Step("fit", "fitting", self._fit, spreads=self.estimator.searches)
        pinned, fit = self.estimator.replace(**fit_record(results)["pinned"]), read_fit(results)
        yield self.surfaces(results, pinned, fit)
        if self.bootstrap and self.bootstrap.replications:
            if results.store.ledger.layout("bootstrap") is None:  # It may have come after the fit.
                self.bootstrap.check(self.estimator, results.panel())
            yield self._resampling(self.bootstrap, pinned, fit, results.store.revision >= WITH_INTERVALS)

    def _fit(self, unit: Unit) -> Mapping[str, Any]:
        panel = unit.results.panel()
        if self.bootstrap:
            self.bootstrap.check(self.estimator, panel)
        pinned = self.estimator.pinned(panel)
        return fit_groups(self.estimator, pinned, pinned.fit(panel, unit.context()), panel)

    def surfaces(self, results: Results, estimator: Estimator, fit: Fit) -> Stage:
        grid, table = fitted.FittedGrid.of(results, self.grid), results.table
        # An estimator's own fitted values are promised only for the very panel that it was given.
        own = cache(lambda: estimator.model_iv(fit, results.panel()))

        def compute(unit: Unit) -> Mapping[str, Any]:
            dates = unit.region["date"]
            quotes = slice(table.offsets[dates.start], table.offsets[dates.stop])
            part = replace(fit, state=None if fit.state is None else fit.state[dates])
            if estimator.prices_by_date:
                panel = table.panel(dates)
                return grid.values(part, panel, estimator.model_iv(part, panel))
            vols = own()
            return grid.values(part, table.panel(dates), None if vols is None else vols[quotes])

        block = max(min(_QUOTES_A_UNIT // grid.slots, 500), 1)
        return Stage("surfaces", "fitted surfaces", fitted.VARIABLES, grid.coords(results), {"date": block}, compute)

    def _resampling(self, bootstrap: Bootstrap, estimator: Estimator, fit: Fit, with_errors: bool) -> Stage:
        functions, spot_vol = estimator.function_grid() or ((), ())
        labels = estimator.labels()
        coords: dict[str, Any] = {"replication": range(bootstrap.replications), "parameter": labels}
        coords |= {"function": functions, "spot_vol": spot_vol}
        # Only refits of a known truth can show whether their intervals hold it.
        judged = bootstrap.scheme == "parametric"
        own = {name: each for name, each in _OWN_ERRORS.items() if with_errors and (judged or name not in ENDS)}

        def compute(unit: Unit) -> Mapping[str, Any]:
            values, panel = unit.blank(), unit.results.panel()
            for row, number in enumerate(unit.range("replication")):
                seed = derived_seed(self.seed, "refit", number)
                context = unit.context(number, seed=seed, start=fit.estimate or None, details=False, profiles=judged)
                again, values["bootstrap_status"][row], values["bootstrap_reason"][row] = attempt(
                    partial(refit, bootstrap, estimator, panel, fit, self.seed, number, context)
                )
                if again and labels:
                    found = by_parameter(again, labels)
                    values["bootstrap"][row] = found["estimate"]
                    for name, variable in own.items():
                        values[variable.name][row] = found[name]
                if again and functions:
                    values["bootstrap_functions"][row] = [again.functions[name] for name in functions]
            return values

        variables = [
            variable for variable in (*own.values(), *_BOOTSTRAP) if all(len(coords[dim]) for dim in variable.dims)
        ]
        return Stage("bootstrap", "bootstrap replications", variables, coords, {"replication": None}, compute)


def refit(
    bootstrap: Bootstrap, estimator: Estimator, panel: Panel, fit: Fit, seed: int, replication: int, context: Context
) -> Fit:
    return estimator.fit(bootstrap.resample(estimator, panel, fit, seed, replication), context)
