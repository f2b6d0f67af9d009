"""`hedging-race` on index options from 2007 to 2015, beside Hull and White's regression on the same options.

It prints the table of docs/results/market.md. Given a finished store, it only reads that.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from bench_long_panel import DATA
from scipy.special import ndtr
from timing import run_smilecube

from smilecube.calib import Panel, read_quotes
from smilecube.calib.evaluation.contracts import black_delta, follow, is_put
from smilecube.calib.returns.underlying import date_returns
from smilecube.calib.sample import SampleChoice
from smilecube.cluster.reporting import report_of
from smilecube.cluster.store.store import Store
from smilecube.sim.pricing.black import black_vega

CLOSES = DATA / "series" / "spx_close.csv"
SETTINGS = {
    "models": ["sv10", "svj10", "svcj", "svj20"],
    "sample.start": "2004-01-01",
    "design.train": "2006-12-31",
    "index.file": CLOSES,
}
FIRST_MONTH, MONTHS_TO_FIT = pd.Period("2007-01"), 36


def hedged_options(panel, sample, with_index):
    """Each option's error with Black's delta, and the regressors of Hull and White (2017)."""
    held, later = panel.take_dates(slice(-1)), panel.take_dates(slice(1, None))
    held, log_return = held.where(sample.keep_quotes(held)[0]), date_returns(panel).log_return[1:]
    moves, delta = follow(held, later, log_return if with_index else None, floating=False), black_delta(held)
    scale = black_vega(held.iv, held.maturity, held.moneyness) / np.sqrt(held.maturity) * moves.instrument
    columns = {"error": moves.errors(delta), "a": scale, "b": scale * delta, "c": scale * delta**2}
    columns |= {"side": np.where(is_put(held), "puts", "calls"), "move": np.abs(log_return)[held.day]}
    return pd.DataFrame(columns).assign(month=pd.DatetimeIndex(later.date[held.day]).to_period("M"))


def regression_gain(options):
    """In percent. Each month is hedged with the quadratic in delta that fits the months before it."""
    squares = np.zeros(2)
    for month, tested in options[options.month >= FIRST_MONTH].groupby("month"):
        seen = options[options.month.between(month - MONTHS_TO_FIT, month - 1)]
        weights = np.linalg.lstsq(seen[["a", "b", "c"]], seen.error, rcond=None)[0]
        squares += ((tested.error - tested[["a", "b", "c"]] @ weights) ** 2).sum(), (tested.error**2).sum()
    return 100 * (1 - squares[0] / squares[1])


def model_corrections(path):
    """By side and model: the share of its correction to Black's delta that would have hedged best, in hindsight, and
    the gain if that correction is taken at the market's price in place of the model's."""
    tables = {}
    with tempfile.TemporaryDirectory() as folder:
        for name in ("hedges", "residuals"):
            run_smilecube("export", path, "--table", name, "--out", Path(folder, f"{name}.parquet"))
            tables[name] = pd.read_parquet(Path(folder, f"{name}.parquet"))
    keys = ["model", "date", "maturity", "strike"]
    rows = tables["hedges"].dropna().merge(tables["residuals"][[*keys, "model_iv"]], on=keys)
    tau, k, model_iv, market_iv = rows[["maturity", "moneyness", "model_iv", "market_iv"]].to_numpy().T
    at_model_price = ndtr(model_iv * np.sqrt(tau) / 2 - k / (model_iv * np.sqrt(tau))) - (k < 0)
    vegas = black_vega(market_iv, tau, k) / black_vega(model_iv, tau, k)
    own = (rows.minimum_variance_delta - rows.black_delta) * rows.underlying_return
    moved = (rows.minimum_variance_delta - at_model_price) * vegas * rows.underlying_return
    error = rows.option_change - rows.black_delta * rows.underlying_return
    terms = pd.DataFrame({"cross": own * error, "own": own**2, "moved": (error - moved) ** 2, "black": error**2})
    sums = terms.groupby([np.where(k < 0, "puts", "calls"), rows.model]).sum()
    return pd.DataFrame({"best share": sums.cross / sums.own, "gain % at market": 100 * (1 - sums.moved / sums.black)})


def show(path):
    store = Store.existing(path)
    tables = {table.name: table for table in report_of(store).tables}
    for name in ("hedging", "hedging_by_side", "hedging_periods", "hedging_fates", "return_forecasts"):
        print(tables[name].title, tables[name].frame.round(3).to_string(), "", sep="\n")
    print(model_corrections(path).round(2), end="\n\n")
    closes = pd.read_csv(CLOSES, index_col=0)["close"]
    panel = Panel.from_quotes(read_quotes(path)).with_series("underlying", closes)
    sample = SampleChoice.read(store.record("study")["sample"])
    for instrument in ("forwards", "index"):
        options = hedged_options(panel, sample, instrument == "index")
        gains = (f"{side} {regression_gain(each):.1f}%" for side, each in options.dropna().groupby("side"))
        print(f"Hull and White's regression, hedged with the {instrument}: {', '.join(gains)}")
    tested = options[options.month >= FIRST_MONTH]
    lost = tested.error.isna().groupby(pd.cut(100 * tested.move, [0, 0.5, 2, 4, np.inf]), observed=True).mean()
    print("The share without a next quote, by the index's move in percent:", lost.round(2).to_string(), sep="\n")


if len(sys.argv) > 1:
    show(sys.argv[1])
elif not (DATA / "spx-2003-2015").is_dir():
    print("No real quotes: set SMILECUBE_DATA.")
else:
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder, "race.zarr")
        settings = [word for key, value in SETTINGS.items() for word in ("--set", f"{key}={value}")]
        seconds, megabytes, _ = run_smilecube(
            "run", "hedging-race", "--quotes", DATA / "spx-2003-2015", "--out", out, "--workers", 2, *settings
        )
        show(out)
        print(f"{seconds / 60:.1f} minutes, and {megabytes:.0f} MB in the largest process")
