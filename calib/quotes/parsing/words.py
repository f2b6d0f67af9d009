"""The words for calls and puts, for the styles of exercise, and for the time of settlement."""

from .cells import flag, trimmed

CALL, PUT, UNKNOWN = 1, -1, 0
# The values of the field `style`, which is 0 where a file does not state it.
AMERICAN, EUROPEAN = 1, 2
# The values of the field `settlement`. MONTHLY settles at the open if the expiry is the monthly one.
UNSTATED, CLOSE, OPEN, MONTHLY = 0, 1, 2, 3
SETTLEMENTS = {"": UNSTATED, "0": CLOSE, "pm": CLOSE, "false": CLOSE, "1": OPEN, "am": OPEN, "true": OPEN}

_CALLS_AND_PUTS = (
    "c/p, call/put, calls/puts, call option/put option, call options/put options, ce/pe, ca/pa, co/po, 1/-1, +1/-1,"
    " kauf/verkauf, kaufoption/verkaufsoption, achat/vente, option d'achat/option de vente, compra/venta,"
    " compra/venda, opción de compra/opción de venta, opção de compra/opção de venda, acquisto/vendita,"
    " koop/verkoop, köp/sälj, köpoption/säljoption, kupna/sprzedaży, колл/пут, 认购/认沽, 認購/認沽, 购/沽,"
    " 认购期权/认沽期权, 看涨/看跌, 看漲/看跌, 看涨期权/看跌期权, 买权/卖权, 買權/賣權,"
    " コール/プット, 콜/풋, 콜옵션/풋옵션"
)
TYPES = {
    word: kind for pair in _CALLS_AND_PUTS.split(", ") for word, kind in zip(pair.split("/"), (CALL, PUT), strict=True)
}
AMERICAN_TYPES = {"ca", "pa"}
_STYLES = {
    AMERICAN: ("american", "américain", "amerikan", "美式"),
    EUROPEAN: ("europe", "europé", "europä", "欧式", "歐式"),
}
# What a column of types or of instruments calls futures and their like. The last ones are those of India's NSE.
_FUTURES = {"f", "fut", "future", "futures", "perpetual", "spot", "future_combo", "option_combo"} | {
    *("xx", "ff", "futidx", "futstk", "futivx", "futint", "futcur", "idf", "stf")
}


def type_words(call_word: str | None, put_word: str | None) -> dict[str, int]:
    """The known words and the user's own, as `word` gives them."""
    own = {word(text): kind for text, kind in [(call_word, CALL), (put_word, PUT)] if text is not None}
    return TYPES | own


def word(text: str) -> str:
    return flag(trimmed(text))


def named_style(text: str) -> int:
    """That of a cell which spells it out, or else 0."""
    return next((style for style, starts in _STYLES.items() if word(text).startswith(starts)), 0)


def read_style(text: str) -> int:
    """In a column of styles, the first letter is enough."""
    return named_style(text) or {"a": AMERICAN, "e": EUROPEAN}.get(word(text)[:1], 0)


def is_future_word(text: str) -> bool:
    return word(text) in _FUTURES
