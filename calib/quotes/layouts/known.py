"""The layouts that are recognised by themselves. To add one, add an entry to `LAYOUTS`.

Column names are compared in lower case, with letters and digits only; a name's second use gets a 2. A text of
several names lists them by preference.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

USUAL_NAMES = {
    "date": "date quotedate tradedate datadate asofdate asof valuationdate pricedate obsdate tdate quotedatetime"
    " datetime timestamp quotetime",
    "clock": "quotetime time timestamp snapshot snapshottime",
    "expiry": "expiry expiration expirationdate expirydate expiredate exdate expdate exp expires maturitydate maturity",
    "maturity": "maturity tau ttm texp tte timetomaturity timetoexpiry yearstoexpiry years tenor term t expiry",
    "days": "days dte daystoexpiry daystoexpiration daystomaturity maturitydays",
    "strike": "strike strikeprice strikes exerciseprice k",
    "moneyness": "logmoneyness moneyness",
    "type": "type optiontype cpflag callput putcall cp pc right opttype callorput kind flag side",
    "symbol": "optionsymbol contractsymbol optionroot occsymbol occ osi instrumentname contract contractname"
    " option symbol ticker",
    "root": "root rootsymbol class",
    "underlying": "underlying underlyingsymbol underlyingticker ticker actsymbol symbol",
    "settlement": "amsettlement amsetflag settlement settlementtype",
    "exercise": "exercisestyle exercise style",
    "bid": "bid bestbid bidprice bestbidprice pxbid",
    "ask": "ask offer bestask bestoffer askprice bestaskprice offerprice pxask",
    "price": "mid midprice midquote pxmid mark markprice price optionprice premium settle settlementprice settlement",
    "last": "last lastprice lastsale close",
    "iv": "iv impliedvolatility impliedvol implvolatility implvol impvol ivol midiv ivmid markiv volatility sigma vol",
    "bid_iv": "bidiv ivbid bidvol",
    "ask_iv": "askiv ivask askvol",
    "premium": "implpremium",  # the price that goes with a volatility, where those are the quotes
    "last_trade": "lasttradetime lasttradedate lasttradedatetime lasttradetimestamp lastdate",
    "volume": "volume tradevolume",
    "open_interest": "openinterest openint oi",
    "spot": "spot spotprice underlyingprice underlyinglast underlyingclose stockprice indexlevel s s0 underlying",
    "forward": "forward forwardprice fwd f",
    "discount": "discount discountfactor df",
    "rate": "rate riskfreerate interestrate riskfree rf r",
    "dividend": "dividend dividendyield divyield q",
}
# Fields that a call and a put each have, where they stand side by side: call_bid, P_ASK, bid_put and so on.
SIDE_FIELDS = ("symbol", "bid", "ask", "price", "last", "iv", "bid_iv", "ask_iv", "volume", "open_interest")
FIELDS = (*USUAL_NAMES, "time", *(f"{side}_{name}" for side in ("call", "put") for name in SIDE_FIELDS))


@dataclass(frozen=True)
class Layout:
    marks: str = ""  # the columns by which it is recognised, all of them
    columns: Mapping[str, str] = field(default_factory=dict)  # where it departs from the usual names; "" for none
    title: Mapping[str, str] = field(default_factory=dict)  # patterns for the fields that stand above the header
    strike_scale: float = 1.0
    values: str | None = None
    us: bool = False  # it holds options listed in the United States
    cleaned: bool = False  # this package wrote it, so its maturities and dates are taken as they are
    note: str = ""


def _cboe_sides(volume: str, open_interest: str) -> dict[str, str]:
    names = {"bid": "bid", "ask": "ask", "last": "lastsale", "volume": volume, "open_interest": open_interest}
    calls = {f"call_{name}": column for name, column in names.items()}
    puts = {f"put_{name}": f"{column}2 {column}1" for name, column in names.items()}
    return calls | puts | {"call_symbol": "calls", "put_symbol": "puts", "call_price": "", "put_price": "", "iv": ""}


# An option on a coin is written on the future of its expiry, whose price these feeds call that of the underlying.
_COINS = {
    "date": f"timestamp {USUAL_NAMES['date']} creationtimestamp",
    "forward": f"underlyingprice {USUAL_NAMES['forward']}",
    "spot": "indexprice estimateddeliveryprice spot spotprice",
}

# The first whose marks are all in the header is taken.
LAYOUTS = {
    "smilecube": Layout(
        "date expiry settlement maturity strike forward discount moneyness iv",
        {"time": "time", "clock": ""},
        cleaned=True,
    ),
    "cube": Layout("date time maturity moneyness iv", {"time": "time", "clock": ""}, cleaned=True),
    "optionmetrics": Layout(
        "exdate cpflag strikeprice",
        {"underlying": "ticker secid", "secid": "secid", "special": "ssflag"},
        strike_scale=1000,
        us=True,
    ),
    "cboe-datashop": Layout(
        "quotedate bid1545 ask1545",
        {"bid": "bid1545", "ask": "ask1545", "iv": "impliedvolatility1545", "spot": "activeunderlyingprice1545"}
        | {"spot_bid": "underlyingbid1545", "spot_ask": "underlyingask1545"},
        us=True,
        note='These are the quotes of 15:45. For those of the close, set layout = "cboe-datashop-close".',
    ),
    "cboe-datashop-close": Layout(
        "quotedate bideod askeod",
        {"bid": "bideod", "ask": "askeod", "spot_bid": "underlyingbideod", "spot_ask": "underlyingaskeod"},
        us=True,
    ),
    "cboe-datashop-intervals": Layout(
        "underlyingsymbol quotedatetime root",
        {"spot": "activeunderlyingprice", "spot_bid": "underlyingbid", "spot_ask": "underlyingask"},
        us=True,
    ),
    "cboe-table": Layout(
        "expirationdate calls puts lastsale",
        _cboe_sides("volume", "openinterest") | {"call_iv": "iv", "put_iv": "iv2 iv1"},
        {"date": r"([A-Z][a-z]+ \d+,? \d{4})", "spot": r"Last: *([^|]+)"},
        us=True,
    ),
    "cboe-table-old": Layout(
        "calls puts lastsale openint",
        _cboe_sides("vol", "openint"),
        {"date": r"([A-Z][a-z]+ \d+,? \d{4})", "spot": r"\) *\|([^|]+)"},
        us=True,
    ),
    "optionsdx": Layout("quotereadtime expiredate cbid pbid", {"date": "quotereadtime"}, us=True),
    "historicaloptiondata": Layout("underlyinglast optionroot quotedate", us=True),
    "historicaloptiondata-l2": Layout("underlyingsymbol underlyingprice optionsymbol datadate", us=True),
    "yfinance": Layout("contractsymbol lasttradedate", us=True),
    "tardis": Layout("localtimestamp strikeprice expiration underlyingprice", _COINS),
    "deribit": Layout("instrumentname underlyingprice", _COINS),
    "volatility-spreads": Layout("texp fwd bid ask callmid", {"call_price": ""}, values="volatilities"),
    "plain": Layout(),
}
