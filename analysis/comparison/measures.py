"""Pricing errors as sums, which add up over any dates and bins, and the measures that follow from them."""

from collections.abc import Collection, Sequence
from itertools import pairwise
from typing import Any, Literal

import numpy as np
from pydantic import Field, FiniteFloat, field_validator

from ...calib.evaluation.contracts import call_delta
from ...calib.panel import Panel
from ...sim.helpers.arrays import Floats, Ints
from ...sim.helpers.errors import InputError, suggest
from ...sim.helpers.settings import Settings
from ...sim.panels.synthetic import Positive, as_list, increasing
from ...sim.pricing.black import black_price

SUMS = ("quotes", "squared_iv", "absolute_iv", "squared_price", "with_spread", "within_spread")
MEASURES = {
    "rmsive": "root mean squared implied-volatility error",
    "maive": "mean absolute implied-volatility error",
    "rmse": "root mean squared price error, in currency",
    "within_spread": "share of the model's prices within the bid-ask spread",
}
STRIKE_AXES = ("delta", "moneyness")


class Comparison(Settings):
    """The `[comparison]` table: how the models are ranked and tested, and the bins of their errors.

    Parameters
    ----------
    measure
        The daily loss that ranks the models and is tested: "rmsive", the default, is the root mean squared error in
        implied volatility, "maive" the mean absolute one, and "rmse" the root mean squared error in currency.
    benchmark
        The label of the model against which gains and the ranking's Diebold-Mariano p-values are given. By default
        the first. It may be "yesterday".
    confidence
        The probability that the model confidence set holds the best model, 0.9 by default.
    lags
        In dates. If given, the tests are of the difference of the mean losses, with Newey-West errors and blocks one
        date longer. By default they are of the ratio, with errors that adapt to each pair's persistence.
    replications
        The number of draws of the law of the confidence set's statistic, 10,000 by default.
    days
        Where one bin of maturity ends and the next begins, in calendar days. By default 30, 75 and 180, as in Table
        B.1 of Gruber (2015).
    delta
        Likewise for Black's delta of the call at the quote's strike. By default 0.2, 0.4, 0.6 and 0.8.
    moneyness
        Likewise for log(K/F). By default -0.2, -0.1, -0.03, 0.03 and 0.1.
    """

    measure: Literal["rmsive", "maive", "rmse"] = "rmsive"
    benchmark: str | None = None
    confidence: float = Field(default=0.9, gt=0, lt=1)
    lags: int | None = Field(default=None, ge=0)
    replications: int = Field(default=10_000, ge=100, le=1_000_000)
    days: tuple[Positive, ...] = (30, 75, 180)
    delta: tuple[FiniteFloat, ...] = (0.2, 0.4, 0.6, 0.8)
    moneyness: tuple[FiniteFloat, ...] = (-0.2, -0.1, -0.03, 0.03, 0.1)

    @field_validator("days", *STRIKE_AXES, mode="wrap")
    @classmethod
    def _edges(cls, given: Any, validate: Any) -> Any:
        return increasing(validate(as_list(given)))

    def check_benchmark(self, labels: Sequence[str]) -> None:
        if self.benchmark not in (None, *labels):
            raise InputError(f"'comparison.benchmark' is not among the models. {suggest(str(self.benchmark), labels)}")

    def check_columns(self, columns: Collection[str]) -> None:
        """Given those of the quotes."""
        if self.measure == "rmse" and "forward" not in columns:
            raise InputError("'rmse' is in currency, but these quotes have no forward. Compare by 'rmsive' instead.")

    def in_set(self, p_value: Any) -> Any:
        """Whether models with these p-values are in the confidence set."""
        return p_value >= 1 - self.confidence

    def bin_names(self, axis: str) -> list[str]:
        edges = [f"{edge:g}" for edge in getattr(self, axis)]
        return [f"under {edges[0]}", *(f"{low} to {high}" for low, high in pairwise(edges)), f"from {edges[-1]}"]

    def bins_of(self, panel: Panel, axis: str) -> tuple[Ints, Ints]:
        """Each quote's bin of days, and its bin of `axis`."""
        values = call_delta(panel) if axis == "delta" else panel.moneyness
        return np.digitize(np.round(panel.maturity * 365, 9), self.days), np.digitize(values, getattr(self, axis))

    def binned_sums(self, panel: Panel, terms: Floats, axis: str) -> Floats:
        """`error_terms` summed into (date, bin of days, bin of `axis`, sum)."""
        shape = (panel.dates, len(self.days) + 1, len(getattr(self, axis)) + 1)
        return sums_by(np.ravel_multi_index((panel.day, *self.bins_of(panel, axis)), shape), terms, shape)


def error_terms(panel: Panel, model_iv: Floats) -> Floats:
    """What each quote adds to each of `SUMS`, (sum, quote). A missing model price makes a sum NaN."""
    market, error = panel.market, model_iv - panel.iv
    scale = market.get("forward", np.nan) * market.get("discount", 1.0)
    price, quoted = (scale * black_price(iv, panel.maturity, panel.moneyness) for iv in (model_iv, panel.iv))
    bid, ask = market.get("bid", np.nan), market.get("ask", np.nan)
    with_spread = np.isfinite(bid + ask + quoted)
    within = np.where(np.isnan(error), np.nan, (bid <= price) & (price <= ask))
    return np.array([np.ones(panel.quotes), error**2, np.abs(error), (price - quoted) ** 2, with_spread, within])


def sums_by(cell: Ints, terms: Floats, shape: tuple[int, ...]) -> Floats:
    """(*shape, sum), given each quote's position in the flattened shape."""
    sums = [np.bincount(cell, term, int(np.prod(shape))).reshape(shape) for term in terms]
    return np.stack(sums, axis=-1, dtype=float)


def measures_of(sums: Floats) -> dict[str, Floats]:
    """Each of `MEASURES` from sums (..., sum). NaN where there is no quote."""
    quotes, squared_iv, absolute_iv, squared_price, with_spread, within = np.moveaxis(sums, -1, 0)
    with np.errstate(invalid="ignore"):
        found = (
            np.sqrt(squared_iv / quotes),
            absolute_iv / quotes,
            np.sqrt(squared_price / quotes),
            within / with_spread,
        )
    return dict(zip(MEASURES, found, strict=True))
