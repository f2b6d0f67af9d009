"""Contracts that deliver something else than the usual lot, as they do after a split or a merger."""

import re
from collections.abc import Sequence, Set

import numpy as np

from ....sim.helpers.arrays import Flags, Ints
from ..market.listings import plain_symbol, underlying_of
from ..parsing.cells import flag
from ..parsing.numbers import read_number

Names = tuple[Sequence[str], Ints]  # the distinct ones, and each row's position among them

_NUMBERED = re.compile(r"[A-Z][A-Z.]*\d")
# At Eurex and CME, the digit is the week of the month.
_WEEKLY = re.compile(r"(ODX|OES|OSM|OEB|OGB|OGM|OGS|EW|EX|QN|MQ|YM|LO|LN|OG|SO|Z[BCFLMNSTW])[1-5]")
_US_LOT = 100


def numbered_roots(roots: Names, underlyings: Names | None, us: Flags, known: Set[str]) -> Flags:
    """The rows whose root is that of the usual contract and one digit.

    In the United States no other root has that form. Elsewhere the usual root must be seen too, as the row's
    underlying or among these roots and the `known` ones.
    """
    texts, positions = [plain_symbol(text) for text in roots[0]], roots[1]
    adjusted = np.zeros(len(positions), dtype=bool)
    for root in set(filter(_NUMBERED.fullmatch, texts)):
        rows = np.array([text == root for text in texts])[positions]
        seen: Flags | bool = root[:-1] in texts or root[:-1] in known
        if underlyings:
            names = np.array([underlying_of(text) for text in underlyings[0]], dtype=object)
            rows &= (names != root)[underlyings[1]]
            seen = (names == underlying_of(root[:-1]))[underlyings[1]] | seen
        adjusted |= rows & (us | (seen & (_WEEKLY.fullmatch(root) is None)))
    return adjusted


def is_special_settlement(text: str) -> bool:
    """Of OptionMetrics' ss_flag."""
    return flag(text) not in ("", "0")


def is_odd_us_lot(text: str) -> bool:
    """Of a contract's size, which OptionMetrics gives as -99 where it is not known."""
    size = read_number(text)
    return (0 < size < np.inf and size != _US_LOT) or re.sub(r"\W|_", "", text.lower()) in ("nonstandard", "mini")
