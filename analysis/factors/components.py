"""Principal components of a cube, over all its dates or by quantile of a state (Gruber 2015, 2.3.3)."""

from collections.abc import Hashable, Iterator

import numpy as np
import xarray as xr

from ...sim.helpers.arrays import Floats, Ints
from ...sim.helpers.conversion import as_float, is_whole
from ...sim.helpers.errors import InputError
from .blocks import blocks
from .describe import described
from .inputs import variable
from .smiles import volatilities

GRID_DIMS = ("maturity", "moneyness", "z", "delta")
LONG_NAMES = {
    "loading": "principal component, of unit length",
    "explained": "share of the surface's variance",
    "mean": "mean implied volatility",
    "surfaces": "number of surfaces used",
    "score": "projection of the centred surface on the principal component",
    "upper_edge": "highest value of the sorting variable",
}


def principal_components(
    cube: xr.DataArray | xr.Dataset,
    count: int = 3,
    by: xr.DataArray | None = None,
    quantiles: int = 5,
    coverage: float = 0.9,
) -> xr.Dataset:
    """Principal components of the surfaces of all dates and paths. The cube is read block by block.

    Parameters
    ----------
    cube : xarray.DataArray or xarray.Dataset
        Implied volatilities, or a dataset with `iv` or `market_iv`. The dimensions `maturity`, `moneyness`, `z` and
        `delta` are the grid, and the others count surfaces.
    count : int
        How many components.
    by : xarray.DataArray or pandas.Series, optional
        A number for each of the cube's dates or surfaces. Each of its quantiles then has its own components.
    quantiles : int
        Into how many groups `by` sorts the surfaces.
    coverage : float
        A grid point counts if it has a value on this share of the surfaces, and a surface if it has all such points.
        Nothing is imputed.

    Returns
    -------
    xarray.Dataset
        `loading(pc, grid)`, of unit length; `explained(pc)`, a share of the variance; `mean(grid)`; `surfaces`, the
        number used; and `score(date, pc)`, with the cube's other dimensions. With `by`, all but `score` begin with
        `quantile`, and `upper_edge(quantile)` is the highest value of `by` in each.
    """
    cube = volatilities(cube)
    grid = [dim for dim in cube.dims if dim in GRID_DIMS]
    outer = [dim for dim in cube.dims if dim not in GRID_DIMS]
    if not grid or not outer:
        raise InputError(f"Principal components need surfaces on several dates, but the dimensions are {cube.dims}.")
    coverage = as_float("coverage", coverage)
    if not (is_whole(count) and is_whole(quantiles)) or count < 1 or quantiles < 1 or not 0 < coverage <= 1:
        raise InputError("'count' and 'quantiles' must be whole and at least 1, and 'coverage' above 0 and at most 1.")
    group, edges = _groups(cube, outer, by, quantiles)
    groups = len(edges)

    def rows() -> Iterator[tuple[tuple[slice, ...], Floats]]:
        for block in blocks(cube, outer):
            values = cube.variable.isel(block).compute().transpose(*outer, *grid).values
            yield tuple(block.values()), values.reshape(*values.shape[: len(outer)], -1)

    seen, total = np.zeros((2, cube.size // max(group.size, 1)))
    for _, values in rows():
        seen += np.isfinite(values).reshape(-1, len(seen)).sum(axis=0)
        total += np.nansum(values.reshape(-1, len(seen)), axis=0)
    kept = (seen >= coverage * group.size) & (seen > 0)
    if kept.sum() < count:
        raise InputError(
            f"Only {kept.sum()} grid points have values on {coverage:.0%} of the dates, too few for {count} "
            "components. Lower 'coverage' or 'count'."
        )
    # Sums of products about a rough centre keep their digits.
    centre = total[kept] / seen[kept]
    used = np.zeros(groups, int)
    mean = np.zeros((groups, len(centre)))
    products = np.zeros((groups, len(centre), len(centre)))
    for place, values in rows():
        shifted = values[..., kept] - centre
        group[place][~np.isfinite(shifted).all(axis=-1)] = -1
        for number in range(groups):
            chosen = shifted[group[place] == number]
            used[number] += len(chosen)
            mean[number] += chosen.sum(axis=0)
            products[number] += chosen.T @ chosen
    if used.min() <= count:
        raise InputError(
            f"Only {used.min()} surfaces{' of a quantile' if by is not None else ''} are complete, too few for "
            f"{count} components. Give more dates, or ask for fewer components or quantiles."
        )
    mean /= used[:, None]
    variances, vectors = np.linalg.eigh(products / used[:, None, None] - mean[:, :, None] * mean[:, None, :])
    if variances.sum(axis=1).min() < 1e-20:
        raise InputError("The surfaces do not move, so they have no principal components.")
    loading = _signed(vectors[:, :, ::-1][:, :, :count].transpose(0, 2, 1))
    score = np.full((*group.shape, count), np.nan)
    for place, values in rows():
        for number in range(groups):
            members = group[place] == number
            score[place][members] = (values[members][:, kept] - centre - mean[number]) @ loading[number].T

    def on_grid(values: Floats) -> Floats:
        full = np.full((*values.shape[:-1], len(kept)), np.nan)
        full[..., kept] = values
        return full.reshape(*values.shape[:-1], *(cube.sizes[dim] for dim in grid))

    variables = {
        "loading": (("quantile", "pc", *grid), on_grid(loading)),
        "explained": (("quantile", "pc"), variances[:, ::-1][:, :count] / variances.sum(axis=1, keepdims=True)),
        "mean": (("quantile", *grid), on_grid(centre + mean)),
        "surfaces": ("quantile", used),
        "score": ((*outer, "pc"), score),
        "upper_edge": ("quantile", edges),
    }
    coords = {name: values.variable for name, values in cube.coords.items() if values.ndim <= 1}
    found = xr.Dataset(variables, coords | {"pc": np.arange(1, count + 1), "quantile": np.arange(1, groups + 1)})
    if by is None:
        found = found.drop_vars("upper_edge").isel(quantile=0, drop=True)
    return described(found, LONG_NAMES)


def _groups(cube: xr.DataArray, outer: list[Hashable], by: xr.DataArray | None, quantiles: int) -> tuple[Ints, Floats]:
    """The quantile of each surface, or -1 where `by` has no value, and the quantiles' upper edges."""
    sizes = {dim: cube.sizes[dim] for dim in outer}
    if by is None:
        return np.zeros(tuple(sizes.values()), np.int64), np.array([np.inf])
    by = variable(by, "'by'")
    for dim in set(by.indexes) & set(cube.indexes):
        if by.indexes[dim].is_unique and set(by.indexes[dim]) == set(cube.indexes[dim]):
            by = by.sel({dim: cube.indexes[dim]})
    same_labels = all(by.indexes[dim].equals(cube.indexes[dim]) for dim in by.indexes if dim in cube.indexes)
    if not same_labels or any(sizes.get(dim) != size for dim, size in by.sizes.items()):
        raise InputError(f"'by' must be one number for each surface, on the cube's own {tuple(outer)}.")
    values = by.variable.compute().set_dims(sizes).values
    if not np.isfinite(values).any():
        raise InputError("'by' has no values to sort the surfaces by.")
    edges = np.nanquantile(values, np.arange(1, quantiles + 1) / quantiles)
    return np.where(np.isfinite(values), np.searchsorted(edges[:-1], values), -1), edges


def _signed(loading: Floats) -> Floats:
    """Give each component's largest entry a plus sign, and turn the later quantiles' like the first's."""
    largest = np.take_along_axis(loading[0], np.abs(loading[0]).argmax(axis=1)[:, None], axis=1)
    agreement = (loading * loading[0] * largest).sum(axis=2, keepdims=True)
    return np.where(agreement < 0, -loading, loading)
