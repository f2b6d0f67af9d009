"""States whose components are named, as plain arrays with the components last and in the model's order."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .arrays import Floats
from .axes import PLAIN_TYPES, Axis, axes_of, is_instance, is_pandas
from .broadcasting import aligned
from .conversion import as_array, as_numbers
from .errors import InputError


def as_states(state: Any, components: Sequence[str], name: str = "state") -> Floats:
    """(..., component), from an array, a DataArray, a Series, a DataFrame or a mapping by component."""
    return states_and_axes(state, components, name)[0]


def states_and_axes(state: Any, components: Sequence[str], name: str = "state") -> tuple[Floats, list[Axis]]:
    """`as_states`, and the axes before the components if they have names or labels."""
    if type(state) is np.ndarray or (type(state) is list and PLAIN_TYPES.issuperset(map(type, state))):
        return as_numbers(name, state), []
    if is_instance(state, "xarray", "Dataset") and "state" in state:
        state = state["state"]
    if isinstance(state, Mapping):
        return _from_mapping(state, components, name)
    if isinstance(state, list | tuple):
        if any(map(_names_components, state)):
            state = [as_states(each, components, name) for each in state]
        return as_numbers(name, state), []
    axes = axes_of(name, state)
    if not axes:
        return as_numbers(name, state), []
    place = _component_place(axes, components)
    values = np.moveaxis(as_array(name, state), place, -1)
    order = _component_order(axes.pop(place), components)
    return (values if order is None else values[..., order]), axes


def _names_components(entry: Any) -> bool:
    """Whether an entry of a list is a whole state that may have labels."""
    return isinstance(entry, Mapping) or bool(axes_of("", entry))


def _from_mapping(state: Mapping[Any, Any], components: Sequence[str], name: str) -> tuple[Floats, list[Axis]]:
    if set(state) != set(components):
        raise _wrong_components(name, list(state), components)
    if not components:
        return np.empty(0), []
    arrays, shape, finish = aligned({f"{name}[{each}]": state[each] for each in components})
    values = np.stack([np.broadcast_to(array, shape) for array in arrays], axis=-1)
    axes = axes_of(name, finish(values[..., 0]))
    series = [each for each in state.values() if is_pandas(each) and each.shape == shape]
    if series and not axes:
        axes = axes_of(name, series[0])
    return values, axes


def _folded(labels: Any) -> list[str]:
    return [str(label).casefold() for label in labels]


def _component_place(axes: Sequence[Axis], components: Sequence[str]) -> int:
    """The axis called `component`, or else one that is labelled with a component, or else the last."""
    names = [axis.name for axis in axes]
    if "component" in names:
        return names.index("component")
    known = set(_folded(components))
    for place in reversed(range(len(axes))):
        labels = axes[place].labels
        if labels is not None and labels.dtype.kind in "OUT" and known & set(_folded(labels)):
            return place
    return len(axes) - 1


def _component_order(axis: Axis, components: Sequence[str]) -> list[int] | None:
    """None where the labels are the caller's own, such as column headings, and so say nothing of the order."""
    if axis.labels is None:
        return None
    given, wanted = list(axis.labels), list(components)
    if axis.labels.dtype.kind in "iuf" and {f"forward_variance[{days:g}]" for days in given} == set(wanted):
        given = [f"forward_variance[{days:g}]" for days in given]  # A curve may be labelled with its days.
    if set(given) != set(wanted):
        given, wanted = _folded(given), _folded(wanted)
    if len(given) == len(wanted) == len(set(wanted)) and set(given) == set(wanted):
        return [given.index(each) for each in wanted]
    claims_components = axis.name == "component" and any(isinstance(label, str) for label in axis.labels)
    if claims_components or set(given) & set(wanted):
        raise _wrong_components(axis.argument, list(axis.labels), components)
    return None


def _wrong_components(name: str, given: list[Any], components: Sequence[str]) -> InputError:
    return InputError(
        f"'{name}' is labelled {[str(each) for each in given]}, but it must have the components {list(components)}. "
        "Rename them, or pass a plain array in that order."
    )
