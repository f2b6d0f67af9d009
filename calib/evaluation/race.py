"""What all steps of a comparison share: the quotes, who takes part, and on which dates."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from ...sim.helpers.arrays import Flags, Floats, Ints
from ...sim.helpers.errors import InputError
from ..panel import Panel
from .candidates import NAIVE, Candidate
from .design import Dates, Design, Window
from .holdout import SAME_DATE, hides_quotes


class Quotes(Protocol):
    """One series of dates, each with quotes, of which any run can be had without the rest."""

    @property
    def date(self) -> Dates: ...

    @property
    def time(self) -> Floats: ...

    @property
    def offsets(self) -> Ints: ...

    def panel(self, dates: slice) -> Panel: ...


class PanelQuotes:
    """`Quotes` in memory."""

    def __init__(self, panel: Panel) -> None:
        self._whole = panel
        self.date, self.time, self.offsets = panel.date, panel.time, panel.offsets

    def panel(self, dates: slice) -> Panel:
        return self._whole.take_dates(dates)


@dataclass(frozen=True)
class Race:
    quotes: Quotes
    candidates: Sequence[Candidate]
    design: Design
    windows: Sequence[Window]
    seed: int
    # The quotes before `[sample]` chose among them, on at least the same dates. Only the hedging test needs them.
    all_quotes: Quotes | None = field(default=None, kw_only=True)

    @property
    def labels(self) -> list[str]:
        """The `model` dimension: the candidates, and last the naive benchmark."""
        return [*(candidate.label for candidate in self.candidates), NAIVE]

    @property
    def tests(self) -> list[str]:
        return [SAME_DATE, *self.design.price_tests]

    @property
    def hiding_tests(self) -> list[str]:
        return [test for test in self.design.tests if hides_quotes(test)]

    @property
    def components(self) -> list[str]:
        """Those of all the models' states together."""
        return list(dict.fromkeys(name for each in self.candidates for name in each.estimator.model.components))

    @property
    def most_quotes(self) -> int:
        """On one date."""
        return int(np.diff(self.quotes.offsets).max())

    def columns(self, model: int) -> list[int]:
        """Where a candidate's own components are among all."""
        return [self.components.index(name) for name in self.candidates[model].estimator.model.components]

    def in_sample(self, window: int) -> Flags:
        """For each date, whether it is one to estimate on."""
        return self.design.roles(self.quotes.date, self.windows[window])[0]

    def tested(self, window: int) -> Flags:
        """For each date, whether it is one to test on."""
        return self.design.roles(self.quotes.date, self.windows[window])[1]

    def within(self, window: int, block: slice) -> slice | None:
        """Those of a run of dates that lie in the window, if any do."""
        start, _, stop = self.windows[window]
        start, stop = max(start, block.start), min(stop, block.stop)
        return slice(start, stop) if start < stop else None

    def training_panel(self, dates: slice) -> Panel:
        return self.quotes.panel(dates)

    def check(self) -> None:
        if not self.in_sample(0).any() and any(each.needs_estimate for each in self.candidates):
            first = self.quotes.date[0].astype("datetime64[D]")
            raise InputError(f"No date is left to estimate on: the quotes begin on {first}. Raise design.train.")
