"""Stacks the results of a sweep's points, with the sweep's dimensions first."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..store.arrays import stored_type
from ..store.contents import stored_variables
from ..store.variables import Variable, inside
from .results import Results
from .stages import Stage, Unit

_ENTRIES_A_UNIT = 2**21


def stacking_stages(axes: Mapping[str, Sequence[Any]], parts: Sequence[Results]) -> Iterator[Stage]:
    """A stage for each group and first dimension. An axis that differs between points becomes the union of them."""
    groups, sources = _variables(parts)
    for group, variables in sorted(groups.items()):
        dims = dict.fromkeys(dim for variable in variables.values() for dim in variable.dims)
        labels = {
            dim: [_labels(part, own, variables, dim) for part, own in zip(parts, sources, strict=True)] for dim in dims
        }
        coords: dict[str, Any] = {dim: _union(each) for dim, each in labels.items()}
        timed = _shared_time(parts, group, labels, coords) if inside(group, "time") in variables else None
        skipped = {inside(group, dim) for dim in dims}
        if timed is not None:
            skipped.add(inside(group, "time"))
        by_first: dict[tuple[str, ...], list[Variable]] = defaultdict(list)
        for name, variable in sorted(variables.items()):
            if name not in skipped:
                by_first[variable.dims[:1]].append(variable)
        for first, members in sorted(by_first.items()):
            row = sum(math.prod(len(coords[dim]) for dim in each.dims[1:]) for each in members)
            split: dict[str, int | None] = dict.fromkeys(axes, 1)
            split |= dict.fromkeys(first, max(min(_ENTRIES_A_UNIT // max(row, 1), 2**14), 1))
            yield Stage(
                "-".join(["stack", group.replace("/", "-"), *first]),
                f"rows gathered from the sweep ({inside(group, first[0] if first else 'point')})",
                [
                    Variable(each.name, (*axes, *each.dims), each.description, each.dtype, each.units)
                    for each in members
                ],
                coords | dict(axes) | ({} if timed is None else {"time": timed}),
                split,
                partial(_copy, axes, parts, sources, members, labels, coords),
            )


def _variables(parts: Sequence[Results]) -> tuple[dict[str, dict[str, Variable]], list[dict[str, str]]]:
    """The stacked variables by group, and for each point its own name for those that it has.

    Points may give one name different dimensions, as estimates by date and of a whole panel do. The fewest keep it.
    """
    forms: dict[str, dict[tuple[str, ...], Variable]] = defaultdict(dict)
    held = [{name: tuple(part.store.arrays.sizes(name)) for name in stored_variables(part.store)} for part in parts]
    for part, own in zip(parts, held, strict=True):
        for name, dims in own.items():
            if dims not in forms[name]:
                forms[name][dims] = _described(part, name)
    groups: dict[str, dict[str, Variable]] = defaultdict(dict)
    for name, found in forms.items():
        plain = min(sorted(found), key=len)
        for dims, variable in found.items():
            if dims != plain:
                extra = [dim for dim in dims if dim not in plain] or dims
                found[dims] = replace(variable, name=f"{name}_by_{'_'.join(extra)}")
            groups[variable.group][found[dims].name] = found[dims]
    return groups, [{forms[name][dims].name: name for name, dims in own.items()} for own in held]


def _described(part: Results, name: str) -> Variable:
    dims, attrs = tuple(part.store.arrays.sizes(name)), part.attrs(name)
    dtype = stored_type(part.read(name, **dict.fromkeys(dims, slice(0, 1))))
    return Variable(name, dims, attrs.get("long_name", name), dtype, "" if dtype == "date" else attrs.get("units", ""))


def _labels(part: Results, own: Mapping[str, str], variables: Mapping[str, Variable], dim: str) -> NDArray[Any]:
    for variable in sorted(variables.values(), key=lambda each: each.name != inside(each.group, dim)):
        if dim in variable.dims and variable.name in own:
            if variable.name != inside(variable.group, dim):
                return np.arange(part.store.arrays.sizes(own[variable.name])[dim])
            values = part.read(variable.name)
            return values.astype(object) if stored_type(values) == "str" else values
    return np.empty(0)


def _union(labels: Sequence[NDArray[Any]]) -> NDArray[Any]:
    labels = [each for each in labels if len(each)] or labels
    if all(np.array_equal(each, labels[0]) for each in labels):
        return labels[0]
    joined = np.concatenate(labels)
    return pd.unique(joined) if joined.dtype == object else np.unique(joined)


def _places(labels: NDArray[Any], union: NDArray[Any]) -> NDArray[np.intp]:
    return np.arange(len(labels)) if np.array_equal(labels, union) else pd.Index(union).get_indexer(labels)


def _shared_time(
    parts: Sequence[Results], group: str, labels: Mapping[str, list[NDArray[Any]]], coords: Mapping[str, Any]
) -> NDArray[Any] | None:
    """Each date's time, if the points agree on it. Otherwise it is stacked like any result."""
    time = np.full(len(coords["date"]), np.nan)
    for part, dates in zip(parts, labels["date"], strict=True):
        if len(dates):
            at, own = _places(dates, coords["date"]), part.read(inside(group, "time"))
            if (np.isfinite(time[at]) & (time[at] != own)).any():
                return None
            time[at] = own
    return time


def _copy(
    axes: Mapping[str, Sequence[Any]],
    parts: Sequence[Results],
    sources: Sequence[Mapping[str, str]],
    members: Sequence[Variable],
    labels: Mapping[str, list[NDArray[Any]]],
    coords: Mapping[str, Any],
    unit: Unit,
) -> Mapping[str, Any]:
    point = int(np.ravel_multi_index([unit.region[key].start for key in axes], [len(each) for each in axes.values()]))
    values, part, corner = unit.blank(), parts[point], (0,) * len(axes)
    for variable in (each for each in members if each.name in sources[point]):
        name = sources[point][variable.name]
        if not variable.dims:
            values[variable.name][corner] = part.read(name)
            continue
        first, *others = (_places(labels[dim][point], coords[dim]) for dim in variable.dims)
        wanted = unit.region[variable.dims[0]]
        rows = np.flatnonzero((first >= wanted.start) & (first < wanted.stop))
        if len(rows):
            block = part.read(name, **{variable.dims[0]: slice(rows[0], rows[-1] + 1)})
            values[variable.name][corner][np.ix_(first[rows] - wanted.start, *others)] = block[rows - rows[0]]
    return values
