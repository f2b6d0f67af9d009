"""A `[sweep]` table: the same study at each combination of some settings, with the same random numbers."""

import copy
import datetime
import itertools
import json
import math
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from numbers import Real
from typing import Any, Self

import numpy as np

from ...analysis.report.document import Report
from ...sim.helpers.errors import InputError
from ...sim.panels.synthetic import as_list
from ..store.contents import hide_unfinished
from ..store.store import POINTS, Store
from ..study_file import get_key, set_key
from .base import Study
from .growth import Growth, Record
from .kinds import kind_of
from .results import Results
from .stacking import stacking_stages
from .stages import Work

MOST_POINTS = 10_000
_MOST_FOLDERS = 10
_NUMBER = re.compile(r"-?(0|[1-9]\d*)(\.\d+)?(e[-+]\d+)?")


class Sweep(Study):
    """Each point is a whole study in a store of its own. The stages then stack their results.

    Parameters
    ----------
    axes
        The `[sweep]` table: by dotted key, the list of its values. They make at most 10,000 combinations.
    table
        The study less its sweep.
    """

    axes: dict[str, list[Any]]
    table: dict[str, Any]

    @classmethod
    def of(cls, table: Mapping[str, Any]) -> Self:
        base = {key: value for key, value in table.items() if key != "sweep"}
        if not isinstance(table["sweep"], Mapping) or not table["sweep"]:
            raise InputError('[sweep] needs a key and its values, as in "synthetic.noise" = [0.001, 0.002].')
        axes = {key: _values(key, given) for key, given in swept_keys(table["sweep"])}
        if (points := np.prod([float(len(values)) for values in axes.values()])) > MOST_POINTS:
            raise InputError(
                f"The sweep has {points:,.0f} points, and the limit is {MOST_POINTS:,}. Give fewer values."
            )
        common = {key: base[key] for key in ("study", "title", "seed") if key in base}
        return cls.read(common | {"axes": axes, "table": base})

    @property
    def file_keys(self) -> tuple[str, ...]:  # type: ignore[override]
        return kind_of(self.table).file_keys

    @cached_property
    def labels(self) -> dict[str, list[Any]]:
        """Each axis as a coordinate: its numbers, or else its values as text."""
        return {key: _labels(key, values, key in self.file_keys) for key, values in self.axes.items()}

    def point_tables(self) -> list[dict[str, Any]]:
        return [self._table_at(values) for values in itertools.product(*self.axes.values())]

    def resolved(self) -> dict[str, Any]:
        points = []
        _ = self.labels  # It refuses values that cannot be told apart.
        for number, table in enumerate(self.point_tables()):
            try:
                points.append(self._study(table).resolved())
            except InputError as error:
                raise InputError(f"At the sweep's point {self._label(number)}: {error}") from None
        return points[0] | {"sweep": {"order": list(self.axes), **self.labels}}

    def growth(self, before: Record, now: Record, results: Results) -> Growth:
        """Of the axes alone. Each point's own store answers for the rest."""
        old, new = before["study"]["sweep"], now["study"]["sweep"]
        if old["order"] != new["order"] or not all(set(_plain(old[key])) <= set(_plain(new[key])) for key in self.axes):
            return Growth({**before, "study": before["study"] | {"sweep": new}})
        if old == new:
            return Growth(before)
        count = math.prod(map(len, self.axes.values())) - math.prod(len(old[key]) for key in self.axes)
        noun = "points" if count > 1 else "point"
        added = f"{count:,} more {noun}" if count else "another order of its points"
        return Growth(before, (added,), [layout.name for layout in results.store.ledger.layouts()], reversible=True)

    def folders(self, store: Store) -> tuple[list[int], list[list[Any]]]:
        """Each point's folder in the store, and the labels of every folder. A point never moves."""
        held = (store.record("study") or {}).get("sweep") if store.is_ours() else None
        known = (store.record("folders") or itertools.product(*(held[key] for key in held["order"]))) if held else ()
        numbers = {_plain(labels): number for number, labels in enumerate(known)}
        own = [numbers.setdefault(_plain(labels), len(numbers)) for labels in itertools.product(*self.labels.values())]
        return own, [list(labels) for labels in numbers]

    def stages(self, results: Results) -> Iterator[Work]:
        return stacking_stages(self._coords, self._parts(results))

    def report(self, results: Results) -> Report:
        from ...analysis.report.sweep import sweep_report

        reports = []
        for table, part in zip(self.point_tables(), self._parts(results), strict=True):
            if part.store.ledger.complete:
                reports.append(self._study(table).report(part))
            else:
                hide_unfinished(part.store)
                reports.append(self._study(table).partial_report(part) if part.store.is_ours() else Report())
        report, numbers = sweep_report(self._coords, reports), results.store.point_numbers()
        if numbers != sorted(numbers):
            listed = ", ".join(map(str, numbers))
            report.notes.append(f"The sweep has grown. In the tables' order, its folders in {POINTS}/ are {listed}.")
        return report

    def partial_report(self, results: Results) -> Report:
        return self.report(results)

    @property
    def _coords(self) -> dict[str, list[Any]]:
        """The name of a whole table, such as `model`, is often that of a result too."""
        tables = {key for key, values in self.axes.items() if "." not in key and isinstance(values[0], Mapping)}
        return {f"sweep.{key}" if key in tables else key: labels for key, labels in self.labels.items()}

    def _study(self, table: Mapping[str, Any]) -> Study:
        return kind_of(table).read(table)

    def _table_at(self, values: tuple[Any, ...]) -> dict[str, Any]:
        table = copy.deepcopy({key: value for key, value in self.table.items() if key != "data"})
        table |= {"data": dict(self.table["data"])} if "data" in self.table else {}  # It may hold a large DataFrame.
        # Names and whole tables first, as the defaults of the rest follow from them.
        for key, value in sorted(zip(self.axes, values, strict=True), key=lambda pair: _whole_of(pair[0]) != pair[0]):
            # One entry of a matrix, or of a model's jumps, needs the rest, which the file may leave to defaults.
            if (whole := _whole_of(key)) != key and get_key(table, whole) is None:
                default = get_key(self._study(table).model_dump(mode="json", exclude={"data"}), whole)
                if default is not None:
                    set_key(table, whole, default)
            set_key(table, key, copy.deepcopy(value))
        return table

    def _label(self, number: int) -> str:
        values = next(itertools.islice(itertools.product(*self.labels.values()), number, None))
        return ", ".join(f"{key} = {value}" for key, value in zip(self.axes, values, strict=True))

    def _parts(self, results: Results) -> list[Results]:
        return [Results(results.store.point(number)) for number in results.store.point_numbers()]


def swept_keys(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """TOML reads an unquoted dotted key as nested tables."""
    for key, value in table.items():
        if isinstance(value, Mapping) and "count" not in value:
            yield from swept_keys(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def _whole_of(key: str) -> str:
    listed = key.partition("[")[0]
    return ".".join(listed.split(".")[:2]) if key.startswith("model.") else listed


def _values(key: str, given: Any) -> list[Any]:
    values = given.tolist() if isinstance(given, np.ndarray) else as_list(given)
    if not isinstance(values, list | tuple | range) or not len(values):
        raise InputError(f"'sweep.{key}' must be a list of values, or a table with start, stop and count.")
    if key in ("study", "sweep") or key.startswith("sweep."):
        raise InputError(f"A sweep cannot run over '{key}', as its points must be of one kind. Run them apart.")
    if "/" in key:
        raise InputError(f"'{key}' cannot name a dimension of a store. Rename its table, without a slash.")
    return [each.item() if isinstance(each, np.generic) else each for each in values]


def _labels(key: str, values: list[Any], are_files: bool) -> list[Any]:
    labels: list[Any] = values
    if not all(isinstance(each, Real) and not isinstance(each, bool) for each in values):
        labels = [_text(key, each) for each in values]
    if are_files:  # By their names, with as few folders as tell them apart, so that they may move.
        named = ([_file_names(each, depth) for each in values] for depth in range(1, _MOST_FOLDERS))
        labels = next((each for each in named if len(set(each)) == len(each)), labels)
    if len(set(labels)) < len(labels):
        raise InputError(f"'sweep.{key}' repeats a value. Give each once.")
    return labels


def _text(key: str, value: Any) -> str:
    def plain(each: Any) -> Any:
        if isinstance(each, datetime.date):
            return each.isoformat()
        if isinstance(each, os.PathLike):
            return os.fspath(each)
        if isinstance(each, np.ndarray | np.generic):
            return each.tolist()
        raise InputError(f"'sweep.{key}' cannot hold a {type(each).__name__}. Use numbers, text, lists and tables.")

    value = json.loads(json.dumps(value, default=plain))
    if isinstance(value, dict) and list(value) == ["name"]:
        value = value["name"]
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def _file_names(value: Any, depth: int) -> str:
    if isinstance(value, list | tuple):
        return ", ".join(_file_names(each, depth) for each in value)
    return "/".join(str(value).rstrip("/").split("/")[-depth:])


def _plain(labels: Iterable[Any]) -> tuple[Any, ...]:
    """Numbers as numbers, also on an axis that a later value has turned into text."""
    return tuple(json.loads(each) if isinstance(each, str) and _NUMBER.fullmatch(each) else each for each in labels)
