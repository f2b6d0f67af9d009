"""A made-up chain as each vendor writes it."""

import numpy as np
import pandas as pd
from support.quote_chains import PLAIN, dated, occ, side_by_side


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
