"""What every estimator supplies. Monte Carlo, bootstrap and out-of-sample studies rely on this alone."""

import textwrap
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar, Protocol, Self

import numpy as np
from numpy.typing import NDArray

from ...sim.contracts.model import AffineModel, Model
from ...sim.helpers.arrays import Floats
from ...sim.helpers.errors import InputError
from ...sim.helpers.settings import Settings
from ..inference.precision import Precision
from ..inference.wald import Restrictions, Wald, wald_test
from ..panel import QUOTE_ORDER, Panel
from ..priced import model_vols
from ..residuals import residual_table

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

Task = Callable[[Panel, Any], Any]


class Checkpoint(Protocol):
    """Where a long fit keeps its progress, as named arrays, so that it can go on in another process."""

    def load(self) -> Mapping[str, Any] | None: ...

    def save(self, arrays: Mapping[str, Any]) -> None:
        """Call after every step. The keeper decides how often to write."""


@dataclass(frozen=True)
class Context:
    """What a study lends to a fit. Only `seed` and `start` may affect the result."""

    seed: int = 0
    start: Mapping[str, float] | None = None  # An estimate to refine, in place of a global search.
    # Gives [task(panel, item) for item in items], with the panel that `fit` was given. Tasks and items travel to
    # the workers, so they are small and importable. The panel does not: each worker reads its own, once.
    map: Callable[[Task, Sequence[Any]], list[Any]] | None = None
    checkpoint: Checkpoint | None = None
    progress: Callable[[str], None] | None = None
    details: bool = True  # False in replications, which would throw `Fit.details` away.
    profiles: bool = True  # False where no interval is wanted, as those of weak parameters take further descents.
    # Like `map`, but each item is a task of its own, and (position, result) is given as soon as it has finished.
    each: Callable[[Task, Sequence[Any]], Iterator[tuple[int, Any]]] | None = None
    workers: Callable[[], int] | None = None  # How many tasks can run at once. For advice only.
    advise: Callable[[str], None] | None = None  # Tells the user once how to use the run better. It is not stored.

    def evaluate(self, task: Task, panel: Panel, items: Sequence[Any]) -> list[Any]:
        return self.map(task, items) if self.map else [task(panel, item) for item in items]

    def as_finished(self, task: Task, panel: Panel, items: Sequence[Any]) -> Iterator[tuple[int, Any]]:
        """Each item's position and result, in any order. For long tasks, whose results are kept as they arrive."""
        if self.each:
            return self.each(task, items)
        if self.map:
            return enumerate(self.map(task, items))
        return enumerate(task(panel, item) for item in items)


@dataclass(frozen=True)
class Fit:
    """An estimate. A fit that has none raises `NumericalFailure` instead."""

    estimate: Mapping[str, float]  # By the estimator's labels.
    std_error: Mapping[str, float]  # NaN where there is no honest one, with a note that says why.
    model: Model | None = None
    state: Floats | None = None  # (date, component), for every date of the panel
    diagnostics: Mapping[str, float] = field(default_factory=dict)  # By the estimator's diagnostic labels.
    functions: Mapping[str, Floats] = field(default_factory=dict)  # On the estimator's function grid.
    details: "xr.Dataset | None" = None  # Whatever else an `estimate` study should store. Each has a long_name.
    status: str = "ok"  # Or a few fixed words that studies count, such as "at a bound" or "not converged".
    notes: tuple[str, ...] = ()  # Sentences that the user must read before quoting the numbers.
    dates: NDArray[np.datetime64] | None = None  # Those whose quotes entered the estimate.
    estimator: "Estimator | None" = field(default=None, compare=False)  # Whose `model_iv` gives the residuals.
    precision: Precision | None = field(default=None, compare=False)  # Without it, errors are taken as normal.
    tests: Mapping[str, Wald] = field(default_factory=dict)  # Of the hypotheses that are usual for the model, by name.

    @property
    def span(self) -> tuple[str, str] | None:
        """The first and the last date whose quotes entered the estimate, as YYYY-MM-DD, if the estimator says."""
        if self.dates is None or not len(self.dates):
            return None
        return str(self.dates.min().astype("datetime64[D]")), str(self.dates.max().astype("datetime64[D]"))

    @property
    def covariance(self) -> "pd.DataFrame":
        """The covariance of the estimates, by label both ways. A fixed parameter has zeros."""
        import pandas as pd

        labels = list(self.estimate)
        return pd.DataFrame(self._precision.matrix(labels), labels, labels)

    def conf_int(self, level: float = 0.95) -> "pd.DataFrame":
        """The estimator's own confidence intervals.

        They use Student's law with the degrees of freedom that the errors' persistence leaves, and stop at the
        parameter's bounds. That of a weakly determined parameter follows its profile likelihood.

        Parameters
        ----------
        level
            The probability that an interval holds the true value.

        Returns
        -------
        pandas.DataFrame
            By label, with the columns `lower` and `upper`.
        """
        import pandas as pd

        return pd.DataFrame(self.ends(level), pd.Index(list(self.estimate), name="parameter"), ["lower", "upper"])

    def ends(self, level: float = 0.95) -> Floats:
        """`conf_int` as an array, (label, 2)."""
        return self._precision.intervals(self.estimate, level)

    def wald(self, restrictions: Restrictions) -> Wald:
        """Test restrictions on the parameters, all at once.

        Parameters
        ----------
        restrictions
            From a label to a number or to another label, as in ``{"rho": -0.7, "physical.kappa": "kappa"}``.

        Returns
        -------
        Wald
            With `statistic`, `df` and `p_value`. If the data cannot decide, `p_value` is NaN and `note` says why.
        """
        derived = self.model.derived if self.model else lambda _: {}
        return wald_test(self.estimate, self._precision, restrictions, derived)

    def summary(self, level: float = 0.95) -> "pd.DataFrame":
        """A table by label of `estimate`, `std_error`, and the ends `lower` and `upper` of the interval at `level`."""
        table = self.conf_int(level)
        table.insert(0, "estimate", list(self.estimate.values()))
        table.insert(1, "std_error", [self.std_error.get(label, np.nan) for label in self.estimate])
        return table

    @property
    def _precision(self) -> Precision:
        return self.precision or Precision.from_std_error(self.std_error)

    def residuals(self, quotes: "Panel | pd.DataFrame") -> "pd.DataFrame":
        """Each quote beside its fitted volatility.

        Parameters
        ----------
        quotes
            The panel that was fitted, or the table that it was made from. For other dates, call the estimator's
            `apply` first.

        Returns
        -------
        pandas.DataFrame
            A row for each quote, in the panel's order: `date`, `maturity` (years), `moneyness` (log(K/F)),
            `market_iv`, `model_iv` and `residual`, which is market less model, as decimals; and `expiry` and `strike`
            if they are known. `model_iv` is NaN where the fit gives none, as outside a regression's window.
        """
        panel = quotes if isinstance(quotes, Panel) else Panel.from_quotes(quotes)
        table = panel.frame() if isinstance(quotes, Panel) else quotes.sort_values(QUOTE_ORDER, kind="stable")
        own_dates = self.details.get("date") if self.details is not None else None
        if (self.state is not None and len(self.state) != panel.dates) or (
            own_dates is not None and not np.array_equal(own_dates, panel.date)
        ):
            raise InputError(
                "The fit is of other dates. Give its own panel, or call estimator.apply(fit, panel) first."
            )
        vols = self.estimator.model_iv(self, panel) if self.estimator else None
        if vols is None:
            if self.state is None or not isinstance(self.model, AffineModel):
                raise InputError("This fit has no model and states to price with. Fit with 'nlls', 'ekf' or 'daily'.")
            vols = model_vols(self.model, self.state, panel.day, panel.maturity, panel.moneyness)
        return residual_table(table, vols)

    def __repr__(self) -> str:
        """A table of the estimates with the notes, and only the names and sizes of the arrays."""
        lines = [f"Fit{f' of {type(self.model).__name__}' if self.model else ''}: {self.status}"]
        if self.estimate:
            width = max(map(len, self.estimate))
            lines.append(f"{'':{width}} {'estimate':>12} {'std_error':>10}  95% interval")
            lines += [
                f"{label:{width}} {value:12.6g} {self.std_error.get(label, float('nan')):10.3g}"
                f"  {lower:.5g} to {upper:.5g}"
                for (label, value), (lower, upper) in zip(self.estimate.items(), self.ends(), strict=True)
            ]
        parts = {
            "dates": "" if self.dates is None or not self.span else f"{len(self.dates):,}, {' to '.join(self.span)}",
            "diagnostics": ", ".join(f"{label} = {value:.6g}" for label, value in self.diagnostics.items()),
            "state": "" if self.state is None else f"array of shape {self.state.shape}",
            "functions": ", ".join(self.functions),
            "details": "" if self.details is None else ", ".join(map(str, self.details)),
        }
        remarks = [f"{name}: {text}" for name, text in parts.items() if text] + [f"note: {each}" for each in self.notes]
        return "\n".join(lines + [textwrap.fill(each, 100, subsequent_indent="  ") for each in remarks])


class Estimator(Settings, ABC):
    """A frozen set of options, with the model whose parameters it estimates."""

    model: Model
    # True if each date is fitted on its own. Studies then spread blocks of dates over the workers, and the
    # results are the variables of `Fit.details`, each with `date` as its first dimension.
    by_date: ClassVar[bool] = False
    # True if `fit` uses `Context.map` and `Context.checkpoint`.
    searches: ClassVar[bool] = False
    # True if `model_iv` needs only the fit's model and its states on the dates given, so that workers can share them.
    prices_by_date: ClassVar[bool] = False
    # The least and greatest values of those of `Fit.functions` that have any. Bands are cut there.
    function_limits: ClassVar[Mapping[str, tuple[float, float]]] = {}
    # The labels that describe the pricing errors, and not the model.
    nuisance: ClassVar[tuple[str, ...]] = ()

    @abstractmethod
    def fit(self, panel: Panel, context: Context | None = None) -> Fit: ...

    def labels(self) -> tuple[str, ...]:
        """The keys of `Fit.estimate`."""
        return tuple(self.model.parameters())

    def testable(self) -> list[str]:
        """The labels that a hypothesis may name."""
        own, labels = self.model.parameters(), self.labels()
        return [*labels, *(self.model.derived(own) if set(own) <= set(labels) else ())]

    def diagnostic_labels(self) -> tuple[str, ...]:
        """The keys of `Fit.diagnostics`."""
        return ()

    def function_grid(self) -> tuple[tuple[str, ...], Floats] | None:
        """The keys of `Fit.functions`, and the spot volatilities at which they are given. Known once `pinned`."""
        return None

    def pinned(self, panel: Panel) -> Self:
        """A copy whose result shapes, such as a grid, are fixed from this panel, so that refits are comparable."""
        return self

    def truth(self, model: Model, physical: Mapping[str, Any] | None) -> tuple[dict[str, float], dict[str, Floats]]:
        """The estimates and functions that a perfect fit would give on data from `model`, as far as known."""
        known = model.parameters() if type(model) is type(self.model) else {}
        return {label: known[label] for label in self.labels() if label in known}, {}

    def physical(self, fit: Fit) -> Mapping[str, Any] | None:
        """What the fit says differs under the physical measure, for simulating from it."""
        return None

    def model_iv(self, fit: Fit, panel: Panel) -> Floats | None:
        """The fitted volatility of each quote of the fitted panel, if it is not the model's price at the state."""
        return None

    def apply(self, fit: Fit, panel: Panel) -> Fit:
        """The fit on other dates: the parameters stay, and only the state is fitted or filtered."""
        raise InputError(f"{type(self).__name__} cannot be applied to other dates. Choose another estimator.")

    def apply_after(self, fit: Fit, panel: Panel, earlier: Fit) -> Fit:
        """Like `apply`, on the next piece of a long panel. `earlier` is the result for the piece before."""
        return self.apply(fit, panel)
