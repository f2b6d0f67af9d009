"""The arguments of a function that works element by element, aligned by their labels, and its labelled result."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from .arrays import Floats
from .axes import PLAIN_TYPES, Axis, axes_of, disagreement, is_pandas, is_xarray, placed
from .conversion import as_array, as_calls
from .errors import InputError

Finish = Callable[[Floats], Any]


def aligned(arguments: Mapping[str, Any]) -> tuple[list[np.ndarray], tuple[int, ...], Finish]:
    """Plain arrays that broadcast, their common shape, and what turns a result of that shape into the caller's.

    The argument `tau` is in years and `call` is boolean. The result is a DataArray if an argument is one, and masked
    where an argument is. Without dimensions it is a float.
    """
    if PLAIN_TYPES.issuperset(map(type, arguments.values())):
        arrays = list(map(_read, arguments, arguments.values()))
        return arrays, _common_shape(arguments, arrays), _unlabelled
    by_name = {name: _read(name, _unmasked(name, values)) for name, values in arguments.items()}
    axes = _result_axes(arguments)
    if axes:
        by_name = {name: _on_axes(name, values, by_name[name], axes) for name, values in arguments.items()}
        _check_unnamed(arguments, by_name, axes)
    _check_pandas(arguments, axes)
    arrays = list(by_name.values())
    shape = _common_shape(arguments, arrays)
    # A plain array can add axes that have no names, and then the result has none.
    if axes and shape == tuple(axis.size for axis in axes):
        return arrays, shape, partial(_labelled, axes, _coordinates(arguments, axes))
    masks = [np.ma.getmaskarray(values) for values in arguments.values() if np.ma.isMaskedArray(values)]
    return arrays, shape, partial(_masked, masks) if masks else _unlabelled


def like_pandas(result: Any, *arguments: Any) -> Any:
    """A plain `result` with the index of the first of these that is a Series or a DataFrame of its shape."""
    if type(result) is not np.ndarray:
        return result
    for values in arguments:
        if is_pandas(values) and values.shape == result.shape:
            import pandas as pd

            if result.ndim == 1:
                return pd.Series(result, values.index, name=values.name)
            return pd.DataFrame(result, values.index, values.columns)
    return result


def _read(name: str, values: Any) -> np.ndarray:
    if type(values) is float and name != "call":
        return np.asarray(values)
    return as_calls(values) if name == "call" else as_array(name, values, years=name == "tau")


def _unmasked(name: str, values: Any) -> Any:
    """With NaN where it is masked."""
    if not np.ma.isMaskedArray(values):
        return values
    if name == "call":
        return values.data
    return np.where(np.ma.getmaskarray(values), np.nan, _read(name, values.data))


def _common_shape(names: Mapping[str, Any], arrays: Sequence[np.ndarray]) -> tuple[int, ...]:
    if len(arrays) == 1:
        return arrays[0].shape
    try:
        return np.broadcast(*arrays).shape
    except ValueError:
        shapes = ", ".join(f"'{name}' {array.shape}" for name, array in zip(names, arrays, strict=True))
        raise InputError(f"The shapes of {shapes} do not broadcast. For a grid, give tau as tau[:, None].") from None


def _result_axes(arguments: Mapping[str, Any]) -> list[Axis]:
    """In the order of an argument that has them all, as NumPy would have it, or else in that of their appearance."""
    each = [axes_of(name, values) for name, values in arguments.items() if is_xarray(values)]
    names = {axis.name for own in each for axis in own}
    complete = [own for own in each if len(own) == len(names)]
    axes: dict[Hashable, Axis] = {}
    for own in complete + each:
        for axis in own:
            known = axes.setdefault(axis.name, axis)
            if known.stretches or (known.labels is None and known.size == axis.size):
                axes[axis.name] = axis
    return list(axes.values())


def _has_names(values: Any, axes: Sequence[Axis]) -> bool:
    """A pandas index that is named after a dimension stands for it."""
    if is_pandas(values):
        return {index.name for index in values.axes} <= {axis.name for axis in axes}
    return is_xarray(values)


def _on_axes(name: str, values: Any, array: np.ndarray, axes: Sequence[Axis]) -> np.ndarray:
    return placed(array, axes_of(name, values), axes) if _has_names(values, axes) else array


def _check_unnamed(arguments: Mapping[str, Any], arrays: Mapping[str, np.ndarray], axes: Sequence[Axis]) -> None:
    """Where the caller cannot know the result's order of dimensions, or it holds no mask, refuse to guess."""
    has_order = any(is_xarray(values) and values.ndim == len(axes) for values in arguments.values())
    for name, values in arguments.items():
        if name == "call" and np.ma.is_masked(values):
            raise InputError("'call' has masked entries. Leave them out, or give them values with `.filled`.")
        if not (has_order or _has_names(values, axes) or arrays[name].size == 1):
            dims = tuple(axis.name for axis in axes)
            raise InputError(
                f"'{name}' has no named dimensions, and the other arguments span {dims}. Give it as a DataArray too."
            )


def _check_pandas(arguments: Mapping[str, Any], axes: Sequence[Axis]) -> None:
    """Indexes that NumPy pairs, from the last axis backwards, must be equal."""
    seen: dict[int, Axis] = {}
    for name, values in arguments.items():
        if not is_pandas(values) or _has_names(values, axes):
            continue
        for back, axis in enumerate(reversed(axes_of(name, values)), start=1):
            if axis.size == 1 and values.ndim == 2:  # One column against a row of strikes is a grid.
                continue
            others = [seen.setdefault(back, axis)]
            if back <= len(axes) and not (axis.only_counts or axes[-back].only_counts):
                others.append(axes[-back])
            for other in others:
                if not axis.labels.equals(other.labels):
                    raise disagreement(axis, other)


def _coordinates(arguments: Mapping[str, Any], axes: Sequence[Axis]) -> dict[Hashable, Any]:
    """The arguments' other coordinates. One that they dispute is left off, unless it alone identifies the rows."""
    labels = {axis.name: axis.labels for axis in axes if axis.labels is not None}
    stretched = {axis.name for axis in axes if axis.size != 1}
    found: dict[Hashable, tuple[str, Any]] = {}
    disputed = {axis.name for axis in axes}
    for name, values in arguments.items():
        if not is_xarray(values) or not hasattr(values, "coords"):
            continue
        moved = {dim: labels[dim] for dim in values.dims if dim in values.indexes}
        moved = {dim: index for dim, index in moved.items() if not values.indexes[dim].equals(index)}
        for key, coordinate in values.coords.items():
            if key in values.indexes or any(coordinate.sizes.get(dim) == 1 for dim in stretched):
                continue
            variable = coordinate.sel({dim: moved[dim] for dim in coordinate.dims if dim in moved}).variable
            owner, known = found.setdefault(key, (name, variable))
            if known.broadcast_equals(variable):
                continue
            if known.dims == variable.dims and not set(variable.dims) <= set(labels):
                raise disagreement(Axis(name, key, variable.size), Axis(owner, key, known.size))
            disputed.add(key)
    return {key: variable for key, (_, variable) in found.items() if key not in disputed}


def _unlabelled(result: Floats) -> Any:
    return result if result.ndim else result[()]


def _masked(masks: Sequence[np.ndarray], result: Floats) -> Any:
    hidden = np.zeros(result.shape, dtype=bool)
    for mask in masks:
        hidden |= mask
    return np.ma.masked_array(np.where(hidden, np.nan, result), hidden)[()]


def _labelled(axes: Sequence[Axis], coordinates: Mapping[Hashable, Any], result: Floats) -> Any:
    import xarray as xr

    labelled = xr.DataArray(result, dims=[axis.name for axis in axes])
    for axis in axes:
        if axis.labels is not None and axis.labels.nlevels > 1:
            labelled = labelled.assign_coords(xr.Coordinates.from_pandas_multiindex(axis.labels, axis.name))
        elif axis.labels is not None:
            labelled = labelled.assign_coords({axis.name: axis.labels})
    return labelled.assign_coords({key: each for key, each in coordinates.items() if key not in labelled.coords})
