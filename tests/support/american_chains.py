"""Made-up American chains, with the European volatilities and forwards that converting them must give."""

import numpy as np
import pandas as pd

from smilecube.sim import american_price

DATES = ("2024-03-12", "2024-03-13")
EXPIRIES = ("2024-04-19", "2024-09-20", "2025-06-20")
QUOTED = ["date", "expiry", "type", "strike", "bid", "ask"]


def american_chain(
    rate=0.05,
    dividend=0.0,
    cash=(),
    dates=DATES[:1],
    expiries=EXPIRIES,
    strikes=range(70, 131, 5),
    half=0.02,
    skew=-0.2,
):
    """`cash` holds ex-dates and amounts. `iv` is the volatility of the spot, which with cash is not Black's."""
    days = []
    for number, date in enumerate(dates):
        terms = pd.MultiIndex.from_product([[date], expiries, map(float, strikes), ["call", "put"]])
        table = terms.to_frame(index=False, name=["date", "expiry", "strike", "type"])
        tau = ((pd.to_datetime(table.expiry) - pd.Timestamp(date)).dt.days / 365).to_numpy()
        due = [((pd.Timestamp(ex_date) - pd.Timestamp(date)).days / 365, amount) for ex_date, amount in cash]
        due = [(time, amount) for time, amount in due if time > 0]
        spot, carry = 100.5 + 0.75 * np.sin(number), rate - dividend
        paid = sum(amount * np.exp(carry * (tau - time)) * (time <= tau) for time, amount in due)
        forward = spot * np.exp(carry * tau) - paid
        k = np.log(table.strike / forward).to_numpy()
        iv = 0.3 + skew * k
        mid = american_price(iv, tau, spot, table.strike, rate, dividend, table.type == "call", due or None)
        known = {"spot": spot, "maturity": tau, "forward": forward, "discount": np.exp(-rate * tau), "moneyness": k}
        days.append(table.assign(**known, iv=iv, mid=mid, bid=mid - half, ask=mid + half))
    table = pd.concat(days, ignore_index=True)
    return table[table.bid > 0].reset_index(drop=True)


def beside_truth(quotes, table):
    """The cleaned quotes, with the table's own values of each in columns that end in _true."""
    truth = table.assign(date=pd.to_datetime(table.date), expiry=pd.to_datetime(table.expiry))
    truth = truth.drop_duplicates(["date", "expiry", "strike"])
    found = quotes.merge(truth, on=["date", "expiry", "strike"], suffixes=("", "_true"))
    assert len(found) == len(quotes)
    return found
