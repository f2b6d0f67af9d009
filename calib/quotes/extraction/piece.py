"""The records of one piece of a table, for each underlying that is wanted."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ....sim.helpers.arrays import Flags
from ....sim.helpers.errors import InputError
from ..cleaning_log import CleaningLog
from ..files.table import Piece
from ..layouts.plan import Plan
from ..options import ReadOptions, how_to_set
from ..parsing.cells import distinct, trimmed
from ..parsing.words import CALL, PUT
from ..records import Columns, Records
from .side import SideReader


def read_records(
    piece: Piece, plan: Plan, options: ReadOptions, underlyings: Sequence[str | None]
) -> list[Records | InputError]:
    """For each underlying, its records or why they are refused. None stands for whichever the piece holds."""
    piece = _without_fillers(piece, plan)
    sides = [SideReader(piece, plan, side, options) for side in plan.sides] if len(piece.lines) else []
    for side in sides:
        side.read()
    rows = len(piece.lines) + len(piece.ragged)
    whole = CleaningLog(rows=rows, read=rows * len(plan.sides))
    whole.drop(
        "unreadable: too few or too many fields", len(piece.ragged) * len(plan.sides), map(plan.place, piece.ragged)
    )
    found: list[Records | InputError] = []
    for underlying in underlyings:
        records = Records()
        records.log.add(whole)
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
    empty, repeated = np.ones((2, len(piece.lines)), dtype=bool)
    for column in plan.wanted:
        cells, heading = piece.cells[column], trimmed(plan.header.names[column])
        if not heading[:1].isdigit():  # Time stamps are all distinct, and need not be looked at one by one.
            others = ~_starts_with_digit(cells)
            empty, repeated = empty & others, repeated & others
        rows = empty | repeated
        texts, positions = distinct(cells.filter(rows))
        empty[rows] &= np.array([not text for text in texts], dtype=bool)[positions]
        repeated[rows] &= np.array([text == heading for text in texts], dtype=bool)[positions]
        if not (empty | repeated).any():
            return piece
    keep = ~(empty | repeated)
    return Piece({column: cells.filter(keep) for column, cells in piece.cells.items()}, piece.lines[keep], piece.ragged)


def _starts_with_digit(cells: pa.Array) -> Flags:
    if pa.types.is_integer(cells.type) or pa.types.is_temporal(cells.type):
        return cells.is_valid().to_numpy(zero_copy_only=False)
    first = pc.utf8_slice_codeunits(cells.cast(pa.string()).fill_null(""), 0, 1)
    return pc.ascii_is_decimal(first).to_numpy(zero_copy_only=False)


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
