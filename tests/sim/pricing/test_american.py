import numpy as np
import pytest

from smilecube.sim import american_price, american_vol


@pytest.mark.parametrize("cash_dividends", [None, [(0.1, 1.0), (0.6, 2.0)]])
def test_volatilities_are_recovered(cash_dividends):
    market = {"spot": 100, "strike": [80, 100, 120], "rate": 0.05, "dividend": 0.01, "call": [[True], [False]]}
    price = american_price(0.3, 1, **market, cash_dividends=cash_dividends)
    assert np.abs(american_vol(price, 1, **market, cash_dividends=cash_dividends) - 0.3).max() < 1e-5
