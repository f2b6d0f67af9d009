"""Nested least squares, (2.12) and (2.13) of Gruber (2015): states by least squares, inside a Gaussian likelihood."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from ...sim.contracts.model import Model
from ...sim.helpers.arrays import Floats, Ints
from ...sim.helpers.errors import NumericalFailure
from ...sim.pricing.tables import Grid
from ..optimise.objective import Likelihood
from ..optimise.problem import Evaluation
from ..panel import Panel
from ..regression.products import orthonormal_terms
from ..regression.surface import Term
from .expansion import Expansion, can_expand, exponents_of
from .group_kernels import Cells, group_likelihood
from .groups import UNWEIGHTED, Groups
from .state_kernels import fit_states, respond, state_responses
from .tangent_kernels import tangent_errors
from .workspace import LEAST_STD, Errors, PricingWorkspace, Tables


class Solved(NamedTuple):
    """The inner problem's solution on every date."""

    states: Floats
    errors: Floats
    outcome: Ints
    grid: Grid
    tables: Tables


class Anchor(NamedTuple):
    grid: Grid
    states: Floats
    responses: Floats


@dataclass(frozen=True)
class LeastSquares(Likelihood):
    model: Model
    errors: Errors = "volatility"
    groups: Groups = UNWEIGHTED
    settled: float = 1e-3  # A state is found when a step moves the errors by less than this share of their size.
    precise: bool = False
    confined: bool = True  # Otherwise the errors may be those a little beyond the admissible states.
    terms: tuple[Term, ...] = ()  # With any, the model's volatilities are replaced by their daily regression on these.
    rough: bool = False  # Whether slopes need only serve a short descent, and no standard error.
    coarse: bool = False  # Whether prices need only rank the candidates of a search.
    centre: Model | None = None  # The search for the states starts at this model's.

    def around(self, values: Mapping[str, float]) -> Self:
        return replace(self, centre=self.model.with_parameters(values))

    def refined(self) -> Self:
        return replace(self, settled=1e-4, precise=True, rough=False, coarse=False)

    def solve(self, panel: Panel, model: Model, alone: bool = False) -> Solved:
        workspace = self._workspace(panel)
        grid = workspace.grid(model, alone)
        tables = workspace.tables(model, grid, self.rough)
        states, errors = self._first_states(panel, workspace.rough_states).copy(), np.full(panel.quotes, np.nan)
        outcome = fit_states(
            tables.series, workspace.targets, workspace.cone, self.settled, *tables[1:], states, errors
        )
        return Solved(states, errors, outcome, grid, tables)

    def evaluate(self, panel: Panel, values: Mapping[str, float]) -> Evaluation:
        solved = self.solve(panel, self.model.with_parameters(values))
        if not np.isfinite(solved.errors).all():
            raise NumericalFailure("The model's prices have no implied volatility.")
        return Evaluation(*self._outer(panel, solved.errors)[:2], solved)

    def anchor(self, panel: Panel, at: Evaluation) -> tuple[Anchor, Evaluation]:
        workspace, solved = self._workspace(panel), at.extra
        series, work, rows = solved.tables
        responses = state_responses(series, workspace.targets, workspace.cone, work, rows, solved.states)
        anchor = Anchor(solved.grid, solved.states, responses)
        return anchor, self._respond(panel, workspace, solved.tables, anchor)

    def evaluate_near(self, panel: Panel, values: Mapping[str, float], anchor: Anchor) -> Evaluation:
        workspace = self._workspace(panel)
        tables = workspace.tables(self.model.with_parameters(values), anchor.grid, self.rough)
        return self._respond(panel, workspace, tables, anchor)

    def tangents(
        self, panel: Panel, values: Mapping[str, float], at: Evaluation, near: Sequence[Mapping[str, float]]
    ) -> Iterator[Evaluation] | None:
        workspace, (states, errors, _, grid, (series, work, rows)) = self._workspace(panel), at.extra
        if not can_expand(workspace.targets, len(grid.g), states.shape[1], len(near)):
            return None
        exponents = exponents_of(self.model, [self.model.with_parameters(each) for each in near], grid, self.rough)
        expansion, moved = Expansion.of(series, exponents), np.empty((len(near), panel.quotes))
        exact = self.groups != UNWEIGHTED or not self.confined
        tangent_errors(series, expansion, workspace.targets, workspace.cone, exact, work, rows, states, errors, moved)
        if not np.isfinite(moved).all():
            raise NumericalFailure("The model's transform is not finite at these parameters.")
        cells, least = self._cells(panel), workspace.targets.least_variance
        return (Evaluation(*group_likelihood(each, cells, least)[:2]) for each in moved)

    def deviations(self, panel: Panel, errors: Floats) -> tuple[Floats, Floats]:
        """For every group, the standard deviations of a quote's own shock and of the shared one."""
        variance, ratio = (each[self.groups.pooling(panel)] for each in self._outer(panel, errors)[2:])
        return np.sqrt(variance), np.sqrt(variance * ratio)

    def _first_states(self, panel: Panel, rough: Floats) -> Floats:
        if (centre := self.centre) is None:
            return rough
        plain = LeastSquares(centre, self.errors, settled=0.02, terms=self.terms)

        def solve() -> Floats:
            solved = plain.solve(panel, centre)
            return solved.states if np.isfinite(solved.errors).all() else rough

        return panel.memo(("states", repr(centre), self.errors, self.terms), solve)

    def _workspace(self, panel: Panel) -> PricingWorkspace:
        workspace = PricingWorkspace.of(panel, self.model, self.errors, self.precise)
        workspace = workspace.coarse if self.coarse else workspace
        if self.confined and not self.terms:
            return workspace
        basis = panel.memo(("basis", self.terms), lambda: orthonormal_terms(panel, self.terms)) if self.terms else None
        return workspace.aimed(self.confined, basis)

    def _respond(self, panel: Panel, workspace: PricingWorkspace, tables: Tables, anchor: Anchor) -> Evaluation:
        errors = respond(tables.series, workspace.targets, tables.work, tables.rows, anchor.states, anchor.responses)
        return Evaluation(*self._outer(panel, errors)[:2])

    def _outer(self, panel: Panel, errors: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        return group_likelihood(errors, self._cells(panel), LEAST_STD[self.errors] ** 2)

    def _cells(self, panel: Panel) -> Cells:
        return panel.memo(self.groups, lambda: self.groups.cells(panel))
