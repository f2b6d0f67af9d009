"""Converting American quotes: the error under stochastic volatility, and the time and memory of a million.

It runs for about four minutes.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import QuantLib as ql
import xarray as xr
from timing import run_smilecube

from smilecube.sim import black_vol

sys.path.append(str(Path(__file__).parents[1]))
from support.american_chains import QUOTED, american_chain
from support.quote_chains import read

TODAY = pd.Timestamp("2024-03-12")
RATE, YIELD = 0.045, 0.013
HESTON = {"v0": 0.03, "kappa": 3.0, "theta": 0.04, "xi": 0.9, "rho": -0.7}  # Feller's condition is broken.


def heston_chain():
    """American prices as the exact European ones plus the premium on a grid, whose own error then cancels."""
    today = ql.Settings.instance().evaluationDate = ql.Date(TODAY.day, TODAY.month, TODAY.year)
    curves = [ql.YieldTermStructureHandle(ql.FlatForward(today, each, ql.Actual365Fixed())) for each in (RATE, YIELD)]
    model = ql.HestonModel(ql.HestonProcess(*curves, ql.QuoteHandle(ql.SimpleQuote(100.0)), *HESTON.values()))
    exact, grid = ql.AnalyticHestonEngine(model), ql.FdHestonVanillaEngine(model, 100, 200, 60)

    def value(payoff, exercise, engine):
        option = ql.VanillaOption(payoff, exercise)
        option.setPricingEngine(engine)
        return option.NPV()

    rows = []
    for days in (31, 91, 182, 365):
        european, american = ql.EuropeanExercise(today + days), ql.AmericanExercise(today, today + days)
        for strike in np.round(100 * np.exp(np.linspace(-2, 1.25, 14) * 0.19 * np.sqrt(days / 365)), 1):
            for kind, side in [("call", ql.Option.Call), ("put", ql.Option.Put)]:
                payoff = ql.PlainVanillaPayoff(side, strike)
                price = value(payoff, european, exact)
                premium = value(payoff, american, grid) - value(payoff, european, grid)
                rows.append((TODAY + pd.Timedelta(days=days), kind, strike, price, price + max(premium, 0)))
    table = pd.DataFrame(rows, columns=["expiry", "type", "strike", "european", "american"])
    return table.assign(date=TODAY, bid=table.american - 0.005, ask=table.american + 0.005)


def show_model_error():
    table = heston_chain()
    ways = {
        "Read as European": {"exercise": "european"},
        "Converted, with the rate": {"exercise": "american", "rate": RATE},
        "Converted, without it": {"exercise": "american"},
    }
    for name, options in ways.items():
        quotes = read(table[QUOTED], **options)[0].merge(table, on=["expiry", "strike"])
        forward = 100 * np.exp((RATE - YIELD) * quotes.maturity)
        outside = (quotes.type == "put") == (quotes.strike < forward)
        unit = forward * np.exp(-RATE * quotes.maturity)
        truth = black_vol(quotes.european / unit, quotes.maturity, np.log(quotes.strike / forward))
        errors = 100 * (quotes.iv - truth).abs()[outside]
        rate = -np.log(quotes.discount.iloc[-1]) / quotes.maturity.iloc[-1]
        print(
            f"{name}: volatilities off by {errors.mean():.3f} points on average and {errors.max():.3f} at most,"
            f" forwards by {(quotes.forward / forward - 1).abs().max():.3%}, and a rate of {rate:.2%}"
        )


def write_million(path, cash):
    """500 dates of 12 expiries and 84 strikes."""
    with path.open("w") as file:
        for number, date in enumerate(pd.bdate_range(TODAY, periods=500)):
            expiries = [f"{date + pd.Timedelta(days=days):%F}" for days in np.geomspace(10, 700, 12).round()]
            day = american_chain(
                RATE, 0 if cash else YIELD, cash, [f"{date:%F}"], expiries, np.arange(80, 122, 0.5), -1
            )
            day = day.assign(bid=(day.mid - 0.02).clip(lower=0.01), ask=day.mid + 0.02)
            day[[*QUOTED, "spot"]].round(2).to_csv(file, index=False, header=not number)


def show_million(folder):
    cash = [(f"{date:%F}", 0.35) for date in pd.date_range(TODAY, periods=17, freq="QS")]
    pd.DataFrame(cash, columns=["ex_date", "amount"]).to_csv(folder / "cash.csv", index=False)
    write_million(folder / "yield.csv", [])
    write_million(folder / "dividends.csv", cash)
    study = folder / "study.toml"
    study.write_text('study = "estimate"\nestimator = {name = "gmm"}\n[data]\nexercise = "american"\n')
    given = ["--exercise", "american", "--rate", RATE]
    commands = {
        "import, as European": ["import", folder / "yield.csv", "--exercise", "european"],
        "import, with a yield": ["import", folder / "yield.csv", *given],
        "import, with no rate": ["import", folder / "yield.csv", *given[:2]],
        "import, with cash dividends": ["import", folder / "dividends.csv", *given, "--dividends", folder / "cash.csv"],
        "run, with a yield": ["run", study, "--quotes", folder / "yield.csv", "--set", f"data.rate={RATE}"],
    }
    for number, (name, command) in enumerate(commands.items()):
        seconds, megabytes, _ = run_smilecube(*command, "--out", folder / f"{number}.zarr")
        account = xr.open_zarr(folder / f"{number}.zarr", group="quotes").attrs["account"]
        print(f"{name}: {account['read']:,} quotes in {seconds:.0f} s, {megabytes:.0f} MB (goal under 1000)")


show_model_error()
with tempfile.TemporaryDirectory() as name:
    show_million(Path(name))
