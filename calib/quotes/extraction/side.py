"""One quote of each row: the row's only one, or its call, its put, or one cell of a matrix."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from ....sim.helpers.arrays import Flags, Ints
from ..cleaning_log import CleaningLog
from ..files.table import Piece
from ..layouts.draft import EVIDENCE, NUMBERS, Plan
from ..layouts.known import QUOTE_FIELDS, Side
from ..market import listings
from ..options import ReadOptions
from ..parsing import words
from ..parsing.cells import distinct, each_distinct, flag
from ..parsing.dates import NO_DATE, read_dates, read_times, settle
from ..parsing.numbers import read_numbers, read_years
from ..parsing.symbols import coin_of, read_symbols
from ..parsing.words import AMERICAN, CLOSE, EUROPEAN, MONTHLY, OPEN, SETTLEMENTS, UNKNOWN, UNSTATED
from ..records import Columns, Records
from . import adjusted

ADJUSTED = "adjusted contract"
FUTURE = "not an option: a future or the like"
# What is only looked at to find stale dates, or as a last resort, does not make a row faulty.
_LENIENT = ("last", "volume", "open_interest", "spot", "spot_bid", "spot_ask", "stock_price")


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


class SideReader:
    def __init__(self, piece: Piece, plan: Plan, side: Side, options: ReadOptions) -> None:
        self.piece, self.plan, self.side, self.options = piece, plan, side, options
        self.log = CleaningLog()
        self.orders: dict[str, str] = {}
        self.used: set[str] = set()
        self.labels: dict[str, _Labels] = {}
        self.keep = np.ones(len(piece.lines), dtype=bool)
        self.out: Columns = {"line": piece.lines}
        self.contracts = read_symbols(self.cells("symbol"), "strike" not in side) if "symbol" in side else None
        self.us: Flags = np.full(len(self.keep), plan.layout.us) | (self.contracts.us if self.contracts else False)

    def read(self) -> None:
        """All that does not depend on which underlying is chosen."""
        self.drop_futures()
        self.drop_adjusted()
        self.read_settlement()
        self.read_numbers()
        self.drop_unquoted()
        self.read_dates()
        self.refuse_numbers()
        self.read_terms()
        self.read_labels()
        self.read_evidence()

    def cells(self, name: str) -> pa.Array:
        source = self.side[name]
        return self.piece.cells[source] if isinstance(source, int) else pa.repeat(source, len(self.keep))

    def drop(self, rows: Flags, reason: str) -> None:
        self.log.drop(reason, int((rows & self.keep).sum()))
        self.keep &= ~rows

    def refuse(self, rows: Flags, name: str) -> None:
        faulty = np.flatnonzero(rows & self.keep)
        if len(faulty):
            cells = self.cells(name if name in self.side else "symbol")
            places = (f"{self.plan.place(self.piece.lines[row])}: {str(cells[row].as_py())[:40]!r}" for row in faulty)
            self.log.drop(f"unreadable: {name}", len(faulty), places)
            self.keep &= ~rows

    def drop_futures(self) -> None:
        if self.contracts:
            self.drop(self.contracts.future, FUTURE)
        if "instrument" in self.side:
            self.drop(each_distinct(self.cells("instrument"), words.is_future_word, bool), FUTURE)

    def drop_adjusted(self) -> None:
        for source in filter(self.side.__contains__, ("root", "symbol")):
            if roots := self.names(source):
                self.drop(adjusted.numbered_roots(roots, self.names("underlying"), self.us, self.plan.roots), ADJUSTED)
        if "special" in self.side:
            self.drop(each_distinct(self.cells("special"), adjusted.is_special_settlement, bool), ADJUSTED)
        if "contract_size" in self.side:
            self.drop(each_distinct(self.cells("contract_size"), adjusted.is_odd_us_lot, bool) & self.us, ADJUSTED)

    def drop_unquoted(self) -> None:
        """Rows with no strike are not faulty if they are futures, or have no quote either."""
        if "strike" in self.out and (strikeless := ~(self.out["strike"] > 0)).any():
            if "type" in self.side:
                self.drop(strikeless & each_distinct(self.cells("type"), words.is_future_word, bool), FUTURE)
            quoted = np.any([self.out[name] > 0 for name in QUOTE_FIELDS if name in self.out], axis=0)
            self.drop(strikeless & ~quoted, "no strike and no quote")
        if self.plan.layout.traded_only and "volume" in self.out:
            self.drop(self.out["volume"] == 0, "not traded, so its price is from the exchange's model")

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
        if "received" in self.side and "clock" in self.out:
            # A day's recording starts with the quotes that stood at midnight, which were made the day before.
            received = read_dates(self.cells("received"), self.options.date_order)[0]
            standing = received == self.out["date"] + 1
            self.out["date"] = np.where(standing, received, self.out["date"])
            self.out["clock"] = np.where(standing, 0.0, self.out["clock"])

    def read_numbers(self) -> None:
        for name in filter(self.side.__contains__, NUMBERS):
            numbers = read_numbers(self.cells(name), self.plan.decimal, name in self.plan.percent)
            if name in _LENIENT:
                numbers[np.isinf(numbers)] = np.nan
            self.out[name] = numbers
        if "spot_bid" in self.out and "spot_ask" in self.out:
            self.out.setdefault("spot", (self.out.pop("spot_bid") + self.out.pop("spot_ask")) / 2)

    def refuse_numbers(self) -> None:
        for name in filter(self.out.__contains__, NUMBERS):
            self.refuse(np.isinf(self.out[name]), name)
        if "maturity" in self.side:
            decimal, days = self.plan.decimal, self.plan.maturity_in_days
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
            self.read_types()
        elif self.contracts:
            self.out["type"] = self.contracts.type
        if "type" in self.out:
            self.refuse(self.out["type"] == UNKNOWN, "type")

    def read_types(self) -> None:
        texts, positions = distinct(self.cells("type"))
        said, known = [flag(text) for text in texts], words.type_words(self.options.call_word, self.options.put_word)
        self.out["type"] = np.array([known.get(word, UNKNOWN) for word in said], dtype=np.int8)[positions]
        own = {"call_word": self.options.call_word, "put_word": self.options.put_word}
        self.used |= {name for name, text in own.items() if text is not None and words.word(text) in said}
        if words.AMERICAN_TYPES & set(said):
            styles = [AMERICAN if word in words.AMERICAN_TYPES else 0 for word in said]
            self.out["style"] = np.array(styles, dtype=np.int8)[positions]

    def names(self, *fields: str) -> tuple[list[str], Ints] | None:
        """Those of the first of these fields that the table has."""
        for name in filter(self.side.__contains__, fields):
            return (self.contracts[:2]) if name == "symbol" and self.contracts else distinct(self.cells(name))
        return None

    def read_settlement(self) -> None:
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

    def read_labels(self) -> None:
        if named := self.names("underlying", "root", "symbol"):
            texts, positions = named
            self.labels["underlying"] = _Labels([listings.underlying_of(coin_of(text)) for text in texts], positions)
        if "secid" in self.side:
            self.labels["secid"] = _Labels(*distinct(self.cells("secid")))
        if "exercise" in self.side:
            self.out["style"] = each_distinct(self.cells("exercise"), words.read_style, np.int8)
        if "stock_price" in self.out:
            self.split_stock_price()

    def split_stock_price(self) -> None:
        """ORATS' price of a stock is its spot, but that of an index is the forward of each expiry."""
        price, index = self.out.pop("stock_price"), np.zeros(len(self.keep), dtype=bool)
        if names := self.labels.get("underlying"):
            for name in names.all & listings.EUROPEAN:
                index |= names.equal(name)
        spot = self.out.get("spot", np.full(len(price), np.nan))
        self.out["spot"] = np.where((spot > 0) | index, spot, price)
        self.out.setdefault("forward", np.where(index & (price != spot), price, np.nan))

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
        records.log.add(self.log)
        records.orders = self.orders | records.orders
        findings, keep = records.findings, self.keep
        findings.used |= self.used
        names, secids = map(self.labels.get, ("underlying", "secid"))
        if names and underlying:
            chosen = names.equal(listings.underlying_of(underlying))
            if secids:
                chosen |= secids.equal(underlying)
            records.log.drop("another underlying", int(np.count_nonzero(keep & ~chosen)))
            keep = keep & chosen
            if not names.among(keep) - {""}:
                findings.others |= names.among(~chosen) if chosen.any() else names.all
        if names:
            findings.underlyings |= names.among(keep) - {""}
        findings.us |= (
            self.plan.layout.us or bool((self.us & keep).any()) or bool(findings.underlyings & listings.EUROPEAN)
        )
        if secids:
            findings.secids |= secids.among(keep)
        if "style" in self.out:
            styles = {"a": AMERICAN, "e": EUROPEAN}
            findings.styles |= {letter for letter, style in styles.items() if style in self.out["style"][keep]}
        rows = slice(None) if keep.all() else np.flatnonzero(keep)
        records.parts.append({name: column[rows] for name, column in self.out.items()})


def _settlement_of(root: str) -> int:
    if root in listings.MONTHLY_MORNING:
        return MONTHLY
    if root in listings.ALWAYS_MORNING:
        return OPEN
    return CLOSE if listings.underlying_of(root) != root else UNSTATED
