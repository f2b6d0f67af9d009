import numpy as np
import pytest
from support.quote_chains import DATES, EXPIRIES, PLAIN, assert_recovers, chain, dated, occ, outside, read, saved
from support.quote_layouts import optionmetrics
from support.quote_records import parsed

from smilecube.sim.helpers.errors import InputError

TABLE = chain()
ONE_DAY = chain(DATES[:1])


def typed(call, put):
    return TABLE[PLAIN].assign(type=TABLE.type.map({"call": call, "put": put}))


def test_the_cells_tell_a_style_from_a_type_and_calendar_days_from_others(tmp_path):
    days = (365 * ONE_DAY.maturity).round()
    table = ONE_DAY[["strike", "bid", "ask"]].assign(
        **{"Contract Name": occ(ONE_DAY), "Type": "European", "Put/Call": ONE_DAY.type},
        **{"Maturity (BDay)": (days * 5 / 7).round(), "Maturity (Year)": days / 360, "Maturity (Day)": days},
    )
    records, findings, _ = parsed(saved(tmp_path, table))
    assert (list(records.stated_maturity), findings.styles) == (list(days), {"e"})
    assert_recovers(read(table)[0], ONE_DAY)


@pytest.mark.parametrize(
    "other", [{"date": "close", "trade_date": TABLE.date}, {"r": "weekly"}, {"settlement_type": "Cash"}]
)
def test_a_column_whose_cells_do_not_fit_its_heading_is_passed_over(other):
    assert_recovers(read(TABLE[PLAIN].assign(**other))[0], TABLE)


@pytest.mark.parametrize("name", ["date_pulled", "session_date", "Snapshot Time", "fetched_at"])
def test_the_day_of_a_download_is_the_date_unless_one_is_given(name):
    table = ONE_DAY[PLAIN].rename(columns={"date": name})
    assert_recovers(read(table)[0], ONE_DAY)
    assert_recovers(read(table.assign(**{name: "2021-03-20"}), date=DATES[0])[0], ONE_DAY)


@pytest.mark.parametrize(
    "words", [("看涨", "看跌"), ("Kaufoption", "Verkaufsoption"), ("コール", "プット"), ("CE", "PE")]
)
def test_the_words_of_other_languages_for_call_and_put(words):
    assert_recovers(read(typed(*words))[0], TABLE)


@pytest.mark.parametrize(("call", "put"), [("Osto", "Myynti"), (0, 1)])
def test_unknown_words_are_shown_and_can_be_named(call, put):
    with pytest.raises(InputError, match=rf"'{call}', '{put}' in 'type'.*call_word.*put_word"):
        read(typed(call, put))
    quotes, account = read(typed(call, put), call_word=call, put_word=put)
    assert_recovers(quotes, TABLE)
    assert not any("no effect" in note for note in account.notes)


def test_one_expiry_is_not_given_to_a_file_of_several_maturities():
    quotes, account = read(ONE_DAY[["date", "maturity", "type", "strike", "mid"]], expiry=EXPIRIES[0])
    assert_recovers(quotes, ONE_DAY)
    assert any("expiry had no effect" in note for note in account.notes)


def test_all_open_questions_come_in_one_message(tmp_path):
    table = outside(chain(["2021-03-04"], ["2021-05-07", "2021-09-10"]))
    table = table[["strike"]].assign(expiry=dated(table.expiry, "%d/%m/%Y"), iv=1000 * table.iv, rate=3)
    with pytest.raises(InputError, match=r"Set date .*Set vol_unit.*Set rate_unit.*Set date_order.*Set spot"):
        read(saved(tmp_path, table))


def test_a_column_is_asked_for_only_if_one_could_hold_the_field():
    table = chain(DATES[:1], EXPIRIES[:1])[PLAIN]
    with pytest.raises(InputError, match=r"no expiry.*set expiry") as refusal:
        read(table.drop(columns="expiry").assign(remark="thin"))
    assert "column" not in str(refusal.value)
    with pytest.raises(InputError, match=r"If 'Verfall' holds it, name that column"):
        read(table.rename(columns={"expiry": "Verfall"}))


UNREADABLE = {
    r"only empty cells in 'ask'.*hide that column": TABLE[PLAIN].assign(ask=np.nan),
    r"'soon', which are no dates, in 'expiry'.*set expiry": TABLE[PLAIN].assign(expiry="soon"),
    r"count days from 1960.*Stata or SAS": optionmetrics(TABLE).assign(date=22354),
    r"'1 x 2' in 'bid'.*If 'Geld' holds it": TABLE[PLAIN].assign(bid="1 x 2", Geld=TABLE.bid),
    r"only empty cells in 'date'.*set date": TABLE[PLAIN].assign(date=np.nan),
}


@pytest.mark.parametrize("message", UNREADABLE)
def test_a_column_that_cannot_be_read_at_all_is_refused_with_a_remedy(message):
    with pytest.raises(InputError, match=message):
        read(UNREADABLE[message])
