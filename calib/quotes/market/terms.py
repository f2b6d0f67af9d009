"""Forwards and discounts for a run of dates, and European prices where they are American."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ....sim.helpers.arrays import Flags, Floats
from ....sim.helpers.errors import InputError
from ..american import conversion
from ..american.day import AmericanDay
from ..american.rates import implied_discounts
from ..american.tally import Tally
from ..cleaning_log import CleaningLog
from ..options import ReadOptions
from ..parsing.dates import iso
from ..parsing.symbols import CALL
from ..records import AMERICAN, Findings
from .chain import Chain
from .curves import CurveFiles
from .discounts import Discounts
from .expiries import Expiries
from .forwards import Forwards, Refuted, Terms, choose_forwards, remark_on_refuted
from .origins import Origins
from .premiums import from_premiums

# Gives [task(item) for item in items]. Tasks are importable functions, so that they can travel to workers.
Spread = Callable[[Callable[[Any], Any], Sequence[Any]], list[Any]]

NO_VOLATILITY = "American, and its price shows no volatility, as at or near what exercise pays"
_SPOTS_APART = 0.01
_PARITY = "put-call parity"


@dataclass
class _Date:
    chain: Chain
    expiries: Expiries
    terms: Terms
    discount: Floats
    american: AmericanDay | None


class TermSetter:
    """Takes the dates in order. Only the conversion of American prices is costly, and it is spread."""

    def __init__(self, options: ReadOptions, findings: Findings, files: CurveFiles, spread: Spread) -> None:
        self._options, self._spread = options, spread
        self._listed = files.forward_prices(findings.secids)
        self._dividends = files.dividends(findings.underlyings, findings.secids)
        self.discounts, self.tally = Discounts(options, files.zero_curves), Tally(options)
        self._origins = Origins()
        self._refuted: list[Refuted] = []

    @property
    def used(self) -> set[str]:
        """The options that had an effect."""
        return self._origins.used | self.discounts.origins.used

    def set_on(self, chains: Sequence[Chain]) -> None:
        """Sets `forward` and `discount`, NaN where nothing gives them. Each chain is sorted by contract."""
        dates = [self._stated(chain) for chain in chains]
        rateless = [date for date in dates if date.american and np.isnan(date.discount).any()]
        slopes = iter(self._spread(implied_discounts, [date.american for date in rateless]))
        for date in dates:
            if not date.american:
                self._set_european(date)
            elif np.isnan(date.discount).any():
                self.discounts.complete(date.discount, date.chain, date.expiries, next(slopes), conversion.SOURCE)
        american = [date for date in dates if date.american]
        converted = self._spread(conversion.convert, [(date.american, date.discount) for date in american])
        for date, each in zip(american, converted, strict=True):
            self._set_american(date, each)

    def remark(self, log: CleaningLog) -> None:
        self._origins.remark("Forwards", log)
        self.discounts.remark(log)
        remark_on_refuted(self._refuted, self._options, log)
        if self._dividends:
            self._dividends.remark(log)
        self.tally.remark(log)

    def _stated(self, chain: Chain) -> _Date:
        expiries = Expiries(chain)
        starts, maturity = expiries.starts, expiries.maturity
        spot = expiries.typical(chain["spot"])
        spot[~(spot > 0)] = np.nan
        _refuse_several_spots(chain, spot[expiries.of_row])
        listed = np.full(len(maturity), np.nan)
        if self._listed:
            listed = self._listed.forwards(chain.day, chain["expiry"][starts], chain["morning"][starts])
        premium_forward, premium_discount = from_premiums(chain, expiries)
        own = np.where(chain["forward"] > 0, chain["forward"], np.nan)
        forward, dividend, cash = expiries.typical(own), expiries.typical(chain["dividend"]), None
        if self._dividends:
            cash = self._dividends.after(chain.day, maturity, float(np.median(chain["strike"])))
            if np.isfinite(dividend).any():
                chain.log.note("The files' dividend yield is not used, since the cash dividends stand for it.")
                dividend[:] = np.nan
        terms = Terms(
            day=chain.day,
            expiry=chain["expiry"][starts],
            maturity=maturity,
            spot=spot,
            dividend=dividend,
            forward=forward,
            forward_spread=np.nan_to_num(1.4826 * expiries.typical(np.abs(own - forward[expiries.of_row]))),
            listed_forward=listed,
            premium_forward=premium_forward,
            cash=cash,
        )
        american = self._american(chain, expiries, terms)
        discount = self.discounts.stated(chain, expiries, american is not None)
        if self._options.forwards != "spot":
            self.discounts.origins.fill(discount, premium_discount, "from the volatilities' premiums")
        return _Date(chain, expiries, terms, discount, american)

    def _american(self, chain: Chain, expiries: Expiries, terms: Terms) -> AmericanDay | None:
        stated = chain["style"]
        american: Flags = np.where(stated == 0, self._options.exercise == "american", stated == AMERICAN)
        if self._options.exercise == "european" and american.any():
            self._origins.used.add("exercise")
            chain.log.warn("The files call these options American. They were read as European, as you asked.")
            return None
        american &= np.isnan(chain["iv"]) & np.isfinite(chain["price"]) & ~chain["cleaned"]
        if not american.any():
            return None
        self._origins.used |= {"spot", "dividend"} if self._options.dividend is None else {"dividend"}
        day = AmericanDay(
            terms,
            self._options,
            expiries.paired_puts(chain) if self._options.forwards != "spot" else {},
            expiries.of_row,
            american,
            chain["type"] == CALL,
            chain["strike"],
            chain["price"],
            chain["bid"],
            chain["ask"],
        )
        # Without pairs to decide, a spot that differs by expiry is each one's future.
        spots = terms.spot[np.isfinite(terms.spot)]
        differ = len(spots) > 1 and np.ptp(spots) > _SPOTS_APART * spots[0]
        return replace(day, futures=True) if differ and day.may_be_futures and not day.paired_puts else day

    def _set_european(self, date: _Date) -> None:
        pairs, slopes = {}, None
        if self._options.forwards != "spot":
            pairs = date.expiries.pairs(date.chain)
            slopes = self.discounts.parity_slopes(pairs, len(date.expiries))
        self.discounts.complete(date.discount, date.chain, date.expiries, slopes, _PARITY)
        self._set_forwards(date, choose_forwards(date.terms, date.discount, pairs, self._options, _PARITY))

    def _set_american(self, date: _Date, converted: conversion.Converted) -> None:
        chain, day = date.chain, date.american
        assert day is not None
        converted.forwards.overruled[:] = True  # The conversion knows one forward for each expiry.
        self._set_forwards(date, converted.forwards)
        self.tally.add_date(day, converted)
        chain["converted"], chain["early_exercise"] = day.american, converted.premium
        chain["stands_in"] = converted.stands_in
        chain["price"] = chain["price"] - converted.premium
        for name in ("bid", "ask"):
            chain[name] = np.maximum(chain[name] - converted.premium, 0)
        chain.drop(np.isnan(converted.premium), NO_VOLATILITY, faulty=True)

    def _set_forwards(self, date: _Date, found: Forwards) -> None:
        chain, expiries = date.chain, date.expiries
        self._origins.add(found.origins)
        self._refuted += found.refuted
        # Volatilities need no discount. Without a rate, their prices in currency are undiscounted.
        unpriced = np.isfinite(found.forward) & ~np.logical_or.reduceat(np.isnan(chain["iv"]), expiries.starts)
        self.discounts.origins.fill(
            date.discount, unpriced.astype(float), "set to 1, as volatilities came with no rate"
        )
        if self._dividends:
            self._dividends.count_guessed(found.guessed)
        # Prices in coins were multiplied by the forward that was stated.
        again = (chain["in_forwards"] == 1) & found.overruled[expiries.of_row] & (chain["forward"] > 0)
        for name in ("price", "bid", "ask") if again.any() else ():
            chain[name] = np.where(again, chain[name] * found.forward[expiries.of_row] / chain["forward"], chain[name])
        own = (chain["forward"] > 0) & ~found.overruled[expiries.of_row]
        chain["forward"] = np.where(own, chain["forward"], found.forward[expiries.of_row])
        chain["discount"] = date.discount[expiries.of_row]


def _refuse_several_spots(chain: Chain, typical: Floats) -> None:
    apart = (chain["spot"] > 0) & (np.abs(chain["spot"] / typical - 1) > 0.2)
    if apart.sum() > max(5, 0.1 * len(chain)):
        raise InputError(
            f"On {iso(chain.day)}, options of one expiry have very different spots, as in"
            f" {chain.place(np.argmax(apart))}. If they are of several underlyings, name that column in `columns` as"
            ' underlying, and choose one. If the spots are wrong, hide them with columns = {spot = ""}.'
        )
