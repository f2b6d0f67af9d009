"""A matrix of volatilities, whose header holds strikes, expiries or tenors."""

import re
from collections.abc import Mapping

from ..files.table import Row
from ..parsing.dates import is_date
from ..parsing.numbers import is_number, is_tenor
from .columns import plain_name
from .known import Side


def matrix_sides(row: Row, body: list[Row], found: Mapping[str, int]) -> list[Side]:
    """Volatilities with strikes down and expiries across, or the other way round."""
    across = {at: cell.strip() for at, cell in enumerate(row) if at and cell.strip() and at not in found.values()}
    shared: Side = dict(found)
    corner = plain_name(re.split(r"[/\\]", row[0])[0])
    down = [cells[0].strip() for cells in body if cells and cells[0].strip()]
    if not across or not down or is_number(row[0]) or is_date(row[0]):
        return []
    if 0 not in found.values():
        if all(map(is_date, down)) and not is_number(down[0]):
            shared["expiry"] = 0
        elif all(map(is_tenor, down)):
            shared["maturity"] = 0
        elif corner.startswith("strike") or not all(map(is_number, across.values())) or is_date(across[min(across)]):
            shared["strike"] = 0
    if {"strike", "moneyness"} & set(shared):
        field = "expiry" if all(map(is_date, across.values())) else "maturity"
        fits = field == "expiry" or all(is_tenor(cell) or is_number(cell) for cell in across.values())
    else:
        field = "strike"
        fits = bool({"expiry", "maturity", "days"} & set(shared)) and all(map(is_number, across.values()))
    return [shared | {field: cell, "iv": at} for at, cell in across.items()] if fits else []
