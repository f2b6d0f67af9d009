"""What every estimator supplies. Monte Carlo, bootstrap and out-of-sample studies rely on this alone."""

import textwrap
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import ValidationError, field_validator, model_validator

from ...sim.contracts.capabilities import Capability
from ...sim.contracts.model import Model
from ...sim.helpers.arrays import Floats
from ...sim.helpers.errors import InputError
from ...sim.helpers.settings import Settings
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
        Sentences that the user must read before quoting the numbers. Reports show them as warnings.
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
    estimator: "Estimator | None" = field(default=None, compare=False)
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


class Estimator(Settings, ABC):
    """A frozen set of options that turns a `Panel` into a `Fit`. To write your own, derive from it and define `fit`.

    Its fields are its keyword arguments, and the keys of a study's `[estimator]`. A bad or unknown one raises
    `InputError`. For a nested table, a dict changes only the keys that it names, and an object such as `Search()`
    replaces the estimator's defaults whole. ``replace(**changes)`` gives a checked copy.

    Parameters
    ----------
    model
        The model whose parameters are estimated. In a study it is by default that of `[model]`.

    Attributes
    ----------
    required_capabilities
        What the model must be able to do, such as `("transform", "dynamics")`. One that cannot is refused at once.
    by_date
        Whether each date is fitted on its own. Studies then spread blocks of dates over the workers, and the results
        are the variables of `Fit.details`, each with `date` as its first dimension.
    searches
        Whether `fit` uses `Context.map` and `Context.checkpoint`.
    prices_by_date
        Whether `model_iv` needs only the fit's model and its states on the dates given, so that workers can share them.
    function_limits
        The least and greatest values of those of `Fit.functions` that have any. Bands are cut there.
    nuisance
        The labels that describe the pricing errors, and not the model.
    report_sections
        The names of the ready-made parts that its report has, in order. A subclass inherits them, and each is shown if
        the fit holds what it needs.
    calibrates
        Whether it fits the model's prices to whole surfaces, so that its report compares their skew and term structure.
    """

    model: Model
    required_capabilities: ClassVar[tuple[Capability, ...]] = ()
    by_date: ClassVar[bool] = False
    searches: ClassVar[bool] = False
    prices_by_date: ClassVar[bool] = False
    function_limits: ClassVar[Mapping[str, tuple[float, float]]] = {}
    nuisance: ClassVar[tuple[str, ...]] = ()
    report_sections: ClassVar[tuple[str, ...]] = ()
    calibrates: ClassVar[bool] = False

    @model_validator(mode="wrap")
    @classmethod
    def _explain_model(cls, table: Any, check: Callable[[Any], Self]) -> Self:
        try:
            return check(table)
        except ValidationError:
            model = table.get("model") if isinstance(table, Mapping) else None
            if isinstance(model, type | str | Mapping):
                raise InputError("'model' must be a model itself, such as Heston() or load_model('heston').") from None
            raise

    @field_validator("model")
    @classmethod
    def _is_capable(cls, model: Model) -> Model:
        for capability in cls.required_capabilities:
            if not model.has(capability):
                model.require(capability, cls.__name__, _other_estimators(model))
        return model

    @abstractmethod
    def fit(self, panel: Panel, context: Context | None = None) -> Fit:
        """Estimate from a panel.

        Parameters
        ----------
        panel
            The quotes. The built-in estimators also take the table that `read_quotes` gives.
        context
            A seed, a start, workers and a checkpoint. By default the seed is 0, and all runs in this process.

        Returns
        -------
        Fit
            With a value for each of `labels` and `diagnostic_labels`.

        Raises
        ------
        NumericalFailure
            If these data give no estimate. Studies count that, and go on.
        InputError
            If the user must mend an option or the quotes.
        """

    def labels(self) -> tuple[str, ...]:
        """The keys of `Fit.estimate`, in order. By default those of all the model's parameters."""
        return tuple(self.model.parameters())

    def testable(self) -> list[str]:
        """The labels that a hypothesis may name: `labels` and, if those cover the model, what it derives from them."""
        own, labels = self.model.parameters(), self.labels()
        return [*labels, *(self.model.derived(own) if set(own) <= set(labels) else ())]

    def diagnostic_labels(self) -> tuple[str, ...]:
        """The keys of `Fit.diagnostics`, in order. By default there are none."""
        return ()

    def function_grid(self) -> tuple[tuple[str, ...], Floats] | None:
        """The keys of `Fit.functions` and their spot volatilities, (point,). None without any, or until `pinned`."""
        return None

    def pinned(self, panel: Panel) -> Self:
        """A copy whose result shapes, such as a grid, are fixed from a panel, so that refits are comparable.

        Parameters
        ----------
        panel
            The quotes of the first fit.

        Returns
        -------
        Estimator
            By default this one.
        """
        return self

    def truth(self, model: Model, physical: Mapping[str, Any] | None) -> tuple[dict[str, float], dict[str, Floats]]:
        """What a perfect fit would give on simulated data, as far as that is known.

        Parameters
        ----------
        model
            The model that made the data.
        physical
            What differed under the physical measure, or None.

        Returns
        -------
        estimate
            Values by label. Those that are unknown are left out.
        functions
            Values by name, each (point,), on `function_grid`.
        """
        known = model.parameters() if type(model) is type(self.model) else {}
        return {label: known[label] for label in self.labels() if label in known}, {}

    def physical(self, fit: Fit) -> Mapping[str, Any] | None:
        """What a fit says differs under the physical measure.

        Parameters
        ----------
        fit
            One of this estimator's.

        Returns
        -------
        dict or None
            As `simulate` takes it. By default None: nothing differs.
        """
        return None

    def model_iv(self, fit: Fit, panel: Panel) -> Floats | None:
        """The fitted volatilities, if they are not the model's at the fit's states.

        Parameters
        ----------
        fit
            A result of `fit` or `apply`.
        panel
            The panel of that result.

        Returns
        -------
        numpy.ndarray or None
            (quote,), as decimals, and NaN where the fit gives none. None, the default, leaves them to the model.
        """
        return None

    def report_tables(self, fit: Fit) -> Mapping[str, "pd.DataFrame"]:
        """Tables to add to the report of an `estimate` study. By default there are none.

        Parameters
        ----------
        fit
            The fit as the store has it, without `dates` and `estimator`. With `by_date` it has only `details`, which
            hold the results of all dates.

        Returns
        -------
        Mapping
            DataFrames by name. "by_maturity" gets the title "By maturity", and is exported as `own_by_maturity`. A
            frame's ``attrs["caption"]`` is its caption.
        """
        return {}

    def apply(self, fit: Fit, panel: Panel) -> Fit:
        """The fit on other dates: the parameters stay, and only the state is fitted or filtered.

        Parameters
        ----------
        fit
            A result of `fit`.
        panel
            The quotes of any dates.

        Returns
        -------
        Fit
            With the states of those dates. An estimator that does not define this raises `InputError`.
        """
        raise InputError(f"{type(self).__name__} cannot be applied to other dates. Choose another estimator.")

    def apply_after(self, fit: Fit, panel: Panel, earlier: Fit) -> Fit:
        """Like `apply`, on the next piece of a long panel.

        Parameters
        ----------
        fit, panel
            As in `apply`.
        earlier
            The result for the piece before.

        Returns
        -------
        Fit
            With the states of this piece.
        """
        return self.apply(fit, panel)


def _other_estimators(model: Model) -> str:
    if model.has("transform"):
        return "'nlls' and 'daily' can fit it as it is."
    names = ["'daily'"] if model.has("paths") else []
    if model.has("expansion") and len(model.components) == 1:
        names.append("'term_gmm'")
    return f"{' and '.join(names)} can fit it as it is." if names else ""
