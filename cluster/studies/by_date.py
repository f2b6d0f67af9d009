"""The stages of an estimate in which each date is fitted on its own."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

from ...analysis.grid import CubeGrid
from ...calib.bootstrapping.refits import Refits, date_results, fit_date, require_estimate
from ...calib.estimators.base import Estimator
from ...calib.panel import Panel
from ...calib.resampling import Bootstrap
from ...sim.helpers.errors import InputError, NumericalFailure
from ..store.arrays import stored_type
from ..store.ledger import RUN
from ..store.store import WITH_INTERVALS
from ..store.variables import Variable
from . import fitted
from .base import needs_pinning
from .results import Results
from .stages import Stage, Step, Unit, Work
from .stored_fit import pinned_options

if TYPE_CHECKING:
    import xarray as xr

_TEMPLATE = f"{RUN}/template"
_OUTCOME = (
    Variable("reason", ("date",), "why the status is not ok", "str"),
    Variable("status", ("date",), "how the fit ended; empty until it is computed", "str"),
)


@dataclass(frozen=True)
class ByDate:
    estimator: Estimator
    bootstrap: Bootstrap | None
    grid: CubeGrid
    seed: int

    def stages(self, results: Results) -> Iterator[Work]:
        yield Step("template", "fitting a first date", self._template)
        template = results.open(_TEMPLATE).load()
        self._check_bootstrap(template)  # It may have come after the template.
        pinned = self.estimator.replace(**json.loads(template.attrs["pinned"]))
        grid = fitted.FittedGrid.of(results, self.grid)
        if taken := {"maturity", "moneyness", "slot"} & set(template.dims):
            raise InputError(f"The estimator's results have a dimension '{taken.pop()}', as the cube has. Rename it.")
        coords = {str(dim): template[dim].values for dim in template.dims} | grid.coords(results)
        variables = {
            str(name): Variable(
                str(name),
                tuple(map(str, each.dims)),
                each.attrs.get("long_name", name),
                stored_type(each.values),
                each.attrs.get("units", ""),
            )
            for name, each in template.variables.items()
            if name not in (*template.dims, "time", "reason", "status")
        }
        daily = [each for each in variables.values() if "date" in each.dims]
        constants = {each: template[name].values for name, each in variables.items() if "date" not in each.dims}
        compute = partial(self._fit_dates, pinned, grid, [each.name for each in daily])
        yield Stage(
            "dates", "dates", [*daily, *fitted.VARIABLES, *_OUTCOME], coords, {"date": None}, compute, constants
        )
        if self.bootstrap and self.bootstrap.replications:
            studentised = "std_error" in variables and results.store.revision >= WITH_INTERVALS
            yield self._resampling(self.bootstrap, pinned, variables["estimate"], coords, studentised)

    def _check_bootstrap(self, found: "xr.Dataset") -> None:
        if self.bootstrap:
            require_estimate(found, "Remove the [bootstrap] table.")

    def _template(self, unit: Unit) -> Mapping[str, Any]:
        """The shapes of the results are those of the first date that can be fitted."""
        results, estimator = unit.results, self.estimator
        pinned = estimator.pinned(results.panel()) if needs_pinning(estimator) else estimator
        reason = ""
        for date in range(len(results.table.date)):
            panel = results.table.panel(slice(date, date + 1))
            fit, _, reason = fit_date(pinned, panel, date, unit.context)
            if fit:
                found = date_results(pinned, fit)
                self._check_bootstrap(found)
                return {_TEMPLATE: found.assign_attrs(pinned=json.dumps(pinned_options(estimator, pinned)))}
        raise NumericalFailure(f"No date could be fitted. On the last: {reason}")

    def _fit_dates(self, estimator: Estimator, grid: fitted.FittedGrid, names: list[str], unit: Unit) -> dict[str, Any]:
        values = unit.blank()
        for row, (date, panel) in enumerate(_each_date(unit)):
            fit, values["status"][row], values["reason"][row] = fit_date(estimator, panel, date, unit.context)
            found = grid.values(fit, panel, estimator.model_iv(fit, panel) if fit else None)
            if fit:
                details = date_results(estimator, fit)
                found |= {name: details.variables[name].values for name in names}
            for name, one in found.items():
                values[name][row] = one[0]
        return values

    def _resampling(
        self, bootstrap: Bootstrap, estimator: Estimator, estimate: Variable, coords: dict[str, Any], with_errors: bool
    ) -> Stage:
        each = ("replication", "date")
        kept = {
            "estimate": Variable(
                "bootstrap", ("replication", *estimate.dims), "estimate on the date's resampled quotes"
            )
        }
        if with_errors:
            kept["std_error"] = Variable("bootstrap_std_error", kept["estimate"].dims, "the refit's own standard error")
        kept["reason"] = Variable("bootstrap_reason", each, "why the status is not ok", "str")
        kept["status"] = Variable("bootstrap_status", each, "how the refit ended; empty until it is computed", "str")
        refits = Refits(bootstrap, estimator, self.seed)

        def compute(unit: Unit) -> Mapping[str, Any]:
            values = unit.blank()
            for column, (date, panel) in enumerate(_each_date(unit)):
                original = fit_date(estimator, panel, date, unit.context)
                for row, number in enumerate(unit.range("replication")):
                    found = refits.of_date(panel, original, date, number, unit.context)
                    for name in found.keys() & kept.keys():
                        values[kept[name].name][row, column] = found[name]
            return values

        coords = coords | {"replication": range(bootstrap.replications)}
        # Each unit repeats its dates' own fits, so it takes enough replications to hide that.
        split = {"replication": 50, "date": None}
        return Stage("bootstrap", "bootstrap refits", [*kept.values()], coords, split, compute)


def _each_date(unit: Unit) -> Iterator[tuple[int, Panel]]:
    block = unit.results.table.panel(unit.region["date"])
    return ((date, block.take_dates(slice(row, row + 1))) for row, date in enumerate(unit.range("date")))
