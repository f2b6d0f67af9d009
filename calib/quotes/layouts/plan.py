"""How one table is to be read. Whatever its first rows leave in doubt is asked here, in one message."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from ....sim.errors import InputError
from ..evidence.maturities import only_date
from ..files.table import Table
from ..options import ReadOptions, how_to_name, how_to_set
from ..spelling.dates import NO_DATE, date_in_name, is_date, iso, read_date, read_dates, settle
from ..spelling.numbers import decimal_votes, is_tenor, read_number
from ..spelling.symbols import is_symbol, read_symbols
from .header import QUOTE_FIELDS, Header, NoQuotes, Side, find_header, plain_name
from .known import LAYOUTS, Layout

VOLATILITIES = ("iv", "bid_iv", "ask_iv")
NUMBERS = (
    *QUOTE_FIELDS,
    *("strike", "moneyness", "volume", "open_interest", "spot", "spot_bid", "spot_ask"),
    *("forward", "discount", "rate", "dividend", "time"),
)
# Numbers that are only evidence, against which the others are checked. No question is asked of them.
EVIDENCE = ("vendor_iv", "vendor_bid_iv", "vendor_ask_iv", "premium", "stated_maturity")


class NoRows(NoQuotes):
    """A header alone, as a daily download leaves on a holiday."""


@dataclass
class Plan:
    name: str
    unit: str
    header: Header
    layout: Layout
    sides: list[Side]
    decimal: str = "."
    percent: set[str] = field(default_factory=set)  # the fields that are in percent
    maturity_in_days: bool = False
    values_assumed: bool = False  # the quotes are taken for prices, though nothing says so
    notes: list[str] = field(default_factory=list)
    used: set[str] = field(default_factory=set)  # the options that bear on this table

    @property
    def wanted(self) -> list[int]:
        return sorted({source for side in self.sides for source in side.values() if isinstance(source, int)})

    def place(self, line: int) -> str:
        return f"{self.name}, {self.unit} {line}"


def plan_table(table: Table, options: ReadOptions) -> Plan:
    return _Planner(table, options).plan


class _Planner:
    def __init__(self, table: Table, options: ReadOptions) -> None:
        self.table, self.options = table, options
        header = find_header(table, options)
        self.plan = Plan(table.name, table.unit, header, LAYOUTS[header.layout], [dict(side) for side in header.sides])
        self.body = table.head[header.position + 1 :]
        self.questions: list[str] = []
        if not any("".join(row).strip() for row in self.body):
            raise NoRows(f"{table.name} has no rows below its header. Remove it, or fetch it again.")
        self.plan.notes.append(
            f"Layout: {'matrix' if header.matrix else header.layout}. {self.plan.layout.note}".strip()
        )
        self.read_title()
        self.choose_terms()
        self.choose_values()
        self.choose_decimal()
        self.choose_date()
        if not self.questions:
            self.doubt_matrix()
        if not self.questions:
            self.choose_units()
        if self.questions:
            raise InputError(f"{table.name} " + " It also ".join(self.questions))
        self.note_options()

    def note_options(self) -> None:
        applies = {
            "vol_unit": any(map(self.has, VOLATILITIES)),
            "rate_unit": self.has("rate") or self.has("dividend"),
            "strike_scale": self.has("strike"),
            "underlying": any(map(self.has, ("underlying", "root", "symbol"))),
            "exercise": not self.has("exercise"),
            "drop_below_tick": self.has("bid", "ask") or self.has("bid_iv", "ask_iv"),
        }
        self.plan.used |= {name for name, holds in applies.items() if holds}
        if self.table.option:
            self.plan.used.add(self.table.option)

    def has(self, *fields: str) -> bool:
        return all(name in side for side in self.plan.sides for name in fields)

    def give(self, name: str, text: str) -> None:
        for side in self.plan.sides:
            side[name] = text

    def forget(self, *fields: str) -> None:
        self.plan.sides = [{key: side[key] for key in side if key not in fields} for side in self.plan.sides]

    def rename(self, **names: str) -> None:
        self.plan.sides = [{names.get(key, key): side[key] for key in side} for side in self.plan.sides]

    def cells(self, *fields: str) -> list[str]:
        sources = dict.fromkeys(side[name] for side in self.plan.sides for name in fields if name in side)
        columns = [source for source in sources if isinstance(source, int)]
        texts = [source for source in sources if isinstance(source, str)]
        return texts + [row[column] for row in self.body for column in columns if column < len(row)]

    def heading(self, name: str) -> str:
        source = self.plan.sides[0].get(name)
        return self.plan.header.names[source].strip() if isinstance(source, int) else name

    def sizes(self, cells: Iterable[str]) -> np.ndarray:
        numbers = np.array([read_number(text, self.plan.decimal) for text in cells if "%" not in text])
        return np.abs(numbers[np.isfinite(numbers) & (numbers != 0)])

    def read_title(self) -> None:
        title = "|".join(cell for row in self.table.head[: self.plan.header.position] for cell in row)
        for name, pattern in self.plan.layout.title.items():
            if not self.has(name) and (match := re.search(pattern, title, re.IGNORECASE)):
                self.give(name, match[1].strip())

    def choose_date(self) -> None:
        given, named = self.options.date, date_in_name(self.table.name)
        if isinstance(self.plan.sides[0].get("date"), int):
            if given:
                self.plan.notes.append("The option date is not used for files that have a date column.")
        elif given == "filename" and named == NO_DATE:
            self.questions.append("has no date such as 2019-06-11 or 20190611 in its name. Rename it.")
        elif given:
            self.give("date", iso(named) if given == "filename" else given)
            self.plan.used.add("date")
        elif not self.has("date") and (day := self.date_of_maturities()) is not None:
            self.give("date", iso(day))
            self.plan.notes.append(f"The quote date is each expiry less its '{self.heading('stated_maturity')}'.")
        elif not self.has("date"):
            hint, choices = "", ['"YYYY-MM-DD"']
            names = [plain_name(cell) for cell in self.plan.header.names]
            if named != NO_DATE:
                hint, choices = f", though its name suggests {iso(named)}", [f'"{iso(named)}"', '"filename"']
            elif "lasttradedate" in names:
                at = names.index("lasttradedate")
                if trades := [read_date(row[at]).key for row in self.body if len(row) > at and is_date(row[at])]:
                    hint = f"; the latest trade in its first rows is of {iso(max(trades))}"
            self.questions.append(f"has no quote date{hint}. Set {how_to_set('date', *choices)}.")

    def date_of_maturities(self) -> int | None:
        """The one quote date that the first rows' expiries and maturities agree on."""
        side = self.plan.sides[0]
        source, stated = side.get("expiry", side.get("symbol")), side.get("stated_maturity")
        if source is None or not isinstance(stated, int):
            return None
        rows = [row for row in self.body if len(row) > max(stated, source if isinstance(source, int) else 0)]
        cells = pa.array([row[source] if isinstance(source, int) else source for row in rows], pa.string())
        years = np.array([read_number(row[stated], self.plan.decimal) for row in rows])
        if "expiry" not in side:
            return only_date(read_symbols(cells, False).expiry, years)
        keys = read_dates(cells, self.options.date_order)[0]
        days = {only_date(settle(keys, order), years) for order in ("dmy", "mdy")} - {None}
        return days.pop() if len(days) == 1 else None

    def choose_terms(self) -> None:
        symbols = self.has("symbol") and any(map(is_symbol, self.cells("symbol")))
        if not symbols:
            self.forget("symbol")
        if not self.plan.layout.cleaned:
            if self.has("expiry") or symbols:
                self.rename(**{"days" if self.has("days") else "maturity": "stated_maturity"})
                self.forget("maturity", "days")
            if self.has("strike") or symbols:
                self.forget("moneyness")
        if self.has("days"):
            self.forget("maturity")
            self.rename(days="maturity")
            self.plan.maturity_in_days = True
        if not (symbols or self.has("expiry") or self.has("maturity")):
            self.questions.append(_lacks("expiry"))
        if not (symbols or self.has("strike") or self.has("moneyness")):
            self.questions.append(_lacks("strike"))
        if self.options.type and not (symbols or self.has("type")):
            self.give("type", self.options.type)
            self.plan.used.add("type")
        for name, least in [("volume", self.options.min_volume), ("open_interest", self.options.min_open_interest)]:
            if least and not self.has(name):
                self.questions.append(f"cannot be filtered by min_{name}, since it " + _lacks(name))

    def choose_values(self) -> None:
        """Leaves the fields of prices or those of volatilities. Prices come first: vendors' volatilities differ."""
        values = self.options.values or self.plan.layout.values
        if self.plan.header.matrix and values == "prices":
            self.rename(iv="price")
        typed = self.has("type") or self.has("symbol")
        volatilities = self.has("iv") or self.has("bid_iv", "ask_iv")
        if self.plan.layout.cleaned:
            return
        if self.has("bid", "ask") or (self.has("bid") != self.has("ask") and not (volatilities or self.has("price"))):
            self.forget("price")
            self.questions += [_lacks(name) for name in ("bid", "ask") if not self.has(name)]
        else:
            self.forget("bid", "ask")
            if not self.has("price") and self.has("last") and (values == "prices" or not volatilities):
                self.rename(last="price")
                self.plan.notes.append("There are no bids and asks, so last prices are used, which may be stale.")
        prices = self.has("bid") or self.has("ask") or self.has("price")
        if volatilities and (values == "volatilities" or (values is None and not (prices and typed))):
            self.forget("bid", "ask", "price", *(() if self.has("bid_iv", "ask_iv") else ("bid_iv", "ask_iv")))
        elif values == "volatilities":
            self.forget(*VOLATILITIES)
            self.rename(bid="bid_iv", ask="ask_iv", price="iv")
        elif not prices:
            self.questions.append(_lacks("price"))
        else:
            self.rename(iv="vendor_iv", bid_iv="vendor_bid_iv", ask_iv="vendor_ask_iv")
            self.forget("premium", *(("vendor_bid_iv", "vendor_ask_iv") if self.has("vendor_iv") else ()))
            self.plan.used.add("price_unit")
            self.plan.values_assumed = values is None and self.plan.header.layout == "plain"
            if not typed:
                either = how_to_set("values", '"volatilities"')
                self.questions.append(
                    "does not say which options are calls and which are puts. "
                    + (
                        f"If its quotes are volatilities, set {either}. If they are prices, set " * (not values)
                        or "Set "
                    )
                    + how_to_set("type", '"call"', '"put"')
                    + ', or name the column, as in columns = {type = "..."}.'
                )
            elif not (self.has("strike") or self.has("symbol")):
                self.questions.append(_lacks("strike"))

    def choose_decimal(self) -> None:
        votes, doubtful = decimal_votes(self.cells(*NUMBERS, "maturity"))
        if self.options.decimal:
            self.plan.decimal = self.options.decimal
        elif votes["."] != votes[","]:
            self.plan.decimal = max(votes, key=votes.__getitem__)
        elif votes[","] or (doubtful and ("," in doubtful or not self.table.decimal)):
            choice = how_to_set("decimal", '"."', '","')
            example = f"numbers such as {doubtful}" if doubtful else "both 1.5 and 1,5"
            self.questions.append(f"has {example}, and its decimal mark cannot be told. Set {choice}.")

    def doubt_matrix(self) -> None:
        """No heading says what a matrix holds, but prices differ far more among themselves than volatilities do."""
        if self.plan.header.matrix and not self.options.values and len(sizes := self.sizes(self.cells("iv"))):
            low, high = np.quantile(sizes, [0.1, 0.9])
            if high > 4 * low:
                choice = how_to_set("values", '"volatilities"', '"prices"')
                self.questions.append(
                    f"has values from {sizes.min():.3g} to {sizes.max():.3g}, which may be prices. Set {choice}."
                )

    def choose_units(self) -> None:
        volatilities = self.sizes(self.cells(*VOLATILITIES))
        unit = self.options.vol_unit or ("percent" if "%" in self.heading("iv") + self.heading("bid_iv") else None)
        if unit is None and len(volatilities) and (typical := np.median(volatilities)) > 2:
            if not 5 < typical < 200:
                choice = how_to_set("vol_unit", '"decimal"', '"percent"')
                self.questions.append(f"has volatilities of about {typical:.3g}, in an unclear unit. Set {choice}.")
            unit = "percent"
            self.plan.notes.append("Volatilities are read as percent.")
        if unit == "percent":
            self.plan.percent |= set(VOLATILITIES)

        for name in filter(self.has, ("rate", "dividend")):
            unit = self.options.rate_unit or ("percent" if "%" in self.heading(name) else None)
            if unit == "percent":
                self.plan.percent.add(name)
            elif unit is None and (largest := self.sizes(self.cells(name)).max(initial=0)) > 0.2:
                choice = how_to_set("rate_unit", '"decimal"', '"percent"')
                self.questions.append(f"has a {name} of {largest:g}, which may be in percent. Set {choice}.")
            elif unit is None and largest:
                choice = how_to_set("rate_unit", '"percent"')
                self.plan.notes.append(
                    f"The {name} column is read as decimals, so 0.1 is 10%, unless you set {choice}."
                )

        if self.has("maturity") and not self.plan.maturity_in_days and not self.plan.layout.cleaned:
            self.plan.used.add("maturity_unit")
            heading = self.heading("maturity").lower()
            stated = self.options.maturity_unit or next((word for word in ("days", "years") if word in heading), None)
            times = self.sizes(text for text in self.cells("maturity") if not is_tenor(text))
            self.plan.maturity_in_days = stated == "days"
            if stated is None and len(times) and (times.max() > 30 or (times == np.rint(times)).all()):
                choice = how_to_set("maturity_unit", '"years"', '"days"')
                self.questions.append(f"has maturities up to {times.max():g}, in an unclear unit. Set {choice}.")

        if self.has("moneyness") and not self.plan.layout.cleaned and "moneyness" not in self.options.columns:
            numbers = np.array([read_number(text, self.plan.decimal) for text in self.cells("moneyness")])
            if "log" not in self.heading("moneyness").lower() and not (numbers <= 0).any():
                self.questions.append(
                    "has a moneyness that is always positive, and it must be log(K/F). If it is, confirm that with"
                    f' columns = {{moneyness = "{self.heading("moneyness")}"}}. If not, give strikes.'
                )
        if self.has("strike") and isinstance(across := self.plan.sides[0]["strike"], str) and "%" in across:
            self.questions.append(f"has strikes such as {across}. Give them in currency.")


def _lacks(name: str) -> str:
    return f"has no column for the {name.replace('_', ' ')}. Name it, as in {how_to_name(name)}."
