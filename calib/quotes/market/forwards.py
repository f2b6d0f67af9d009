"""A forward and a discount for each expiry: the file's, or those of parity, or those of spot, rate and dividend."""

from collections import Counter
from collections.abc import Set
from itertools import pairwise

import numpy as np

from ....sim.arrays import Floats, Ints
from ....sim.errors import InputError
from ..options import ReadOptions
from ..spelling.dates import iso
from ..spelling.symbols import CALL, PUT
from .chain import Chain
from .curves import CurveFiles
from .parity import Pairs, near_pairs
from .rates import ParityRates

INTERPOLATED = "interpolated from that day's other expiries"
POOLED = "from put-call parity, pooled over the day"
DOUBTFUL_ERROR = 0.01  # of a rate


class Forwards:
    def __init__(self, options: ReadOptions, files: CurveFiles, secids: Set[str]) -> None:
        self.options = options
        self.curves, self.prices = files.zero_curves, files.forward_prices(secids)
        self.origins: dict[str, Counter[str]] = {"Forwards": Counter(), "Discounts": Counter()}
        self.used: set[str] = set()  # the options that had an effect
        self.doubtful_days: list[int] = []  # with a rate that is uncertain by over DOUBTFUL_ERROR
        self._rates = ParityRates(options.rate)
        self._slopes: list[float] = []

    def notes(self) -> list[str]:
        return [
            f"{what}, by date and expiry: " + "; ".join(f"{n:,} {origin}" for origin, n in (+counts).items()) + "."
            for what, counts in self.origins.items()
            if +counts
        ]

    def odd_slope(self) -> float | None:
        """The typical fall of call less put for each unit of strike, if no discount could be that."""
        slope = float(np.median(self._slopes)) if self._slopes else 1.0
        return None if 0.2 < slope < 5 else slope

    def set_on(self, chain: Chain) -> None:
        """Sets `forward` and `discount`, NaN where nothing gives them. The chain is sorted by contract."""
        options, how = self.options, self.options.forwards
        maturity, starts, slices = np.unique(chain["maturity"], return_index=True, return_inverse=True)
        pairs = _pairs(chain, slices, maturity) if how != "spot" else {}
        stated = {name: _by_expiry(chain[name], starts) for name in ("spot", "rate", "dividend")}
        spot, rate, dividend = (_first_known(values, getattr(options, name)) for name, values in stated.items())
        spot[~(spot > 0)] = np.nan
        _refuse_several_spots(chain, spot[slices])

        discount = np.full(len(maturity), np.nan)
        if how != "parity":
            self._fill("Discounts", discount, _by_expiry(chain["discount"], starts), "from the file")
            self._fill("Discounts", discount, np.exp(-stated["rate"] * maturity), "from the file")
            if self.curves:
                curve = self.curves.rates(chain.day, maturity)
                self._fill("Discounts", discount, np.exp(-curve * maturity), "from the zero curve", "zero_curve")
        if how != "spot":
            self._fill_from_parity(discount, chain.day, maturity, pairs)
        self._fill("Discounts", discount, np.exp(-rate * maturity), "from the given rate", "rate")
        if (known := np.isfinite(discount)).any():
            between = np.interp(maturity, maturity[known], -np.log(discount[known]) / maturity[known])
            self._fill("Discounts", discount, np.exp(-between * maturity), INTERPOLATED)

        forward = np.full(len(maturity), np.nan)
        carry = -np.log(discount) / maturity - dividend
        if how == "auto":
            self._fill("Forwards", forward, _by_expiry(chain["forward"], starts), "from the file")
            if self.prices:
                listed = self.prices.forwards(chain.day, chain["expiry"][starts], chain["morning"][starts])
                self._fill("Forwards", forward, listed, "from the forward file", "forward_file")
        wanting = np.isnan(forward) & np.isfinite(discount)
        implied = [pairs[at].forward(discount[at]) if at in pairs and wanting[at] else 0 for at in range(len(starts))]
        self._fill("Forwards", forward, np.array(implied), "from put-call parity")
        if options.spot or options.dividend is not None:
            self._note_carry(maturity, forward, spot, carry, stated)
        self._fill("Forwards", forward, _interpolated(maturity, forward, spot, carry), INTERPOLATED)
        if how != "parity":
            given = [name for name in ("spot", "dividend") if np.isnan(stated[name]).any()]
            self._fill("Forwards", forward, spot * np.exp(carry * maturity), "from spot, rate and dividend", *given)

        # Volatilities need no discount. Without a rate, their prices in currency are undiscounted.
        unpriced = np.isfinite(forward) & ~np.logical_or.reduceat(np.isnan(chain["iv"]), starts)
        self._fill("Discounts", discount, unpriced.astype(float), "set to 1, as volatilities came with no rate")
        own = (chain["forward"] > 0) & (how == "auto")
        chain["forward"], chain["discount"] = np.where(own, chain["forward"], forward[slices]), discount[slices]

    def _fill_from_parity(self, discount: Floats, day: int, maturity: Floats, pairs: dict[int, Pairs]) -> None:
        slopes = np.array([pairs[at].discount() if at in pairs else (np.nan, np.nan) for at in range(len(maturity))])
        self._slopes += [slope for slope in slopes[:, 0] if np.isfinite(slope)]
        curve, borrows = self._rates.on(day, maturity, *slopes.T)
        offered = np.exp(-curve.rate * maturity)
        if np.any(np.isnan(discount) & (offered > 0) & (curve.error > DOUBTFUL_ERROR)):
            self.doubtful_days.append(day)
        self._fill("Discounts", discount, np.where(borrows, np.nan, offered), POOLED)
        if self.options.rate is None:
            self._fill("Discounts", discount, offered, "from put-call parity, with the help of earlier days")
        elif np.isfinite(slopes).any():
            self._fill("Discounts", discount, offered, "from put-call parity, with the help of the given rate", "rate")

    def _note_carry(
        self, maturity: Floats, forward: Floats, spot: Floats, carry: Floats, stated: dict[str, Floats]
    ) -> None:
        """Whether the options `spot` and `dividend` change a forward beyond the known expiries."""
        found = _interpolated(maturity, forward, spot, carry)
        without = {
            "spot": _interpolated(maturity, forward, stated["spot"], carry),
            "dividend": _interpolated(maturity, forward, spot, np.where(np.isnan(stated["dividend"]), np.nan, carry)),
        }
        self.used |= {name for name, other in without.items() if not np.array_equal(found, other, equal_nan=True)}

    def _fill(self, what: str, values: Floats, offered: Floats, origin: str, *options: str) -> None:
        taken = np.isnan(values) & (offered > 0)
        values[taken] = offered[taken]
        self.origins[what][origin] += int(taken.sum())
        if taken.any():
            self.used.update(options)


def _refuse_several_spots(chain: Chain, typical: Floats) -> None:
    apart = (chain["spot"] > 0) & (np.abs(chain["spot"] / typical - 1) > 0.2)
    if apart.sum() > max(5, 0.1 * len(chain)):
        raise InputError(
            f"On {iso(chain.day)}, options of one expiry have very different spots, as in"
            f" {chain.place(np.argmax(apart))}. If they are of several underlyings, name that column in `columns` as"
            ' underlying, and choose one. If the spots are wrong, hide them with columns = {spot = ""}.'
        )


def _first_known(values: Floats, otherwise: float | None) -> Floats:
    return np.where(np.isnan(values), np.nan if otherwise is None else otherwise, values)


def _by_expiry(column: Floats, starts: Ints) -> Floats:
    """The median of what each expiry's rows state."""
    low, high = np.fmin.reduceat(column, starts), np.fmax.reduceat(column, starts)
    for at in np.flatnonzero(low < high):
        low[at] = np.nanmedian(np.split(column, starts[1:])[at])
    return low


def _pairs(chain: Chain, slices: Ints, maturity: Floats) -> dict[int, Pairs]:
    kind, price, width = chain["type"], chain["price"], chain["ask"] - chain["bid"]
    paired = chain.same_as_next("maturity", "strike") & (kind[:-1] == PUT) & (kind[1:] == CALL)
    puts = np.flatnonzero(paired & np.isfinite(price[:-1] + price[1:]))
    strike, difference, width = chain["strike"][puts], price[puts + 1] - price[puts], width[puts + 1] + width[puts]
    bounds = pairwise(np.searchsorted(slices[puts], np.arange(len(maturity) + 1)))
    return {
        at: near_pairs(strike[start:end], difference[start:end], width[start:end], maturity[at])
        for at, (start, end) in enumerate(bounds)
        if end > start
    }


def _interpolated(maturity: Floats, forward: Floats, spot: Floats, carry: Floats) -> Floats:
    """Log-linear in maturity. Beyond the known expiries, at the given carry or else at their mean carry."""
    known = np.isfinite(forward)
    if not known.any():
        return forward
    times, logs = maturity[known], np.log(forward[known])
    # Two close expiries say little about the carry. Spot, which may be of another minute, is the last resort.
    mean_carry = (logs[-1] - np.log(spot)) / times[-1]
    if times[-1] - times[0] > 0.02:
        mean_carry = np.full(len(maturity), (logs[-1] - logs[0]) / (times[-1] - times[0]))
    beyond = maturity - np.clip(maturity, times[0], times[-1])
    drift = np.where(beyond == 0, 0, np.where(np.isnan(carry), mean_carry, carry) * beyond)
    return np.exp(np.interp(maturity, times, logs) + drift)
