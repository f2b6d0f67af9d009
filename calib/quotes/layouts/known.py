"""The layouts that are recognised by themselves. To add one, add an entry to `LAYOUTS`.

Column names are compared in lower case, with letters and digits only; a name's second use gets a 2. A text of
several names lists them by preference.
"""

from collections.abc import Mapping, Set
from dataclasses import dataclass, field

# Names for when the quotes were taken or fetched, such as session_date or date_pulled. The option `date` comes first.
LOOSE_DATES = [
    name
    for event in (
        *("session", "trading", "business", "market", "observation", "pricing", "report", "snapshot", "snap", "asof"),
        *("quote", "pull", "pulled", "fetch", "fetched", "download", "downloaded", "scrape", "scraped", "retrieval"),
        *("retrieved", "collection", "collected", "capture", "captured", "run", "query", "current"),
    )
    for unit in ("date", "day", "dt", "datetime", "timestamp", "ts", "time", "at", "on")
    for name in (event + unit, unit + event, f"{event}{unit}utc")
    if name not in ("quotedate", "quotedatetime", "quotetime", "asofdate")
] + ["timestamputc", "datetimeutc", "timestampms", "lastupdatedt", "snapshot", "time"]

USUAL_NAMES = {
    "date": "date quotedate tradedate datadate asofdate asof valuationdate pricedate obsdate tdate quotedatetime"
    " datetime timestamp quotetime 交易日期 交易日 日期 " + " ".join(LOOSE_DATES),
    "clock": "quotetime time timestamp snapshot snapshottime",
    "expiry": "expiry expiration expirationdate expirydate expiredate exdate expdate exp expires maturitydate maturity"
    " expirdate expirydt optexpiredt expirationtimestamp expirytimestamp expirationtime expirytime expirationdatetime"
    " expirydatetime 到期日 到期日期 最后交易日 行权日",
    "maturity": "maturityyear maturityyears maturity tau ttm texp tte timetomaturity timetoexpiry yearstoexpiry years"
    " yte tenor term t expiry",
    "days": "days dte daystoexpiry daystoexpiration daystomaturity maturitydays maturityday calendardays expiredate",
    "strike": "strike strikeprice strikes exerciseprice optstrikepx exeprice 行权价 行权价格 执行价 执行价格 k",
    "moneyness": "logmoneyness moneyness",
    "type": "type optiontype cpflag callput putcall cp pc right opttype callorput optputcall contracttype"
    " instrumenttype 期权类型 认购认沽 合约类型 类型 kind flag side",
    "symbol": "optionsymbol contractsymbol optionroot occsymbol occ osi opra instrumentname contract contractname"
    " option symbol ticker instrument",
    "root": "root rootsymbol class",
    "underlying": "underlying underlyingsymbol underlyingticker optundlticker ticker actsymbol symbol 标的代码",
    "instrument": "instrument instrumenttype kind",  # which tells options from the futures among them
    "contract_size": "contractsize",
    "settlement": "amsettlement amsetflag settlement settlementtype",
    "exercise": "exercisestyle exercise style exercisetype optexertyp",
    "bid": "bid bestbid bidprice bestbidprice pxbid bidpx 买价 买一价",
    "ask": "ask offer bestask bestoffer askprice bestaskprice offerprice pxask askpx 卖价 卖一价",
    "price": "mid midprice midquote pxmid mark markprice price optionprice premium settle settlementprice settlement"
    " settleprice pxsettle 结算价",
    "last": "last lastprice lastsale lasttradeprice ltp pxlast close closeprice 收盘价 最新价",
    "iv": "iv impliedvolatility impliedvol implvolatility implvol impvol ivol midiv ivmid markiv ivm ivolmid"
    " 隐含波动率 volatility sigma vol",
    "bid_iv": "bidiv ivbid bidvol ivolbid",
    "ask_iv": "askiv ivask askvol ivolask",
    "premium": "implpremium",  # the price that goes with a volatility, where those are the quotes
    "last_trade": "lasttradetime lasttradedate lasttradedatetime lasttradetimestamp lastdate",
    "volume": "volume tradevolume volm volu pxvolume statsvolume 成交量",
    "open_interest": "openinterest openint oi oint 持仓量",
    "spot": "spot spotprice underlyingprice underlyinglast underlyingclose underlyingvalue stockprice indexlevel"
    " indexprice optundlpx 标的收盘价 s s0 underlying",
    "forward": "forward forwardprice fwd f",
    "discount": "discount discountfactor df",
    "rate": "rate riskfreerate interestrate riskfree rf r",
    "dividend": "dividend dividendyield divyield q",
}
# The source of a field: the position of its column, or one text for all rows.
Side = dict[str, int | str]

QUOTE_FIELDS = ("bid", "ask", "price", "last", "iv", "bid_iv", "ask_iv")
# Fields that a call and a put each have, where they stand side by side: call_bid, P_ASK, bid_put and so on.
SIDE_FIELDS = ("symbol", "bid", "ask", "price", "last", "iv", "bid_iv", "ask_iv", "volume", "open_interest")
FIELDS = (*USUAL_NAMES, "time", *(f"{side}_{name}" for side in ("call", "put") for name in SIDE_FIELDS))


@dataclass(frozen=True)
class Layout:
    marks: str = ""  # the columns by which it is recognised, all of them; a bar parts one such set from the next
    columns: Mapping[str, str] = field(default_factory=dict)  # where it departs from the usual names; "" for none
    title: Mapping[str, str] = field(default_factory=dict)  # patterns for the fields that stand above the header
    symbols: str = ""  # the family of contract names by which it is recognised, if it has no marks
    strike_scale: float = 1.0
    values: str | None = None
    us: bool = False  # it holds options listed in the United States
    cleaned: bool = False  # this package wrote it, so its maturities and dates are taken as they are
    calls_first: bool = False  # each quote column stands twice, for the call and then for the put
    expiry_in_name: bool = False  # the date in a file's name is not the quote date
    traded_only: bool = False  # the price of an option that did not trade is no quote
    note: str = ""

    def is_marked_by(self, names: Set[str]) -> bool:
        return any(set(marks.split()) <= names for marks in self.marks.split("|"))


def _cboe_sides(volume: str, open_interest: str) -> dict[str, str]:
    names = {"bid": "bid", "ask": "ask", "last": "lastsale", "volume": volume, "open_interest": open_interest}
    calls = {f"call_{name}": column for name, column in names.items()}
    puts = {f"put_{name}": f"{column}2 {column}1" for name, column in names.items()}
    return calls | puts | {"call_symbol": "calls", "put_symbol": "puts", "call_price": "", "put_price": "", "iv": ""}


# An option on a coin is written on the future of its expiry, whose price these feeds call that of the underlying.
_COINS = {
    "date": f"timestamp {USUAL_NAMES['date']} creationtimestamp creationtimestampx creationtimestampy",
    "forward": f"underlyingprice futuresprice futureprice {USUAL_NAMES['forward']}",
    "spot": "indexprice estimateddeliveryprice spot spotprice",
}

_SECURITY = {"underlying": "ticker secid", "secid": "secid"}
_WIND_NAMES = {
    "bid": "rtbid1",
    "ask": "rtask1",
    "price": "rtsettle",
    "last": "rtlast rtlatest",
    "iv": "windiv usimpliedvol rtimpvolatility",
    "volume": "rtvol",
    "open_interest": "position rtoi",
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
        "exdate cpflag strikeprice | exdate cpflag strikep",  # SAS's transport files cut names to eight characters.
        _SECURITY
        | {"special": "ssflag", "strike": "strikeprice strikep", "ask": f"{USUAL_NAMES['ask']} bestoff"}
        | {"settlement": f"{USUAL_NAMES['settlement']} amsettl"},
        strike_scale=1000,
        us=True,
    ),
    "optionmetrics-surface": Layout("implvolatility implstrike", _SECURITY | {"strike": "implstrike"}, us=True),
    "optionmetrics-standardized": Layout(
        "secid days forwardprice strikeprice implvolatility", _SECURITY | {"premium": "premium", "price": ""}, us=True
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
    "optionsdx": Layout(
        "quotereadtime expiredate cbid pbid", {"date": "quotereadtime quotedate quoteunixtime"}, us=True
    ),
    "historicaloptiondata": Layout("underlyinglast optionroot quotedate", us=True),
    "historicaloptiondata-l2": Layout("underlyingsymbol underlyingprice optionsymbol datadate", us=True),
    "yfinance": Layout("contractsymbol lasttradedate", us=True),
    "tardis": Layout("localtimestamp strikeprice expiration underlyingprice", _COINS | {"received": "localtimestamp"}),
    "deribit": Layout("underlyingindex underlyingprice | estimateddeliveryprice", _COINS, symbols="coin"),
    "bloomberg": Layout("ticker ivm", symbols="bloomberg"),
    "orats": Layout(
        "stkpx expirdate | stockprice expirdate",
        {"date": "tradedate quotedate date", "clock": "quotedate", "settlement": "expirytod"}
        | {"stock_price": "stkpx stockprice", "spot": "spotpx spotprice", "rate": "irate", "dividend": "divrate"},
        us=True,
    ),
    "nse-chain": Layout("chnginoi ltp strike | chnginoi ltp strikeprice", calls_first=True, expiry_in_name=True),
    "nse-bhavcopy": Layout(
        "expirydt strikepr | xprydt strkpric | noofcontracts settleprice strikeprice",
        {"date": "timestamp traddt date", "expiry": "fininstrmactlxprydt xprydt expirydt expiry"}
        | {"strike": "strikepr strkpric strikeprice", "type": "optiontyp optntp optiontype"}
        | {"underlying": "symbol tckrsymb", "instrument": "instrument fininstrmtp", "last": "close clspric"}
        | {"price": "settlepr sttlmpric settleprice", "volume": "contracts ttltradgvol noofcontracts"}
        | {"open_interest": "openint opnintrst", "spot": "undrlygpric underlyingvalue"},
        traded_only=True,
        note="These are settlement prices. Those of options that did not trade come from the exchange's model, and are"
        ' dropped unless you set columns = {volume = ""}.',
    ),
    "wind": Layout(
        "uscode optioncode | uscode lasttradedate | windcode exerciseprice | exeprice exemode",
        {"expiry": f"lasttradedate lasttradingdate exercisedate exeenddate {USUAL_NAMES['expiry']}", "last_trade": ""}
        | {"underlying": "uscode optionmarkcode underlyingwindcode", "type": f"exemode {USUAL_NAMES['type']}"}
        | {name: f"{USUAL_NAMES[name]} {own}" for name, own in _WIND_NAMES.items()},
    ),
    "volatility-spreads": Layout(
        "texp fwd bid ask callmid", {"call_price": "", "premium": "callmid"}, values="volatilities"
    ),
    "plain": Layout(),
}
