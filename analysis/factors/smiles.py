"""Quotes and cubes alike as lists of smiles, so that each measure of a surface is written once."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from ...calib.panel import Panel
from ...sim.helpers.arrays import Floats, Ints
from ...sim.helpers.conversion import as_years, check_dtype
from ...sim.helpers.errors import InputError
from . import smile_kernels
from .blocks import blocks, place_of
from .inputs import in_years

Source: TypeAlias = Panel | pd.DataFrame | xr.DataArray | xr.Dataset


@dataclass(frozen=True)
class Smiles:
    """The quotes of each date and maturity, ordered by date, then maturity, then moneyness."""

    dates: int
    day: Ints  # (smile,)
    maturity: Floats  # (smile,)
    starts: Ints  # (smile + 1,), smile i has quotes starts[i]:starts[i + 1]
    moneyness: Floats  # (quote,)
    iv: Floats  # (quote,)

    @classmethod
    def from_panel(cls, panel: Panel) -> Self:
        first = np.flatnonzero((np.diff(panel.day, prepend=-1) != 0) | (np.diff(panel.maturity, prepend=-1.0) != 0))
        starts = np.append(first, panel.quotes)
        return cls(
            panel.dates, panel.day[first], panel.maturity[first], starts, panel.moneyness.copy(), panel.iv.copy()
        )

    @classmethod
    def from_grid(cls, maturity: Floats, moneyness: Floats, iv: Floats) -> Self:
        """From arrays (date, maturity, strike), less their NaN."""
        known = np.isfinite(iv) & np.isfinite(moneyness)
        counts = known.sum(axis=2)
        day, place = np.nonzero(counts)
        starts = np.append(0, np.cumsum(counts[day, place]))
        return cls(len(iv), day.copy(), maturity[place], starts, moneyness[known], iv[known])

    def at_maturities(self, variance: Floats, maturities: Floats) -> Floats:
        """Variances (smile, column) as (date, maturity, column), linear in total variance, never extrapolated."""
        out = np.full((self.dates, len(maturities), variance.shape[1]), np.nan)
        first = np.searchsorted(self.day, np.arange(self.dates + 1))
        smile_kernels.fill_maturities(first, self.maturity, np.ascontiguousarray(variance), maturities, out)
        return out


def volatilities(source: xr.DataArray | xr.Dataset) -> xr.DataArray:
    """The implied volatilities of a cube, with its maturities in years."""
    cube = _iv(source)
    check_dtype("iv", cube.dtype)
    return in_years(cube)


def _iv(source: xr.DataArray | xr.Dataset) -> xr.DataArray:
    """The implied volatilities in a store's root or its group `cube`, with moneyness among their coordinates."""
    if isinstance(source, xr.DataArray):
        return source
    if not isinstance(source, xr.Dataset):
        raise InputError(
            f"A {type(source).__name__} is no cube of implied volatilities. Open a store with xarray.open_zarr, or "
            "read files with read_quotes, whose table `delta_surface` turns into a cube."
        )
    for name in ("iv", "market_iv"):
        if name in source:
            return (source.set_coords("moneyness") if "moneyness" in source.data_vars else source)[name]
    raise InputError("The dataset has no variable 'iv' or 'market_iv'. Open the group 'cube', or pass an array.")


def by_date(
    source: Source, measure: Callable[[Smiles], Floats], coords: Mapping[str, Sequence[Any] | Floats]
) -> xr.DataArray:
    """`measure`, which gives an array (date, *coords), of a panel, a table of quotes, or a cube block by block."""
    if isinstance(source, pd.DataFrame):
        source = Panel.from_quotes(source)
    if isinstance(source, Panel):
        labels = {"date": source.date, "time": ("date", source.time), **coords}
        return xr.DataArray(measure(Smiles.from_panel(source)), labels, ("date", *coords))

    cube, strike = _ordered(volatilities(source))
    outer = [dim for dim in cube.dims if dim not in ("maturity", strike)]
    out = np.empty([cube.sizes[dim] for dim in outer] + [len(values) for values in coords.values()])
    maturity = as_years("maturity", cube["maturity"])
    check_dtype("moneyness", cube["moneyness"].dtype)
    for block in blocks(cube, outer):
        part = cube.isel(block)
        sizes = {dim: part.sizes[dim] for dim in (*outer, "maturity", strike)}
        k, iv = (
            np.asarray(each.compute().set_dims(sizes).values, float).reshape(-1, len(maturity), sizes[strike])
            for each in (part["moneyness"].variable, part.variable)
        )
        if np.any(np.diff(k, axis=2) < 0):
            raise InputError(f"The cube's moneyness does not rise along '{strike}'. Sort the cube by it.")
        place = place_of(block)
        out[place] = measure(Smiles.from_grid(maturity, k, iv)).reshape(out[place].shape)
    kept = {name: values.compute() for name, values in cube.coords.items() if set(values.dims) <= set(outer)}
    return xr.DataArray(out, {name: values.variable for name, values in kept.items()} | dict(coords), (*outer, *coords))


def _ordered(cube: xr.DataArray) -> tuple[xr.DataArray, Hashable]:
    strike = "z" if "z" in cube.dims else "moneyness"
    if not {"maturity", strike} <= set(cube.dims) or not {"maturity", "moneyness"} <= set(cube.coords):
        raise InputError(
            f"A cube needs the dimensions 'maturity' and 'moneyness', with their values, but this has {cube.dims}. "
            "On a grid of 'z', pass the whole dataset, which holds the moneyness."
        )
    for dim in ("maturity", strike):
        if dim in cube.indexes and not cube.indexes[dim].is_monotonic_increasing:
            cube = cube.sortby(dim)
    return cube, strike
