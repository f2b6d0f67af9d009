"""How one table is to be read. Whatever its first rows leave in doubt is asked here, in one message."""

from collections import Counter

from ....sim.helpers.errors import InputError
from ..cleaning_log import listed
from ..files.limits import TITLE_ROWS
from ..files.table import HEAD_ROWS, Table
from ..market.listings import plain_symbol, underlying_of
from ..options import ReadOptions, how_to_set
from ..parsing.cells import trimmed
from ..parsing.numbers import is_blank, is_number, is_tenor
from ..parsing.symbols import coin_of, family, is_symbol
from ..parsing.words import SETTLEMENTS, is_future_word, word
from .dating import ask_date_order, choose_date, choose_expiry, read_groups, read_sheet_name, read_titles
from .draft import VOLATILITIES, Draft, Plan
from .header import NoQuotes, encoding_hint, find_header
from .units import choose_decimal, choose_units

__all__ = ["NoRows", "Plan", "plan_table"]

_NEEDED_NUMBERS = ("strike", "moneyness", "maturity", "bid", "ask", "price", *VOLATILITIES)
_OPTIONAL = ("forward", "discount", "rate", "dividend", "settlement")


class NoRows(NoQuotes):
    """A header alone, as a daily download leaves on a holiday."""


def plan_table(table: Table, options: ReadOptions) -> Plan:
    header = find_header(table, options)
    draft = Draft(table, header, options)
    if any("".join(row).strip() for row in draft.body):
        read_titles(draft)
        read_groups(draft)
    if not any("".join(row).strip() for row in draft.body):
        raise NoRows(f"{table.name} has no rows below its header. Remove it, or fetch it again.")
    draft.plan.notes.insert(
        0, f"Layout: {'matrix' if header.matrix else header.layout}. {draft.plan.layout.note}".strip()
    )
    _choose_symbols(draft)
    read_sheet_name(draft)
    choose_expiry(draft)
    _choose_strikes(draft)
    _choose_types(draft)
    _choose_values(draft)
    _check_numbers(draft)
    decimal_known = choose_decimal(draft)
    choose_date(draft)
    if decimal_known:
        choose_units(draft)
    if draft.questions:
        ask_date_order(draft)
        _ask_underlying(draft)
        _ask_forward(draft)
        raise InputError(f"{table.name} " + " It also ".join(draft.questions) + encoding_hint(table))
    _note_options(draft)
    return draft.plan


def _choose_symbols(draft: Draft) -> None:
    if draft.has("symbol", "root") and not "".join(draft.cells("root")).strip():
        draft.forget("root")
    draft.plan.roots = {plain_symbol(trimmed(text)) for text in set(draft.cells("root"))}
    if not (draft.has("symbol") and any(map(family, draft.cells("symbol")))):
        if draft.has("symbol") and "symbol" in draft.options.columns:
            draft.note(f"The column '{draft.heading('symbol')}' is not used: its contract names are of no known kind.")
        draft.forget("symbol")
    elif family(next(filter(family, draft.cells("symbol")))) in ("coin", "future"):
        # Such a column names a future or an index, and the symbol names the coin.
        draft.forget(*(name for name in ("underlying", "root") if name not in draft.options.columns))


def _choose_strikes(draft: Draft) -> None:
    if draft.has("symbol", "strike") and all(is_blank(trimmed(text)) for text in draft.cells("strike")):
        draft.forget("strike")
    if not draft.plan.layout.cleaned and (draft.has("strike") or draft.has("symbol")):
        draft.forget("moneyness")
    if not any(map(draft.has, ("symbol", "strike", "moneyness"))):
        draft.ask(draft.lacks("strike"))
    for name, least in [("volume", draft.options.min_volume), ("open_interest", draft.options.min_open_interest)]:
        if least and not draft.has(name):
            draft.ask(f"cannot be filtered by min_{name}, since it " + draft.lacks(name, "Leave that option out."))


def _choose_types(draft: Draft) -> None:
    """A word that fills much of the column and is not known is asked about. A rare one spoils only its rows."""
    cells = Counter(draft.cells("type") if draft.column("type") is not None else [])
    words = Counter[str]()
    for text, count in cells.items():
        if not is_blank(trimmed(text)) and not is_future_word(text):
            words[word(text)] += count
    unknown = sum(count for text, count in words.items() if text not in draft.types)
    priced = any(map(draft.has, ("bid", "ask", "price"))) or not any(map(draft.has, VOLATILITIES))
    if draft.column("type") is not None and not any(map(is_future_word, cells)) and not words:
        draft.forget("type")
    elif unknown > max(1, 0.3 * words.total()) or (words and unknown == words.total()):
        own = draft.options.call_word or draft.options.put_word or "type" in draft.options.columns
        unrelated = unknown == words.total() and not own
        if unrelated and (draft.has("symbol") or draft.options.type or not priced):
            draft.note(f"The column '{draft.heading('type')}' is not used, as it does not say call or put.")
            draft.forget("type")
        else:
            found = listed((repr(trimmed(text)[:20]) for text in cells if text.strip()), 4)
            calls, puts = (how_to_set(name, '"..."') for name in ("call_word", "put_word"))
            draft.ask(
                f"has {found} in '{draft.heading('type')}', which do not tell calls from puts. Set {calls} and"
                f" {puts}.{draft.offer('type')}"
            )
    if draft.options.type and not (draft.has("symbol") or draft.has("type")):
        draft.give("type", draft.options.type)
        draft.plan.used.add("type")


def _choose_values(draft: Draft) -> None:
    """Leaves the fields of prices or those of volatilities. Prices come first: vendors' volatilities differ."""
    plan, has = draft.plan, draft.has
    values = draft.options.values or plan.layout.values
    if plan.header.matrix and values == "prices":
        draft.rename(iv="price")
    typed = has("type") or has("symbol")
    volatilities = has("iv") or has("bid_iv", "ask_iv")
    if plan.layout.cleaned:
        return
    if has("bid", "ask") or (has("bid") != has("ask") and not (volatilities or has("price"))):
        draft.forget("price")
        for name, other in [("bid", "ask"), ("ask", "bid")]:
            if not has(name):
                alone = f'To take the {other} as the price, set columns = {{price = "{draft.heading(other)}"}}.'
                draft.ask(draft.lacks(name, alone))
    else:
        draft.forget("bid", "ask")
        if not has("price") and has("last") and (values == "prices" or not volatilities):
            draft.rename(last="price")
            draft.note("There are no bids and asks, so last prices are used, which may be stale.")
    prices = has("bid") or has("ask") or has("price")
    if volatilities and (values == "volatilities" or (values is None and not (prices and typed))):
        draft.forget("bid", "ask", "price", *(() if has("bid_iv", "ask_iv") else ("bid_iv", "ask_iv")))
    elif values == "volatilities":
        draft.forget(*VOLATILITIES)
        draft.rename(bid="bid_iv", ask="ask_iv", price="iv")
    elif not prices:
        draft.ask(draft.lacks("price"))
    else:
        draft.rename(iv="vendor_iv", bid_iv="vendor_bid_iv", ask_iv="vendor_ask_iv")
        draft.forget("premium", *(("vendor_bid_iv", "vendor_ask_iv") if has("vendor_iv") else ()))
        plan.used.add("price_unit")
        plan.values_assumed = values is None and (plan.header.layout == "plain" or plan.layout.calls_first)
        if not typed:
            either = how_to_set("values", '"volatilities"')
            doubt = (
                "If they are all of one kind," if values else f"If its quotes are volatilities, set {either}. If not,"
            )
            choice = how_to_set("type", '"call"', '"put"')
            draft.ask(
                f"does not say which options are calls and which are puts. {doubt} set {choice}.{draft.offer('type')}"
            )
        if not (has("strike") or has("symbol")):
            draft.ask(draft.lacks("strike"))


def _check_numbers(draft: Draft) -> None:
    """A column of which no cell can be read would spoil every row."""
    for name in filter(draft.has, (*_NEEDED_NUMBERS, *_OPTIONAL)):
        column = draft.column(name)
        cells = [] if column is None else draft.sample.cells(column)
        if column is not None and not cells and _alone_empty(draft, name):
            draft.ask(
                f"has only empty cells in '{draft.heading(name)}'. Export the file again, or hide that column with"
                f' columns = {{{name} = ""}}.{draft.offer(name)}'
            )
        if not cells:
            continue
        if name == "settlement":
            readable = any(word(text) in SETTLEMENTS for text in cells)
        else:
            readable = any(is_number(text) or (name == "maturity" and is_tenor(text)) for text in draft.cells(name))
        what = "AM or PM" if name == "settlement" else "numbers"
        if readable:
            continue
        if name in _OPTIONAL and name not in draft.options.columns:
            draft.note(f"The column '{draft.heading(name)}' is not used, as it does not hold {what}.")
            draft.forget(name)
        elif name == "strike" and any(map(is_symbol, draft.cells("symbol"))):
            draft.forget(name)
        else:
            draft.ask(
                f"has cells such as {cells[0][:40]!r} in '{draft.heading(name)}', which should hold {what}. Correct"
                f' them, or hide that column with columns = {{{name} = ""}}.{draft.offer(name)}'
            )


def _alone_empty(draft: Draft, name: str) -> bool:
    """A whole file may have no quotes, as after hours. But it has strikes, and where there are bids there are asks."""
    whole = len(draft.table.head) < HEAD_ROWS - TITLE_ROWS and len(draft.plan.sides) == 1
    if name == "ask":
        return whole and len(draft.numbers(draft.cells("bid"))) > 0
    return whole and name == "strike" and not draft.has("moneyness") and not draft.has("instrument")


def _ask_underlying(draft: Draft) -> None:
    heading = draft.heading("underlying")
    names = {
        underlying_of(coin_of(trimmed(text))) for text in set(draft.cells("underlying")) if text.strip() != heading
    }
    if len(several := sorted(names - {""})) > 1 and not draft.options.underlying:
        choice = how_to_set("underlying", f'"{several[0]}"')
        draft.ask(f"has several underlyings, among them {listed(several)}. Choose one: {choice}.")


def _ask_forward(draft: Draft) -> None:
    """Volatilities by strike need a forward, and have no parity to give one."""
    options = draft.options
    sources = ("forward", "spot", "spot_bid", "stock_price", "premium", "moneyness")
    if any(map(draft.has, VOLATILITIES)) and not (any(map(draft.has, sources)) or options.spot or options.forward_file):
        choice = how_to_set("spot", "...")
        draft.ask(f"has volatilities, and no forward or spot. Set {choice}, and likewise rate and dividend.")


def _note_options(draft: Draft) -> None:
    has = draft.has
    applies = {
        "vol_unit": any(map(has, VOLATILITIES)),
        "rate_unit": has("rate") or has("dividend"),
        "strike_scale": has("strike"),
        "underlying": any(map(has, ("underlying", "root", "symbol"))),
        "exercise": not has("exercise"),
        "drop_below_tick": has("bid", "ask") or has("bid_iv", "ask_iv"),
    }
    draft.plan.used |= {name for name, holds in applies.items() if holds}
    if draft.table.option:
        draft.plan.used.add(draft.table.option)
