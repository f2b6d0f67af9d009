"""The benchmark that needs no model: the surface stays as it was."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from ...sim.helpers.arrays import Floats
from ..panel import Panel
from ..sample import smile_edges


def carried_vols(source: Panel, target: Panel, along: Callable[[Floats, Floats, Floats], Floats] = np.interp) -> Floats:
    """The surface of each date of `source`, at the quotes of the date in the same position of `target`.

    Smiles are linear between strikes. Total variance is linear between maturities, at a fixed k / sqrt(tau), since
    smiles widen at that rate. Beyond the quotes volatility is flat, so only a date without quotes gives NaN.
    `along` may interpolate a smile in another way.
    """
    vols, edges = np.full(target.quotes, np.nan), smile_edges(source)
    tau, scaled = source.maturity[edges[:-1]], source.moneyness / np.sqrt(source.maturity)
    first, wanted_scaled = np.searchsorted(edges, source.offsets), target.moneyness / np.sqrt(target.maturity)
    for start, stop in pairwise(smile_edges(target)):
        low, high = first[target.day[start] : target.day[start] + 2]
        if low == high:
            continue
        wanted = min(max(target.maturity[start], tau[low]), tau[high - 1])
        after = low + int(np.searchsorted(tau[low:high], wanted))
        share = 1.0 if tau[after] == wanted else (wanted - tau[after - 1]) / (tau[after] - tau[after - 1])
        variance = np.zeros(stop - start)
        for smile, weight in ((after - 1, 1 - share), (after, share)):
            if weight:
                rows = slice(*edges[smile : smile + 2])
                variance += weight * tau[smile] * along(wanted_scaled[start:stop], scaled[rows], source.iv[rows]) ** 2
        vols[start:stop] = np.sqrt(variance / wanted)
    return vols
