"""What a report holds, whether it goes to a terminal, a page or a file."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure as Canvas


@dataclass(frozen=True)
class Table:
    name: str  # What `export --table` calls it.
    title: str
    frame: "pd.DataFrame"  # Flat column names. The levels of a named index become the first columns.
    caption: str = ""
    # From a column to the one with its error. Readers see that in brackets; CSV and Parquet keep both columns.
    errors: Mapping[str, str] = field(default_factory=dict)
    measure: str | None = None  # The column that a sweep draws against its setting.
    asked: bool = False  # Whether the study's file asks for it, so that a run prints it beside the first.

    @property
    def flat(self) -> "pd.DataFrame":
        unnamed = all(name is None for name in self.frame.index.names)
        return self.frame.reset_index(drop=unnamed and self.frame.index.dtype.kind == "i").rename(columns=str)


@dataclass(frozen=True)
class Figure:
    title: str
    draw: Callable[["Canvas"], object]  # Called only for a page, with an empty matplotlib figure.
    caption: str = ""
    size: tuple[float, float] = (9.0, 3.6)  # In inches.


@dataclass
class Report:
    tables: list[Table] = field(default_factory=list)  # The first is the main one.
    figures: list[Figure] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)  # What may change a conclusion, gravest first. Always printed.
    notes: list[str] = field(default_factory=list)  # What was read, left out and assumed.
    unlisted: list[Table] = field(default_factory=list)  # Never shown, but `export --table` still gives them.
    findings: list[str] = field(default_factory=list)  # The result in words, with which the report opens.
    asides: list[str] = field(default_factory=list)  # What only informs, but is always printed with the main table.
    lead: str = ""  # The name of a table that is shown ahead of the first.

    def __add__(self, other: "Report") -> "Report":
        return Report(
            self.tables + other.tables,
            self.figures + other.figures,
            self.warnings + other.warnings,
            self.notes + other.notes,
            self.unlisted + other.unlisted,
            self.findings + other.findings,
            self.asides + other.asides,
            self.lead or other.lead,
        )
