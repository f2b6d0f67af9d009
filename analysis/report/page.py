"""A report as one HTML page that needs no network."""

import base64
import io
from pathlib import Path

import jinja2
import matplotlib as mpl
from matplotlib import dates, rcsetup, ticker
from matplotlib.figure import Figure as Canvas

from .cells import shown
from .document import Figure, Report, Table
from .layout import Layout, layout_of

MOST_ROWS, _SHORT_ROWS, _ROWS_BEFORE_FIGURES = 400, 20, 45
_LETTERS_A_LINE, _LONGEST_UNBROKEN = 115, 25
_DOTS_AN_INCH = 140
_STYLE = {
    "axes.formatter.limits": (-5, 6),
    "axes.formatter.useoffset": False,
    "axes.prop_cycle": rcsetup.cycler(
        color=["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#7f7f7f", "#5e3c99"]
    ),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": 10,
    "font.size": 9,
    "legend.frameon": False,
    "text.parse_math": False,  # A dollar in a user's label is a dollar.
}


def as_page(title: str, report: Report, record: str) -> str:
    """`record` says how the results were made."""
    template = jinja2.Template(Path(__file__).with_name("page.html").read_text("utf-8"), autoescape=True)
    layout = layout_of(report)
    short, long = _around_figures(layout)
    return template.render(
        title=title,
        report=report,
        layout=layout,
        short_tables=short,
        long_tables=long,
        fitted=_fitted,
        short_rows=_SHORT_ROWS,
        figures=[(figure, base64.b64encode(as_png(figure)).decode()) for figure in report.figures],
        record=record,
        most_rows=MOST_ROWS,
    )


def _fitted(table: Table) -> tuple[list[str], list[list[str]], list[bool], bool]:
    """What `shown` gives, and whether the table is wide. Then its errors go under their values."""
    header, rows, numeric = shown(table, most_rows=MOST_ROWS)
    # Headings and long text can wrap.
    widths = [min(max(map(len, column)), _LONGEST_UNBROKEN) + 2 for column in zip(*rows, strict=True)]
    if sum(widths) <= _LETTERS_A_LINE:
        return header, rows, numeric, False
    return *shown(table, "\n", MOST_ROWS), True


def _around_figures(layout: Layout) -> tuple[list[Table], list[Table]]:
    """The further tables before and after the figures, which should begin within a few screens."""
    before, after = [], []
    rows = sum(min(len(table.frame), _SHORT_ROWS) for table in layout.main)
    for table in layout.further:
        if len(table.frame) > _SHORT_ROWS or rows > _ROWS_BEFORE_FIGURES:
            after.append(table)
        else:
            before.append(table)
            rows += len(table.frame)
    return before, after


def as_png(figure: Figure) -> bytes:
    with mpl.rc_context(_STYLE):  # type: ignore[arg-type]
        canvas = Canvas(figsize=figure.size, layout="constrained")
        figure.draw(canvas)
        for axes in canvas.axes:
            for axis in (axes.xaxis, axes.yaxis):
                _tidy(axis)
        image = io.BytesIO()
        canvas.savefig(image, format="png", dpi=_DOTS_AN_INCH, metadata={"Software": None})
    return image.getvalue()


def _tidy(axis: "mpl.axis.Axis") -> None:
    formatter = axis.get_major_formatter()
    if isinstance(formatter, dates.AutoDateFormatter):
        is_narrow = axis.axes.get_position().width < 0.3
        axis.set_major_locator(
            locator := dates.AutoDateLocator(minticks=2 if is_narrow else 3, maxticks=5 if is_narrow else 7)
        )
        axis.set_major_formatter(dates.ConciseDateFormatter(locator))
    elif isinstance(formatter, ticker.LogFormatterMathtext):  # Its labels are mathematics, which is switched off.
        low, high = sorted(axis.get_view_interval())
        if low > 0 and high / low < 100:
            axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)) if high / low > 5 else ticker.MaxNLocator(5))
        axis.set_major_formatter(ticker.FuncFormatter(lambda value, _: f"{value:g}"))
        axis.set_minor_formatter(ticker.NullFormatter())
