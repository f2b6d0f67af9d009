"""A report in a terminal."""

import textwrap
from collections.abc import Iterable, Sequence

from rich import box
from rich.console import Console
from rich.table import Table as Grid
from rich.text import Text

from ...calib.wording import counted
from .cells import cell, shown
from .document import Report, Table
from .layout import layout_of

MOST_ROWS = 60
_PIPE_WIDTH, _TEXT_WIDTH = 140, 120
_STYLES = {"Result": "bold", "Warning": "yellow", "Note": "dim"}


def print_report(report: Report, whole: bool) -> None:
    """The findings, the warnings and the main tables, and if `whole` then all the rest."""
    layout = layout_of(report)
    print_opening(report)
    for table in layout.main:
        print_table(table)
    _print_apart("Note", report.asides)
    if whole:
        for table in layout.further + layout.background:
            print_table(table)
        _print_apart("Note", report.notes)
    if report.warnings and report.tables:  # By now they may have left the screen.
        reminder = f"Before you quote these numbers, read the {counted(len(report.warnings), 'warning')} above."
        _console().print(f"\n{reminder}", style=_STYLES["Warning"])


def print_opening(report: Report) -> None:
    _print_apart("Result", [" ".join(report.findings)] if report.findings else [])
    _print_apart("Warning", report.warnings)


def print_table(table: Table) -> None:
    console = _console()
    room = console.width if console.is_terminal else _PIPE_WIDTH
    for before_error in (" ", "\n"):
        grid = _grid(table, before_error)
        needed = console.measure(grid, options=console.options.update_width(10_000)).maximum
        if needed <= room:
            break
    console.print()
    console.print(Text(cell(table.title), style="bold"))
    # A table that is too wide runs over, because rich would otherwise cut digits off.
    _console(max(needed, room)).print(grid)
    if (more := len(table.frame) - MOST_ROWS) > 0:
        console.print(f"... and {more:,} more rows: smilecube export STORE --table {table.name}")
    if table.caption:
        console.print(textwrap.fill(cell(table.caption), min(room, _TEXT_WIDTH)))


def print_lines(label: str, lines: Iterable[str]) -> None:
    """In a pipe each stays on one line, to be searched for."""
    console = _console()
    for line in lines:
        text = f"{label}: {cell(line)}"
        if console.is_terminal:
            text = textwrap.fill(text, min(console.width, _TEXT_WIDTH), subsequent_indent="  ", break_on_hyphens=False)
        console.print(text, style=_STYLES[label])


def _print_apart(label: str, lines: Sequence[str]) -> None:
    if lines:
        _console().print()
        print_lines(label, lines)


def _console(width: int | None = None) -> Console:
    return Console(markup=False, highlight=False, emoji=False, soft_wrap=width is None, width=width)


def _grid(table: Table, before_error: str) -> Grid:
    header, rows, numeric = shown(table, before_error, MOST_ROWS)
    grid = Grid(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for column, (name, right) in enumerate(zip(header, numeric, strict=True)):
        if right or max((len(row[column]) for row in rows), default=0) <= 60:
            grid.add_column(Text(name), justify="right" if right else "left", no_wrap=True)
        else:
            grid.add_column(Text(name), max_width=60, overflow="fold")
    for row in rows:
        grid.add_row(*map(Text, row))
    return grid
