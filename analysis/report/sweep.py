"""One report from those of a sweep's points."""

import itertools
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import pandas as pd

from .document import Figure, Report, Table
from .drawing import legend_above, panels, panels_size

if TYPE_CHECKING:
    from matplotlib.figure import Figure as Canvas

_MOST_PANELS, _POINTS_DRAWN = 24, 2
_MOST_TICKS, _LONGEST_TICK = 10, 24


def sweep_report(axes: Mapping[str, Sequence[Any]], reports: Sequence[Report]) -> Report:
    """`reports` are in the order of the product of the axes."""
    points = list(itertools.product(*axes.values()))
    labels = [", ".join(_setting(key, value) for key, value in zip(axes, point, strict=True)) for point in points]
    by_name: dict[str, dict[tuple[Any, ...], Table]] = defaultdict(dict)
    for point, report in zip(points, reports, strict=True):
        for table in report.tables:
            by_name[table.name][point] = table
    whole = Report([_stacked(list(axes), tables) for tables in by_name.values()])
    for name in dict.fromkeys(table.name for report in reports for table in report.unlisted):
        found = zip(points, reports, strict=True)
        tables = {point: table for point, report in found for table in report.unlisted if table.name == name}
        whole.unlisted.append(_stacked(list(axes), tables))
    for table in (each for each in whole.tables if each.measure):
        groups = _panels_of(table, len(axes))
        title, size = f"{table.title}: {table.measure} over the sweep", panels_size(len(groups))
        whole.figures.append(Figure(title, partial(_draw_trend, table, groups), size=size))
    for number in dict.fromkeys([0, len(points) - 1]):
        whole.figures += [replace(each, title=f"{each.title}, at {labels[number]}") for each in reports[number].figures]
    whole.warnings = _merged(labels, [report.warnings for report in reports])
    whole.asides = _merged(labels, [report.asides for report in reports])
    whole.findings, whole.lead = _findings(labels, reports), reports[0].lead
    whole.notes = _merged(labels, [report.notes for report in reports])
    if len(points) > _POINTS_DRAWN:
        whole.notes.append("Only the first and last points are drawn. For another: smilecube report STORE/points/N.")
    return whole


def _findings(labels: Sequence[str], reports: Sequence[Report]) -> list[str]:
    """The chief one at each end of the sweep. The table has the points between."""
    ends = dict.fromkeys([0, len(reports) - 1])
    return [f"At {labels[at]}: {finding}" for at in ends for finding in reports[at].findings[:1]]


def _setting(key: str, value: Any) -> str:
    return f"{key} = {value}" if isinstance(value, str) else f"{key} = {value:g}"


def _stacked(keys: list[str], tables: Mapping[tuple[Any, ...], Table]) -> Table:
    first = next(iter(tables.values()))
    frames = [table.frame for table in tables.values()]
    if len({tuple(frame.index.names) for frame in frames}) > 1:  # As for different estimators.
        frames = [table.flat for table in tables.values()]
    frame = pd.concat(frames, keys=list(tables), names=keys)
    if frame.index.names[-1] is None and frame.index.get_level_values(-1).dtype.kind == "i":
        frame = frame.droplevel(-1)
    alike = len({table.caption for table in tables.values()}) == 1
    return replace(first, frame=frame, caption=first.caption if alike else f"At the first point: {first.caption}")


def _merged(labels: Sequence[str], texts: Sequence[Sequence[str]]) -> list[str]:
    """Each text once, with the points at which it holds unless that is all. Each point's gravest come first."""
    points: dict[str, set[int]] = defaultdict(set)
    for rank in itertools.zip_longest(*texts):
        for at, text in enumerate(rank):
            if text is not None:
                points[text].add(at)
    return [
        text if len(found) == len(labels) else f"At {'; '.join(labels[at] for at in sorted(found))}: {text}"
        for text, found in points.items()
    ]


def _panels_of(table: Table, swept: int) -> list[tuple[Any, pd.DataFrame]]:
    frame = table.frame
    return [("", frame)] if frame.index.nlevels == swept else list(frame.groupby(level=-1, sort=False))[:_MOST_PANELS]


def _draw_trend(table: Table, groups: list[tuple[Any, pd.DataFrame]], canvas: "Canvas") -> None:
    """The first swept key runs along the axis, the table's last label picks the panel, and the rest the line."""
    names = list(table.frame.index.names)
    others = list(range(1, len(names) - (groups[0][0] != "")))
    colours: dict[str, str] = {}
    settings = list(table.frame.index.get_level_values(0).unique())
    is_text = isinstance(settings[0], str)  # Then the points are apart, and no line joins them.
    for axes, (title, panel) in zip(panels(canvas, len(groups)), groups, strict=True):
        for values, line in (
            panel.groupby([panel.index.get_level_values(at) for at in others]) if others else [((), panel)]
        ):
            parts = [
                each if isinstance(each, str) else f"{names[at]} = {each}"
                for at, each in zip(others, values, strict=True)
            ]
            label, line = ", ".join(parts), line.sort_index(level=0)
            colour, x = colours.setdefault(label, f"C{len(colours)}"), line.index.get_level_values(0)
            if is_text:
                x = pd.Index(settings).get_indexer(x)
            style: dict[str, Any] = {"marker": "o", "linestyle": "none"} if is_text else {"marker": "."}
            axes.plot(x, line[table.measure], color=colour, label=label or None, **style)
            if error := table.errors.get(str(table.measure)):
                axes.errorbar(x, line[table.measure], line[error], fmt="none", color=colour)
        axes.set(xlabel=names[0], ylabel=table.measure, title=str(title))
        if is_text:
            shown = range(0, len(settings), -(-len(settings) // _MOST_TICKS))
            axes.set_xticks(shown, [settings[at][:_LONGEST_TICK] for at in shown], rotation=30, ha="right")
            axes.set_xlim(-0.5, len(settings) - 0.5)
        else:
            axes.locator_params(axis="x", nbins=3)
    legend_above(canvas)
