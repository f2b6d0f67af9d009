"""The steps of the hedging test, each from one date to the next.

A step belongs to its later date, and to the window that tests that date. So its parameters were estimated by the
earlier one, and dates that join a study change no finished step.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...sim.helpers.arrays import Flags, Ints
from ..panel import Panel
from ..returns.underlying import DateReturns, closes_of, date_returns
from .contracts import Moves, follow, is_floating
from .race import Quotes, Race

_DATES_TO_TELL = 20  # The first ones tell whether the quotes float.


@dataclass(frozen=True)
class Steps:
    """Those that end on a run of a window's dates, which cannot hold the very first."""

    race: Race
    window: int
    ends: slice

    @property
    def starts(self) -> slice:
        return slice(self.ends.start - 1, self.ends.stop - 1)

    @cached_property
    def tested(self) -> Flags:
        return self.race.tested(self.window)[self.ends]

    @cached_property
    def held(self) -> Panel:
        """The sample's quotes on the earlier dates of the tested steps."""
        earlier = self._panel.take_dates(slice(-1))
        return earlier.where(self.tested[earlier.day])

    @cached_property
    def returns(self) -> DateReturns:
        return DateReturns(*(each[1:] for each in date_returns(self._panel)))

    @cached_property
    def moves(self) -> Moves:
        index_return = self.returns.log_return if closes_of(self._panel).source == "index" else None
        return follow(self.held, _all_quotes(self.race, self.ends), index_return, floats(self.race))

    @cached_property
    def _panel(self) -> Panel:
        return self.race.quotes.panel(slice(self.ends.start - 1, self.ends.stop))


def steps_within(race: Race, window: int, block: slice) -> Steps | None:
    """Those that end on a block of dates, if the window tests any."""
    ends = np.flatnonzero(race.tested(window)[block]) + block.start
    ends = ends[ends > 0]
    return Steps(race, window, slice(int(ends[0]), int(ends[-1]) + 1)) if len(ends) else None


def floats(race: Race) -> bool:
    """Whether the race's quotes lie on a floating grid, so that options are valued by interpolation."""
    panel = _all_quotes(race, slice(0, _DATES_TO_TELL))
    return is_floating(panel.take_dates(slice(-1)), panel.take_dates(slice(1, None)))


def most_quotes_a_step(race: Race) -> int:
    """How many of all the quotes must be read for one step, at most."""
    quotes, positions = _among_all(race)
    return int(np.diff(quotes.offsets[np.append(positions[0], positions + 1)]).max())


def _all_quotes(race: Race, dates: slice) -> Panel:
    """With those that `[sample]` left out. It would drop the very options that have moved far."""
    quotes, positions = _among_all(race)
    wanted = positions[dates]
    return quotes.panel(slice(wanted[0], wanted[-1] + 1)).take_dates(wanted - wanted[0])


def _among_all(race: Race) -> tuple[Quotes, Ints]:
    quotes = race.all_quotes or race.quotes
    return quotes, np.searchsorted(quotes.time, race.quotes.time)
