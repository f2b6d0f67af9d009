"""The estimates. First every model searches in every window, all side by side. Then, from small to large, each is
polished from the fits of the models that it nests, and keeps the best. Last, a later window whose fast and slow factors
have changed places is fitted again in the first window's order.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....analysis.factors.states import affine
from ....calib.estimators.base import Fit
from ....calib.evaluation.nested import OBJECTIVE, may_nest, nested_start
from ....sim.contracts.model import AffineModel
from ....sim.helpers.errors import InputError
from ....sim.helpers.seeds import derived_seed
from ...store.ledger import RUN
from ..replication import FAILED, attempt, in_order
from ..stages import Step, Unit, Work
from .candidates import Candidate, Outcome, priced_fit, record_of, span_of
from .plan import Plan

_ORDERED = f"{RUN}/order/outcome"


class Fitting:
    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        # The longest searches first, so that no worker is left alone with one at the end.
        self._estimated = sorted((each for each in plan.candidates if each.needs_estimate), key=_size, reverse=True)

    def stages(self) -> Iterator[Work]:
        for level in range(max(self._levels.values(), default=-1) + 1):
            noun = f"fits from nested models, round {level}" if level else "fits"
            variable = self._plan.variable(_name(level), (), "the best fit so far", "str")
            coords = {"model": [each.label for each in self._members(level)]}
            fill, inputs = partial(self._fill, level), partial(self._inputs, level)
            yield self._plan.stage(f"fits{level}", noun, [variable], coords, fill, inputs)
        if self._ordered:
            variable = self._plan.variable(_ORDERED, (), "the fit in the first window's order of factors", "str")
            coords = {"model": [each.label for each in self._ordered]}
            noun = "fits in one order of factors"
            yield self._plan.stage("order", noun, [variable], coords, self._fill_ordered, self._ordered_inputs)
        yield Step("estimates", "storing the estimates", self._gather, on_driver=True)

    def outcome(self, candidate: Candidate, window: int, level: int | None = None) -> Outcome | None:
        """The candidate's fit after that level, or its last. None if it is fitted date by date."""
        if level is None and candidate.label in (labels := [each.label for each in self._ordered]):
            return Outcome.loads(self._plan.read(_ORDERED, labels.index(candidate.label), window).item())
        return self.best(candidate, window, level)

    def best(self, candidate: Candidate, window: int, level: int | None = None) -> Outcome | None:
        """Like `outcome`, but in whichever order of factors fits best."""
        if not candidate.needs_estimate:
            return candidate.stored
        level = self._levels[candidate.label] if level is None else level
        position = [each.label for each in self._members(level)].index(candidate.label)
        return Outcome.loads(self._plan.read(_name(level), position, window).item())

    def known(self, model: int, window: int) -> Any:
        """All that a model's predictions follow from, but the quotes. The naive benchmark has nothing."""
        if model == len(self._plan.candidates):
            return None
        candidate = self._plan.candidates[model]
        return [candidate.table, _text(self.outcome(candidate, window))]

    def nested_in(self, large: Candidate) -> list[Candidate]:
        return [each for each in self._estimated if large.needs_estimate and may_nest(each.estimator, large.estimator)]

    @cached_property
    def _levels(self) -> dict[str, int]:
        levels: dict[str, int] = {}
        for candidate in reversed(self._estimated):
            levels[candidate.label] = max((levels[each.label] + 1 for each in self.nested_in(candidate)), default=0)
        return levels

    @cached_property
    def _ordered(self) -> list[Candidate]:
        """Those whose later windows keep the first one's order of factors."""
        if len(self._plan.windows) == 1 or self._plan.results.store.revision < 2:
            return []
        open_order = [each for each in self._estimated if getattr(each.estimator, "factor_order", "") is None]
        return [each for each in open_order if affine(each.estimator.model).slow_first() is not None]

    def _inputs(self, level: int, model: int, window: int) -> Any:
        candidate = self._members(level)[model]
        nested = [
            [each.label, each.table, _text(self.best(each, window))] for each in self.nested_in(candidate) if level
        ]
        return [candidate.table, window, np.flatnonzero(self._plan.in_sample(window)).tolist(), nested]

    def _ordered_inputs(self, model: int, window: int) -> Any:
        candidate = self._ordered[model]
        return [candidate.table, window, _text(self.best(candidate, 0)), _text(self.best(candidate, window))]

    def _fill_ordered(self, unit: Unit, model: int, window: int, values: Mapping[str, NDArray[Any]]) -> None:
        candidate = self._ordered[model]
        first, own = self.best(candidate, 0), self.best(candidate, window)
        assert first is not None and own is not None
        if first.fit and own.fit and slow_first(first) != slow_first(own):
            order = "slow_first" if slow_first(first) else "fast_first"
            held = replace(candidate, estimator=candidate.estimator.replace(factor_order=order))
            assert isinstance(own.fit.model, AffineModel)
            starts = (own.fit.model.swapped().parameters(), first.fit.estimate)
            own = min((self._fit(unit, held, window, key, start) for key, start in enumerate(starts)), key=objective_of)
        values[_ORDERED][()] = own.dumps()

    def _members(self, level: int) -> list[Candidate]:
        return [each for each in self._estimated if level in (0, self._levels[each.label])]

    def _fill(self, level: int, unit: Unit, model: int, window: int, values: Mapping[str, NDArray[Any]]) -> None:
        candidate = self._members(level)[model]
        outcome = self._improved(unit, candidate, window) if level else self._fit(unit, candidate, window)
        values[_name(level)][()] = outcome.dumps()

    def _improved(self, unit: Unit, large: Candidate, window: int) -> Outcome:
        """Every nested fit is a start. On real quotes a poor one may lead to the best of several minima."""
        best = self.outcome(large, window, level=0)
        assert best is not None
        for key, small in enumerate(self.nested_in(large), start=1):
            outcome = self.best(small, window)
            if outcome and outcome.fit and (start := nested_start(small.estimator, outcome.fit, large.estimator)):
                polished = replace(self._fit(unit, large, window, key, start), seeded_by=small.label)
                best = min(best, polished, key=objective_of)
        return best

    def _fit(
        self, unit: Unit, candidate: Candidate, window: int, key: int = 0, start: Mapping[str, float] | None = None
    ) -> Outcome:
        plan, seen = self._plan, np.flatnonzero(self._plan.in_sample(window))
        dates = slice(int(seen[0]), int(seen[-1]) + 1)
        seed = derived_seed(plan.seed, "window", window)
        context = unit.context(key, seed=seed, start=start, details=False, profiles=False)
        try:
            panel = plan.design.sample.apply(plan.results.panel(dates))[0]

            def fit() -> Fit:
                return priced_fit(candidate.estimator.pinned(panel).fit(panel, context), candidate.table["name"])

            return Outcome(*attempt(fit), span_of(panel.date))
        except InputError as error:
            span = span_of(plan.results.table.date[dates])
            if window:  # Its quotes are at fault, not the study, and the other windows stay good.
                return Outcome(None, FAILED, str(error), span)
            raise InputError(f"Estimating '{candidate.label}' on {span[0]} to {span[1]}: {error}") from None

    def _gather(self, unit: Unit) -> Mapping[str, Any]:
        import xarray as xr

        plan, table = self._plan, self._plan.results.table
        labels = list(dict.fromkeys(label for each in plan.candidates for label in each.estimator.labels()))
        shape = (len(plan.labels), len(plan.windows))
        estimate, std_error = np.full((2, *shape, len(labels)), np.nan)
        objective, (status, seeded_by, record) = np.full(shape, np.nan), np.full((3, *shape), "", dtype=object)
        for at in np.ndindex(len(plan.candidates), len(plan.windows)):
            candidate = plan.candidates[at[0]]
            if outcome := self.outcome(candidate, at[1]):
                status[at], seeded_by[at], record[at] = outcome.status, outcome.seeded_by, record_of(candidate, outcome)
                if fit := outcome.fit:
                    estimate[at], std_error[at] = in_order(fit.estimate, labels), in_order(fit.std_error, labels)
                    objective[at] = fit.diagnostics.get(OBJECTIVE, np.nan)
        windows = range(len(plan.windows))
        each, dated = ("model", "window"), ("window", "date")
        variables = {
            "estimate": ((*each, "parameter"), estimate, "estimate"),
            "std_error": ((*each, "parameter"), std_error, "the estimator's own standard error"),
            "objective": (each, objective, "what the estimator minimised, at the estimate"),
            "status": (each, status, "how the fit ended"),
            "seeded_by": (each, seeded_by, "the nested model from whose fit the best search began, if any"),
            "record": (each, record, "the fit and its options, as JSON"),
            "in_sample": (dated, np.array([*map(plan.in_sample, windows)]), "whether the date is one to estimate on"),
            "tested": (dated, np.array([*map(plan.tested, windows)]), "whether the date is one to test on"),
        }
        root = xr.Dataset(
            {name: (dims, values, {"long_name": meaning}) for name, (dims, values, meaning) in variables.items()},
            {"model": plan.labels, "window": range(shape[1]), "parameter": labels, "date": table.date},
        ).assign_coords(time=("date", table.time))
        return {"": root if plan.design.rolls else root.isel(window=0, drop=True)}


def _name(level: int) -> str:
    return f"{RUN}/fits{level}/outcome"


def _text(outcome: Outcome | None) -> str | None:
    return outcome.dumps() if outcome else None


def _size(candidate: Candidate) -> int:
    return len(candidate.estimator.model.parameters())


def slow_first(outcome: Outcome | None) -> bool | None:
    """The order of the fit's factors, if it has a fit whose model leaves that open."""
    model = outcome.fit.model if outcome and outcome.fit else None
    return model.slow_first() if isinstance(model, AffineModel) else None


def objective_of(outcome: Outcome | None) -> float:
    return outcome.fit.diagnostics[OBJECTIVE] if outcome and outcome.fit else np.inf
