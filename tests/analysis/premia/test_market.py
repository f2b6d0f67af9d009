import numpy as np
import pandas as pd
import pytest
import xarray as xr

from smilecube.analysis import forward_index, surface_factors, swap_payoffs, swap_rates
from smilecube.analysis.premia.market import measure_market
from smilecube.calib import Panel, read_quotes
from smilecube.sim import Heston
from smilecube.sim.panels.synthetic import PanelDesign, synthetic_surfaces


def test_runs_of_dates_give_what_the_whole_panel_does():
    design = PanelDesign.read({"dates": 12, "days": [30, 91], "z": {"start": -3, "stop": 3, "count": 9}})
    surfaces = synthetic_surfaces(Heston(), design, 0)
    panel = Panel.from_surfaces(surfaces, market=True)
    whole = measure_market([panel], [1 / 12], forwards=True)
    runs = measure_market([panel.take_dates(slice(*ends)) for ends in [(0, 1), (0, 7), (6, 12)]], [1 / 12], True)
    np.testing.assert_allclose(runs["swaps"]["index"], np.exp(surfaces.log_return))
    for name, group in whole.items():
        xr.testing.assert_allclose(runs[name], group, rtol=1e-12)


def vix_formula(quotes):
    """Cboe's sum over one expiry's strikes, from the quotes' own midpoints."""
    quotes = quotes.sort_values("strike")
    strike, price = quotes["strike"].to_numpy(), (quotes["bid"] + quotes["ask"]).to_numpy() / 2
    return 2 / quotes["maturity"].iloc[0] * np.sum(np.gradient(strike) / strike**2 * price / quotes["discount"])


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::smilecube.calib.QuoteWarning")
def test_the_spx_quotes_of_2019_give_the_vix_of_those_weeks(market_data):
    quotes = read_quotes(market_data / "spx-2019")
    rate = swap_rates(quotes, 30 / 365)["swap_rate"]
    vix = np.sqrt(rate[:, 0]).to_pandas()
    assert vix.count() == 56
    assert 0.115 < vix.min() < 0.13 and 0.19 < vix.max() < 0.215
    month = quotes[(quotes["expiry"] - quotes["date"] == pd.Timedelta(days=30)) & (quotes["settlement"] == "PM")]
    summed = np.sqrt(month.groupby("date").apply(vix_formula))
    assert len(summed) > 10
    np.testing.assert_allclose(vix[summed.index], summed, atol=0.0005)

    factors = surface_factors(quotes).to_pandas()
    assert factors.notna().all(axis=None)
    assert (factors["level"] < vix).all() and factors["level"].corr(vix) > 0.97
    assert (factors["skew"] < 0).all() and factors["level"].corr(factors["term_structure"]) < -0.8
    assert surface_factors(quotes, "regression")["skew"].max() < 0
    assert swap_payoffs(rate, forward_index(quotes))["payoff"].count() > 30
