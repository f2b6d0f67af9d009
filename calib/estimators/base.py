"""What every estimator supplies. Monte Carlo, bootstrap and out-of-sample studies rely on this alone."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, ClassVar, Self

from pydantic import ValidationError, field_validator, model_validator

from ...sim.contracts.capabilities import Capability
from ...sim.contracts.model import Model
from ...sim.helpers.arrays import Floats
from ...sim.helpers.errors import InputError
from ...sim.helpers.settings import Settings
from ..context import Context as Context
from ..panel import Panel
from .fit import Fit

if TYPE_CHECKING:
    import pandas as pd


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

    @property
    def uses_returns(self) -> bool:
        """Whether `fit` reads the underlying's returns, so that studies must give its panels those. By default not."""
        return False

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
