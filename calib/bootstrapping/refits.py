"""The refits of a bootstrap. Each follows from the seed and its number alone."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from ...sim.helpers.errors import InputError
from ...sim.helpers.seeds import derived_seed
from ..attempts import Attempt, Lend, attempt, by_parameter
from ..estimators.base import Context, Estimator, Fit
from ..panel import Panel
from ..resampling import Bootstrap

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True)
class Refits:
    """Each method gives what one replication found, by name: always a `status` and a `reason`."""

    options: Bootstrap
    estimator: Estimator  # Pinned to the whole panel.
    seed: int

    def of_panel(self, panel: Panel, fit: Fit, number: int, lend: Lend) -> dict[str, Any]:
        """Unless it failed, also the entries of `by_parameter`, and `functions`, (function, spot_vol)."""
        seed = derived_seed(self.seed, "refit", number)
        wanted = {"details": False, "profiles": self.options.knows_truth, "refit": True}
        context = lend(number, seed=seed, start=fit.estimate or None, **wanted)
        again, status, reason = self._refit(panel, fit, self.seed, number, context)
        found: dict[str, Any] = {"status": status, "reason": reason}
        if again and (labels := self.estimator.labels()):
            found |= by_parameter(again, labels)
        if again and (grid := self.estimator.function_grid()):
            found["functions"] = [again.functions[name] for name in grid[0]]
        return found

    def of_date(self, panel: Panel, original: Attempt, date: int, number: int, lend: Lend) -> dict[str, Any]:
        """For the one date at a position. Unless it failed, also `estimate`, and `std_error` if there is one."""
        if original.fit is None:
            return {"status": original.status, "reason": original.reason}
        seed = derived_seed(self.seed, "date", date)
        context = lend(f"{date}-{number}", start=original.fit.estimate or None, profiles=False)
        again, status, reason = self._refit(panel, original.fit, seed, number, context)
        found: dict[str, Any] = {"status": status, "reason": reason}
        if again:
            results = date_results(self.estimator, again)
            found |= {name: results[name].values[0] for name in ("estimate", "std_error") if name in results}
        return found

    def _refit(self, panel: Panel, fit: Fit, seed: int, number: int, context: Context) -> Attempt:
        def refit() -> Fit:
            return self.estimator.fit(self.options.resample(self.estimator, panel, fit, seed, number), context)

        return attempt(refit)


def fit_date(estimator: Estimator, panel: Panel, date: int, lend: Lend) -> Attempt:
    """The fit to the panel of the one date at a position."""
    return attempt(lambda: estimator.fit(panel, lend(date)))


def date_results(estimator: Estimator, fit: Fit) -> "xr.Dataset":
    """One date's details or, from an estimator that gives none, its estimate with its errors."""
    if fit.details is not None:
        return fit.details
    import xarray as xr

    labels = list(estimator.labels())
    found = {name: (("date", "parameter"), [values]) for name, values in by_parameter(fit, labels).items()}
    return xr.Dataset(found, {"parameter": labels})


def require_estimate(results: "xr.Dataset", remedy: str) -> None:
    """Given one date's results."""
    if "estimate" not in results:
        raise InputError(f"This estimator gives no 'estimate' to bootstrap. {remedy}")
