"""The whole search: an evolution and short descents on samples of the panel, and then a polish on all of it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Literal

import numpy as np
from pydantic import Field

from ...sim.helpers.arrays import Floats
from ...sim.helpers.errors import NumericalFailure
from ...sim.helpers.settings import Settings
from ..context import Context, Task
from ..panel import Panel
from .descent import descend, joined, short_descents
from .evolution import Evolution, Variant
from .gauss_newton import GaussNewton, Slopes, slopes_at
from .islands import best_island
from .journal import Journal, State
from .nelder_mead import NelderMead
from .objective import Objective, PanelProblem
from .problem import value_of

IMPRECISE = 0.5  # If precise prices move the optimum's value by more, the polish goes on with them.
HOPELESS = 0.1  # A heat whose errors exceed the best one's by this share reaches no final.
OUTRUN = 0.02  # The same for a semifinal, which has the likelihood itself.
ROUGH = 0.1  # The tolerance of a final that may not win.
MOST_SWAPS = 2
SAME_VALUE = 0.5  # Heats that end closer than this have probably found the same optimum.
APART = 0.05  # Points that differ by less than this share of the box in every coordinate are the same candidate.
MOST_ISLANDS = 100_000
MANY_WORKERS = 50  # Fewer get no advice on islands.
HISTORY = ("best", "median", "spread")
NOT_FINITE = "The likelihood is not finite at any starting point. Check the fixed values, the bounds and the quotes."

Complete = Callable[[Mapping[str, float]], Mapping[str, float]]
# Adds the parameters that the screen or a starting point lacks. It travels to the workers, and the panel does not.
Completion = Callable[[Panel, Mapping[str, float]], Mapping[str, float]]


def as_given(panel: Panel, values: Mapping[str, float]) -> Mapping[str, float]:
    """The `Completion` where nothing is lacking."""
    return values


@dataclass(frozen=True)
class Outcome:
    problem: PanelProblem
    point: Floats
    converged: bool
    slopes: Slopes | None  # At the point, unless no parameter is free.
    polish: Floats  # The objective at each step of the winning polish.
    finals: Floats  # The objective at the end of every polish.
    evolution: Mapping[str, Floats] = field(default_factory=dict)  # Each generation's best, median and spread.
    heats: Floats = field(default_factory=lambda: np.empty(0))  # The screen's objective at the end of every heat.
    journal: Journal | None = None  # For further descents, to be saved with the search's.
    islands: Floats = field(default_factory=lambda: np.empty(0))  # The objective at the end of each, if several ran.


class Search(Settings):
    """The `[estimator.search]` table: an evolution, heats and semifinals on samples of the panel, and finals on all.

    As in a race, many starts enter and few finish. A heat is a short descent from one start, on a few dates. The best
    go on to a semifinal, on more dates, and to a final, which descends on all quotes until it converges.

    For "daily", `generations` is by default 5, `finals` 2 and `tolerance` 1e-5.

    Parameters
    ----------
    variant
        Of differential evolution: "adaptive", the default, is SHADE, and "classic" is that of Storn and Price.
    population
        The number of its members, at least 4. By default five for each free parameter, and at least 20.
    generations
        The most generations. Default 40.
    screen_dates
        The evolution and the heats use least squares on so many dates. With 0, the whole likelihood. Default 16.
    heats
        How many members descend on the screening sample. By default two for each free parameter, and at least 8.
    semifinals
        The most optima of the heats that descend on the likelihood itself, on twice the screen's dates. Default 10.
    finals
        The most winners that are polished on the whole panel. Default 3.
    polish
        The method of the polish: "gauss_newton", the default, or "nelder_mead".
    steps
        The most steps of a polish. Default 200.
    tolerance
        A polish ends with so little log-likelihood left to gain, at most 0.1. Default 0.001.
    islands
        How many whole searches run, each from a seed of its own and on one worker. The best gives the estimate. Default
        1.
    """

    variant: Variant = "adaptive"
    population: int | None = Field(default=None, ge=4)
    generations: int = Field(default=40, ge=0)
    screen_dates: int = Field(default=16, ge=0)
    heats: int | None = Field(default=None, ge=0)
    semifinals: int = Field(default=10, ge=0)
    finals: int = Field(default=3, ge=1)
    polish: Literal["gauss_newton", "nelder_mead"] = "gauss_newton"
    steps: int = Field(default=200, ge=0)
    tolerance: float = Field(default=1e-3, gt=0, le=0.1)
    islands: int = Field(default=1, ge=1, le=MOST_ISLANDS)

    def minimise(
        self,
        objective: Objective,
        screen: Objective,
        completion: Completion,
        panel: Panel,
        context: Context,
        thinned: Objective | None = None,
    ) -> Outcome:
        """`thinned` is the objective on a part of the panel, for the semifinals.

        :meta private:
        """
        if context.start is None and screen.space.box:
            self._advise(len(screen.space.box), context)
            if self.islands > 1:
                island = partial(self._island, objective, screen, completion, thinned)
                return self._best_of_islands(island, objective, panel, context)
        return self._search(objective, screen, partial(completion, panel), panel, context, thinned)

    def _advise(self, dimension: int, context: Context) -> None:
        if context.workers is None or context.advise is None:
            return
        workers, usable = context.workers(), self.islands if self.islands > 1 else self._size(dimension)
        if workers >= max(2 * usable, MANY_WORKERS):
            context.advise(
                f"This search can use at most {usable:,} of the {workers:,} workers. With estimator.search.islands ="
                f" {workers} and another --out, each would search from a seed of its own, and the best would count."
            )

    def _island(
        self,
        objective: Objective,
        screen: Objective,
        completion: Completion,
        thinned: Objective | None,
        panel: Panel,
        seed: int,
    ) -> State:
        """A whole search as one task, and its outcome as arrays."""
        try:
            found = self._search(objective, screen, partial(completion, panel), panel, Context(seed), thinned)
        except NumericalFailure:
            return {"value": np.inf, "converged": False}
        return {
            "value": found.polish[-1],
            "converged": found.converged,
            "precise": found.problem.objective is not objective,
            "point": found.point,
            "polish": found.polish,
            "finals": found.finals,
            "heats": found.heats,
            **found.evolution,
        }

    def _best_of_islands(self, island: Task, objective: Objective, panel: Panel, context: Context) -> Outcome:
        journal = Journal(context.checkpoint, context.progress)
        best = best_island(island, self.islands, panel, context, journal)
        if best["value"] == np.inf:
            raise NumericalFailure(NOT_FINITE)
        problem = PanelProblem(_refined(objective) if best["precise"] else objective, panel, context)
        outcome = self._outcome(problem, [best | {"values": best["polish"]}])
        history = {name: best[name] for name in HISTORY}
        return replace(
            outcome,
            finals=best["finals"],
            evolution=history,
            heats=best["heats"],
            journal=journal,
            islands=best["islands"],
        )

    def _search(
        self,
        objective: Objective,
        screen: Objective,
        complete: Complete,
        panel: Panel,
        context: Context,
        thinned: Objective | None,
    ) -> Outcome:
        journal, problem = Journal(context.checkpoint, context.progress), PanelProblem(objective, panel, context)
        history: dict[str, Floats] = {}
        heats = np.empty(0)
        if context.start is not None or not screen.space.box:
            ends = [self._descend(problem, journal, "polish", objective.space.point(complete(context.start or {})))]
        else:
            screened = PanelProblem(screen, panel, context)
            last = self._evolve(screened, journal, context.seed)
            history = {name: last[name] for name in HISTORY}
            points, heats = self._heats(screened, last, journal)
            starts = self._semifinals(screened, points, heats, thinned, complete, journal)
            ends = self._finals(problem, starts or [{}], complete, journal)
            if len(heats) and self._stalled(min(ends, key=_value)):
                best_heat = complete(screen.space.values(points[np.argmin(heats)]))
                ends.append(self._descend(problem, journal, "reserve", objective.space.point(best_heat)))
        outcome = self._outcome(problem, ends)
        precise = PanelProblem(_refined(objective), panel, context)
        if IMPRECISE < abs(value_of(precise.evaluate(outcome.point)) - outcome.polish[-1]) < np.inf:
            again = self._outcome(precise, [self._descend(precise, journal, "precise", outcome.point)])
            outcome = replace(again, polish=np.append(outcome.polish, again.polish), finals=outcome.finals)
        return replace(outcome, evolution=history, heats=heats, journal=journal)

    def _semifinals(
        self,
        screened: PanelProblem,
        points: Floats,
        heats: Floats,
        thinned: Objective | None,
        complete: Complete,
        journal: Journal,
    ) -> list[Mapping[str, float]]:
        """The starts of the finals. Least squares ranks the optima otherwise than the likelihood does."""
        space, panel = screened.objective.space, screened.panel
        if not len(heats):
            return [space.values(point) for point in points]
        margin = HOPELESS * screened.objective.part(panel).quotes
        optima = _optima(points, heats, self.semifinals, margin)
        if thinned is not None and len(optima) > 1:
            starts = np.array([thinned.space.point(complete(space.values(point))) for point in optima])
            problem = PanelProblem(thinned, panel, screened.context)
            ends, values = short_descents(problem, starts, journal, "semifinals")
            if values.min() < np.inf:
                behind = OUTRUN * thinned.part(panel).quotes
                winners = _optima(ends, values, self.finals, behind)
                # So few dates may rank two optima wrongly, so the heats' winner is not outrun.
                if values.min() + behind < values[0] < np.inf and len(winners) < self.finals:
                    winners = np.vstack([winners, ends[0]])
                return [{label: each[label] for label in space.box} for each in map(thinned.space.values, winners)]
        return [space.values(point) for point in _finalists(points, heats, self.finals, margin)]

    def _finals(
        self, problem: PanelProblem, starts: list[Mapping[str, float]], complete: Complete, journal: Journal
    ) -> list[State]:
        """Rough descents from the starts and from the winner with its factors swapped. Only the best is finished."""
        space, rough = problem.objective.space, self.replace(tolerance=max(self.tolerance, ROUGH))
        ends = []
        for i, start in enumerate(starts):
            journal.heading = f"final {i + 1} of {len(starts)}, "
            ends.append(rough._descend(problem, journal, f"rough{i}", space.point(complete(start))))
        journal.heading = "factors swapped, "
        for i in range(MOST_SWAPS):
            best = min(ends, key=_value)
            if _value(best) == np.inf or (other := space.swapped(np.array(best["point"]))) is None:
                break
            ends.append(rough._descend(problem, journal, f"swapped{i}", space.point(complete(other))))
            if not _value(ends[-1]) < _value(best) - SAME_VALUE:
                break
        journal.heading = ""
        winner = int(np.argmin([_value(end) for end in ends]))
        rest = self.replace(steps=max(self.steps + 1 - len(ends[winner]["values"]), 0))
        ends[winner] = joined(ends[winner], rest._descend(problem, journal, "polish", np.array(ends[winner]["point"])))
        return ends

    def _stalled(self, end: State) -> bool:
        """Stuck with steps to spare, as where the filter's state collapses and its likelihood turns rough."""
        return not end["converged"] and len(end["values"]) < self.steps and self.polish == "gauss_newton"

    def _descend(self, problem: PanelProblem, journal: Journal, stage: str, start: Floats) -> State:
        method = GaussNewton if self.polish == "gauss_newton" else NelderMead
        return descend(method(problem, self.steps, self.tolerance), problem, journal, stage, start)

    def _outcome(self, problem: PanelProblem, ends: list[State]) -> Outcome:
        values = np.array([_value(end) for end in ends])
        if values.min() == np.inf:
            raise NumericalFailure(NOT_FINITE)
        best = ends[values.argmin()]
        point = np.array(best["point"])
        if not problem.dimension:
            return Outcome(problem, point, True, None, best["values"], values)
        return Outcome(problem, point, bool(best["converged"]), slopes_at(problem, point), best["values"], values)

    def _size(self, dimension: int) -> int:
        return self.population or max(20, 5 * dimension)

    def _evolve(self, problem: PanelProblem, journal: Journal, seed: int) -> State:
        size = self._size(problem.dimension)
        evolution = Evolution(problem.values, problem.dimension, size, self.generations, seed, self.variant, 0.1)
        return evolution.run(journal)

    def _heats(self, problem: PanelProblem, last: State, journal: Journal) -> tuple[Floats, Floats]:
        """Where each heat ends, and its value. Without heats, the evolution's best member and no value."""
        heats = max(8, 2 * problem.dimension) if self.heats is None else self.heats
        candidates = _distinct(last["population"], last["values"], max(heats // 3, 1))
        # An evolution gathers in one basin, which is often not the deepest. Its first members still cover the box.
        candidates = _distinct(last["initial_population"], last["initial_values"], heats, candidates)
        if not heats or not len(candidates):
            return candidates, np.empty(0)
        return short_descents(problem, candidates, journal, "heats")


def _refined(objective: Objective) -> Objective:
    return replace(objective, likelihood=objective.likelihood.refined())


def _value(end: State) -> float:
    return float(end["values"][-1])


def _finalists(points: Floats, values: Floats, most: int, margin: float) -> Floats:
    """Heats that end at one value have likely met in a flat valley, so other values come first."""
    near = values <= values.min() + margin
    return _distinct(points[near], values[near], most, _optima(points, values, most, margin))


def _optima(points: Floats, values: Floats, most: int, margin: float) -> Floats:
    """The best point at each different value, up to `margin` above the best."""
    ranked = np.argsort(values, kind="stable")[: np.count_nonzero(values <= values.min() + margin)]
    new = ranked[np.diff(values[ranked], prepend=-np.inf) > SAME_VALUE]
    return _distinct(points[new], values[new], most)


def _distinct(points: Floats, values: Floats, most: int, chosen: Floats | None = None) -> Floats:
    """`chosen`, and then the best points with a finite value that are not close to an earlier one."""
    chosen = points[:0] if chosen is None else chosen
    for i in np.argsort(values, kind="stable")[: np.isfinite(values).sum()]:
        if len(chosen) < most and (np.abs(chosen - points[i]).max(axis=1) > APART).all():
            chosen = np.vstack([chosen, points[i]])
    return chosen
