"""One set of parameters for a whole panel, by the global search of a likelihood."""

from abc import abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from pydantic import Field

from ...sim.contracts.capabilities import Capability
from ...sim.contracts.model import Model
from ...sim.contracts.parametrised import is_built_in
from ...sim.helpers.arrays import Flags, Floats
from ...sim.helpers.errors import InputError
from ..asides import FAST_FIRST, FIXED
from ..inference.long_run import FEWEST_DATES, LongRun, long_run
from ..inference.wald import Restrictions, Wald, named
from ..likelihood.least_squares import LeastSquares
from ..likelihood.screen import Screen
from ..likelihood.workspace import EXTRAPOLATED, unresolved
from ..optimise.gauss_newton import Slopes
from ..optimise.objective import Likelihood, Objective
from ..optimise.search import Outcome
from ..optimise.uncertainty import Uncertainty, independent, sandwich
from ..panel import Panel
from .base import Context, Fit
from .calibration import Calibration
from .inputs import Quotes, as_panel

if TYPE_CHECKING:
    import xarray as xr

APART = ("log_likelihood_of_returns", "log_likelihood_of_options")
EDGE_SHARE = 0.02  # With more of the states held on the edge, the estimate comes with a warning.


@dataclass(frozen=True)
class Tracked:
    """What fixed parameters make of each date."""

    state: Floats
    log_likelihood: Floats
    on_edge: Flags
    notes: tuple[str, ...] = ()
    more: Mapping[str, tuple[Any, Any, str]] = field(default_factory=dict)  # Details: dimensions, values, long name.
    of_returns: float | None = None  # The returns' log-likelihood, if they count.

    def diagnostics(self) -> dict[str, float]:
        found = {"share_on_edge": float(self.on_edge.mean())}
        if self.of_returns is None:
            return found
        return found | dict(zip(APART, (self.of_returns, float(np.nansum(self.log_likelihood))), strict=True))


class PanelCalibration(Calibration):
    """One set of parameters for all dates, and a state for each, by the global search of a likelihood.

    Parameters
    ----------
    lags
        The number of lags, in dates, of Newey-West standard errors. By default the errors adapt to how persistent the
        dates' errors are.
    confined
        Whether the likelihood, like the reported states, may use admissible states only. That biases the estimate where
        states are on the edge. Default false.
    """

    lags: int | None = Field(default=None, ge=0)
    confined: bool = False

    required_capabilities: ClassVar[tuple[Capability, ...]] = ("transform",)
    searches: ClassVar[bool] = True
    report_sections: ClassVar[tuple[str, ...]] = ("search",)

    @abstractmethod
    def objective(self) -> Objective:
        """What the search minimises: a likelihood, the free parameters, and the quotes that count.

        :meta private:
        """

    @abstractmethod
    def track(self, fit: Fit, panel: Panel) -> Tracked:
        """From the fit's model, estimate and diagnostics alone. No date may depend on a later one.

        :meta private:
        """

    def complete(self, panel: Panel, values: Mapping[str, float]) -> dict[str, float]:
        """A starting value for every parameter.

        :meta private:
        """
        return self.model.parameters() | dict(values) | self.fixed

    def thinned(self, objective: Objective) -> Objective:
        """The objective on the few dates of the search's semifinals.

        :meta private:
        """
        return replace(objective, select=Screen(2 * self.search.screen_dates, among=objective.select))

    def screened(self) -> Callable[[Panel], Panel] | None:
        """The quotes from which the search takes its screening sample, if not from all.

        :meta private:
        """
        return None

    def weights(self, panel: Panel, model: Model) -> dict[str, float]:
        """The diagnostics, if any, that describe the errors' covariance.

        :meta private:
        """
        return {}

    def diagnostic_labels(self) -> tuple[str, ...]:
        """`objective` and `share_on_edge`. Returns add `log_likelihood_of_returns` and `log_likelihood_of_options`."""
        return ("objective", "share_on_edge", *(APART if self.uses_returns else ()))

    def hessian(self, outcome: Outcome, slopes: Slopes) -> Floats:
        """The objective's curvature at the estimate, for its errors.

        :meta private:
        """
        return slopes.hessian

    def fit(self, panel: Quotes, context: Context | None = None) -> Fit:
        """Search for the parameters that maximise the likelihood.

        Parameters
        ----------
        panel
            The quotes: a `Panel`, or a table such as `read_quotes` gives.
        context
            Its `seed` drives the search, and its `start` replaces the search by one polish.

        Returns
        -------
        Fit
            With the model, each date's state, sandwich standard errors, and the model's usual tests. The diagnostics
            include `objective`, the negative log-likelihood, and `share_on_edge`, the share of dates whose state is on
            the edge of the admissible. The details have each date's `log_likelihood` and `on_edge`, and the search's
            history.

        Raises
        ------
        InputError
            If there are no more usable quotes than parameters and states.
        NumericalFailure
            If the likelihood is not finite at any starting point.
        """
        panel = as_panel(panel)
        context, objective = self.started(context), self.objective()
        self._check_size(objective, panel)
        thinned = self.thinned(objective) if self.search.screen_dates else None
        if context.refit and context.start is not None:
            near = objective.space.values(objective.space.point(self.complete(panel, context.start)))
            objective = replace(objective, likelihood=objective.likelihood.around(near))
        outcome = self.search.minimise(objective, self._screen(objective), self.complete, panel, context, thinned)
        values = objective.space.values(outcome.point)
        model = self.model.with_parameters({label: values[label] for label in self.model.search_box()})
        uncertainty, notes = self._uncertainty(objective, panel, outcome, context.profiles)
        fit = Fit(
            estimate={label: values[label] for label in self.labels()},
            std_error=uncertainty.precision.std_error(self.labels()),
            precision=uncertainty.precision,
            model=model,
            diagnostics={"objective": float(outcome.polish[-1])},
            status=uncertainty.status(outcome.converged, self.nuisance),
            dates=panel.date[np.diff(objective.part(panel).offsets) > 0],
        )
        if context.refit and is_built_in(type(self)):  # A user's subclass may go on to use the states.
            return replace(fit, notes=tuple(notes))
        fit = replace(fit, diagnostics={**fit.diagnostics, **self.weights(panel, model)})
        tracked = self.track(fit, panel)
        share = float(tracked.on_edge.mean())
        if self.confined and share > EDGE_SHARE:
            notes.append(
                f"On {share:.0%} of the dates the state is on the edge of what is admissible. Holding it there"
                " biases the estimate, and intervals then miss. Remove estimator.confined."
            )
        if model.slow_first() is False and self.factor_order != "fast_first":
            notes.append(FAST_FIRST)
        if self.errors == "volatility" and (count := unresolved(objective.part(panel), model, tracked.state)):
            notes.append(EXTRAPOLATED.format(count=count))
        return replace(
            fit,
            state=tracked.state,
            diagnostics={**fit.diagnostics, **tracked.diagnostics()},
            details=self._details(panel, tracked, model).assign(_history(outcome)) if context.details else None,
            notes=(*notes, *tracked.notes),
            tests=self._usual_tests(fit, panel) if context.details else {},
        )

    def apply(self, fit: Fit, panel: Quotes) -> Fit:
        """Find the states of other dates, with the fit's parameters.

        Parameters
        ----------
        fit
            A result of `fit`.
        panel
            The quotes of any dates: a `Panel`, or a table such as `read_quotes` gives.

        Returns
        -------
        Fit
            With those dates' states, details, `objective` and `share_on_edge`. No date depends on a later one.
        """
        panel = as_panel(panel)
        return self._applied(fit, panel, self.track(fit, panel))

    def _applied(self, fit: Fit, panel: Panel, tracked: Tracked) -> Fit:
        assert fit.model is not None
        found = {
            "objective": -float(np.nansum(tracked.log_likelihood)) - (tracked.of_returns or 0),
            **tracked.diagnostics(),
        }
        return replace(
            fit,
            state=tracked.state,
            diagnostics={**fit.diagnostics, **found},
            details=self._details(panel, tracked, fit.model),
            notes=tracked.notes,
        )

    def test(self, fit: Fit, panel: Panel, restrictions: Restrictions) -> Wald:
        """One of the model's usual hypotheses.

        :meta private:
        """
        return fit.wald(restrictions)

    def _usual_tests(self, fit: Fit, panel: Panel) -> dict[str, Wald]:
        usual, known = self.model.hypotheses(), set(self.testable())
        return {name: self.test(fit, panel, each) for name, each in usual.items() if set(named(each)) <= known}

    def _check_size(self, objective: Objective, panel: Panel) -> None:
        part = objective.part(panel)
        unknowns = len(objective.space.box) + len(self.model.components) * np.count_nonzero(np.diff(part.offsets))
        if part.quotes <= unknowns:
            raise InputError(
                f"{part.quotes} usable quotes cannot determine {unknowns} parameters and states. Give more quotes,"
                " fix some parameters, or choose a smaller model."
            )

    def _screen(self, objective: Objective) -> Objective:
        if not self.search.screen_dates:
            return objective
        likelihood: Likelihood = LeastSquares(self.model, self.errors, settled=0.02, rough=True, coarse=True)
        screen = Screen(self.search.screen_dates, among=self.screened())
        return Objective(likelihood, self.space(self.model.search_box()), screen)

    def _uncertainty(
        self, objective: Objective, panel: Panel, outcome: Outcome, profiles: bool
    ) -> tuple[Uncertainty, list[str]]:
        notes = [FIXED.format(labels=", ".join(self.fixed))] if self.fixed else []
        slopes, part = outcome.slopes, objective.part(panel)
        if slopes is None:
            return Uncertainty.of_fixed(objective.space), notes
        quoted = np.diff(part.offsets) > 0
        dates = int(quoted.sum())

        def over_dates(response: Floats) -> LongRun:
            influence = np.where(quoted[:, None], slopes.scores.T @ response.T, np.nan)
            return long_run(influence * dates * np.sqrt(dates / (dates - 1)), self.lags, part.follows)

        if dates < FEWEST_DATES:
            notes.append(
                f"With fewer than {FEWEST_DATES} dates, the standard errors take the assumed covariance of the pricing"
                " errors as true. If the model misfits, they are too small."
            )
        hessian = self.hessian(outcome, slopes)
        uncertainty = sandwich(
            objective.space,
            outcome.point,
            hessian,
            over_dates if dates >= FEWEST_DATES else independent(hessian),
            lambda points: outcome.problem.values(points) - slopes.at.value,
            outcome.problem if profiles else None,
            self.nuisance,
            outcome.journal,
            spread=len(outcome.islands) > 0,
        )
        return uncertainty, uncertainty.notes(outcome.converged) + notes

    def _details(self, panel: Panel, tracked: Tracked, model: Model) -> "xr.Dataset":
        import xarray as xr

        variables: dict[str, Any] = {
            "log_likelihood": ("date", tracked.log_likelihood, {"long_name": "log-likelihood of the date's quotes"}),
            "on_edge": ("date", tracked.on_edge, {"long_name": "whether the state is on the edge of the admissible"}),
        }
        for name, (dims, array, long_name) in tracked.more.items():
            variables[name] = (dims, array, {"long_name": long_name})
        return xr.Dataset(variables, {"date": panel.date, "component": np.array(self.model.components, dtype=str)})


def _history(outcome: Outcome) -> dict[str, Any]:
    meanings = {
        "best": "least objective in the population",
        "median": "median objective in the population",
        "spread": "standard deviation of the population, as a share of the box",
    }
    heats = ("heat", outcome.heats, {"long_name": "objective on the screening sample at the end of each heat"})
    islands = ("island", outcome.islands, {"long_name": "objective at the end of each island's search"})
    return {
        **{
            f"evolution_{name}": ("generation", values, {"long_name": meanings[name]})
            for name, values in outcome.evolution.items()
        },
        **({"heat_objective": heats} if len(outcome.heats) else {}),
        **({"island_objective": islands} if len(outcome.islands) else {}),
        "polish_objective": ("polish_step", outcome.polish, {"long_name": "objective along the winning polish"}),
        "final_objective": ("final", outcome.finals, {"long_name": "objective at the end of each polish"}),
    }
