"""The underlying's returns beside a panel: their days, their trading time, and what cutting leaves of them."""

import numpy as np
import pandas as pd
import pytest

from smilecube.calib import Panel
from smilecube.calib.returns.agreement import disagreement
from smilecube.calib.returns.closes import Closes
from smilecube.calib.returns.underlying import daily_steps, date_returns
from smilecube.calib.sample import SampleChoice
from smilecube.sim import InputError

# 2019-07-04 was a holiday.
DAYS = pd.bdate_range("2019-06-24", "2019-07-19").drop("2019-07-04")
CLOSES = pd.Series(100 * np.exp(np.cumsum(np.random.default_rng(0).normal(0, 0.01, len(DAYS)))), DAYS)
LOG_RETURNS = np.log(CLOSES).diff()
WEDNESDAYS = DAYS[DAYS.day_name() == "Wednesday"]


def quotes(dates, forwards=False):
    """Two listed expiries, whose forwards carry 5% a year."""
    rows = []
    for date in dates:
        for expiry in pd.to_datetime(["2019-08-16", "2019-09-20"]):
            tau = (expiry - date).days / 365
            forward = {"forward": CLOSES[date] * np.exp(0.05 * tau)} if forwards else {}
            rows += [{"date": date, "maturity": tau, "moneyness": k, "iv": 0.2, **forward} for k in (-0.1, 0.1)]
    return Panel.from_quotes(pd.DataFrame(rows))


def test_weekly_quotes_get_every_daily_return():
    panel = quotes(WEDNESDAYS).with_series("underlying", CLOSES)
    steps = daily_steps(panel)
    assert np.diff(steps.offsets).tolist() == [0, 5, 4, 5]
    np.testing.assert_allclose(steps.log_return, LOG_RETURNS["2019-06-27":"2019-07-17"])
    np.testing.assert_allclose(steps.horizon, 1 / 252)
    weekly = date_returns(panel)
    np.testing.assert_allclose(weekly.log_return, np.log(CLOSES[WEDNESDAYS]).diff())
    np.testing.assert_allclose(weekly.horizon, np.array([np.nan, 5, 4, 5]) / 252)


def test_forwards_give_excess_returns_and_a_weekly_sample_keeps_the_daily_ones():
    weekly, _ = SampleChoice(weekday="wednesday").apply(quotes(DAYS, forwards=True))
    carry = 0.05 * DAYS.to_series().diff().dt.days / 365
    assert weekly.dates == 4 and weekly.underlying.source == "forwards"
    np.testing.assert_allclose(daily_steps(weekly).log_return, (LOG_RETURNS - carry)["2019-06-27":"2019-07-17"])


def test_no_return_crosses_a_step_back_and_a_later_piece_goes_on():
    panel = quotes(WEDNESDAYS).with_series("underlying", CLOSES)
    steps = daily_steps(panel.take_dates(np.array([2, 3, 0, 1, 1])))
    assert np.diff(steps.offsets).tolist() == [0, 5, 0, 5, 0]
    expected = [LOG_RETURNS["2019-07-11":"2019-07-17"], LOG_RETURNS["2019-06-27":"2019-07-03"]]
    np.testing.assert_allclose(steps.log_return, np.concatenate(expected))
    later = daily_steps(panel.take_dates(slice(2, None)), since=panel.date[1])
    np.testing.assert_allclose(later.log_return, LOG_RETURNS["2019-07-05":"2019-07-17"])


def test_a_day_missing_between_dates_makes_a_longer_return_and_one_on_a_date_makes_none():
    closes = CLOSES.drop(pd.to_datetime(["2019-06-28", "2019-07-10"]))
    steps = daily_steps(quotes(WEDNESDAYS).with_series("underlying", closes, allow_missing=True))
    assert steps.horizon[1] == pytest.approx(2 / 252)
    assert steps.log_return[1] == pytest.approx(LOG_RETURNS["2019-06-28":"2019-07-01"].sum())
    assert np.flatnonzero(np.isnan(steps.log_return)).tolist() == [7, 8]


def test_a_market_that_trades_at_weekends_keeps_calendar_time():
    days = pd.date_range(DAYS[0], DAYS[-1])
    panel = quotes(WEDNESDAYS).with_series("underlying", pd.Series(np.arange(1.0, len(days) + 1), days))
    np.testing.assert_allclose(daily_steps(panel).horizon, np.full(21, 1 / 365))


def test_a_file_that_fills_closed_days_has_the_same_returns():
    filled = CLOSES.asfreq("D").ffill()
    filled["2019-07-06"] *= 1.01  # A stray Saturday.
    panel = quotes(WEDNESDAYS).with_series("underlying", filled)
    assert panel.closes.passed_over == 7
    np.testing.assert_allclose(daily_steps(panel).log_return, LOG_RETURNS["2019-06-27":"2019-07-17"])
    np.testing.assert_allclose(daily_steps(panel).horizon, 1 / 252)


def test_weekly_prices_serve_a_weekly_sample_of_daily_quotes():
    daily = quotes(DAYS).with_series("underlying", CLOSES[WEDNESDAYS], allow_missing=True)
    steps = daily_steps(SampleChoice(weekday="wednesday").apply(daily)[0])
    np.testing.assert_allclose(steps.log_return, np.diff(np.log(CLOSES[WEDNESDAYS])))
    np.testing.assert_allclose(steps.horizon, np.array([5, 4, 5]) / 252)


def test_an_index_is_checked_against_the_forwards():
    date, time = np.datetime64("2019-01-01", "s") + np.arange(100) * np.timedelta64(1, "D"), np.arange(100) / 365
    true = np.cumsum(np.random.default_rng(0).normal(0, 0.01, 100))
    forwards, late, mistyped = (
        Closes.on_dates(date, time, each, "index")
        for each in (true, np.append(0, true[:-1]), true - (date == date[-1]))
    )
    assert disagreement(forwards, forwards) == ""
    assert "differ most on 2019-04-10" in disagreement(mistyped, forwards)
    with pytest.raises(InputError, match="a day late"):
        disagreement(late, forwards)


def test_quotes_without_forwards_ask_for_prices():
    with pytest.raises(InputError, match=r"no forwards.*\[index\]"):
        date_returns(quotes(DAYS))
