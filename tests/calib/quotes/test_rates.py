"""Interest rates where a day has two or three put-call pairs, at mid prices on a tick grid."""

import numpy as np
import pandas as pd
import pytest
from support.quote_chains import DATES, DIVIDEND, PLAIN, RATE, assert_recovers, chain, outside, read

DAYS = pd.bdate_range("2021-01-04", periods=60).strftime("%Y-%m-%d")


def thin(tick=0.05):
    """Every fifth day is dense. The others have three strikes and two short expiries."""
    table = chain(DAYS, strikes=range(3700, 4801, 25))
    dense = table.date.isin(DAYS[::5])
    near = (table.strike - table.spot).abs() < 38
    table = table[dense | (near & (table.expiry < "2021-12"))]
    price = table.mid + np.random.default_rng(0).normal(0, 0.5, len(table))
    return table.assign(price=(price / tick).round() * tick)[["date", "expiry", "type", "strike", "price"]]


def rates(quotes):
    return (-np.log(quotes.discount) / quotes.maturity).groupby([quotes.date, quotes.expiry]).first()


@pytest.mark.parametrize("tick", [0.05, 1e-9])
def test_thin_days_borrow_from_earlier_ones(tick):
    quotes, account = read(thin(tick))
    # Alone, a thin day's three-month slope has a standard error of 0.08 as a rate.
    np.testing.assert_allclose(rates(quotes), RATE, atol=0.004)
    assert any("with the help of earlier days" in note for note in account.notes)


def test_no_later_day_changes_a_rate():
    table = thin()
    whole, early = read(table)[0], read(table[table.date < DAYS[33]])[0]
    pd.testing.assert_frame_equal(whole[: len(early)], early)


def test_thin_days_borrow_from_a_given_rate():
    table = thin()
    table = table[~table.date.isin(DAYS[::5])]
    assert any("standard error above 1%" in text for text in read(table)[1].warnings)
    quotes, account = read(table, rate=RATE)
    np.testing.assert_allclose(rates(quotes), RATE, atol=0.002)
    assert not any("no effect" in note for note in account.notes)


def test_a_day_with_one_pair_an_expiry_keeps_its_quotes():
    table = chain()
    table = table[(table.date == DATES[0]) | (table.strike == 4000) | table.index.isin(outside(table).index)]
    assert_recovers(read(table[PLAIN])[0], table)


def test_a_dense_day_keeps_its_own_rate_after_a_jump():
    table = chain()
    later = (table.date == DATES[1]) * table.maturity
    quotes, _ = read(
        table.assign(price=table.mid * np.exp(-0.04 * later))[["date", "expiry", "type", "strike", "price"]]
    )
    np.testing.assert_allclose(rates(quotes), np.repeat([RATE, RATE + 0.04], 3), atol=1e-7)


@pytest.mark.parametrize(
    "option",
    [
        {"rate": 0.05},
        {"dividend": 0.0},
        {"type": "call"},
        {"sheet": "quotes"},
        {"encoding": "cp1251"},
        {"vol_unit": "percent"},
        {"rate_unit": "percent"},
        {"maturity_unit": "days"},
        {"underlying": "SPX"},
        {"snapshot": "last"},
        {"duplicates": "first"},
        {"keep_stale_dates": True},
        {"use_in_the_money": True},
        {"date": "2020-01-02"},
    ],
    ids=lambda option: next(iter(option)),
)
def test_an_option_that_changes_nothing_is_reported(option):
    quotes, account = read(chain()[PLAIN], **option)
    pd.testing.assert_frame_equal(quotes, read(chain()[PLAIN])[0])
    assert [note.split()[2] for note in account.notes if "had no effect" in note] == list(option)


def test_options_that_act_are_not_reported():
    table = outside(chain(DATES[:1]))
    options = {"rate": RATE, "dividend": DIVIDEND, "spot": 3971.5, "settlement": "pm", "date": DATES[0]}
    quotes, account = read(table[["expiry", "type", "strike", "bid", "ask"]], **options)
    assert_recovers(quotes, table)
    assert not [note for note in account.notes if "had no effect" in note]
