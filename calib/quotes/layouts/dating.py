"""Where a table's quote date and expiries come from: a column, contract names, headings, an option or its name."""

import re
from itertools import islice, takewhile

import numpy as np
import pyarrow as pa

from ..evidence.maturities import only_date
from ..options import how_to_set
from ..parsing.dates import NO_DATE, date_in_name, dates_in_name, is_date, iso, read_date, read_dates, settle
from ..parsing.numbers import is_number, read_number
from ..parsing.symbols import is_symbol, month_of, read_symbols, terms_of
from ..parsing.words import TYPES, word
from .columns import Sample, plain_name
from .draft import Draft
from .groups import DATE, Groups, expiry_in_title, heading_of
from .known import LOOSE_DATES, QUOTE_FIELDS

_AS_OF = r"\b(?:as o[fn]|(?:quote|trade|valuation|pricing) date)[\s:|]*" + DATE


def read_titles(draft: Draft) -> None:
    title = "|".join(cell for row in draft.titles for cell in row)
    for name, pattern in {"date": _AS_OF, **draft.plan.layout.title}.items():
        match = re.search(pattern, title, re.IGNORECASE)
        if match and not draft.has(name) and (name != "date" or is_date(match[1])):
            draft.give(name, match[1].strip())


def read_groups(draft: Draft) -> None:
    """If headings stand above the table's groups of rows, their terms become columns."""
    if draft.plan.header.matrix:
        return
    sources = [side.get(name) for side in draft.plan.sides for name in ("strike", "symbol", *QUOTE_FIELDS)]
    quotes = sorted({source for source in sources if isinstance(source, int)})
    first = expiry_in_title(draft.titles)
    # Headings are looked for above the first quote only, so that a remark below the last is not taken for one.
    above = takewhile(lambda row: not any(is_number(row[at]) for at in quotes[1:] if at < len(row)), draft.body)
    headed = any(any(heading_of(row, quotes) or ()) for row in above)
    if not (headed or first.days or (first.expiry and not _has_expiry(draft)) or (first.type and not _has_type(draft))):
        return
    groups = draft.plan.groups = Groups(len(draft.plan.header.names), quotes, first)
    draft.body = list(groups.rows(draft.body))
    draft.sample = Sample(draft.body, draft.types)
    stated = {name for name, column in groups.sources.items() if any(row[column] for row in draft.body)}
    if "expiry" in stated and not _has_expiry(draft):
        draft.give("expiry", groups.sources["expiry"])
        draft.note("Expiries are taken from the headings above their rows.")
    if "days" in stated and not draft.has("days") and "days" not in draft.options.columns:
        draft.give("days", groups.sources["days"])
    if "type" in stated and not _has_type(draft):
        draft.give("type", groups.sources["type"])


def read_sheet_name(draft: Draft) -> None:
    """It is weaker evidence than an option."""
    sheet, options = draft.table.sheet, draft.options
    kinds = [text for text in re.findall(r"[^\W\d_]{2,}", sheet) if word(text) in TYPES and word(text)[:3] in "calput"]
    if len(kinds) == 1 and not (_has_type(draft) or options.type or draft.plan.header.matrix):
        draft.give("type", kinds[0])
        draft.note("Calls and puts are told by the names of their sheets.")
    days = dates_in_name(sheet)
    if len(days) != 1 or options.expiry or _has_expiry(draft) or draft.has("maturity") or draft.has("days"):
        return
    quoted = {read_date(text).key for text in [*draft.cells("date")[:20], options.date or ""]}
    if days[0] not in quoted and (options.date != "filename" or len(dates_in_name(draft.table.name)) > 1):
        draft.give("expiry", iso(days[0]))
        draft.note("Expiries are taken from the names of the sheets.")


def _has_expiry(draft: Draft) -> bool:
    if draft.has("expiry") or not draft.has("symbol"):
        return draft.has("expiry")
    symbols = list(islice(filter(is_symbol, draft.cells("symbol")), 20))
    return sum(terms_of(text).expiry != NO_DATE for text in symbols) >= 0.9 * len(symbols)


def _has_type(draft: Draft) -> bool:
    return draft.has("type") or draft.has("symbol")


def choose_expiry(draft: Draft) -> None:
    given, named = draft.options.expiry, _expiry_in_name(draft.table.name)
    if draft.column("expiry") is not None and not draft.sample.holds("expiry", draft.column("expiry") or 0):
        _replace_unreadable(draft, "expiry", bool(given) or _has_other_expiry(draft))
    timed = draft.has("maturity") or draft.has("days")
    if timed and len(set(draft.cells("days" if draft.has("days") else "maturity"))) > max(
        len(set(draft.cells("date"))), 1
    ):
        given = None  # They are of several expiries.
    if not (_has_expiry(draft) or timed) and len({month_of(text) for text in draft.cells("symbol")} - {""}) > 1:
        remedy = draft.offer("expiry") or " Export it again with a column of expiries, such as OPT_EXPIRE_DT."
        draft.ask(f"has tickers of several months, which do not give the day of expiry.{remedy}")
    elif not _has_expiry(draft) and given == "filename" and named == NO_DATE:
        draft.ask("has no date such as 2024-04-25 or 25-Apr-2024 in its name, for its expiry. Rename it.")
    elif not _has_expiry(draft) and given:
        draft.give("expiry", iso(named) if given == "filename" else given)
        draft.plan.used.add("expiry")
    elif not _has_expiry(draft) and not timed:
        hint, choices = _suggested(named if iso(named) != draft.options.date else NO_DATE)
        choice = how_to_set("expiry", *choices)
        draft.ask(f"has no expiry{hint}. If all its options have the same, set {choice}.{draft.offer('expiry')}")
    if _has_expiry(draft) and not draft.plan.layout.cleaned:
        draft.rename(**{"days" if draft.has("days") else "maturity": "stated_maturity"})
        draft.forget("maturity", "days")
    elif draft.has("days"):
        draft.forget("maturity")
        draft.rename(days="maturity")
        draft.plan.maturity_in_days = True


def _has_other_expiry(draft: Draft) -> bool:
    dated = any(terms_of(text).expiry != NO_DATE for text in draft.cells("symbol")[:200])
    return dated or draft.has("maturity") or draft.has("days")


def _replace_unreadable(draft: Draft, name: str, replaceable: bool) -> None:
    """A column of dates that cannot be read gives way to another source, or is asked about."""
    heading, cells = draft.heading(name), draft.sample.cells(draft.column(name) or 0)
    if any(map(is_date, draft.cells(name))):
        return
    if replaceable:
        draft.forget(name)
        draft.note(f"The column '{heading}' is not used, as it holds no dates.")
        return
    found = f"cells such as {cells[0][:40]!r}, which are no dates," if cells else "only empty cells"
    remedy = "Write them as YYYY-MM-DD."
    if cells and is_number(cells[0]) and 10_000 < read_number(cells[0]) < 40_000:
        remedy = "They may count days from 1960 or 1970: export them as dates, or give the Stata or SAS file itself."
    choice = how_to_set(name, '"YYYY-MM-DD"')
    draft.ask(f"has {found} in '{heading}'. {remedy} If all rows have one {name}, set {choice}.{draft.offer(name)}")


def _expiry_in_name(name: str) -> int:
    """Of two dates in a file's own name, the expiry is the later."""
    own_name = re.split(r"[/\\]", name)[-1]
    if days := dates_in_name(own_name):
        return max(days)
    return date_in_name(name)


def _date_in_name(draft: Draft) -> int:
    """The last date in the path that is not the file's expiry."""
    days, source = dates_in_name(draft.table.name), draft.plan.sides[0].get("expiry")
    expiries = {read_date(source).key} if isinstance(source, str) else set()
    if draft.plan.layout.expiry_in_name or draft.options.expiry == "filename":
        named = _expiry_in_name(draft.table.name)
        expiries |= {named} if not draft.options.expiry or draft.options.expiry == "filename" else set()
    elif len(set(days)) > 1:
        own = {read_date(text).key for text in set(draft.cells("expiry"))}
        own |= {terms_of(text).expiry for text in draft.cells("symbol")}
        own_name = set(dates_in_name(re.split(r"[/\\]", draft.table.name)[-1]))
        if len(own - {NO_DATE}) == 1:
            expiries |= own
        elif len(own_name) > 1:
            expiries |= own & {max(own_name)}
    others = [day for day in days if day not in expiries]
    return others[-1] if others else NO_DATE


def _suggested(day: int) -> tuple[str, list[str]]:
    if day == NO_DATE:
        return "", ['"YYYY-MM-DD"']
    return f", though its name suggests {iso(day)}", [f'"{iso(day)}"', '"filename"']


def choose_date(draft: Draft) -> None:
    given, column = draft.options.date, draft.column("date")
    loose = plain_name(draft.heading("date")) in LOOSE_DATES and "date" not in draft.options.columns
    if column is not None and loose and (given or not draft.sample.holds("date", column)):
        draft.forget("date")
    elif column is not None and not draft.sample.holds("date", column):
        _replace_unreadable(draft, "date", bool(given))
    if draft.column("date") is not None:
        if given:
            draft.note("The option date is not used for files that have a date column.")
        elif loose:
            draft.note(f"The quote date is that of the column '{draft.heading('date')}', unless you set date.")
    elif given == "filename" and _date_in_name(draft) == NO_DATE:
        beside = ", other than its expiry" if dates_in_name(draft.table.name) else ""
        choice = how_to_set("date", '"YYYY-MM-DD"')
        draft.ask(f"has no date such as 2019-06-11 or 20190611 in its name{beside}. Rename it, or set {choice}.")
    elif given:
        draft.give("date", iso(_date_in_name(draft)) if given == "filename" else given)
        draft.plan.used.add("date")
    elif not draft.has("date") and (day := _date_of_maturities(draft)) is not None:
        draft.give("date", iso(day))
        in_heading = draft.heading("stated_maturity") == "stated_maturity"
        source = "the days in its heading" if in_heading else f"its '{draft.heading('stated_maturity')}'"
        draft.note(f"The quote date is each expiry less {source}.")
        counts = np.array([read_number(text, draft.plan.decimal) for text in draft.cells("stated_maturity")])
        if not in_heading and not np.any(counts[np.isfinite(counts)] % 1):
            choice = how_to_set("date", '"YYYY-MM-DD"', '"filename"')
            draft.plan.warnings.append(
                "The quote date was taken from whole days to expiry, which some vendors round down or count from both"
                f" ends. So it may be a day off. To be sure, set {choice}."
            )
    elif not draft.has("date"):
        hint, choices = _suggested(_date_in_name(draft))
        trades = [read_date(text).key for text in draft.cells("last_trade") if is_date(text)]
        if trades and not hint:
            latest = settle(np.array(trades), draft.options.date_order or "mdy").max()
            hint = f"; the latest trade in its first rows is of {iso(latest)}"
        draft.ask(f"has no quote date{hint}. Set {how_to_set('date', *choices)}.{draft.offer('date')}")


def _date_of_maturities(draft: Draft) -> int | None:
    """The one quote date that the first rows' expiries and maturities agree on."""
    side = draft.plan.sides[0]
    source, stated = side.get("expiry", side.get("symbol")), side.get("stated_maturity")
    if source is None or not isinstance(stated, int):
        return None
    rows = [row for row in draft.body if len(row) > max(stated, source if isinstance(source, int) else 0)]
    cells = pa.array([row[source] if isinstance(source, int) else source for row in rows], pa.string())
    counts = np.array([read_number(row[stated], draft.plan.decimal) for row in rows])
    keys = read_dates(cells, draft.options.date_order)[0] if "expiry" in side else read_symbols(cells, False).expiry
    readings = [settle(keys.astype(np.int64), order) for order in ("dmy", "mdy")]
    if stated >= len(draft.plan.header.names):  # A heading counts calendar days.
        known = (keys != NO_DATE) & np.isfinite(counts)
        days = {int(day) for expiry in readings for day in (expiry - counts)[known]}
    else:
        days = {day for expiry in readings if (day := only_date(expiry, counts)) is not None}
    return days.pop() if len(days) == 1 else None


def ask_date_order(draft: Draft) -> None:
    """Later rows or other files may settle it, so this is only added to questions that must be asked anyway."""
    stamps = {text: read_date(text, draft.options.date_order) for text in set(draft.cells("date", "expiry"))}
    orders = {stamp.order: text for text, stamp in sorted(stamps.items(), reverse=True)}
    if "any" in orders or ("either" in orders and not {"dmy", "mdy"} & set(orders) and not draft.has("symbol")):
        choice = how_to_set("date_order", '"dmy"', '"mdy"', *(['"ymd"'] if "any" in orders else []))
        example = orders.get("any") or orders["either"]
        draft.ask(f"has dates such as {example.strip()}, whose day or month may come first. Set {choice}.")
