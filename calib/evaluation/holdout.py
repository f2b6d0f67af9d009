"""Quotes that a date's fit does not get to see. The choice rests on the order of strikes and maturities alone."""

from typing import Literal

import numpy as np

from ...sim.helpers.arrays import Flags
from ..panel import Panel
from ..sample import smile_edges

Test = Literal[
    "next_date",
    "alternate_strikes",
    "outer_strikes",
    "alternate_maturities",
    "short_maturities",
    "long_maturities",
    "hedge",
]
SAME_DATE, NEXT_DATE, HEDGE = "same_date", "next_date", "hedge"
DESCRIPTIONS = {
    SAME_DATE: "the state is fitted to the date's own quotes",
    NEXT_DATE: "the surface is predicted from the dates before",
    "alternate_strikes": "every second strike of a smile is left out, but neither end",
    "outer_strikes": "the lowest and the highest quarter of a smile's strikes are left out",
    "alternate_maturities": "every second maturity is left out, but neither end",
    "short_maturities": "the shortest third of the maturities is left out",
    "long_maturities": "the longest third of the maturities is left out",
}


def hides_quotes(test: str) -> bool:
    """Whether the test leaves some of a date's quotes out of that date's fit."""
    return test not in (SAME_DATE, NEXT_DATE, HEDGE)


def left_out(panel: Panel, test: str) -> Flags:
    """The quotes that a test which `hides_quotes` hides, and then judges the fit by."""
    pattern, _, along = test.partition("_")
    edges = smile_edges(panel)
    smile = np.repeat(np.arange(len(edges) - 1), np.diff(edges))
    if along == "strikes":
        rank, count = np.arange(panel.quotes) - edges[smile], np.diff(edges)[smile]
    else:
        first = np.searchsorted(edges, panel.offsets)
        rank, count = smile - first[panel.day], np.diff(first)[panel.day]
    from_end = count - 1 - rank
    return {
        "alternate": (rank % 2 == 1) & (from_end > 0),
        "outer": np.minimum(rank, from_end) < count // 4,
        "short": rank < (count + 1) // 3,
        "long": from_end < (count + 1) // 3,
    }[pattern]
