"""The stages of an estimate in which each date is fitted on its own."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

from ...analysis.grid import CubeGrid
from ...calib.estimators.base import Estimator, Fit
from ...calib.panel import Panel
from ...calib.resampling import Bootstrap
from ...sim.helpers.errors import InputError, NumericalFailure
from ...sim.helpers.seeds import derived_seed
from ..store.arrays import stored_type
from ..store.ledger import RUN
from ..store.store import WITH_INTERVALS
from ..store.variables import Variable
from . import fitted
from .base import needs_pinning
from .replication import attempt, by_parameter
from .results import Results
from .stages import Stage, Step, Unit, Work
from .stored_fit import pinned_options
from .whole_panel import refit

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
        if self.bootstrap and "estimate" not in found:
            raise InputError("This estimator gives no 'estimate' to bootstrap. Remove the [bootstrap] table.")

    def _template(self, unit: Unit) -> Mapping[str, Any]:
        """The shapes of the results are those of the first date that can be fitted."""
        results, estimator = unit.results, self.estimator
        pinned = estimator.pinned(results.panel()) if needs_pinning(estimator) else estimator
        reason = ""
        for date in range(len(results.table.date)):
            panel = results.table.panel(slice(date, date + 1))
            fit, _, reason = attempt(partial(pinned.fit, panel, unit.context(date)))
            if fit:
                found = _results_of(pinned, fit)
                self._check_bootstrap(found)
                return {_TEMPLATE: found.assign_attrs(pinned=json.dumps(pinned_options(estimator, pinned)))}
        raise NumericalFailure(f"No date could be fitted. On the last: {reason}")

    def _fit_dates(self, estimator: Estimator, grid: fitted.FittedGrid, names: list[str], unit: Unit) -> dict[str, Any]:
        values = unit.blank()
        for row, (date, panel) in enumerate(_each_date(unit)):
            fit, values["status"][row], values["reason"][row] = attempt(
                partial(estimator.fit, panel, unit.context(date))
            )
            found = grid.values(fit, panel, estimator.model_iv(fit, panel) if fit else None)
            if fit:
                details = _results_of(estimator, fit)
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
        variables = [
            *kept.values(),
            Variable("bootstrap_reason", each, "why the status is not ok", "str"),
            Variable("bootstrap_status", each, "how the refit ended; empty until it is computed", "str"),
        ]

        def compute(unit: Unit) -> Mapping[str, Any]:
            values = unit.blank()
            for column, (date, panel) in enumerate(_each_date(unit)):
                fit, status, reason = attempt(partial(estimator.fit, panel, unit.context(date)))
                values["bootstrap_status"][:, column], values["bootstrap_reason"][:, column] = status, reason
                if fit is None:
                    continue
                seed = derived_seed(self.seed, "date", date)
                for row, number in enumerate(unit.range("replication")):
                    context = replace(unit.context(f"{date}-{number}"), start=fit.estimate or None, profiles=False)
                    at = row, column
                    again, values["bootstrap_status"][at], values["bootstrap_reason"][at] = attempt(
                        partial(refit, bootstrap, estimator, panel, fit, seed, number, context)
                    )
                    if again:
                        found = _results_of(estimator, again)
                        for name, variable in kept.items():
                            values[variable.name][at] = found[name].values[0]
            return values

        coords = coords | {"replication": range(bootstrap.replications)}
        # Each unit repeats its dates' own fits, so it takes enough replications to hide that.
        split = {"replication": 50, "date": None}
        return Stage("bootstrap", "bootstrap refits", variables, coords, split, compute)


def _each_date(unit: Unit) -> Iterator[tuple[int, Panel]]:
    block = unit.results.table.panel(unit.region["date"])
    return ((date, block.take_dates(slice(row, row + 1))) for row, date in enumerate(unit.range("date")))


def _results_of(estimator: Estimator, fit: Fit) -> "xr.Dataset":
    """One date's details or, from an estimator that gives none, its estimate with its errors."""
    if fit.details is not None:
        return fit.details
    import xarray as xr

    labels = list(estimator.labels())
    found = {name: (("date", "parameter"), [values]) for name, values in by_parameter(fit, labels).items()}
    return xr.Dataset(found, {"parameter": labels})
