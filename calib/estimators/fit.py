"""What an estimator returns."""

import textwrap
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
from numpy.typing import NDArray

from ...sim.contracts.model import Model
from ...sim.helpers.arrays import Floats
from ...sim.helpers.errors import InputError
from ..context import Context as Context
from ..inference.precision import Precision
from ..inference.wald import Restrictions, Wald, wald_test
from ..panel import QUOTE_ORDER, Panel
from ..priced import panel_vols
from ..residuals import residual_table
from ..wording import estimate_lines

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr


class Source(Protocol):
    """The estimator, as far as its fit needs it."""

    def pinned(self, panel: Panel) -> Any: ...

    def model_iv(self, fit: "Fit", panel: Panel) -> Floats | None: ...


@dataclass(frozen=True)
class Fit:
    """An estimate with its errors. An estimator that finds none raises `NumericalFailure` instead.

    Parameters
    ----------
    estimate
        The values by `Estimator.labels`, in the model's units: years, and volatilities as decimals.
    std_error
        Their standard errors, by label. NaN where there is no honest one, with a note that says why.
    model
        The model at the estimate, if the estimator fits one.
    state
        The model's state, (date, component), on every date of the panel. NaN on a date that has none.
    diagnostics
        Numbers that describe the fit, by `Estimator.diagnostic_labels`.
    functions
        Estimated functions of the spot volatility by name, each (point,), on `Estimator.function_grid`.
    details
        A dataset of whatever else an `estimate` study should store. Each variable has a `long_name`.
    status
        "ok", the default, or a few fixed words that studies count, such as "at a bound" or "not converged".
    notes
        Sentences that the user must read before quoting the numbers. Reports show them as warnings, except
        for a few of the built-in estimators' that only inform.
    dates
        The dates whose quotes entered the estimate, as datetime64.
    estimator
        The estimator whose `model_iv` gives the residuals. Without one, they are those of `model` at `state`.
    precision
        The covariance and what else intervals and tests need. Without it, the errors are taken as normal and their
        correlations as unknown.
    tests
        The tests of the hypotheses that are usual for the model, by name.
    """

    estimate: Mapping[str, float]
    std_error: Mapping[str, float]
    model: Model | None = None
    state: Floats | None = None
    diagnostics: Mapping[str, float] = field(default_factory=dict)
    functions: Mapping[str, Floats] = field(default_factory=dict)
    details: "xr.Dataset | None" = None
    status: str = "ok"
    notes: tuple[str, ...] = ()
    dates: NDArray[np.datetime64] | None = None
    estimator: Source | None = field(default=None, compare=False)
    precision: Precision | None = field(default=None, compare=False)
    tests: Mapping[str, Wald] = field(default_factory=dict)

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
        """`conf_int` as an array.

        Parameters
        ----------
        level
            The probability that an interval holds the true value.

        Returns
        -------
        ndarray
            The lower and the upper ends, (label, 2).
        """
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
        """The estimates with their errors and intervals.

        Parameters
        ----------
        level
            The probability that an interval holds the true value.

        Returns
        -------
        pandas.DataFrame
            By label, with the columns `estimate`, `std_error`, `lower` and `upper`.
        """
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
            if self.state is None or self.model is None:
                raise InputError("This fit has no model and states to price with. Fit with 'nlls', 'ekf' or 'daily'.")
            vols = panel_vols(self.model, self.state, panel)
        return residual_table(table, vols)

    def __repr__(self) -> str:
        """A table of the estimates with the notes, and only the names and sizes of the arrays."""
        title = f"Fit of {type(self.model).__name__}" if self.model else "Fit"
        lines = [f"{title}: {self.status}"]
        if self.estimate:
            lines += estimate_lines(self.estimate, self.std_error, self.ends())
        parts = {
            "dates": "" if self.dates is None or not self.span else f"{len(self.dates):,}, {' to '.join(self.span)}",
            "diagnostics": ", ".join(f"{label} = {value:.6g}" for label, value in self.diagnostics.items()),
            "state": "" if self.state is None else f"array of shape {self.state.shape}",
            "functions": ", ".join(self.functions),
            "details": "" if self.details is None else ", ".join(map(str, self.details)),
        }
        remarks = [f"{name}: {text}" for name, text in parts.items() if text] + [f"note: {each}" for each in self.notes]
        return "\n".join(lines + [textwrap.fill(each, 100, subsequent_indent="  ") for each in remarks])
