"""A made-up chain as each vendor writes it."""

import numpy as np
import pandas as pd
from support.quote_chains import PLAIN, RATE, dated, occ, side_by_side


def optionmetrics(t):
    return pd.DataFrame(
        {"secid": 108105, "date": dated(t.date, "%Y%m%d"), "exdate": dated(t.expiry, "%d%b%Y").str.upper()}
        | {"cp_flag": t.type.str[0].str.upper(), "strike_price": t.strike * 1000, "best_bid": t.bid}
        | {
            "best_offer": t.ask,
            "impl_volatility": t.iv + 0.002,
            "am_settlement": 0.0,
            "ticker": "SPX",
            "exercise_style": "E",
        }
    )


def datashop(t):
    return pd.DataFrame(
        {"underlying_symbol": "^SPX", "quote_date": t.date, "root": "SPXW", "expiration": t.expiry, "strike": t.strike}
        | {"option_type": t.type.str[0], "close": 1.0, "bid_1545": t.bid, "ask_1545": t.ask}
        | {"underlying_bid_1545": t.spot, "underlying_ask_1545": t.spot, "bid_eod": t.bid + 1, "ask_eod": t.ask + 1}
    )


def datashop_intervals(t):
    return pd.DataFrame(
        {"underlying_symbol": "^SPX", "quote_datetime": t.date + " 15:30:00", "root": "SPXW", "expiration": t.expiry}
        | {"strike": t.strike, "option_type": t.type.str[0].str.upper(), "bid": t.bid, "ask": t.ask}
    )


def optionsdx(t):
    call, put = side_by_side(t)
    return pd.DataFrame(
        {"[QUOTE_READTIME]": call.date + " 16:00", " [QUOTE_DATE]": call.date, " [UNDERLYING_LAST]": call.spot}
        | {
            " [EXPIRE_DATE]": " " + call.expiry,
            " [DTE]": 1,
            " [C_IV]": call.iv + 0.002,
            " [C_BID]": call.bid,
            " [C_ASK]": call.ask,
        }
        | {" [STRIKE]": call.strike, " [P_BID]": put.bid, " [P_ASK]": put.ask, " [P_IV]": put.iv + 0.002}
    )


def historical(t):
    return pd.DataFrame(
        {"underlying": "SPX", "underlying_last": t.spot, "optionroot": occ(t), "type": t.type}
        | {"expiration": dated(t.expiry, "%m/%d/%Y"), "quotedate": dated(t.date, "%m/%d/%Y"), "strike": t.strike}
        | {"last": 0, "bid": t.bid, "ask": t.ask, "impliedvol": t.iv + 0.002}
    )


def historical_l2(t):
    names = {"underlying": "UnderlyingSymbol", "underlying_last": "UnderlyingPrice", "optionroot": "OptionSymbol"}
    return historical(t).rename(columns=names | {"quotedate": "DataDate"})


def paired(t):
    call, put = side_by_side(t)
    return call[["date", "expiry", "strike"]].assign(
        call_bid=call.bid, call_ask=call.ask, BidPut=put.bid, AskPut=put.ask
    )


def unix(dates, hour, in_second):
    return (pd.to_datetime(dates).astype("datetime64[s]").astype("int64") + 3600 * hour) * in_second


def coin_future(t, coin="BTC"):
    return f"{coin}-" + dated(t.expiry, "%d%b%y").str.upper().str.lstrip("0")


def coin_option(t, coin="BTC"):
    return coin_future(t, coin) + "-" + t.strike.astype(int).astype(str) + "-" + t.type.str[0].str.upper()


def deribit(t):
    """A book summary, though with prices in currency."""
    return pd.DataFrame(
        {"mid_price": t.mid, "estimated_delivery_price": t.spot, "creation_timestamp": unix(t.date, 18, 1000) + 250}
        | {"underlying_index": "SYN." + coin_future(t), "underlying_price": t.forward, "bid_price": t.bid}
        | {"ask_price": t.ask, "mark_iv": 100 * t.iv, "instrument_name": coin_option(t), "base_currency": "BTC"}
    )


def tardis(t):
    stamp = unix(t.date, 8, 10**6) + 1
    return pd.DataFrame(
        {"exchange": "deribit", "symbol": coin_option(t), "timestamp": stamp, "local_timestamp": stamp + 4000}
        | {"type": t.type, "strike_price": t.strike, "expiration": unix(t.expiry, 8, 10**6), "bid_price": t.bid}
        | {"bid_iv": 99 * t.iv, "ask_price": t.ask, "ask_iv": 101 * t.iv, "mark_price": t.mid, "mark_iv": 100 * t.iv}
        | {"underlying_index": coin_future(t), "underlying_price": t.forward}
    )


def ticker(t, root="SX5E", spelling="%m/%d/%y", key=""):
    terms = dated(t.expiry, spelling).str.lstrip("0") + " " + t.type.str[0].str.upper()
    return f"{root} " + terms + t.strike.astype(int).astype(str) + key


def bloomberg_fields(t):
    return pd.DataFrame(
        {"Security": ticker(t, key=" Index"), "date": t.date, "PX_BID": t.bid, "PX_ASK": t.ask}
        | {"PX_LAST": "#N/A Field Not Applicable", "IVOL_MID": 100 * t.iv}
    )


def bloomberg_monitor(t, spelling="%m/%d/%y"):
    """The rows of one date's sheet: calls beside puts, under a heading for each expiry."""
    names = ["Strike", "Ticker", "Bid", "Ask", "Last", "IVM", "Volm"]
    rows = [["Calls", *[None] * 6, "Puts"], names + names]
    for expiry, group in t.assign(ticker=ticker(t, spelling=spelling)).groupby("expiry"):
        days = round(365 * group.maturity.iloc[0])
        rows.append([f"{pd.Timestamp(expiry):%d-%b-%y} ({days}d); CSize 10; R 3.01"])
        for pair in zip(*(side.itertuples() for side in side_by_side(group)), strict=True):
            rows.append([cell for q in pair for cell in (q.strike, q.ticker, q.bid, q.ask, 0, 100 * q.iv, 0)])
    return rows


def nse_chain(t, bid="BID", ask="ASK", strike="STRIKE"):
    """The text of one date and expiry."""
    text = (
        f"CALLS,,PUTS\n,OI,CHNG IN OI,IV,LTP,BID QTY,{bid},{ask},{strike},BID QTY,{bid},{ask},LTP,IV,CHNG IN OI,OI,\n"
    )
    for c, p in zip(*(side.itertuples() for side in side_by_side(t)), strict=True):
        call, put = (f'50,"{q.bid:,.8f}","{q.ask:,.8f}"' for q in (c, p))
        text += f',"1,20,500",-,{100 * c.iv},-,{call},"{c.strike:,.2f}",{put},-,{100 * p.iv},-5,90,\n'
    return text


def bhavcopy(t):
    return pd.DataFrame(
        {"INSTRUMENT": "OPTIDX", "SYMBOL": "NIFTY", "EXPIRY_DT": dated(t.expiry, "%d-%b-%Y"), "STRIKE_PR": t.strike}
        | {"OPTION_TYP": t.type.map({"call": "CE", "put": "PE"}), "CLOSE": t.ask, "SETTLE_PR": t.mid, "CONTRACTS": 7}
        | {"TIMESTAMP": dated(t.date, "%d-%b-%Y").str.upper(), "": ""}
    )


def udiff(t):
    return pd.DataFrame(
        {"TradDt": t.date, "FinInstrmTp": "IDO", "TckrSymb": "NIFTY", "XpryDt": t.expiry, "StrkPric": t.strike}
        | {"OptnTp": t.type.map({"call": "CE", "put": "PE"}), "ClsPric": t.ask, "UndrlygPric": t.spot}
        | {"SttlmPric": t.mid, "TtlTradgVol": 7}
    )


def orats(t):
    call, put = side_by_side(t)
    return pd.DataFrame(
        {"ticker": "XSP", "stkPx": call.forward, "expirDate": dated(call.expiry, "%m/%d/%Y"), "yte": call.maturity}
        | {"strike": call.strike, "cBidPx": call.bid, "cValue": 1.0, "cAskPx": call.ask, "pBidPx": put.bid}
        | {"pAskPx": put.ask, "cMidIv": call.iv, "pMidIv": put.iv, "iRate": RATE, "divRate": 0, "spot_px": call.spot}
        | {"trade_date": dated(call.date, "%m/%d/%Y")}
    )


def wind(t):
    return pd.DataFrame(
        {"valuation_date": t.date, "us_code": "000300.SH", "option_code": "19000000.SH", "strike_price": t.strike}
        | {"call_put": t.type.map({"call": "认购", "put": "认沽"}), "last_tradedate": t.expiry + " 0:00"}
        | {"expiredate": (365 * t.maturity).round(), "multiplier": 10000, "CLOSE": t.ask, "RT_SETTLE": t.mid}
    )


LAYOUTS = {
    "plain": lambda t: t[PLAIN],
    "optionmetrics": optionmetrics,
    "cboe-datashop": datashop,
    "cboe-datashop-intervals": datashop_intervals,
    "optionsdx": optionsdx,
    "historicaloptiondata": historical,
    "historicaloptiondata-l2": historical_l2,
    "plain with symbols": lambda t: t[["date", "bid", "ask"]].assign(symbol=occ(t, "SPXW  ")),
    "plain with mid prices": lambda t: t[["date", "expiry", "type", "strike", "mid"]],
    "plain with signs for types": lambda t: t[PLAIN].assign(type=np.where(t.type == "call", 1, -1)),
    "plain with calls beside puts": paired,
    "plain with years": lambda t: t[["date", "maturity", "type", "strike", "mid"]],
    "plain with days": lambda t: t[["date", "type", "strike", "mid"]].assign(dte=(t.maturity * 365).round()),
}
# These spell their underlyings in ways of their own.
OTHER_MARKETS = {
    "deribit": deribit,
    "tardis": tardis,
    "bloomberg": bloomberg_fields,
    "nse-bhavcopy": bhavcopy,
    "nse-bhavcopy in UDiFF": udiff,
    "orats": orats,
    "wind": wind,
}
