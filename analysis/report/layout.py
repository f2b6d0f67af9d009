"""The order in which a reader meets a report's tables."""

from dataclasses import replace
from typing import NamedTuple

from .document import Report, Table

# By the names that `export --table` takes, which also the tables saved in older stores have.
_BACKGROUND = ("diagnostics", "account", "quotes_by_moneyness", "quotes_by_delta", "code")


class Layout(NamedTuple):
    main: list[Table]  # The result, and what the study's file asks for.
    further: list[Table]
    background: list[Table]  # On the input and the computation.


def layout_of(report: Report) -> Layout:
    """Tables without rows, unless they lead, and columns without text are left to `export`."""
    tables = sorted(map(_without_blanks, report.tables), key=lambda table: table.name != report.lead)
    rest = [table for table in tables[1:] if len(table.frame)]
    unasked = [table for table in rest if not table.asked]
    return Layout(
        [*tables[:1], *(table for table in rest if table.asked)],
        [table for table in unasked if table.name not in _BACKGROUND],
        [table for table in unasked if table.name in _BACKGROUND],
    )


def _without_blanks(table: Table) -> Table:
    filled = [not all(isinstance(value, str) and not value for value in column) for _, column in table.frame.items()]
    return replace(table, frame=table.frame.loc[:, filled]) if any(filled) else table
