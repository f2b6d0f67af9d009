"""Quotes and whole dates that repeat the date before."""

import numpy as np

from ....sim.helpers.arrays import Flags, Floats
from ..evidence.dates import last_trades
from ..parsing.dates import NO_DATE
from .chain import Chain

_QUOTE = ("bid", "ask", "price", "iv", "bid_iv", "ask_iv")
_LEAST_COMPARED = 10
_SAME_QUOTES = 0.95
_SAME_TRADES = 0.5  # Between two trading days, about 1% of the traded options repeat their last price.
_SAME_TRADES_ALONE = 0.95  # With no spot to go by. Some vendors repeat the volume of an option's last day with a trade.


class Yesterday:
    """The last date that was not dropped whole."""

    def __init__(self, chain: Chain) -> None:
        keys = _keys(chain)
        order = np.argsort(keys)
        self.keys = keys[order]
        self.columns = {name: chain[name][order] for name in (*_QUOTE, "last", "volume", "spot")}
        self.trades = _trade_times(chain)
        self.is_active = np.count_nonzero(np.floor(self.trades) >= chain.day) >= _LEAST_COMPARED

    def compare(self, chain: Chain) -> tuple[bool, Flags]:
        """Whether the whole date is stale, and which of its quotes are unchanged."""
        keys = _keys(chain)
        before = np.minimum(np.searchsorted(self.keys, keys), len(self.keys) - 1)
        listed = (self.keys[before] == keys) & ~chain["cleaned"]

        def unchanged(*names: str) -> Flags:
            pairs = [(chain[name], self.columns[name][before]) for name in names]
            return listed & np.all([(now == then) | (np.isnan(now) & np.isnan(then)) for now, then in pairs], axis=0)

        def repeats(same: Flags, among: Flags, share: float) -> bool:
            return bool(among.sum() >= _LEAST_COMPARED and same[among].mean() >= share)

        quotes = unchanged(*_QUOTE)
        live = np.any([chain[name] > 0 for name in ("bid", "price", "iv", "bid_iv")], axis=0)
        # A holiday's file may have fresh bids and asks, but nothing has traded since the day before.
        traded = listed & (chain["volume"] > 0) & (chain["last"] > 0)
        no_trade = unchanged("last", "volume", "spot")
        idle = repeats(no_trade, traded & (chain["spot"] > 0), _SAME_TRADES)
        trades = _trade_times(chain)
        if len(trades) and len(self.trades):
            idle |= bool(self.is_active and trades.max() == self.trades.max() and unchanged("spot")[listed].all())
        else:
            idle |= repeats(no_trade, traded, _SAME_TRADES_ALONE)
        return idle or repeats(quotes, listed & live, _SAME_QUOTES), quotes


def _trade_times(chain: Chain) -> Floats:
    """In days, those that are known."""
    if "last_trade" not in chain.columns:
        return np.empty(0)
    day, clock = last_trades(chain)
    return (day + np.fmax(clock, 0) / 86400)[day != NO_DATE]


def _keys(chain: Chain) -> np.ndarray:
    """One sortable number for each contract. A table of fixed maturities has no contracts, so those stand in."""
    term = np.where(chain["dated"], chain["expiry"], -np.rint(chain["maturity"] * 1e6))
    return term * 8 + chain["morning"] * 4 + chain["type"] + 1j * chain["position"]
