"""Many starts for one model on a long panel: each is tried on a share of the dates before it gets them all."""

from collections.abc import Mapping
from functools import cached_property

from ...sim.helpers.errors import InputError
from ..attempts import Lend, attempt
from ..estimators.base import Estimator, Fit
from ..optimise.search import SAME_VALUE
from ..panel import Panel
from .nested import OBJECTIVE

FEWEST_DATES = 80  # Of a trial.
BEHIND = 0.05  # In log-likelihood a quote. On so many dates, chance makes up less than this.


class Trials:
    def __init__(self, estimator: Estimator, panel: Panel, best: Fit, lend: Lend) -> None:
        """`best` is the fit to the whole panel that a start must beat."""
        self._estimator, self._best, self._lend = estimator.pinned(panel), best, lend
        self._every = panel.dates // FEWEST_DATES
        self._panel = panel.take_dates(slice(self._every // 2, None, max(self._every, 1)))

    def worth_polishing(self, start: Mapping[str, float], key: int) -> dict[str, float] | None:
        """Where to polish from, or None if the start leads to a known optimum or to one far behind the best."""
        if self._every < 3 or not self._found or (fit := self._fit(start, key)) is None:
            return dict(start)
        value = fit.diagnostics[OBJECTIVE]
        known = any(abs(value - other) < SAME_VALUE for other in self._found)
        if known or value > min(self._found) + BEHIND * self._panel.quotes:
            return None
        self._found.append(value)
        return dict(fit.estimate)

    @cached_property
    def _found(self) -> list[float]:
        """The objectives of the optima so far, on the trials' dates."""
        fit = self._fit(self._best.estimate, 0)
        return [fit.diagnostics[OBJECTIVE]] if fit else []

    def _fit(self, start: Mapping[str, float], key: int) -> Fit | None:
        context = self._lend(f"trial-{key}", start=start, details=False, profiles=False)
        try:
            return attempt(lambda: self._estimator.fit(self._panel, context)).fit
        except InputError:  # These dates have too few quotes, and the whole panel decides.
            return None
