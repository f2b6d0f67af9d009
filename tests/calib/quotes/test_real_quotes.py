import json

import numpy as np
import pandas as pd
import pytest
from support.quote_chains import read, says

from smilecube.analysis import swap_rates
from smilecube.sim import american_vol
from smilecube.sim.helpers.errors import InputError


def test_four_layouts_of_the_same_quotes_give_one_table(market_data):
    first, *others = (read(path)[0] for path in (market_data / "layouts").iterdir())
    assert (len(first), len(others)) == (162, 3)
    for other in others:
        pd.testing.assert_frame_equal(other, first, check_exact=True)


def test_three_months_of_spx(market_data):
    quotes, account = read(market_data / "spx-2019")
    assert (account.files, account.read, account.dates, account.warnings) == (58, 809_782, 56, [])
    assert not any(reason.startswith(("duplicate", "unreadable")) for reason in account.dropped)
    slices = quotes.drop_duplicates(["date", "maturity"])
    day = slices[slices.date == "2019-06-12"].set_index("expiry")
    np.testing.assert_allclose(day.forward[["2019-07-12", "2019-08-09"]], [2881.65, 2883.80], atol=0.1)
    # Dollar money-market rates were between 2% and 2.7% in those months.
    assert (-np.log(slices.discount) / slices.maturity).between(0.01, 0.04).all()


def test_the_holiday_files_of_spx_are_found_without_a_calendar(market_data):
    days = ("0524", "0527", "0528", "0703", "0704", "0705")
    _, account = read([market_data / f"spx-2019/SPX_2019{day}.csv.gz" for day in days], calendar="none")
    assert "copies of the date before: 2019-05-27, 2019-07-04." in account.warnings[0]


@pytest.mark.parametrize(
    ("name", "date", "spot", "warning"),
    [
        ("cboe_table_2011.csv", "2011-01-24", 1290.59, None),
        ("cboe_table_2022_after_hours.csv.gz", "2022-12-12", None, "Few quotes are live"),
        ("dax_2002_implied_vols.csv", "2002-07-05", 4468.17, None),
    ],
)
def test_samples_that_need_no_option(market_data, name, date, spot, warning):
    quotes, account = read(market_data / "samples" / name)
    assert set(quotes.date) == {pd.Timestamp(date)}
    assert [text.partition(":")[0] for text in account.warnings] == [warning] * bool(warning)
    assert spot is None or quotes.forward[0] == pytest.approx(spot, rel=0.002)


def test_a_sample_with_maturities_needs_no_date(market_data):
    quotes, _ = read(market_data / "samples/spx_implied_vol_20230215.csv.gz")
    assert set(quotes.date.astype(str)) == {"2023-02-15"}


def test_a_sample_without_a_date_asks_for_it(market_data):
    name, date = "yfinance_spx.csv.gz", "2026-01-30"
    with pytest.raises(InputError, match=f"no quote date.*{date}"):
        read(market_data / "samples" / name)
    quotes, _ = read(market_data / "samples" / name, date=date)
    assert quotes[(quotes.moneyness.abs() < 0.005) & quotes.maturity.between(0.05, 1)].iv.between(0.1, 0.25).all()


def test_thirteen_thin_years_give_plausible_rates_and_the_vix(market_data):
    quotes, account = read(market_data / "spx-2003-2015")
    rates = (-np.log(quotes.discount) / quotes.maturity).groupby([quotes.date, quotes.expiry]).first()
    assert 1 - rates.between(-0.01, 0.07).mean() < 0.002
    assert set(account.dropped) == {"in the money", "duplicate"}
    vix = pd.read_csv(market_data / "series" / "vix_close.csv", index_col=0, parse_dates=True).iloc[:, -1]
    ours = 100 * np.sqrt(swap_rates(quotes, [30 / 365])["swap_rate"].isel(maturity=0).to_series())
    assert (ours - vix).abs().median() < 0.25


def test_options_on_the_vix_are_named(market_data):
    assert says(read(market_data / "samples" / "vix_implied_vol_20230215.csv")[1].warnings, "options on the VIX")


def test_files_in_layouts_that_are_easily_misread(market_data, monkeypatch):
    monkeypatch.chdir(market_data / "cases")
    with open("expected.json", encoding="utf-8") as file:
        cases = json.load(file)
    for name, case in cases.items():
        quotes, _ = read(name, **case["options"])
        assert set(quotes.date.astype(str)) == {case["date"]}, name
        assert set(quotes.expiry.astype(str)) == {each["expiry"] for each in case["expiries"]}, name
        for each in case["expiries"]:
            smile = quotes[quotes.expiry == each["expiry"]]
            near = smile.iloc[np.argsort(smile.moneyness.abs().to_numpy())[:4]]
            at_the_money = np.polyfit(near.moneyness, near.iv, 2)[-1]
            # The prices are rounded to cents, and so a month's discount is known to about 0.001.
            assert smile.forward.iloc[0] == pytest.approx(each["forward"], rel=5e-5), name
            assert smile.discount.iloc[0] == pytest.approx(np.exp(-case["rate"] * smile.maturity.iloc[0]), abs=1e-3)
            assert at_the_money == pytest.approx(each["atm_volatility"], abs=5e-4), name


def share_within_spreads(raw, quotes, spot, cash=None):
    """For each strike of one date, whether one volatility prices both the call and the put within their quotes."""
    terms = quotes.groupby("expiry")[["maturity", "forward", "discount"]].first()
    raw = raw[(raw.bid > 0) & (raw.ask >= raw.bid)].join(terms, on="expiry", how="inner")
    rate = -np.log(raw.discount) / raw.maturity
    paid = sum(amount * np.exp(rate * (raw.maturity - time)) * (time <= raw.maturity) for time, amount in cash or ())
    dividend = rate - np.log((raw.forward + paid) / spot) / raw.maturity
    market = raw.maturity, spot, raw.strike, rate, dividend, raw.call, cash
    # A bid below the value of exercise sets no lower limit.
    raw = raw.assign(low=np.nan_to_num(american_vol(raw.bid, *market)), high=american_vol(raw.ask, *market))
    pairs = raw.groupby(["expiry", "strike"]).filter(lambda pair: len(pair) == 2).groupby(["expiry", "strike"])
    return (pairs.low.max() <= pairs.high.min(skipna=False)).to_numpy()


def test_spy_with_its_cash_dividends(market_data):
    path, prices = (market_data / "american" / f"spy_{name}_2021.csv.gz" for name in ("options", "prices_dividends"))
    quotes, account = read(path, exercise="american", dividends=prices, rate=0.002)
    assert account.dates == 252
    assert ["says nothing beyond 2022" in text for text in account.warnings] == [True]
    raw, paid = pd.read_csv(path, parse_dates=["quotedate", "expiration"]), pd.read_csv(prices, parse_dates=["date"])
    agrees = []
    for date, day in raw.assign(expiry=raw.expiration, call=raw.type == "call").groupby("quotedate"):
        due = paid[(paid.divCash > 0) & (paid.date > date)]
        cash = list(zip((due.date - date).dt.days / 365, due.divCash, strict=True))
        agrees += list(share_within_spreads(day, quotes[quotes.date == date], day.underlying_last.iloc[0], cash))
    assert len(agrees) > 400
    assert np.mean(agrees) > 0.9


def test_a_chain_of_aapl_with_no_spot_rate_or_dividends(market_data):
    path = market_data / "american" / "aapl_chain_20251006.csv.gz"
    quotes, account = read(path, exercise="american", date="2025-10-06")
    assert not account.warnings
    # Treasury bills paid about 4% that day, and AAPL closed at 256.69.
    assert (-np.log(quotes.discount) / quotes.maturity).between(0.035, 0.045).all()
    raw = pd.read_csv(path, parse_dates=["expiration"])
    agrees = share_within_spreads(raw.assign(expiry=raw.expiration, call=raw.type == "C"), quotes, 256.69)
    assert len(agrees) > 800
    assert np.mean(agrees) > 0.9
