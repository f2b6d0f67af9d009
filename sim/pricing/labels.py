"""The dimensions and coordinates of results on a grid of states, maturities and strikes."""

from collections.abc import Hashable
from typing import Any

from ..helpers.arrays import Floats
from ..helpers.errors import InputError
from ..helpers.grids import Grid


def grid_labels(
    grid: Grid, shape: tuple[int, ...], strikes: Floats, name: str
) -> tuple[list[Hashable], dict[Any, Any]]:
    """The states' dimensions keep their names and labels. The last two are `maturity`, in years, and `name`."""
    leading = len(shape) - 2
    dims: list[Hashable] = ["state"] if leading == 1 else [f"state_{place}" for place in range(leading)]
    coords: dict[Any, Any] = {}
    for place, axis in zip(reversed(range(leading)), reversed(grid.axes[:-1]), strict=False):
        if axis.name in ("maturity", name, "component", f"{name}_number"):
            raise InputError(f"The states run along '{axis.name}', which is a dimension of the result. Rename it.")
        if isinstance(axis.name, str):
            dims[place] = axis.name
        if axis.labels is not None and axis.size == shape[place]:
            coords[dims[place]] = axis.labels.to_flat_index().rename(dims[place])
    coords["maturity"] = grid.tau
    if strikes.size == strikes.shape[-1]:
        return [*dims, "maturity", name], coords | {name: strikes.ravel()}
    # Strikes that differ between smiles cannot label a dimension.
    dims = [*dims, "maturity", f"{name}_number"]
    own = [dim for dim, size in zip(dims[-strikes.ndim :], strikes.shape, strict=True) if size > 1]
    return dims, coords | {name: (own, strikes.squeeze())}
