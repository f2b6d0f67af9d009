"""Which dates an estimate is made on, and which it is tested on."""

import datetime
from collections.abc import Sequence
from typing import Any, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, field_validator, model_validator

from ...sim.helpers.arrays import Flags
from ...sim.helpers.errors import InputError
from ...sim.helpers.settings import Settings
from ..sample import SampleChoice
from .holdout import HEDGE, Test

Dates = NDArray[np.datetime64]


class Window(NamedTuple):
    """The estimate uses the dates from `start` up to `split`, and is tested from there up to `stop`.

    In the scheme "sample" both kinds of date lie between `split` and `stop`. `Design.roles` tells them apart.
    """

    start: int
    split: int
    stop: int


class Design(Settings):
    """The `[design]` table: on which dates the models are estimated, and on which and how they are tested.

    Parameters
    ----------
    scheme
        "split", the default, makes one estimate and tests on the later dates. With "rolling" each estimate has as many
        dates as the first, and with "expanding" all dates so far. With "sample", one estimate sees the dates of
        `sample`, and every other date is tested, earlier ones too.
    train
        The first estimate's dates: their number, their share, or the last of them, such as 2019-06-05. By default half
        of all, or as far as the estimates of earlier stores reach.
    refit
        The number of dates from one estimate to the next. "rolling" and "expanding" need it, and the others refuse it.
    tests
        The harder tests, which judge by quotes that the state has not seen: any of "next_date", "alternate_strikes",
        "outer_strikes", "alternate_maturities", "short_maturities" and "long_maturities". By default the first, the
        third and the last. "hedge" adds the hedging test, and the scores of each model's forecast of the next return.
    sample
        A table like `[sample]`, which narrows what the estimates see. The errors are still those of all quotes. By
        default nothing is left out.
    """

    scheme: Literal["split", "rolling", "expanding", "sample"] = "split"
    train: int | float | str | None = None
    refit: int | None = Field(default=None, ge=1)
    tests: tuple[Test, ...] = ("next_date", "outer_strikes", "long_maturities")
    sample: SampleChoice = SampleChoice()

    @field_validator("train", mode="plain")
    @classmethod
    def _read_train(cls, given: Any) -> int | float | str | None:
        if given is None or (type(given) is float and 0 < given < 1):
            return given
        if type(given) in (int, float) and given >= 0 and given % 1 == 0:
            return int(given)
        try:
            return datetime.date.fromisoformat(str(given).removesuffix(" 00:00:00")).isoformat()
        except ValueError:
            raise InputError(
                f"{given!r} is not a number of dates, a share of them such as 0.5, or a last date such as 2019-06-05."
            ) from None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.rolls and self.refit is None:
            raise InputError(f"{self.scheme} windows need 'refit', the number of dates from one estimate to the next.")
        if self.refit and not self.rolls:
            raise InputError(
                "a fixed split has one estimate. Remove 'refit', or set scheme to 'rolling' or 'expanding'."
            )
        if self.scheme == "sample" and self.train is not None:
            raise InputError("the scheme 'sample' takes its dates from design.sample. Remove 'train'.")
        if len(set(self.tests)) < len(self.tests):
            raise InputError("'tests' names a test twice. Remove one.")
        return self

    @property
    def rolls(self) -> bool:
        return self.scheme in ("rolling", "expanding")

    @property
    def hedges(self) -> bool:
        return HEDGE in self.tests

    @property
    def price_tests(self) -> list[str]:
        return [test for test in self.tests if test != HEDGE]

    def windows(self, date: Dates, seen: Sequence[tuple[str, str]] = ()) -> list[Window]:
        """Each date after the first estimate's is tested once. `seen` has the spans of the estimates made earlier."""
        days = date.astype("datetime64[D]")
        if self.scheme == "sample":
            chosen = self.sample.keep_dates(date)
            if chosen.all() or not chosen.any():
                raise InputError(
                    f"design.sample chooses {chosen.sum()} of the {len(days)} dates, which run from {days[0]} to"
                    f" {days[-1]}. Choose some to estimate on, with its start, end, weekday or monthly."
                )
            _refuse_leaks(days[~chosen], seen, "Use the scheme 'split', which tests on later dates only.")
            return [Window(0, 0, len(days))]
        train = max((last for _, last in seen), default=0.5) if self.train is None else self.train
        if isinstance(train, str):
            first = int(np.searchsorted(days, np.datetime64(train), side="right"))
        else:
            first = train if isinstance(train, int) else round(train * len(days))
        if first >= len(days):
            cause = f"design.train is {train}" if self.train is not None else f"the estimates reach to {days[-1]}"
            raise InputError(
                f"No date is left to test on: {cause}, and the {len(days)} dates run from {days[0]} to {days[-1]}. "
                "Give later quotes, or train on fewer dates."
            )
        _refuse_leaks(days[first:], seen, "Remove design.train, or set it to {end} or later.")
        step = self.refit or len(days)
        return [
            Window(split - first if self.scheme == "rolling" else 0, split, min(split + step, len(days)))
            for split in range(first, len(days), step)
        ]

    def roles(self, date: Dates, window: Window) -> tuple[Flags, Flags]:
        """For each date, whether the window estimates on it, and whether it tests on it."""
        if self.scheme == "sample":
            chosen = self.sample.keep_dates(date)
            return chosen, ~chosen
        position = np.arange(len(date))
        before = position < window.split
        return before & (position >= window.start), ~before & (position < window.stop)


def _refuse_leaks(tested: Dates, seen: Sequence[tuple[str, str]], remedy: str) -> None:
    for begin, end in seen:
        if leaked := np.count_nonzero((tested >= np.datetime64(begin)) & (tested <= np.datetime64(end))):
            raise InputError(
                f"An earlier store was estimated on {begin} to {end}, which holds {leaked} of the test dates. "
                + remedy.format(end=end)
            )
