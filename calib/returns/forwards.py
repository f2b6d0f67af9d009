"""The underlying's returns, as the quotes' forwards show them."""

import numpy as np

from ...sim.helpers.arrays import Floats, Ints

NEAREST_EXPIRIES = 5


def forward_steps(time: Floats, day: Ints, maturity: Floats, forward: Floats) -> tuple[Ints, Floats]:
    """The positions of the dates with quotes, and the log return that ends on each, with zero for the first.

    `time` is by date, and the others by quote, in a panel's order. A return is the median one of the nearest expiries.
    It compares forwards of one expiry, so a roll adds nothing.
    """
    smiles = np.flatnonzero((np.diff(day, prepend=-1) != 0) | (np.diff(maturity, prepend=-1.0) != 0))
    quoted, first = np.unique(day[smiles], return_index=True)
    maturities, curves = np.split(maturity[smiles], first[1:]), np.split(np.log(forward[smiles]), first[1:])
    steps = np.zeros(len(quoted))
    for date, gap in enumerate(np.diff(time[quoted]), 1):
        earlier = maturities[date] + gap
        change = curves[date] - np.interp(earlier, maturities[date - 1], curves[date - 1])
        listed = (earlier > maturities[date - 1][0] - 1e-9) & (earlier < maturities[date - 1][-1] + 1e-9)
        steps[date] = np.median(change[listed][:NEAREST_EXPIRIES]) if listed.any() else change[0]
    return quoted, steps
