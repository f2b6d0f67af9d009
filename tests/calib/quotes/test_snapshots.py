"""One quote for each option, of several a day."""

import numpy as np
import pandas as pd
import pytest
from support.quote_chains import DATES, PLAIN, assert_recovers, chain, read, saved, says

from smilecube.calib.quotes.files import text
from smilecube.sim.helpers.errors import InputError

EARLY, MIDDAY, LATE = (chain(DATES[:1], lift=lift) for lift in (0.02, 0.01, 0.0))


def stamped(table, start, step):
    times = pd.Timestamp(f"{DATES[0]} {start}") + pd.to_timedelta(step * np.arange(len(table)), "s")
    return table[PLAIN].assign(date=times.strftime("%Y-%m-%d %H:%M:%S.%f"))


@pytest.mark.parametrize("piece", [4_000_000, 900])
@pytest.mark.parametrize(("snapshot", "truth"), [("first", EARLY), ("12:30", MIDDAY), ("last", LATE)])
def test_each_option_of_a_feed_gives_its_own_quote(tmp_path, monkeypatch, piece, snapshot, truth):
    monkeypatch.setattr(text, "PIECE_CHARACTERS", piece)
    feed = pd.concat([stamped(EARLY, "09:30", 11), stamped(MIDDAY, "12:00", 11), stamped(LATE, "15:45", 11)])
    path = saved(tmp_path, feed.sample(frac=1, random_state=0))
    quotes, account = read(path, snapshot=snapshot)
    assert_recovers(quotes, truth)
    assert account.dropped["another snapshot"] == 2 * len(truth)
    assert says(account.notes, "up to 10 minutes apart")
    with pytest.raises(InputError, match="several snapshots, from 09:30 to 15:54"):
        read(path)


def test_updates_within_one_second_keep_their_order():
    feed = pd.concat([stamped(LATE, "15:45:00.7", 2), stamped(EARLY, "15:45:00.2", 2)])
    assert_recovers(read(feed, snapshot="last")[0], LATE)
    whole_seconds = pd.concat([stamped(EARLY, "15:45", 2), stamped(LATE, "15:45", 2)])
    assert_recovers(read(whole_seconds, snapshot="last")[0], LATE)


def test_a_sweep_that_takes_two_seconds_is_one_snapshot():
    assert_recovers(
        read(pd.concat([stamped(LATE[:9], "15:44:59", 0), stamped(LATE[9:], "15:45", 0)]), snapshot="last")[0], LATE
    )


def test_an_option_that_a_whole_snapshot_lacks_is_not_taken_from_hours_before():
    late = LATE[LATE.strike > 3600]
    assert_recovers(read(pd.concat([stamped(EARLY, "10:00", 0), stamped(late, "15:45", 0)]), snapshot="last")[0], late)


def test_an_options_only_quote_is_kept_and_an_old_one_is_pointed_out():
    quotes, account = read(pd.concat([stamped(LATE[:9], "15:00", 0), stamped(LATE[9:], "16:00", 0)]), snapshot="last")
    assert_recovers(quotes, LATE)
    assert says(account.warnings, "9 options are over 30 minutes from the others")


def test_a_time_before_every_quote_leaves_nothing():
    with pytest.raises(InputError, match="54  dropped: another snapshot"):
        read(stamped(LATE, "15:45", 1), snapshot="09:00")
