"""American quotes in studies: converted on the workers, with the bits of a conversion in memory."""

import threading

import pandas as pd
import pytest
from distributed import get_worker
from support.american_chains import DATES, QUOTED, american_chain
from support.quote_chains import read, saved
from support.toy import toy_estimate

from smilecube.calib import read_quotes
from smilecube.calib.quotes.american import conversion
from smilecube.sim.helpers.errors import InputError

CASH = "ex_date,amount\n2024-04-12,0.8\n"


@pytest.fixture
def data(tmp_path):
    table = american_chain(cash=[("2024-04-12", 0.8)], dates=DATES, strikes=range(85, 116, 5))[[*QUOTED, "spot"]]
    return {"quotes": saved(tmp_path, table), "exercise": "american", "dividends": saved(tmp_path, CASH, "cash.csv")}


def test_a_study_converts_on_its_workers(run_study, data, monkeypatch):
    in_memory, _ = read(data["quotes"], exercise="american", dividends=data["dividends"])
    places, choose = [], conversion.choose_forwards

    def watched(*arguments):
        places.append((get_worker().name, threading.current_thread() is threading.main_thread()))
        return choose(*arguments)

    monkeypatch.setattr(conversion, "choose_forwards", watched)
    _, store = run_study(toy_estimate() | {"data": data})
    assert [on_driver for _, on_driver in places] == [False, False]
    stored = read_quotes(store)
    pd.testing.assert_frame_equal(stored[in_memory.columns], in_memory, check_exact=True, check_dtype=False)


def test_other_dividends_are_other_input(run_study, data):
    _, store = run_study(toy_estimate() | {"data": data})
    data["dividends"].write_text(CASH.replace("0.8", "0.9"))
    with pytest.raises(InputError, match=r"cash\.csv"):
        run_study(toy_estimate() | {"data": data}, store)
