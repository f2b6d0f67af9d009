"""The steps from a date's records to its cleaned quotes. A quote is counted under the first step that drops it."""

from collections.abc import Callable, Sequence

import numpy as np

from ....sim.pricing.black import black_price, black_vol
from ...wording import counted
from ..cleaning_log import CleaningLog, listed
from ..evidence.dates import DateCheck
from ..evidence.kinds import ExerciseCheck, VolatilityIndexCheck
from ..evidence.volatilities import VendorCheck
from ..layouts.plan import Plan
from ..options import ReadOptions, how_to_set
from ..parsing.dates import iso
from ..parsing.symbols import CALL, PUT, UNKNOWN
from ..records import Columns, Findings
from ..unused import idle_options
from . import listings
from .calendars import Calendar
from .chain import Chain
from .coins import Coins
from .contracts import drop_duplicates, set_maturities
from .curves import CurveFiles
from .staleness import Yesterday
from .terms import Spread, TermSetter

STALE = "stale date, which repeats the one before"
NO_QUOTE = "no quote: empty, or bid and ask both zero"
NO_FORWARD = "no forward or discount for its expiry"
IN_THE_MONEY = "in the money"
OUT_OF_BOUNDS = "outside the arbitrage bounds"
MOST_VOLATILITY = 20.0
_FAR = 2.0  # in log(K/F): a factor of ten in the strikes' unit is 2.3


class Cleaner:
    """Takes the dates in order, since a date is compared with the one before."""

    def __init__(
        self, options: ReadOptions, findings: Findings, plans: Sequence[Plan], curves: CurveFiles, spread: Spread
    ) -> None:
        self.options, self.findings = options, findings
        by_default = "us" if findings.us else "none"
        self.calendar = Calendar(by_default if options.calendar == "auto" else options.calendar)
        self.coins, self.terms = Coins(options), TermSetter(options, findings, curves, spread)
        self.dates, self.vendor, self.exercise = DateCheck(), VendorCheck(), ExerciseCheck(options, findings)
        self.volatility_index = VolatilityIndexCheck(findings, (plan.name for plan in plans))
        self.yesterday: Yesterday | None = None
        self.stale_dates: list[str] = []
        self.types: set[int] = set()
        self.far_strikes = False
        self.below_intrinsic = 0  # in-the-money quotes at under half of what exercise would pay

    def clean(self, chains: Sequence[Chain]) -> list[Columns]:
        """The quotes of those of the dates that keep any."""
        chains = _through(chains, self._whole_date, self._quotes, self.coins.to_currency, self.exercise.check)
        self.terms.set_on(chains)
        chains = _through(chains, self._moneyness, self._sides, self._volatilities, self._filters)
        checks = self.terms.tally.add_quotes, self.coins.check_hours, self.vendor.check, self.volatility_index.check
        return list(map(_table, _through(chains, *checks)))

    def _whole_date(self, chain: Chain) -> None:
        self.dates.examine(chain)
        if self.calendar.is_closed(chain.day):
            return chain.drop_all(self.calendar.reason)
        morning_index = bool(self.findings.underlyings & listings.MONTHLY_MORNING)
        set_maturities(chain, self.options, self.calendar.name == "us", morning_index, self.findings.used)
        drop_duplicates(chain, self.options, self.findings.used)
        if not len(chain):
            return None
        stale, chain["unchanged"] = self.yesterday.compare(chain) if self.yesterday else (False, chain["line"] < 0)
        if stale and not self.options.keep_stale_dates:
            self.stale_dates.append(iso(chain.day))
            return chain.drop_all(STALE)
        if stale:
            self.findings.used.add("keep_stale_dates")
        self.dates.keep()
        self.yesterday = Yesterday(chain)
        return chain.drop(chain["maturity"] <= 0, "expired, or expiring that day")

    def _quotes(self, chain: Chain) -> None:
        """Leaves each quote with a positive `iv` or else a positive `price`."""
        spread_in_iv = np.isfinite(chain["bid_iv"]) | np.isfinite(chain["ask_iv"])
        chain["low"] = np.where(spread_in_iv, chain["bid_iv"], chain["bid"])
        chain["high"] = np.where(spread_in_iv, chain["ask_iv"], chain["ask"])
        chain["stated"] = np.fmax(chain["iv"], chain["price"]) > 0
        chain.drop(~chain["stated"] & ~(np.fmax(chain["low"], chain["high"]) > 0), NO_QUOTE)
        chain.drop(~chain["stated"] & ~(chain["low"] > 0), "no bid")
        chain.drop(~chain["stated"] & ~(chain["high"] > 0), "no ask")
        chain.drop(chain["low"] > chain["high"], "crossed: bid above ask", faulty=True)
        chain["iv"] = np.where(chain["iv"] > 0, chain["iv"], (chain["bid_iv"] + chain["ask_iv"]) / 2)
        chain["price"] = np.where(chain["price"] > 0, chain["price"], (chain["bid"] + chain["ask"]) / 2)
        self.types |= set(np.unique(chain["type"]).tolist())

    def _moneyness(self, chain: Chain) -> None:
        given = np.isfinite(chain["moneyness"])
        chain["moneyness"] = np.where(given, chain["moneyness"], np.log(chain["strike"] / chain["forward"]))
        chain["strike"] = np.where(chain["strike"] > 0, chain["strike"], chain["forward"] * np.exp(chain["moneyness"]))
        chain.drop(np.isnan(chain["moneyness"]) | (np.isnan(chain["iv"]) & np.isnan(chain["discount"])), NO_FORWARD)
        self.far_strikes |= bool((np.abs(chain["moneyness"]) > _FAR).sum() > len(chain) / 2)

    def _sides(self, chain: Chain) -> None:
        """Keeps the out-of-the-money option of each strike, or makes it from its twin."""
        chain["inside"] = (chain["type"] != UNKNOWN) & (chain["type"] != np.where(chain["moneyness"] < 0, PUT, CALL))
        twin = chain.same_as_next("maturity", "position")
        spare = np.append(twin, False) | np.append(False, twin) | (not self.options.use_in_the_money)
        spare &= chain["stands_in"] != 1
        intrinsic = np.where(chain["inside"], chain["discount"] * np.abs(chain["forward"] - chain["strike"]), 0)
        self.below_intrinsic += int((chain["price"] < intrinsic / 2).sum())
        chain["price"] = chain["price"] - intrinsic
        for name in ("bid", "ask"):
            chain[name] = np.maximum(chain[name] - intrinsic, 0)
        if (chain["inside"] & ~spare).any():
            self.findings.used.add("use_in_the_money")
        chain.drop(chain["inside"] & spare, IN_THE_MONEY)

    def _volatilities(self, chain: Chain) -> None:
        maturity, moneyness, unit = chain["maturity"], chain["moneyness"], chain["forward"] * chain["discount"]
        quoted = np.isfinite(chain["iv"])
        if not quoted.all():
            chain["iv"] = np.where(quoted, chain["iv"], black_vol(chain["price"] / unit, maturity, moneyness))
        if quoted.any():
            for name, source in [("price", "iv"), ("bid", "bid_iv"), ("ask", "ask_iv")]:
                derived = unit * black_price(chain[source], maturity, moneyness)
                chain[name] = np.where(np.isnan(chain[name]), derived, chain[name])
        chain.drop(np.isnan(chain["iv"]), OUT_OF_BOUNDS, faulty=True)
        chain.drop(chain["iv"] > MOST_VOLATILITY, f"volatility above {MOST_VOLATILITY:.0%}", faulty=True)

    def _filters(self, chain: Chain) -> None:
        options = self.options
        chain.drop(chain["days"] < options.min_days, f"under min_days = {options.min_days:g}")
        if options.max_days is not None:
            chain.drop(chain["days"] > options.max_days, f"over max_days = {options.max_days:g}")
        chain["quoted"] = chain["price"] + np.nan_to_num(chain["early_exercise"])
        for name, column in [("price", "quoted"), ("volume", "volume"), ("open_interest", "open_interest")]:
            if least := getattr(options, f"min_{name}"):
                chain.drop(~(chain[column] >= least - 1e-9), f"under min_{name} = {least:g}")
        if options.drop_unchanged:
            chain.drop(chain["unchanged"], "unchanged since the date before")
        if options.drop_below_tick:
            tick = np.where(chain["quoted"] < 3, 0.05, 0.10)
            chain.drop(chain["ask"] - chain["bid"] < tick - 1e-9, "spread below the tick")

    def remark(self, log: CleaningLog) -> None:
        """Says what only all the dates together show."""
        for part in (self.coins, self.terms, self.calendar, self.dates):
            part.remark(log)
        for text in idle_options(self.options, self.findings.used | self.terms.used | self.coins.used):
            log.note(text)
        if dates := self.stale_dates:
            choice = how_to_set("keep_stale_dates", "true")
            log.warn(f"Dropped as copies of the date before: {listed(dates)}. To keep them, set {choice}.")
        dropped, usable = log.dropped, log.read - log.dropped["another underlying"]
        if unreadable := sum(count for reason, count in dropped.items() if reason.startswith("unreadable")):
            place = next(places[0] for reason, places in log.examples.items() if reason.startswith("unreadable"))
            log.warn(f"{unreadable:,} of {log.read:,} quotes could not be read, as in {place}.")
        if dropped[NO_QUOTE] > usable / 2:
            log.warn(
                f"Few quotes are live: {dropped[NO_QUOTE] / usable:.0%} are empty or have a bid and an ask of zero,"
                " as in a file saved after hours. Save it again while the market is open."
            )
        if doubt := self._doubt_of_units(log):
            log.warn(doubt)
        elif dropped[NO_FORWARD]:
            log.warn(
                f"No forward or discount was found for {counted(dropped[NO_FORWARD], 'quote')}. With a forward column"
                " or one put-call pair, rate is enough. Without, set spot, rate and dividend"
                " under [data] (run: --set data.rate=..., import: --rate)."
            )
        if dropped[IN_THE_MONEY] and len(self.types) == 1 and not self.options.use_in_the_money:
            choice = how_to_set("use_in_the_money", "true")
            log.warn(f"There are only calls or only puts, so half of each smile is dropped. To keep it, set {choice}.")
        for check in (self.exercise, self.volatility_index, self.vendor):
            check.remark(log)

    def _doubt_of_units(self, log: CleaningLog) -> str | None:
        scale = how_to_set("strike_scale", "N")
        unit = f"Prices, strikes and spot must share one unit. To divide the strikes, set {scale}."
        unit += ' For prices in coins, set price_unit = "underlying".'
        if (slope := self.terms.discounts.odd_slope()) is not None:
            return f"Put-call parity gives a discount of {slope:.2g}. {unit}"
        if self.far_strikes:
            return f"Many strikes are far from the forward. {unit}"
        if log.dropped[OUT_OF_BOUNDS] + self.below_intrinsic > log.kept / 4:
            choice = how_to_set("values", '"volatilities"')
            return f"Many prices are outside the arbitrage bounds. If they are volatilities, set {choice}. {unit}"
        return None


def _through(chains: Sequence[Chain], *steps: Callable[[Chain], None]) -> list[Chain]:
    """Each chain goes through the steps for as long as it has quotes. Returns those that still have some."""
    for chain in chains:
        for step in steps:
            if len(chain):
                step(chain)
    return [chain for chain in chains if len(chain)]


def _table(chain: Chain) -> Columns:
    order = np.lexsort([chain["moneyness"], chain["maturity"]])
    names = ("expiry", "morning", "maturity", "strike", "forward", "discount", "moneyness", "iv", "bid", "ask", "time")
    return {"date": np.full(len(chain), chain.day)} | {name: chain[name][order] for name in names}
