"""A date's chain by expiry: what its rows state of each, and its put-call pairs."""

from itertools import pairwise

import numpy as np

from ....sim.helpers.arrays import Floats, Ints
from ..parsing.symbols import CALL, PUT
from .chain import Chain
from .parity import Pairs, near_pairs


class Expiries:
    """Of a chain that is sorted by contract."""

    def __init__(self, chain: Chain) -> None:
        self.maturity, self.starts, self.of_row = np.unique(chain["maturity"], return_index=True, return_inverse=True)

    def __len__(self) -> int:
        return len(self.maturity)

    def typical(self, column: Floats) -> Floats:
        """The median of what each expiry's rows state."""
        low, high = np.fmin.reduceat(column, self.starts), np.fmax.reduceat(column, self.starts)
        for at in np.flatnonzero(low < high):
            low[at] = np.nanmedian(column[self.rows(at)])
        return low

    def rows(self, at: int | np.integer) -> slice:
        return slice(self.starts[at], self.starts[at + 1] if at + 1 < len(self) else None)

    def paired_puts(self, chain: Chain) -> dict[int, Ints]:
        """By expiry, the rows of the puts whose call is in the next row."""
        kind, price = chain["type"], chain["price"]
        paired = chain.same_as_next("maturity", "strike") & (kind[:-1] == PUT) & (kind[1:] == CALL)
        puts = np.flatnonzero(paired & np.isfinite(price[:-1] + price[1:]))
        bounds = pairwise(np.searchsorted(self.of_row[puts], np.arange(len(self) + 1)))
        return {at: puts[start:end] for at, (start, end) in enumerate(bounds) if end > start}

    def pairs(self, chain: Chain) -> dict[int, Pairs]:
        """By expiry, those near the money."""
        strike, price, width = chain["strike"], chain["price"], chain["ask"] - chain["bid"]
        return {
            at: near_pairs(
                strike[puts], price[puts + 1] - price[puts], width[puts + 1] + width[puts], self.maturity[at]
            )
            for at, puts in self.paired_puts(chain).items()
        }
