"""Options from one date to the next, against a plain loop over a chain of calls and puts."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm
from support.hedging import HEDGE, Known
from support.toy import FLAT

from smilecube.analysis import compare_models
from smilecube.calib import Panel, read_quotes
from smilecube.calib.evaluation.contracts import Fate, follow, is_floating
from smilecube.sim import black_price, load_model

# A Thursday to a Wednesday. The fall on the Monday takes two puts into the money.
SPOTS = {"2019-06-06": 100.0, "2019-06-07": 101.5, "2019-06-10": 94.0, "2019-06-11": 95.5, "2019-06-12": 95.0}
CLOSES = pd.Series(SPOTS) + np.array([0.0, 0.1, -0.2, 0.1, 0.0])
EXPIRIES, STRIKES = ("2019-06-11", "2019-07-19", "2019-09-20"), (92.0, 96.0, 99.0, 103.0, 106.0)
RATE, DIVIDEND = 0.05, 0.01
UNQUOTED = ("2019-06-11", "2019-07-19", 103.0)


def black(forward, strike, tau, vol, sign):
    """The forward value and its delta."""
    d1 = np.log(forward / strike) / (vol * tau**0.5) + vol * tau**0.5 / 2
    delta = sign * norm.cdf(sign * d1)
    return forward * delta - sign * strike * norm.cdf(sign * (d1 - vol * tau**0.5)), delta


def made_up_chain():
    chain = {}
    for number, (date, spot) in enumerate(SPOTS.items()):
        for expiry in (each for each in EXPIRIES if each > date):
            tau = (pd.Timestamp(expiry) - pd.Timestamp(date)).days / 365
            forward = spot * np.exp((RATE - DIVIDEND) * tau)
            for strike in (each for each in STRIKES if (date, expiry, each) != UNQUOTED):
                vol = 0.5 + 0.02 * (-1) ** number - 0.4 * np.log(strike / forward)
                for sign in (1, -1):
                    value = black(forward, strike, tau, vol, sign)[0]
                    chain[date, expiry, strike, sign] = {"forward": forward, "tau": tau, "vol": vol, "value": value}
    return chain


CHAIN = made_up_chain()


@pytest.fixture(scope="module")
def panel():
    rows = [
        (date, expiry, strike, "call" if sign > 0 else "put", each["value"] * np.exp(-RATE * each["tau"]))
        for (date, expiry, strike, sign), each in CHAIN.items()
    ]
    return Panel.from_quotes(read_quotes(pd.DataFrame(rows, columns=["date", "expiry", "strike", "type", "price"])))


def slow_errors(closes, chosen):
    """A row for each out-of-the-money option. The next value is that of the same option, in the money or not."""
    rows, following = [], dict(zip(SPOTS, list(SPOTS)[1:], strict=False))
    for (date, expiry, strike, sign), now in CHAIN.items():
        if date not in following or sign * (strike - now["forward"]) < 0 or not chosen(now, strike):
            continue
        row = {
            "date": following[date],
            "sign": sign,
            "fate": Fate.EXPIRED if expiry <= following[date] else Fate.UNQUOTED,
        }
        if then := CHAIN.get((following[date], expiry, strike, sign)):
            row["fate"] = Fate.CROSSED if sign * (strike - then["forward"]) < 0 else Fate.QUOTED
            growth = then["forward"] / now["forward"] if closes is None else closes[following[date]] / closes[date]
            for name, vol in (("Black", now["vol"]), ("merton delta", FLAT["sigma"])):
                delta = black(now["forward"], strike, now["tau"], vol, sign)[1]
                row[name] = (then["value"] - now["value"]) / now["forward"] - delta * (growth - 1)
        rows.append(row)
    return pd.DataFrame(rows)


@pytest.mark.parametrize("closes", [None, CLOSES], ids=["forwards", "index"])
@pytest.mark.parametrize("min_delta", [None, 0.3])
def test_hedging_errors_are_those_of_a_plain_loop(panel, closes, min_delta):
    """The sample chooses the options to hedge, and not their next quotes."""

    def chosen(now, strike):
        return (min_delta or 0) <= black(now["forward"], strike, now["tau"], now["vol"], 1)[1] <= 1 - (min_delta or 0)

    quotes = panel if closes is None else panel.with_series("underlying", closes)
    result = compare_models([Known(model=load_model(FLAT))], quotes, sample={"min_delta": min_delta}, **HEDGE)
    slow, names = slow_errors(closes, chosen), ["merton delta", "Black"]
    assert set(slow.fate) >= {Fate.QUOTED, Fate.CROSSED, Fate.UNQUOTED} and (
        min_delta or Fate.EXPIRED in set(slow.fate)
    )
    fates = result.groups["hedge_comparison"]["fates"].values
    assert fates.tolist() == np.bincount(slow.fate, minlength=len(Fate)).tolist()
    for test, signs in (("hedge", [1, -1]), ("hedge_calls", [1]), ("hedge_puts", [-1])):
        errors = slow[slow.sign.isin(signs)].dropna().set_index("date")[names]
        np.testing.assert_allclose(result.losses(test)[names].dropna(), (errors**2).groupby("date").sum(), rtol=1e-5)
        table, squares = result.summary(test).loc[names], (errors**2).mean()
        np.testing.assert_allclose(table["RMS error"], 1e4 * squares**0.5, rtol=1e-5)
        np.testing.assert_allclose(table["mean error"], 1e4 * errors.mean(), atol=1e-3)
        np.testing.assert_allclose(table["gain %"], 100 * (1 - squares / squares["Black"]), rtol=1e-5)
    assert ("the index" if closes is not None else "its own forward") in repr(result).replace("\n ", "")


def test_a_date_without_a_close_is_counted(panel):
    quotes = panel.with_series("underlying", CLOSES.drop("2019-06-12"), allow_missing=True)
    result = compare_models([Known(model=load_model(FLAT))], quotes, **HEDGE)
    lost = slow_errors(None, lambda *_: True).query("date == '2019-06-12'").dropna()
    assert result.tables["hedging_fates"]["options"]["without a return of the underlying"] == len(lost)
    assert "There is no return from the date before, and so no forecast, on 1 test date." in result.warnings


def test_an_option_settled_at_the_open_is_not_that_settled_at_the_close(panel):
    earlier, later = panel.take_dates([0]), panel.take_dates([1])
    assert not is_floating(earlier, later)
    moves = follow(earlier, replace(later, maturity=later.maturity - 6.5 / 24 / 365), None, floating=False)
    assert (moves.fate == Fate.UNQUOTED).all()


def test_a_floating_grid_is_read_between_and_beyond_its_strikes():
    """These smiles are linear in k / sqrt(tau), which the interpolation has exactly. The forwards have a carry."""

    def vol(tau, k, level):
        return level - 0.1 * k / np.sqrt(tau)

    tau, k = np.repeat([2 / 365, 30 / 365, 90 / 365], 3), np.tile([-0.03, 0.0, 0.03], 3)
    dates = [
        pd.DataFrame({"date": date, "maturity": tau, "moneyness": k, "iv": vol(tau, k, level)}).assign(
            forward=spot * np.exp(0.04 * tau)
        )
        for date, spot, level in (("2019-06-04", 100, 0.2), ("2019-06-05", 98, 0.23))
    ]
    panel = Panel.from_quotes(pd.concat(dates))
    earlier, later = panel.take_dates([0]), panel.take_dates([1])
    assert is_floating(earlier, later)
    moves = follow(earlier, later, None, floating=True)
    assert (
        moves.fate.tolist() == [Fate.OUT_OF_REACH] * 3 + [Fate.INTERPOLATED, Fate.INTERPOLATED, Fate.EXTRAPOLATED] * 2
    )
    left, growth = tau - 1 / 365, 0.98 * np.exp(-0.04 / 365)
    value = black(growth, np.exp(k), left, vol(left, k - np.log(growth), 0.23), np.where(k < 0, -1, 1))[0]
    np.testing.assert_allclose(moves.option[3:], (value - black_price(earlier.iv, tau, k))[3:], rtol=1e-9)
    np.testing.assert_allclose(moves.instrument[3:], growth - 1)
