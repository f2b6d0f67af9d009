"""What parsing hands to cleaning, for tests of the first alone."""

from contextlib import closing

import pandas as pd

from smilecube.calib.quotes.cleaning_log import CleaningLog
from smilecube.calib.quotes.gather import Gatherer
from smilecube.calib.quotes.options import ReadOptions
from smilecube.calib.quotes.spill_buffer import Spill


def parsed(source, **given):
    """The records of a path or a DataFrame, the findings, and the account so far."""
    options, account = ReadOptions.read(given), CleaningLog()
    with closing(Spill()) as spill:
        gatherer = Gatherer(options, [options.underlying], spill)
        gatherer.gather([source])
        dates = gatherer.dates(options.underlying, account)
        parts = [pd.DataFrame(part).assign(date=day) for day in dates.days for part in dates.take(day)]
    return pd.concat(parts, ignore_index=True), gatherer.shares[options.underlying].findings, account
