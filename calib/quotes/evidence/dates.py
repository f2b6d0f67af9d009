"""A quote date against the file's own maturities and last trades."""

from collections import defaultdict

import numpy as np

from ....sim.helpers.errors import InputError
from ...wording import counted
from ..cleaning_log import CleaningLog, listed
from ..market.chain import Chain
from ..options import how_to_set
from ..parsing.dates import NO_DATE, NO_TIME, iso
from .maturities import implied_date, in_trading_days

_A_DAY = 0.6  # The hours of quote and settlement explain less than this,
_CONVENTIONS = 1.5  # and counting both ends, or up to a Saturday, less than this.
_LEAST_TRADES = 5
_NEXT_MORNING = 9 * 3600  # In UTC, an evening in America reaches into the next day.


class DateCheck:
    """A date that the user or a file's name gave is refused if the file disproves it. Any other doubt is a warning."""

    def __init__(self) -> None:
        self._doubts: dict[str, list[str]] = defaultdict(list)
        self._waiting: list[tuple[str, str]] = []
        self._refusal: InputError | None = None

    def examine(self, chain: Chain) -> None:
        """Of a chain as it was read. What is found waits for `keep`, as a holiday's copy may be dropped anyway."""
        self._waiting, self._refusal = [], None
        if not {"stated_maturity", "last_trade"} & set(chain.columns):
            return
        for table in np.unique(chain["table"]):
            rows = chain["table"] == table
            plan = chain.plans[table]
            is_given = not isinstance(plan.sides[0].get("date"), int)
            self._check_maturities(chain, rows, plan.name, is_given)
            self._check_trades(chain, rows, plan.name, is_given)

    def keep(self) -> None:
        """The date that was examined last is to be used."""
        if self._refusal:
            raise self._refusal
        for doubt, date in self._waiting:
            self._doubts[doubt].append(date)

    def remark(self, log: CleaningLog) -> None:
        for doubt, dates in self._doubts.items():
            log.warn(doubt.format(listed(dict.fromkeys(dates), 3)))

    def _check_maturities(self, chain: Chain, rows: np.ndarray, name: str, is_given: bool) -> None:
        expiry, stated = chain["expiry"][rows], chain["stated_maturity"][rows]
        implied = implied_date(expiry, stated)
        if implied is None:
            return
        apart = abs(implied.day - chain.day) - implied.slack
        rounded_down = implied.in_whole_days and implied.day > chain.day
        if apart <= (_A_DAY if is_given and not rounded_down else _CONVENTIONS):
            return
        if not implied.certain and in_trading_days(chain.day, expiry, stated):
            return
        other = iso(round(implied.day))
        hide = 'If that column is something else, hide it with columns = {maturity = "", days = ""}.'
        if is_given and implied.certain and apart > _CONVENTIONS:
            self._refusal = InputError(
                f"{name} is not of {iso(chain.day)}: each expiry less its maturity gives {other}. Leave out the option"
                f" date, and that one is taken. {hide}"
            )
        doubt = (
            "The quote date disagrees with the files' own maturities: {}. The quote date was used. Unless the vendor"
            " counts days in another way, it is wrong, and so is every maturity and volatility."
        )
        self._waiting.append((doubt, f"{iso(chain.day)}, where expiry less maturity gives {other}"))

    def _check_trades(self, chain: Chain, rows: np.ndarray, name: str, is_given: bool) -> None:
        day, clock = (values[rows] for values in last_trades(chain))
        known = day != NO_DATE
        day, clock = day[known], clock[known]
        if not len(day):
            return
        overnight = (day == chain.day + 1) & (clock != NO_TIME) & (clock < _NEXT_MORNING)
        later = (day > chain.day) & ~overnight
        latest = int(day.max())
        if later.sum() >= min(_LEAST_TRADES, len(day)):
            if is_given:
                choice = how_to_set("date", f'"{iso(latest)}"')
                self._refusal = InputError(
                    f"{name} is not of {iso(chain.day)}: {counted(int(later.sum()), 'option')} last traded later, up to"
                    f" {iso(latest)}. Set {choice}. If that column is something else, hide it with"
                    ' columns = {last_trade = ""}.'
                )
            doubt = (
                "Some last trades are later than the quote date: {}. Check the date column, on which maturities rest."
            )
            self._waiting.append((doubt, f"{iso(chain.day)}, with trades up to {iso(latest)}"))
        elif latest < chain.day and (day == latest).sum() >= _LEAST_TRADES:
            doubt = (
                "No option traded on the quote date: {}. A file that is saved after hours holds the quotes of that"
                " earlier date. If so, correct the date, or every maturity is too short."
            )
            self._waiting.append((doubt, f"{iso(chain.day)}, whose last trades are of {iso(latest)}"))


def last_trades(chain: Chain) -> tuple[np.ndarray, np.ndarray]:
    """The day and the seconds of each option's last trade, or NO_DATE."""
    day = chain["last_trade"]
    # Some vendors call the last day of trading so, and others write the start of their calendar for "never".
    last_day = np.abs(day - chain["expiry"]) <= 3
    if last_day.mean() > 0.9 and (day[last_day] > chain.day).any():
        day = np.full(len(day), NO_DATE)
    return np.where(day > 0, day, NO_DATE), chain["last_trade_clock"]
