"""The stages of an estimate from all dates at once: the fit, its volatilities, and the bootstrap."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

from ...analysis.grid import CubeGrid
from ...calib.attempts import ENDS
from ...calib.bootstrapping.refits import Refits
from ...calib.estimators.base import Estimator, Fit
from ...calib.resampling import Bootstrap
from ..store.store import WITH_INTERVALS
from ..store.variables import Variable
from . import fitted
from .results import Results
from .stages import Stage, Step, Unit, Work
from .stored_fit import fit_groups, fit_record, read_fit

_QUOTES_A_UNIT = 200_000
# By what `Refits` calls them. A store writes them in this order, so the status is last.
_BOOTSTRAP = {
    "std_error": Variable("bootstrap_std_error", ("replication", "parameter"), "the refit's own standard error"),
    **{
        end: Variable(f"bootstrap_{end}", ("replication", "parameter"), f"{text}, in the refit")
        for end, text in ENDS.items()
    },
    "estimate": Variable("bootstrap", ("replication", "parameter"), "estimate on resampled quotes"),
    "functions": Variable(
        "bootstrap_functions", ("replication", "function", "spot_vol"), "functions on resampled quotes"
    ),
    "reason": Variable("bootstrap_reason", ("replication",), "why the status is not ok", "str"),
    "status": Variable("bootstrap_status", ("replication",), "how the refit ended; empty until it is computed", "str"),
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
        left_out: list[str] = []
        if not with_errors:
            left_out = ["std_error", *ENDS]
        elif not bootstrap.knows_truth:
            left_out = [*ENDS]
        kept = {
            name: variable
            for name, variable in _BOOTSTRAP.items()
            if name not in left_out and all(len(coords[dim]) for dim in variable.dims)
        }
        refits = Refits(bootstrap, estimator, self.seed)

        def compute(unit: Unit) -> Mapping[str, Any]:
            values, panel = unit.blank(), unit.results.panel()
            for row, number in enumerate(unit.range("replication")):
                found = refits.of_panel(panel, fit, number, unit.context)
                for name in found.keys() & kept.keys():
                    values[kept[name].name][row] = found[name]
            return values

        return Stage("bootstrap", "bootstrap replications", [*kept.values()], coords, {"replication": None}, compute)
