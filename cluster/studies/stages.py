"""How a study declares its work: stages that run in order, each made of units that run side by side."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ...calib.estimators.base import Context
from ...sim.helpers.arrays import Flags
from ..store.variables import FILL, Variable
from .results import Results

if TYPE_CHECKING:
    import xarray as xr


def _nothing_kept(*_: object, **__: object) -> Flags:
    return np.zeros(1, dtype=bool)


@dataclass(frozen=True)
class Unit:
    """One piece of a stage, as its `compute` sees it."""

    results: Results
    region: Mapping[str, slice]  # Along each split dimension.
    # context(key, seed=..., start=..., dates=slice) lends a fit a checkpoint under `key`. In a `Step` that
    # spreads, it also lends progress and a map over the workers, whose tasks get `results.panel(dates)`.
    context: Callable[..., Context]
    blank: Callable[[], dict[str, NDArray[Any]]]  # This unit's part of each variable, holding fill values.

    # recall(values, **place) fills `values` at one place along `Reuse.dims` with what a store that has grown set
    # aside, and says which of the unit's rows that settles.
    recall: Callable[..., Flags] = _nothing_kept

    def range(self, dim: str) -> range:
        return range(self.region[dim].start, self.region[dim].stop)


@dataclass(frozen=True)
class Reuse:
    """How a stage's results outlive a change of its shape. Along other dimensions they are matched by label."""

    dims: tuple[str, ...]  # Those whose entries are computed apart, such as models. The next two take their positions.
    inputs: Callable[..., Any]  # All that the results there depend on and that may change as a study grows, as JSON.
    along: str = ""  # A split dimension that only grows at its end. Its entries are the rows.
    rows: Callable[..., slice] = lambda **_: slice(None)  # Those that are worth keeping.


@dataclass(frozen=True)
class Stage:
    """Arrays that are laid out once and filled unit by unit. No result may depend on the size of the units."""

    name: str
    noun: str  # What progress counts, in the plural.
    variables: Sequence[Variable]  # Each has every split dimension. Written in this order, so put a status last.
    coords: Mapping[str, Any]  # For every dimension. "time", if given, goes with "date".
    split: Mapping[str, int | None]  # A unit's most entries. One may be None, to follow the clock and the workers.
    compute: Callable[[Unit], Mapping[str, Any]]  # Runs on a worker, and returns its part of each variable.
    constants: Mapping[Variable, Any] = field(default_factory=dict)  # Small arrays that are known beforehand.
    reuse: Reuse | None = None

    def sizes(self, variable: Variable, region: Mapping[str, slice] | None = None) -> dict[str, int]:
        return {dim: len(range(len(self.coords[dim]))[(region or {}).get(dim, slice(None))]) for dim in variable.dims}

    def blank(self, region: Mapping[str, slice]) -> dict[str, NDArray[Any]]:
        return {
            variable.name: np.full(
                tuple(self.sizes(variable, region).values()),
                FILL[variable.dtype],
                dtype=variable.numpy_type,
            )
            for variable in self.variables
        }


@dataclass(frozen=True)
class Step:
    """A single unit whose shapes need not be known beforehand. It returns a dataset for each group ("" is the root)."""

    name: str
    noun: str  # What progress calls it.
    compute: Callable[[Unit], Mapping[str, "xr.Dataset"]]
    spreads: bool = False  # It runs on the driver, and its context's map spreads over the workers.
    on_driver: bool = False  # It needs the user's files, or is too small to send.


@dataclass(frozen=True)
class Load:
    """A single unit that streams the input into the store, and returns the names of the arrays that it wrote."""

    name: str
    noun: str
    write: Callable[[Results], list[str]]
    on_driver: bool


Work = Stage | Step | Load
