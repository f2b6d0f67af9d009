"""Labelled states, maturities and strikes, put where a grid (..., maturity, strike) has them."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .arrays import Floats
from .axes import PLAIN_TYPES, Axis, axes_of, disagreement, have_same_labels, is_pandas, placed
from .conversion import as_array, as_numbers, as_years
from .errors import InputError
from .states import states_and_axes

_MATURITY_NAMES = ("maturity", "tau", "expiry")
_STRIKE_NAMES = ("strike", "moneyness", "k", "z")
# What xarray calls a dimension that the caller has not named. Two of these need not be the same one.
_AUTOMATIC_NAME = re.compile(r"dim_\d+|index")


class Grid(NamedTuple):
    """Plain arrays, whose shapes are not checked yet."""

    state: Floats  # (..., n)
    tau: Floats  # (M,)
    k: Floats  # (K,), or (..., M, K) with a length of one along what it does not depend on.
    axes: Sequence[Axis] = ()  # Those that are known of a smile's place, (..., M).


def read_grid(components: Sequence[str], state: Any, tau: Any, k: Any, name: str = "k") -> Grid:
    """The order of the states and of the maturities stays, and `k`, which the caller knows by `name`, follows it."""
    states, outer = states_and_axes(state, components)
    maturities = as_years("tau", tau)
    strikes = as_numbers(name, k)
    if not outer and type(tau) in PLAIN_TYPES and type(k) in PLAIN_TYPES:
        return Grid(states, maturities, strikes)
    maturity = _maturity_axis(tau, maturities, outer)
    outer = [axis._replace(name=None) if _is_automatic(axis) else axis for axis in outer]
    own = axes_of(name, k)
    if not own or maturities.ndim != 1 or (is_pandas(k) and k.ndim == 1):
        return Grid(states, maturities, strikes, [*outer, maturity])
    strikes, axes = _placed_strikes(strikes, own, outer, maturity, maturities)
    return Grid(states, maturities, strikes, axes)


def by_smile(name: str, values: Any, grid: Grid) -> Floats:
    """An argument with one number for each smile, so that it broadcasts to (..., M)."""
    array, own = as_array(name, values), _numbered(axes_of(name, values))
    *outer, maturity = grid.axes or [Axis("tau", None, len(grid.tau))]
    place = _maturity_place(own, maturity, grid.tau)
    names = {axis.name for axis in own}
    if place is None and not names & {axis.name for axis in outer}:
        for axis, other in zip(reversed(own), reversed(grid.axes), strict=False):
            _check_paired(axis, other)
        return array
    if place is not None:
        maturity = _paired_maturity(own[place], maturity, grid.tau)
    known = {axis.name for axis in (*outer, maturity)}
    rest = [axis for axis in own if axis.name not in known]
    return placed(array, own, [*_leading_axes(rest, outer), maturity])


def _numbered(axes: Sequence[Axis]) -> list[Axis]:
    """With its place as the name of an axis that has none."""
    return [axis._replace(name=place) if axis.name is None else axis for place, axis in enumerate(axes)]


def _is_automatic(axis: Axis) -> bool:
    return bool(_AUTOMATIC_NAME.fullmatch(str(axis.name)))


def _maturity_axis(tau: Any, maturities: Floats, outer: Sequence[Axis]) -> Axis:
    own = axes_of("tau", tau)
    if len(own) != 1:
        return Axis("tau", None, len(maturities))
    if is_pandas(tau) or _is_automatic(own[0]):
        return own[0]._replace(name=None)
    if own[0].name in [axis.name for axis in outer]:
        raise InputError(
            f"'state' and 'tau' both run along '{own[0].name}', but every state is priced at every maturity. "
            "Rename one of the two dimensions, or price each state by itself."
        )
    return own[0]


def _maturity_place(own: Sequence[Axis], maturity: Axis, maturities: Floats) -> int | None:
    """Which of an argument's axes runs over the maturities, as far as names and labels tell."""
    names = [axis.name for axis in own]
    for name in (maturity.name, *_MATURITY_NAMES):
        if name is not None and name in names:
            return names.index(name)
    for place, axis in enumerate(own):
        if len(own) == 1 or axis.only_counts or axis.name in _STRIKE_NAMES:
            continue
        if have_same_labels(axis, maturity) or _holds_maturities(axis, maturities):
            return place
    return None


def _holds_maturities(axis: Axis, maturities: Floats) -> bool:
    """Whether its labels are these maturities, in whatever order."""
    if axis.labels is None or axis.labels.dtype.kind not in "fm" or not axis.labels.is_unique:
        return False
    return np.array_equal(np.sort(as_years(axis.argument, axis.labels)), np.sort(maturities))


def _placed_strikes(
    strikes: Floats, own: list[Axis], outer: list[Axis], maturity: Axis, maturities: Floats
) -> tuple[Floats, list[Axis]]:
    """The strikes as (..., M, K), and the axes (..., M)."""
    own = _numbered(own)
    # The rows of two DataFrames are the same dates if they have the same labels.
    if len(outer) == 1 and outer[0].name is None and not own[0].only_counts and have_same_labels(own[0], outer[0]):
        outer = [outer[0]._replace(name=own[0].name)]
    shared = {axis.name for axis in outer} - {None}
    place = _maturity_place(own, maturity, maturities)
    along = None if place is None else own[place]
    rest = [axis for axis in own if axis is not along and axis.name not in shared]
    # The strikes are the last of the other axes, unless one is called so.
    rest.sort(key=lambda axis: axis.name in _STRIKE_NAMES)
    strike = rest.pop() if rest else Axis("", None, 1)
    if along is None and rest:
        if maturity.name is not None:
            raise InputError(
                f"'tau' runs along '{maturity.name}', and '{own[0].argument}' along "
                f"{tuple(axis.name for axis in own)}. Give the maturities, and the states, one name in all arguments."
            )
        along = rest.pop()
    if along is not None:
        maturity = _paired_maturity(along, maturity, maturities)
    axes = [*_leading_axes(rest, outer), maturity]
    return placed(strikes, own, [*axes, strike]), axes


def _leading_axes(extra: Sequence[Axis], outer: Sequence[Axis]) -> list[Axis]:
    """The states' axes, after an argument's `extra` ones. Those without a name are paired as NumPy pairs them."""
    extra, outer = list(extra), list(outer)
    for place in reversed(range(len(outer))):
        if extra and outer[place].name is None:
            _check_paired(extra[-1], outer[place])
            outer[place] = extra.pop()
    return [*extra, *outer]


def _paired_maturity(along: Axis, maturity: Axis, maturities: Floats) -> Axis:
    """The axis of `tau`, under the name that the strikes have for it, with the labels that they must follow."""
    both_labelled = not (maturity.only_counts or along.only_counts)
    if both_labelled or (maturity.name is not None and maturity.labels is not None):
        return maturity._replace(name=along.name)
    if not _holds_maturities(along, maturities):
        return along
    # `tau` has no labels, but these are its values, perhaps in another order.
    increasing = along.labels[np.argsort(as_years(along.argument, along.labels))]
    ranks = np.argsort(np.argsort(maturities))
    return along._replace(labels=increasing[ranks])


def _check_paired(own: Axis, other: Axis) -> None:
    if not (own.only_counts or other.only_counts or own.labels.equals(other.labels)):
        raise disagreement(own, other)
