"""From the cells of one piece to records of numbers, one for each quote. Rows that cannot be read are named."""

from collections.abc import Sequence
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
from .layouts.plan import EVIDENCE, NUMBERS, Plan
from .market import listings
from .options import ReadOptions, how_to_set
from .spelling.cells import distinct, each_distinct, flag, trimmed
from .spelling.dates import NO_DATE, read_dates, read_times, settle
from .spelling.numbers import read_numbers, read_years
from .spelling.symbols import read_symbols
from .spelling.words import (
    AMERICAN,
    CALL,
    CLOSE,
    EUROPEAN,
    MONTHLY,
    OPEN,
    PUT,
    SETTLEMENTS,
    TYPES,
    UNKNOWN,
    UNSTATED,
    read_style,
)

__all__ = ["AMERICAN", "EUROPEAN", "MONTHLY", "OPEN", "UNSTATED", "Columns", "Findings", "Records"]

Columns = dict[str, NDArray[Any]]

# What is only looked at to find stale dates, or as a last resort, does not make a row faulty.
_LENIENT = ("last", "volume", "open_interest", "spot", "spot_bid", "spot_ask")


@dataclass
class Findings:
    """What can be judged only when every file has been read."""

    underlyings: set[str] = field(default_factory=set)
    others: set[str] = field(default_factory=set)  # those left out, where none of the chosen one was found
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


def read_records(
    piece: Piece, plan: Plan, options: ReadOptions, underlyings: Sequence[str | None]
) -> list[Records | InputError]:
    """For each underlying, its records or why they are refused. None stands for whichever the piece holds."""
    piece = _without_fillers(piece, plan)
    sides = [_SideReader(piece, plan, side, options) for side in plan.sides] if len(piece.lines) else []
    for side in sides:
        side.read()
    rows = len(piece.lines) + len(piece.ragged)
    whole = Account(rows=rows, read=rows * len(plan.sides))
    whole.drop(
        "unreadable: too few or too many fields", len(piece.ragged) * len(plan.sides), map(plan.place, piece.ragged)
    )
    found: list[Records | InputError] = []
    for underlying in underlyings:
        records = Records()
        records.account.add(whole)
        for side in sides:
            side.add_to(records, underlying)
        try:
            if plan.values_assumed and len(records.findings.underlyings) < 2:
                _check_prices(records.parts, plan)
        except InputError as refusal:
            found.append(refusal)
        else:
            found.append(records)
    return found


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


class _Labels:
    """A column of few distinct texts."""

    def __init__(self, texts: Sequence[str], positions: Ints) -> None:
        self._texts, self._positions = np.array(texts, dtype=object), positions
        self.all = set(texts)

    def equal(self, text: str) -> Flags:
        if text not in self.all:
            return np.zeros(len(self._positions), dtype=bool)
        return (self._texts == text)[self._positions]

    def among(self, rows: Flags) -> set[str]:
        return set(self._texts[np.flatnonzero(np.bincount(self._positions[rows]))])


class _SideReader:
    def __init__(self, piece: Piece, plan: Plan, side: Side, options: ReadOptions) -> None:
        self.piece, self.plan, self.side, self.options = piece, plan, side, options
        self.account = Account()
        self.orders: dict[str, str] = {}
        self.labels: dict[str, _Labels] = {}
        self.keep = np.ones(len(piece.lines), dtype=bool)
        self.out: Columns = {"line": piece.lines}
        self.contracts = read_symbols(self.cells("symbol"), "strike" not in side) if "symbol" in side else None

    def read(self) -> None:
        """All that does not depend on which underlying is chosen."""
        if self.contracts:
            self.drop(self.contracts.future, "not an option: a future or the like")
        self.read_listing()
        self.read_dates()
        self.read_numbers()
        self.read_terms()
        self.read_labels()
        self.read_evidence()

    def cells(self, name: str) -> pa.Array:
        source = self.side[name]
        return self.piece.cells[source] if isinstance(source, int) else pa.repeat(source, len(self.keep))

    def drop(self, rows: Flags, reason: str) -> None:
        self.account.drop(reason, int((rows & self.keep).sum()))
        self.keep &= ~rows

    def refuse(self, rows: Flags, name: str) -> None:
        faulty = np.flatnonzero(rows & self.keep)
        if len(faulty):
            cells = self.cells(name if name in self.side else "symbol")
            places = (f"{self.plan.place(self.piece.lines[row])}: {str(cells[row].as_py())[:40]!r}" for row in faulty)
            self.account.drop(f"unreadable: {name}", len(faulty), places)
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
                self.orders = orders | self.orders
                if name == "date" and seconds.max() > 0:
                    self.out["clock"] = seconds
            elif self.contracts:
                self.out[name] = self.contracts.expiry
            if name in self.out:
                self.refuse(self.out[name] == NO_DATE, name)
        if "clock" in self.side and "clock" not in self.out:
            self.out["clock"] = read_times(self.cells("clock"))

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
            settlement = each_distinct(self.cells("settlement"), lambda text: SETTLEMENTS.get(flag(text), -1), np.int8)
            self.refuse(settlement < 0, "settlement")
        # An underlying's name is weaker evidence than a root, so the user's word comes before it.
        if roots := self.names("root", "symbol", *(() if self.options.settlement else ("underlying",))):
            texts, positions = roots
            by_root = np.array([_settlement_of(listings.plain_symbol(text)) for text in texts], dtype=np.int8)
            settlement = np.where(settlement == UNSTATED, by_root[positions], settlement)
        self.out["settlement"] = settlement
        if self.contracts:  # after a split or a merger, a root gets a digit and another deliverable
            adjusted = np.array([root[-1:].isdigit() for root in self.contracts.roots], dtype=bool)
            self.drop(adjusted[self.contracts.root] & self.contracts.us, "adjusted contract")
        if "special" in self.side:
            self.drop(
                each_distinct(self.cells("special"), lambda text: flag(text) not in ("", "0"), bool),
                "adjusted contract",
            )

    def read_labels(self) -> None:
        if named := self.names("underlying", "root", "symbol"):
            texts, positions = named
            self.labels["underlying"] = _Labels([listings.underlying_of(text) for text in texts], positions)
        for name in filter(self.side.__contains__, ("secid", "exercise")):
            self.labels[name] = _Labels(*distinct(self.cells(name)))
        if "exercise" in self.side:
            self.out["style"] = each_distinct(self.cells("exercise"), read_style, np.int8)

    def read_evidence(self) -> None:
        """What the quotes are checked against. A cell that cannot be read is no evidence, and spoils no row."""
        for name in filter(self.side.__contains__, EVIDENCE):
            numbers = read_numbers(self.cells(name), self.plan.decimal)
            self.out[name] = np.where(np.isinf(numbers), np.nan, numbers)
        low, high = self.out.pop("vendor_bid_iv", None), self.out.pop("vendor_ask_iv", None)
        if low is not None and high is not None:
            self.out["vendor_iv"] = np.where(low > 0, (low + high) / 2, np.nan)
        if "last_trade" in self.side:
            keys, seconds, _ = read_dates(self.cells("last_trade"), self.options.date_order)
            self.out["last_trade"], self.out["last_trade_clock"] = keys, seconds

    def add_to(self, records: Records, underlying: str | None) -> None:
        records.account.add(self.account)
        records.orders = self.orders | records.orders
        findings, keep = records.findings, self.keep
        names, secids, styles = map(self.labels.get, ("underlying", "secid", "exercise"))
        if names and underlying:
            chosen = names.equal(listings.underlying_of(underlying))
            if secids:
                chosen |= secids.equal(underlying)
            records.account.drop("another underlying", int(np.count_nonzero(keep & ~chosen)))
            keep = keep & chosen
            if not names.among(keep) - {""}:
                findings.others |= names.among(~chosen) if chosen.any() else names.all
        if names:
            findings.underlyings |= names.among(keep) - {""}
        findings.us |= (
            self.plan.layout.us
            or bool(self.contracts and self.contracts.us.any())
            or bool(findings.underlyings & listings.EUROPEAN)
        )
        if secids:
            findings.secids |= secids.among(keep)
        if styles:
            findings.styles |= {text[:1].lower() for text in styles.among(keep)}
        rows = slice(None) if keep.all() else np.flatnonzero(keep)
        records.parts.append({name: column[rows] for name, column in self.out.items()})


def _settlement_of(root: str) -> int:
    if root in listings.MONTHLY_MORNING:
        return MONTHLY
    if root in listings.ALWAYS_MORNING:
        return OPEN
    return CLOSE if listings.underlying_of(root) != root else UNSTATED


def _check_prices(parts: list[Columns], plan: Plan) -> None:
    """Prices of calls fall with the strike and those of puts rise. One smile of volatilities cannot do both."""
    for part in parts:
        if not len(part["line"]):
            continue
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
