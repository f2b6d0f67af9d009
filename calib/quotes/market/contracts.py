"""Which contract a quote is of, when it expires, and what to do when it is quoted twice."""

import numpy as np

from ....sim.helpers.arrays import Flags
from ....sim.helpers.errors import InputError
from ..options import ReadOptions, how_to_set
from ..parsing.dates import NO_DATE, NO_TIME, iso, read_time
from ..records import MONTHLY, OPEN, UNSTATED
from . import listings
from .chain import Chain
from .snapshots import several_snapshots

MORNING_YEARS = 6.5 / 24 / 365
CONTRACT = ("maturity", "position", "type")
_QUOTE = ("bid", "ask", "price", "iv", "bid_iv", "ask_iv")
_LAST_SATURDAY = int(np.datetime64("2015-01-17", "D").astype(np.int64))


def set_maturities(chain: Chain, options: ReadOptions, us: bool, morning_index: bool, used: set[str]) -> None:
    """Adds `morning`, `dated`, `days`, `maturity` and `position`, and sorts by contract."""
    dated = (chain["expiry"] != NO_DATE) & np.isnan(chain["maturity"])
    labels = chain.day + np.ceil(np.nan_to_num(chain["maturity"]) * 365 - 0.5).astype(np.int64)
    expiry = np.where(chain["expiry"] == NO_DATE, labels, chain["expiry"]).astype(np.int64)
    distinct, positions = np.unique(expiry, return_inverse=True)
    friday = listings.third_friday(distinct)
    last_trade = listings.last_open(friday)
    saturday = dated & ((distinct == friday + 1) & (us | (distinct <= _LAST_SATURDAY)))[positions]
    if saturday.any():
        chain.log.note("Monthly expiries dated on a Saturday, as before 2015, are moved to the trading day before.")
    expiry = np.where(saturday, last_trade[positions], expiry)

    monthly = (expiry == last_trade[positions]) | (expiry == friday[positions])
    stated = chain["settlement"]
    unstated = dated & (stated == UNSTATED)
    if unstated.any():
        used.add("settlement")
    # Before 2010 an index's monthly options had many roots, but all of them were dated on a Saturday.
    assumed = options.settlement == "am" if options.settlement else saturday & morning_index
    chain["morning"] = (stated == OPEN) | (dated & (stated == MONTHLY) & monthly) | (unstated & assumed)
    if options.settlement is None and (unstated & ~chain["morning"]).any():
        choice = how_to_set("settlement", '"am"')
        chain.log.note(f"Options that do not show their settlement expire at the close, unless you set {choice}.")

    chain["dated"], chain["expiry"] = dated, expiry
    chain["days"] = np.where(dated | chain["cleaned"], expiry - chain.day, np.round(chain["maturity"] * 365, 6))
    chain["maturity"] = np.where(
        dated, (expiry - chain.day) / 365 - MORNING_YEARS * chain["morning"], chain["maturity"]
    )
    if options.expiry_time and (time := quote_time(chain)) is not None and dated.any():
        used.add("expiry_time")
        chain["maturity"] = chain["maturity"] + dated * (read_time(options.expiry_time) - time) / 86400 / 365
    chain["position"] = np.where(np.isnan(chain["moneyness"]), chain["strike"], chain["moneyness"])
    chain.take(np.lexsort([chain[name] for name in reversed(CONTRACT)]))


def quote_time(chain: Chain) -> float | None:
    """The seconds since midnight of the date's typical quote, since each expiry must have one maturity."""
    times = chain["clock"][chain["clock"] != NO_TIME]
    return float(np.median(times)) if len(times) else None


def drop_duplicates(chain: Chain, options: ReadOptions, used: set[str]) -> None:
    twice = chain.same_as_next(*CONTRACT)
    if not twice.any():
        return
    clock = chain["clock"]
    if (twice & (clock[1:] != clock[:-1]) & (np.minimum(clock[1:], clock[:-1]) != NO_TIME)).any():
        raise several_snapshots(chain.day, clock)
    differs = twice & ~chain.same_as_next(*_QUOTE)
    contract = np.append(0, np.cumsum(~twice))
    disputed = np.isin(contract, contract[1:][differs])
    if disputed.any():
        used.add("duplicates")
    if options.duplicates is None and disputed.sum() > max(10, 0.1 * len(chain)):
        row = int(np.argmax(differs))
        choice = how_to_set("duplicates", '"first"', '"last"', '"drop"')
        raise InputError(
            f"On {iso(chain.day)}, {disputed.sum():,} of {len(chain):,} quotes are of an option that has another,"
            f" different quote, as in {chain.place(row)} and {chain.place(row + 1)}. If a column tells them apart,"
            f" name it in `columns` as root, settlement, underlying, type or clock. If not, set {choice}."
        )
    surplus: Flags = np.append(twice, False) if options.duplicates == "last" else np.append(False, twice)
    if options.duplicates in (None, "drop"):
        chain.drop(disputed, "duplicates that disagree", faulty=True)
        surplus = surplus[~disputed]
    chain.drop(surplus, "duplicate", faulty=True)
