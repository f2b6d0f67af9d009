"""What the conversion assumed and changed, over all dates."""

import numpy as np

from ....sim.pricing.black import black_vol
from ...wording import counted
from ..cleaning_log import CleaningLog, listed
from ..market.chain import Chain
from ..market.parity import USUAL_NOISE
from ..options import ReadOptions, how_to_set
from ..parsing.dates import iso
from .conversion import ENOUGH, LEAST_PAIRS, Converted
from .day import AmericanDay

_NOTABLE = 0.001  # of a volatility
_LEAST_YIELD = -0.02  # Lending a stock earns a fee, and never costs one.
_LONG = 0.1  # years


class Tally:
    def __init__(self, options: ReadOptions) -> None:
        self._options = options
        self._quotes = self._notable = self._pairs = self._agreeing = 0
        self._total = 0.0
        self._largest = 0.0, ""
        self._yields: list[float] = []  # implied ones, of each date's last expiry
        self._stated_yield = self._without_spot = self._without_spreads = False
        self._futures = 0  # dates
        self._unknown_yield: list[str] = []  # dates

    def add_date(self, day: AmericanDay, converted: Converted) -> None:
        self._pairs += converted.pairs
        self._agreeing += converted.agreeing
        self._without_spreads |= bool(converted.pairs and np.isnan(day.bid).all())
        self._futures += converted.futures
        self._stated_yield |= bool(np.isfinite(day.stated_yield).any())
        if converted.futures or np.isfinite(day.stated_yield).any():
            return
        if converted.pairs < LEAST_PAIRS and not day.shows_yield(converted.forwards.forward):
            if not day.terms.cash and day.terms.maturity.max() > _LONG:
                self._unknown_yield.append(iso(day.terms.day))
            return
        self._without_spot |= self._options.spot is None and bool(np.isnan(day.terms.spot).all())
        implied = converted.carry.dividend[np.isfinite(converted.carry.dividend) & (day.terms.maturity > _LONG)]
        self._yields += implied[-1:].tolist()

    def add_quotes(self, chain: Chain) -> None:
        """Of a date's cleaned quotes."""
        rows = np.flatnonzero(chain["converted"] == 1)
        if not len(rows):
            return
        quoted = (chain["price"] + chain["early_exercise"]) / (chain["forward"] * chain["discount"])
        unconverted = black_vol(quoted[rows], chain["maturity"][rows], chain["moneyness"][rows])
        fall = np.maximum(np.nan_to_num(unconverted - chain["iv"][rows]), 0)
        self._quotes += len(rows)
        self._notable += int(np.count_nonzero(fall > _NOTABLE))
        self._total += float(fall.sum())
        row = rows[np.argmax(fall)]
        if fall.max() > self._largest[0]:
            place = f"on {iso(chain.day)}, for the strike {chain['strike'][row]:g} of {iso(chain['expiry'][row])}"
            self._largest = float(fall.max()), place

    def remark(self, log: CleaningLog) -> None:
        if not self._quotes:
            return
        log.note(
            f"American exercise: {counted(self._quotes, 'quote')} became European, each less its premium for early"
            f" exercise at a constant volatility. {self._assumed()}"
        )
        log.note(self._corrections())
        if self._pairs:
            share = self._agreeing / self._pairs
            strikes = counted(self._pairs, "strike")
            limit = f"{USUAL_NOISE:.2%} of the strike" if self._without_spreads else "their spreads"
            text = f"Converted calls and puts agree within {limit} at {share:.1%} of {strikes}."
            if share >= ENOUGH or self._pairs < LEAST_PAIRS:
                log.note(text)
            elif self._options.dividends:
                log.warn(f"{text} Check the rate and the dividends, and that the quotes are of one instant.")
            else:
                choice = how_to_set("dividends", '"FILE"')
                log.warn(f"{text} Check the rate. If the stock pays cash dividends, set {choice}.")
        if self._unknown_yield:
            dates, choice = listed(self._unknown_yield, 3), how_to_set("dividend", "0.02")
            log.warn(
                f"With no spot, few pairs and no two expiries a month apart, nothing shows the yield on {dates}. None"
                f" was assumed. If the stock pays dividends, give its spot, or set {choice}."
            )
        if self._yields and np.median(self._yields) < _LEAST_YIELD:
            log.warn(
                f"The forwards grow {-np.median(self._yields):.1%} a year faster than the rate and the dividends allow."
                " The rate is too low, or the dividends are too large, as when they are in cents."
            )

    def _assumed(self) -> str:
        if self._futures:
            return f"On {counted(self._futures, 'date')} the prices are those of options on futures, and were taken so."
        if self._stated_yield:
            return f"The given yield is assumed{', beside the cash dividends' if self._options.dividends else ''}."
        if self._options.dividends:
            text = "The spot falls by each cash dividend, and what else the forwards hold is taken as a yield"
        else:
            text = "Dividends and the cost of borrowing the stock are taken as a yield, which the quotes imply"
        if self._yields:
            text += f" (typically {np.median(self._yields):z.2%} up to the last expiry)"
        return f"{text}. The spot is taken from the forwards." if self._without_spot else f"{text}."

    def _corrections(self) -> str:
        largest, place = self._largest
        if largest < 5e-6:
            return "Early exercise was worth next to nothing, and lowered no volatility by 0.001 points."
        return (
            f"Early exercise was worth {100 * self._total / self._quotes:.3f} volatility points on average, over"
            f" {100 * _NOTABLE:g} in {self._notable / self._quotes:.0%} of the quotes, and at most {100 * largest:.3f}"
            f" ({place})."
        )
