"""The estimates of a comparison, in rounds.

At level 0 every model searches in every window. At the next levels, from small to large, each is polished from the fits
of the models that it nests, and keeps the best. Last, a later window whose fast and slow factors have changed places is
fitted again in the first window's order. The fits of one round may run side by side.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np

from ...sim.helpers.errors import InputError
from ...sim.helpers.seeds import derived_seed
from ..attempts import FAILED, Lend, attempt
from ..estimators.base import Fit
from ..panel import Panel
from .candidates import Candidate, Outcome, objective_of, priced_fit, slow_first, span_of
from .nested import may_nest, nested_start
from .race import Race
from .trials import Trials

ORDER = -1  # The last round. The others are numbered by their level.


class Fits(ABC):
    """What each round fits, and how. A subclass keeps the outcomes."""

    def __init__(self, race: Race) -> None:
        self.race = race
        # The longest searches first, so that no worker is left alone with one at the end.
        self._estimated = sorted((each for each in race.candidates if each.needs_estimate), key=_size, reverse=True)

    @abstractmethod
    def kept(self, level: int, member: int, window: int) -> Outcome:
        """What `compute` gave in a finished round."""

    def rounds(self) -> list[int]:
        """In order. Each needs those before it."""
        rounds = list(range(max(self._levels.values(), default=-1) + 1))
        return [*rounds, ORDER] if self.ordered else rounds

    def members(self, level: int) -> list[Candidate]:
        """Those that a round fits."""
        if level == ORDER:
            return self.ordered
        return [each for each in self._estimated if level in (0, self._levels[each.label])]

    def compute(self, level: int, member: int, window: int, lend: Lend) -> Outcome:
        candidate = self.members(level)[member]
        if level == ORDER:
            return self._in_first_order(lend, candidate, window)
        if level == 0:
            return self._fit(lend, candidate, window)
        return self._improved(lend, candidate, window)

    def outcome(self, candidate: Candidate, window: int) -> Outcome | None:
        """The fit that the candidate is judged by. None if it is fitted date by date."""
        is_ordered = any(each.label == candidate.label for each in self.ordered)
        return self.best(candidate, window, ORDER if is_ordered else None)

    def best(self, candidate: Candidate, window: int, level: int | None = None) -> Outcome | None:
        """The fit after that round. By default the best one, in whichever order of factors."""
        if not candidate.needs_estimate:
            return candidate.stored
        level = self._levels[candidate.label] if level is None else level
        return self.kept(level, [each.label for each in self.members(level)].index(candidate.label), window)

    def judged_fit(self, model: int, window: int) -> Fit | None:
        """That of `outcome`, by the model's position. The naive benchmark has none."""
        if model == len(self.race.candidates):
            return None
        outcome = self.outcome(self.race.candidates[model], window)
        return outcome.fit if outcome else None

    def nested_in(self, large: Candidate) -> list[Candidate]:
        return [each for each in self._estimated if large.needs_estimate and may_nest(each.estimator, large.estimator)]

    @property
    def keeps_order(self) -> bool:
        return len(self.race.windows) > 1

    @cached_property
    def ordered(self) -> list[Candidate]:
        """Those whose later windows keep the first one's order of factors."""
        return [each for each in self._estimated if self.keeps_order and _leaves_order_open(each)]

    @cached_property
    def _levels(self) -> dict[str, int]:
        levels: dict[str, int] = {}
        for candidate in reversed(self._estimated):
            levels[candidate.label] = max((levels[each.label] + 1 for each in self.nested_in(candidate)), default=0)
        return levels

    def _in_first_order(self, lend: Lend, candidate: Candidate, window: int) -> Outcome:
        first, own = self.best(candidate, 0), self.best(candidate, window)
        assert first is not None and own is not None
        if not (first.fit and own.fit) or slow_first(first) == slow_first(own):
            return own
        order = "slow_first" if slow_first(first) else "fast_first"
        held = replace(candidate, estimator=candidate.estimator.replace(factor_order=order))
        assert own.fit.model is not None
        starts = (own.fit.model.swapped().parameters(), first.fit.estimate)
        return min((self._fit(lend, held, window, key, start) for key, start in enumerate(starts)), key=objective_of)

    def _improved(self, lend: Lend, large: Candidate, window: int) -> Outcome:
        """Every nested fit is a start. On real quotes a poor one may lead to the best of several minima."""
        best = self.best(large, window, level=0)
        assert best is not None
        trials = None
        for key, small in enumerate(self.nested_in(large), start=1):
            outcome = self.best(small, window)
            if not (outcome and outcome.fit and (start := nested_start(small.estimator, outcome.fit, large.estimator))):
                continue
            # Only a polish from the nested fit itself is sure not to end behind it.
            if best.fit and objective_of(best) < objective_of(outcome):
                trials = trials or Trials(large.estimator, self._panel(window), best.fit, lend)
                if (start := trials.worth_polishing(start, key)) is None:
                    continue
            polished = replace(self._fit(lend, large, window, key, start), seeded_by=small.label)
            best = min(best, polished, key=objective_of)
        return best

    def _panel(self, window: int) -> Panel:
        return self.race.design.sample.apply(self.race.training_panel(self._dates(window)))[0]

    def _dates(self, window: int) -> slice:
        seen = np.flatnonzero(self.race.in_sample(window))
        return slice(int(seen[0]), int(seen[-1]) + 1)

    def _fit(
        self, lend: Lend, candidate: Candidate, window: int, key: int = 0, start: Mapping[str, float] | None = None
    ) -> Outcome:
        seed = derived_seed(self.race.seed, "window", window)
        context = lend(key, seed=seed, start=start, details=False, profiles=False)
        try:
            panel = self._panel(window)

            def fit() -> Fit:
                return priced_fit(candidate.estimator.pinned(panel).fit(panel, context), candidate.table["name"])

            return Outcome(*attempt(fit), span_of(panel.date))
        except InputError as error:
            span = span_of(self.race.quotes.date[self._dates(window)])
            if window:  # Its quotes are at fault, not the study, and the other windows stay good.
                return Outcome(None, FAILED, str(error), span)
            raise InputError(f"Estimating '{candidate.label}' on {span[0]} to {span[1]}: {error}") from None


def _size(candidate: Candidate) -> int:
    return len(candidate.estimator.model.parameters())


def _leaves_order_open(candidate: Candidate) -> bool:
    model = candidate.estimator.model
    has_two_orders = model.slow_first() is not None
    return has_two_orders and getattr(candidate.estimator, "factor_order", "") is None
