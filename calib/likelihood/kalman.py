"""The likelihood of the extended Kalman filter, for any affine model."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import compress
from typing import Any, NamedTuple, Self

import numpy as np

from ...sim.contracts.dynamics import Dynamics
from ...sim.contracts.model import Model
from ...sim.contracts.parameters import PHYSICAL_PREFIX
from ...sim.helpers.arrays import Floats, Ints
from ...sim.helpers.errors import InputError, NumericalFailure
from ...sim.pricing.tables import Grid
from ..optimise.objective import Likelihood, finite
from ..optimise.problem import Evaluation
from ..panel import Panel
from .expansion import Expansion, can_expand, exponents_of
from .filter_kernels import FIRST_ITERATIONS, Filtered, Moves, run_filter
from .mean_targeting import mean_penalty
from .tape import OFF, RECORD, REPLAY, SAME_MODEL, Tape
from .workspace import Errors, PricingWorkspace, Tables

STD, AUTOCORRELATION = "error.std", "error.autocorrelation"
_NOT_THE_MODELS = (PHYSICAL_PREFIX, "error.", "series.")
BROKE_DOWN = "The filter broke down: a price has no implied volatility, or a variance vanished."
Physical = dict[str, Any] | None


class Carry(NamedTuple):
    """All that the filter knows after a date."""

    time: float
    state: Floats
    covariance: Floats
    mean_error: float
    date: np.datetime64 | None = None


class Observed(NamedTuple):
    """How a filter sees the quotes: by their prices, or from a tape."""

    workspace: PricingWorkspace
    grid: Grid
    tables: Tables
    expansion: Expansion
    tape: Tape
    transitions: dict[bytes, tuple[Floats, ...]]

    def transition(self, dynamics: Dynamics, gaps: Floats) -> tuple[Floats, ...]:
        """Replays share those that their parameters leave as they are."""
        if dynamics.more_jumps:
            return dynamics.transition(gaps)
        key = dynamics.drift0.tobytes() + dynamics.drift1.tobytes() + dynamics.covariance.tobytes()
        if key not in self.transitions:
            self.transitions[key] = dynamics.transition(gaps)
        return self.transitions[key]


@dataclass(frozen=True)
class Kalman(Likelihood):
    """Its values are the model's parameters, those physical ones that differ, `STD` and `AUTOCORRELATION`."""

    model: Model
    errors: Errors = "volatility"
    iterations: int = 1
    confined: bool = False
    targeted: bool = False  # Whether the physical drift is tied to the mean of the filtered states.
    precise: bool = False
    of_returns: tuple[str, ...] = ()  # The labels that only the returns determine, which this filter passes over.

    def refined(self) -> Self:
        return replace(self, precise=True)

    def split(self, values: Mapping[str, float]) -> tuple[Model, Physical]:
        """The risk-neutral model, and what differs under the physical measure."""
        own = {label: value for label, value in values.items() if not label.startswith(_NOT_THE_MODELS)}
        physical = {label: value for label, value in values.items() if label.startswith(PHYSICAL_PREFIX)}
        physical = {label: value for label, value in physical.items() if label not in self.of_returns}
        model = self.model.with_parameters(own)
        return model, model.physical_from(physical) if physical else None

    def run(
        self,
        panel: Panel,
        values: Mapping[str, float],
        grid: Grid | None = None,
        alone: bool = False,
        before: Carry | None = None,
    ) -> tuple[Filtered, Grid]:
        model, physical = self.split(values)
        quotes = self.quotes(panel, model, grid, alone)
        return self._filter(panel, model, physical, values, quotes, before), quotes.grid

    def quotes(self, panel: Panel, model: Model, grid: Grid | None, alone: bool = False) -> Observed:
        workspace = PricingWorkspace.of(panel, model, self.errors, self.precise)
        grid = grid or workspace.grid(model, alone)
        return Observed(workspace, grid, workspace.tables(model, grid), *_untaped(), {})

    def evaluate(self, panel: Panel, values: Mapping[str, float]) -> Evaluation:
        return self.evaluate_near(panel, values, None)

    def anchor(self, panel: Panel, at: Evaluation) -> tuple[Grid, Evaluation]:
        return at.extra, at

    def evaluate_near(self, panel: Panel, values: Mapping[str, float], anchor: Grid | None) -> Evaluation:
        model, physical = self.split(values)
        return self._evaluate(panel, model, physical, values, self.quotes(panel, model, anchor))

    def tangents(
        self, panel: Panel, values: Mapping[str, float], at: Evaluation, near: Sequence[Mapping[str, float]]
    ) -> Iterator[Evaluation | None] | None:
        """One run records what the quotes say, to first order, and the others replay that."""
        (model, physical), grid = self.split(values), at.extra
        others, quotes = [self.split(each) for each in near], self.quotes(panel, model, grid)
        own, n = [label for label in values if not label.startswith(_NOT_THE_MODELS)], len(model.components)
        differs = [any(each[label] != values[label] for label in own) for each in near]
        changed = [other for other, _ in compress(others, differs)]
        if not can_expand(quotes.workspace.targets, len(grid.g), n, len(changed)):
            return None
        expansion = Expansion.of(quotes.tables.series, exponents_of(model, changed, grid))
        turns = panel.dates * self.iterations + FIRST_ITERATIONS * self._beginnings(panel)
        tape = Tape.blank(RECORD, turns, panel.quotes, n, len(changed))
        quotes = quotes._replace(expansion=expansion, tape=tape)
        self._evaluate(panel, model, physical, values, quotes)

        def replay(i: int) -> Evaluation | None:
            played = tape._replace(mode=REPLAY, model=sum(differs[:i]) if differs[i] else SAME_MODEL)
            return finite(lambda: self._evaluate(panel, *others[i], near[i], quotes._replace(tape=played)))

        return map(replay, range(len(near)))

    def _beginnings(self, panel: Panel) -> int:
        """How many dates begin a series."""
        return 1 + int(np.count_nonzero(~panel.follows[1:]))

    def _evaluate(
        self, panel: Panel, model: Model, physical: Physical, values: Mapping[str, float], quotes: Observed
    ) -> Evaluation:
        return self.evaluation(panel, self._filter(panel, model, physical, values, quotes, None), quotes.grid)

    def _filter(
        self,
        panel: Panel,
        model: Model,
        physical: Physical,
        values: Mapping[str, float],
        quotes: Observed,
        before: Carry | None,
    ) -> Filtered:
        workspace, _, (series, work, rows), expansion, tape, _ = quotes
        gaps, which = _gaps(panel, before.time) if before else panel.memo(_gaps, lambda: _gaps(panel))
        moves = Moves(which, *quotes.transition(model.dynamics(physical), gaps))
        out = self.unfilled(workspace, panel.quotes + panel.dates * (2 * len(model.components) + 2), before)
        options = float(values[STD]), float(values[AUTOCORRELATION]), self.iterations, self.confined
        if not run_filter(series, workspace.targets, workspace.cone, moves, *options, work, rows, expansion, tape, out):
            raise NumericalFailure(BROKE_DOWN)
        return out

    def evaluation(self, panel: Panel, out: Filtered, grid: Grid) -> Evaluation:
        if not self.targeted:
            return Evaluation(out.terms, out.residuals, grid)
        terms, steps = out.terms.copy(), panel.follows
        surprises, moves = out.state[1:] - out.predicted, np.diff(out.state, axis=0)
        penalty, out.residuals[-moves.shape[1] :] = mean_penalty(surprises[steps], moves[steps])
        terms[steps] += penalty
        return Evaluation(terms, out.residuals, grid)

    def unfilled(self, workspace: PricingWorkspace, residuals: int, before: Carry | None) -> Filtered:
        """What a filter is to fill, with the rough states and what it knew `before`. Any penalty's residuals end it."""
        dates, n = workspace.rough_states.shape
        out = Filtered(
            state=np.zeros((dates + 1, n)),
            covariance=np.zeros((dates + 1, n, n)),
            mean_error=np.zeros(dates + 1),
            predicted=workspace.rough_states.copy(),
            on_edge=np.empty(dates, dtype=bool),
            terms=np.empty(dates),
            residuals=np.empty(residuals + (n if self.targeted else 0)),
        )
        out.residuals[residuals:] = 0.0
        if before:
            out.state[0], out.covariance[0], out.mean_error[0] = before.state, before.covariance, before.mean_error
        return out


@cache
def _untaped() -> tuple[Expansion, Tape]:
    """Of the kernels' usual types, so that those are compiled once."""
    return Expansion.empty(), Tape.blank(OFF, 0, 0, 0, 0)


def _gaps(panel: Panel, since: float | None = None) -> tuple[Floats, Ints]:
    """The distinct gaps between dates, and for each date the one that leads to it, or -1 where a series begins."""
    gap = np.round(np.diff(panel.time, prepend=since or 0), 12)
    follows = np.append(since is not None, panel.follows[1:])
    if (gap[follows] <= 0).any():
        raise InputError("The filter needs dates whose 'time' increases. Correct that column, or leave it out.")
    gaps, which = np.unique(np.where(follows, gap, 0), return_inverse=True)
    return gaps, np.where(follows, which, -1)
