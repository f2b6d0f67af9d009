"""Made-up option chains whose forwards, discounts and volatilities are known, and a check against them."""

import numpy as np
import pandas as pd
from scipy.stats import norm

from smilecube.calib.quotes.options import ReadOptions
from smilecube.calib.quotes.stream import QuoteStream

RATE, DIVIDEND = 0.03, 0.01
DATES = ("2021-03-15", "2021-03-16")
EXPIRIES = ("2021-04-23", "2021-06-30", "2021-12-31")
PLAIN = ["date", "expiry", "type", "strike", "bid", "ask", "spot"]


def chain(dates=DATES, expiries=EXPIRIES, strikes=range(3600, 4401, 100), morning=False, lift=0.0):
    """A call and a put at every strike, by the textbook formula. Quotes are 2% around the time value."""
    terms = pd.MultiIndex.from_product([dates, expiries, map(float, strikes), ["call", "put"]])
    table = terms.to_frame(index=False, name=["date", "expiry", "strike", "type"])
    days = (pd.to_datetime(table.expiry) - pd.to_datetime(table.date)).dt.days
    tau = (days - morning * 6.5 / 24) / 365
    spot = 3971.5 + 12.25 * pd.factorize(table.date)[0]
    forward, discount = spot * np.exp((RATE - DIVIDEND) * tau), np.exp(-RATE * tau)
    k = np.log(table.strike / forward)
    iv = 0.22 + lift - 0.3 * k + 0.5 * k**2
    sign, deviation = np.where(table.type == "call", 1, -1), iv * np.sqrt(tau)
    d1 = -k / deviation + deviation / 2
    mid = discount * sign * (forward * norm.cdf(sign * d1) - table.strike * norm.cdf(sign * (d1 - deviation)))
    half = 0.02 * (mid - discount * np.maximum(sign * (forward - table.strike), 0))
    quotes = {"mid": mid.round(8), "bid": (mid - half).round(8), "ask": (mid + half).round(8)}
    return table.assign(spot=spot, maturity=tau, forward=forward, discount=discount, moneyness=k, iv=iv, **quotes)


def outside(table):
    return table[(table.type == "put") == (table.moneyness < 0)]


def occ(table, root="SPXW"):
    strikes = (table.strike * 1000).astype(int).astype(str).str.zfill(8)
    return root + table.expiry.str[2:].str.replace("-", "") + table.type.str[0].str.upper() + strikes


def dated(column, spelling):
    return pd.to_datetime(column).dt.strftime(spelling)


def side_by_side(table):
    """The calls and the puts, row for row."""
    return (table[table.type == side].reset_index(drop=True) for side in ("call", "put"))


def saved(folder, content, name="quotes.csv", **options):
    path = folder / name
    path.parent.mkdir(parents=True, exist_ok=True)
    if isinstance(content, pd.DataFrame):
        content = content.to_csv(index=False, **options)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def read(sources, **options):
    """The cleaned table and its account."""
    stream = QuoteStream(sources, ReadOptions.read(options))
    return pd.concat(stream, ignore_index=True), stream.log


def says(texts, words):
    return any(words in text for text in texts)


def assert_recovers(quotes, table, columns=("maturity", "strike", "forward", "discount", "moneyness", "iv")):
    truth = outside(table).sort_values(["date", "maturity", "strike"])
    assert list(quotes.date.dt.strftime("%Y-%m-%d")) == list(truth.date)
    for name in columns:
        np.testing.assert_allclose(quotes[name], truth[name], rtol=1e-7, atol=1e-8, err_msg=name)
