"""American options at a constant volatility, on a stock with a yield, cash dividends or both."""

from .prices import american_price, american_vol, exercise_premium

__all__ = ["american_price", "american_vol", "exercise_premium"]
