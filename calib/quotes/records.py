"""From the cells of one piece to records of numbers, one for each quote. Rows that cannot be read are named."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from ...sim.arrays import Flags, Ints
from ...sim.errors import InputError
from .account import Account
from .files.table import Piece
from .layouts.header import Side
from .layouts.plan import NUMBERS, Plan
from .market import listings
from .options import ReadOptions, how_to_set
from .spelling.cells import distinct, each_distinct, flag, trimmed
from .spelling.dates import NO_DATE, read_dates, read_time, settle
from .spelling.numbers import read_numbers, read_years
from .spelling.symbols import CALL, PUT, TYPES, UNKNOWN, read_symbols

Columns = dict[str, NDArray[Any]]

# The values of the field `settlement`. MONTHLY settles at the open if the expiry is the monthly one.
UNSTATED, CLOSE, OPEN, MONTHLY = 0, 1, 2, 3
_SETTLEMENTS = {"": UNSTATED, "0": CLOSE, "pm": CLOSE, "false": CLOSE, "1": OPEN, "am": OPEN, "true": OPEN}
# What is only looked at to find stale dates, or as a last resort, does not make a row faulty.
_LENIENT = ("last", "volume", "open_interest", "spot", "spot_bid", "spot_ask")


@dataclass
class Findings:
    """What can be judged only when every file has been read."""

    underlyings: set[str] = field(default_factory=set)
    others: set[str] = field(default_factory=set)  # the underlyings left out
    secids: set[str] = field(default_factory=set)
    styles: set[str] = field(default_factory=set)  # "a" and "e"
    used: set[str] = field(default_factory=set)  # the options that had an effect
    us: bool = False

    def add(self, part: "Findings") -> None:
        for name, value in vars(part).items():
            setattr(self, name, getattr(self, name) | value)


@dataclass
class Records:
    parts: list[Columns] = field(default_factory=list)
    account: Account = field(default_factory=Account)
    findings: Findings = field(default_factory=Findings)
    orders: dict[str, str] = field(default_factory=dict)  # as `read_dates` gives them


def read_records(piece: Piece, plan: Plan, options: ReadOptions) -> Records:
    records = Records()
    piece = _without_fillers(piece, plan)
    records.account.rows = len(piece.lines) + len(piece.ragged)
    records.account.read = records.account.rows * len(plan.sides)
    records.account.drop(
        "unreadable: too few or too many fields", len(piece.ragged) * len(plan.sides), map(plan.place, piece.ragged)
    )
    if len(piece.lines):
        records.parts = [_SideReader(piece, plan, side, options, records).read() for side in plan.sides]
    if plan.values_assumed and len(records.findings.underlyings) < 2:
        _check_prices(records.parts, plan)
    return records


def _without_fillers(piece: Piece, plan: Plan) -> Piece:
    """Empty rows are not rows, and nor are the headers inside files that were joined end to end."""
    empty = repeated = np.ones(len(piece.lines), dtype=bool)
    for column, cells in piece.cells.items():
        texts, positions = distinct(cells)
        heading = trimmed(plan.header.names[column])
        empty = empty & np.array([not text for text in texts], dtype=bool)[positions]
        repeated = repeated & np.array([text == heading for text in texts], dtype=bool)[positions]
        if not (empty | repeated).any():
            return piece
    keep = ~(empty | repeated)
    return Piece({column: cells.filter(keep) for column, cells in piece.cells.items()}, piece.lines[keep], piece.ragged)


class _SideReader:
    def __init__(self, piece: Piece, plan: Plan, side: Side, options: ReadOptions, records: Records) -> None:
        self.piece, self.plan, self.side, self.options, self.records = piece, plan, side, options, records
        self.keep = np.ones(len(piece.lines), dtype=bool)
        self.out: Columns = {"line": piece.lines}
        self.contracts = read_symbols(self.cells("symbol"), "strike" not in side) if "symbol" in side else None

    def read(self) -> Columns:
        self.read_listing()
        self.read_dates()
        self.read_numbers()
        self.read_terms()
        self.choose_underlying()
        return self.out if self.keep.all() else {name: column[self.keep] for name, column in self.out.items()}

    def cells(self, name: str) -> pa.Array:
        source = self.side[name]
        return self.piece.cells[source] if isinstance(source, int) else pa.repeat(source, len(self.keep))

    def drop(self, rows: Flags, reason: str) -> None:
        self.records.account.drop(reason, int((rows & self.keep).sum()))
        self.keep &= ~rows

    def refuse(self, rows: Flags, name: str) -> None:
        faulty = np.flatnonzero(rows & self.keep)
        if len(faulty):
            cells = self.cells(name if name in self.side else "symbol")
            places = (f"{self.plan.place(self.piece.lines[row])}: {str(cells[row].as_py())[:40]!r}" for row in faulty)
            self.records.account.drop(f"unreadable: {name}", len(faulty), places)
            self.keep &= ~rows

    def read_dates(self) -> None:
        for name in ("date", "expiry"):
            if name in self.side:
                self.out[name], seconds, orders = read_dates(self.cells(name), self.options.date_order)
                if name == "expiry" and "either" in orders and self.contracts:  # a symbol spells its expiry one way
                    agree = [
                        way for way in ("dmy", "mdy") if (settle(self.out[name], way) == self.contracts.expiry).all()
                    ]
                    orders |= dict.fromkeys(agree, orders["either"])
                self.records.orders = orders | self.records.orders
                if name == "date" and seconds.max() > 0:
                    self.out["clock"] = seconds
            elif self.contracts:
                self.out[name] = self.contracts.expiry
            if name in self.out:
                self.refuse(self.out[name] == NO_DATE, name)
        if "clock" in self.side and "clock" not in self.out:
            self.out["clock"] = each_distinct(self.cells("clock"), read_time, np.int32)

    def read_numbers(self) -> None:
        decimal = self.plan.decimal
        for name in filter(self.side.__contains__, NUMBERS):
            numbers = read_numbers(self.cells(name), decimal, name in self.plan.percent)
            if name in _LENIENT:
                numbers[np.isinf(numbers)] = np.nan
            self.refuse(np.isinf(numbers), name)
            self.out[name] = numbers
        if "spot_bid" in self.out and "spot_ask" in self.out:
            self.out.setdefault("spot", (self.out.pop("spot_bid") + self.out.pop("spot_ask")) / 2)
        if "maturity" in self.side:
            days = self.plan.maturity_in_days
            years = each_distinct(self.cells("maturity"), lambda text: read_years(text, decimal, days), np.float64)
            self.refuse(~(np.abs(years) < 200), "maturity")
            self.out["maturity"] = years

    def read_terms(self) -> None:
        if "strike" in self.out:
            self.out["strike"] /= self.options.strike_scale or self.plan.layout.strike_scale
        elif self.contracts:
            self.out["strike"] = self.contracts.strike
        if "moneyness" in self.out:
            self.refuse(np.isnan(self.out["moneyness"]), "moneyness")
        else:
            self.refuse(~(self.out["strike"] > 0), "strike")
        if "type" in self.side:
            self.out["type"] = each_distinct(self.cells("type"), lambda text: TYPES.get(flag(text), UNKNOWN), np.int8)
        elif self.contracts:
            self.out["type"] = self.contracts.type
        if "type" in self.out:
            self.refuse(self.out["type"] == UNKNOWN, "type")

    def names(self, *fields: str) -> tuple[list[str], Ints] | None:
        """Those of the first of these fields that the table has."""
        for name in filter(self.side.__contains__, fields):
            return (self.contracts[:2]) if name == "symbol" and self.contracts else distinct(self.cells(name))
        return None

    def read_listing(self) -> None:
        settlement = np.full(len(self.keep), UNSTATED, dtype=np.int8)
        if "settlement" in self.side:
            settlement = each_distinct(self.cells("settlement"), lambda text: _SETTLEMENTS.get(flag(text), -1), np.int8)
            self.refuse(settlement < 0, "settlement")
        # An underlying's name is weaker evidence than a root, so the user's word comes before it.
        if roots := self.names("root", "symbol", *(() if self.options.settlement else ("underlying",))):
            texts, positions = roots
            by_root = np.array([_settlement_of(listings.plain_symbol(text)) for text in texts], dtype=np.int8)
            settlement = np.where(settlement == UNSTATED, by_root[positions], settlement)
        self.out["settlement"] = settlement
        if self.contracts:  # after a split or a merger, a root gets a digit and another deliverable
            adjusted = np.array([root[-1:].isdigit() for root in self.contracts.roots], dtype=bool)
            self.drop(adjusted[self.contracts.root], "adjusted contract")
        if "special" in self.side:
            self.drop(
                each_distinct(self.cells("special"), lambda text: flag(text) not in ("", "0"), bool),
                "adjusted contract",
            )

    def choose_underlying(self) -> None:
        findings = self.records.findings
        if named := self.names("underlying", "root", "symbol"):
            texts, positions = named
            names = np.array([listings.underlying_of(text) for text in texts])
            if self.options.underlying:
                other = names[positions] != listings.underlying_of(self.options.underlying)
                if "secid" in self.side:
                    other &= each_distinct(self.cells("secid"), self.options.underlying.__ne__, bool)
                findings.others |= set(names[np.unique(positions[other])].tolist())
                self.drop(other, "another underlying")
            findings.underlyings |= set(names[np.unique(positions[self.keep])].tolist()) - {""}
        findings.us |= self.plan.layout.us or bool(self.contracts) or bool(findings.underlyings & listings.EUROPEAN)
        if "secid" in self.side:
            findings.secids |= set(distinct(self.cells("secid").filter(self.keep))[0])
        if "exercise" in self.side:
            findings.styles |= {text[:1].lower() for text in distinct(self.cells("exercise").filter(self.keep))[0]}


def _settlement_of(root: str) -> int:
    if root in listings.MONTHLY_MORNING:
        return MONTHLY
    if root in listings.ALWAYS_MORNING:
        return OPEN
    return CLOSE if listings.underlying_of(root) != root else UNSTATED


def _check_prices(parts: list[Columns], plan: Plan) -> None:
    """Prices of calls fall with the strike and those of puts rise. One smile of volatilities cannot do both."""
    for part in parts:
        terms = [part["type"], part["expiry" if "expiry" in part else "maturity"], part["date"]]
        order = np.lexsort([part["strike"], *terms])
        neighbours = (np.diff(np.array(terms)[:, order]) == 0).all(axis=0)
        # A strike that is quoted twice may be of two snapshots or roots, whose prices say nothing of each other.
        twice = neighbours & (np.diff(part["strike"][order]) == 0)
        neighbours &= ~(twice | np.roll(twice, 1) | np.roll(twice, -1))
        kind = part["type"][order][1:]
        wrong_way = np.diff(part["ask" if "ask" in part else "price"][order]) * kind
        for each, word in [(PUT, "puts fall"), (CALL, "calls rise")]:
            steps = wrong_way[neighbours & (kind == each)]
            if (steps > 0).sum() > max(3, int((steps < 0).sum())):
                choice = how_to_set("values", '"volatilities"', '"prices"')
                raise InputError(
                    f"In {plan.name} the quotes of {word} with the strike, which prices cannot do."
                    f" If calls and puts are not swapped, they may be volatilities. Set {choice}."
                )
