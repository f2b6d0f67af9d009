"""Each quote beside its fitted volatility."""

from typing import TYPE_CHECKING

from ..sim.helpers.arrays import Floats

if TYPE_CHECKING:
    import pandas as pd


def residual_table(quotes: "pd.DataFrame", model_iv: Floats) -> "pd.DataFrame":
    """From a table of quotes, and the fit's volatility for each of its rows."""
    kept = [name for name in ("date", "expiry", "maturity", "strike", "moneyness") if name in quotes]
    return quotes[kept].assign(market_iv=quotes["iv"], model_iv=model_iv, residual=quotes["iv"] - model_iv)
