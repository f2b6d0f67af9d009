"""The quotes by moneyness and maturity, as each of the papers describes its sample."""

from collections.abc import Iterable
from itertools import pairwise

import numpy as np
import pandas as pd

from ...calib.evaluation.contracts import call_delta
from ...calib.panel import Panel
from ..comparison.measures import sums_by
from .document import Table

# For each table: the last day of each bin of maturity, and the edges across the strikes.
_LAYOUTS = {
    "moneyness": ((14, 30, 45, 60, 180), (-0.05, -0.025, 0.0, 0.025, 0.05)),
    "delta": ((29, 74, 179), (0.2, 0.4, 0.6, 0.8)),
}
_CAPTIONS = {
    "moneyness": "Moneyness is log(K/F). As in Table 2 of Aït-Sahalia, Li and Li (2019), and Table 1 of their 2021.",
    "delta": "Delta is Black's, of the call at the quote's strike. As in Table 3.1 of Gruber (2015).",
}


def quote_tables(pieces: Iterable[Panel]) -> list[Table]:
    """The count of the quotes in each bin, and their volatilities' mean and standard deviation."""
    sums = {axis: np.zeros((len(days) + 1, len(edges) + 1, 3)) for axis, (days, edges) in _LAYOUTS.items()}
    for panel in pieces:
        across = {"moneyness": panel.moneyness, "delta": call_delta(panel)}
        for axis, (days, edges) in _LAYOUTS.items():
            bins = np.digitize(np.ceil(np.round(panel.maturity * 365, 6)), days, True), np.digitize(across[axis], edges)
            shape = sums[axis].shape[:2]
            sums[axis] += sums_by(np.ravel_multi_index(bins, shape), panel.iv ** np.arange(3)[:, None], shape)
    return [_table(axis, total) for axis, total in sums.items()]


def _table(axis: str, sums: np.ndarray) -> Table:
    days, edges = _LAYOUTS[axis]
    for margin in (0, 1):
        sums = np.concatenate([sums, sums.sum(axis=margin, keepdims=True)], axis=margin)
    rows = [f"{low + 1} to {high}" for low, high in pairwise((0, *days))] + [f"over {days[-1]}", "all"]
    between = [f"{low:g} to {high:g}" for low, high in pairwise(edges)]
    columns = [f"under {edges[0]:g}", *between, f"from {edges[-1]:g}", "all"]
    count, total, squares = sums.reshape(-1, 3).T
    with np.errstate(divide="ignore", invalid="ignore"):
        mean = total / count
        spread = np.sqrt(np.maximum(squares - total * mean, 0) / np.where(count > 1, count - 1, np.nan))
    index = pd.MultiIndex.from_product([rows, columns], names=["days", axis])
    frame = pd.DataFrame({"quotes": count.astype(int), "mean": 100 * mean, "std": 100 * spread}, index)
    caption = f"The sample's quotes, with their implied volatility in percent. {_CAPTIONS[axis]}"
    return Table(f"quotes_by_{axis}", f"Quotes by maturity and {axis}", frame[count > 0], caption)
