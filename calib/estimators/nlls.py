"""Nested least squares, as in chapter 2 of Gruber (2015)."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from ...sim.contracts.model import Model
from ...sim.helpers.arrays import Floats
from ...sim.helpers.errors import NumericalFailure
from ..asides import NO_STATE
from ..likelihood.groups import Groups
from ..likelihood.least_squares import LeastSquares, Solved
from ..likelihood.state_kernels import ON_EDGE, UNSETTLED
from ..optimise.objective import Objective
from ..panel import Panel
from .base import Fit
from .panel_calibration import PanelCalibration, Tracked


@dataclass(frozen=True)
class Determined:
    """Empties the dates that have too few quotes to tell a state from the errors."""

    components: int

    def __call__(self, panel: Panel) -> Panel:
        enough = (np.diff(panel.offsets) > self.components)[panel.day]
        return panel if enough.all() else panel.where(enough)


class NestedLeastSquares(PanelCalibration):
    """Nested least squares, as in chapter 2 of Gruber (2015). A study calls it "nlls".

    Each date's state minimises its squared errors, and the parameters maximise the errors' Gaussian likelihood. It
    takes any model with a transform. A date with no more quotes than the state has entries is left out.

    Parameters
    ----------
    groups
        The groups of maturity and moneyness within which errors share a variance and a daily shock: a `Groups`, or a
        dict of its keys.
    """

    groups: Groups = Groups()

    report_sections: ClassVar[tuple[str, ...]] = ("search", "error_groups")

    def objective(self) -> Objective:
        """The errors' likelihood, on the dates that have enough quotes for a state."""
        return Objective(self._likelihood(), self.space(), Determined(len(self.model.components)))

    def thinned(self, objective: Objective) -> Objective:
        """The semifinals only rank the optima."""
        likelihood = objective.likelihood
        rough = replace(likelihood, rough=True) if isinstance(likelihood, LeastSquares) else likelihood
        return replace(super().thinned(objective), likelihood=rough)

    def diagnostic_labels(self) -> tuple[str, ...]:
        """Also `own_std[i,j]` and `shared_std[i,j]`, of maturity group i and strike group j, in the errors' unit."""
        return (*super().diagnostic_labels(), *self._group_labels("own"), *self._group_labels("shared"))

    def weights(self, panel: Panel, model: Model) -> dict[str, float]:
        """Each group's two standard deviations under `model`, by diagnostic label."""
        likelihood, part = self._likelihood().refined(), self.objective().part(panel)
        deviations = np.concatenate(likelihood.deviations(part, likelihood.solve(part, model).errors))
        return dict(zip(self._group_labels("own") + self._group_labels("shared"), deviations.tolist(), strict=True))

    def track(self, fit: Fit, panel: Panel) -> Tracked:
        """Each date's least-squares state, and its log-likelihood under the fit's standard deviations."""
        assert fit.model is not None
        solved, notes = least_squares_states(LeastSquares(fit.model, self.errors), panel)
        own, shared = (np.array([fit.diagnostics[i] for i in self._group_labels(kind)]) for kind in ("own", "shared"))
        part = self.objective().part(panel)
        log_likelihood = self.groups.log_likelihood(part, solved.errors, own, shared)
        log_likelihood[np.diff(part.offsets) == 0] = np.nan
        return Tracked(solved.states, log_likelihood, solved.outcome == ON_EDGE, notes)

    def _likelihood(self) -> LeastSquares:
        return LeastSquares(self.model, self.errors, self.groups, confined=self.confined)

    def _group_labels(self, kind: str) -> list[str]:
        return [f"{kind}_std[{row},{column}]" for row, column in np.ndindex(self.groups.shape)]


def least_squares_states(likelihood: LeastSquares, panel: Panel) -> tuple[Solved, tuple[str, ...]]:
    """Each date's state under the likelihood's own model, NaN without enough quotes, and what the user should know."""
    part = Determined(len(likelihood.model.components))(panel)
    solved = likelihood.refined().solve(part, likelihood.model, alone=True)
    if not np.isfinite(solved.errors).all():
        date = panel.date[part.day[np.isfinite(solved.errors).argmin()]].astype("datetime64[D]")
        raise NumericalFailure(f"On {date} the model's prices have no implied volatility.")
    empty, notes = np.diff(part.offsets) == 0, []
    solved.states[empty] = np.nan
    if empty.any():
        notes.append(NO_STATE.format(count=empty.sum(), total=panel.dates))
    if unsettled := np.count_nonzero(solved.outcome == UNSETTLED):
        notes.append(f"On {unsettled} of {panel.dates} dates the search for the state did not converge.")
    notes += _settle_curve(likelihood.model, part, solved.states)
    if caveat := likelihood.model.state_caveat(solved.states[~empty]):
        notes.append(caveat)
    return solved, tuple(notes)


def _settle_curve(model: Model, panel: Panel, states: Floats) -> list[str]:
    """Give an entry that moves no price its neighbour's value. Returns notes on the entries that quotes leave open."""
    knots, names, notes = model.curve_knots(), model.components, []
    quoted = np.flatnonzero(np.diff(panel.offsets))
    shortest, longest = panel.maturity[panel.offsets[quoted]], panel.maturity[panel.offsets[quoted + 1] - 1]
    for entry in range(1, len(knots)):
        if len(dates := quoted[longest <= knots[entry - 1]]):
            states[dates, entry] = states[dates, entry - 1]
            notes.append(
                f"On {len(dates)} of {panel.dates} dates no quote has over {365 * knots[entry - 1]:g} days, so"
                f" {names[entry]} is that of the maturity before it. Shorter curve_days would be determined."
            )
    if len(knots) > 1 and (count := np.count_nonzero(shortest > knots[1])):
        notes.append(
            f"On {count} of {panel.dates} dates every quote has over {365 * knots[1]:g} days, so {names[0]} and"
            f" {names[1]} can hardly be told apart. Longer curve_days would be determined."
        )
    return notes
