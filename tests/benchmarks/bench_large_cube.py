"""Reduce a stored cube of 2 GB, opened lazily in either way, within 1 GB of memory. It takes about two minutes."""

import multiprocessing
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor

import dask.array as da
import numpy as np
import xarray as xr

from smilecube.analysis import principal_components, surface_factors, swap_rates
from smilecube.sim.panels.surfaces import date_labels

PATHS, DATES = 504, 2_000
MATURITY, MONEYNESS = np.array([1, 2, 3, 4, 6, 9, 12, 24]) / 12, np.linspace(-0.6, 0.3, 31)
MOST_MEGABYTES = 1_000


def surfaces(level, slope):
    return level * (1 + slope * MONEYNESS / (1 + MATURITY[:, None]))


def write_cube(folder):
    rng, shape, chunks = da.random.default_rng(0), (PATHS, DATES, 1, 1), (2, DATES, 1, 1)
    iv = surfaces(rng.uniform(0.1, 0.4, shape, chunks=chunks), rng.uniform(-1.5, -0.5, shape, chunks=chunks))
    coords = {"date": date_labels(np.arange(DATES) / 252), "maturity": MATURITY, "moneyness": MONEYNESS}
    cube = xr.Dataset({"iv": (("path", "date", "maturity", "moneyness"), iv)}, coords)
    cube.to_zarr(folder, encoding={"iv": {"compressors": None}}, consolidated=False)
    return cube["iv"].nbytes


def reduce_cube(folder, chunks):
    """Each reduction's seconds, and this process's peak megabytes. One path, loaded whole, checks the results."""
    cube = xr.open_zarr(folder, chunks=chunks, consolidated=False)
    last, seconds = cube.isel(path=-1).compute(), {}
    for name, reduce in [("swap rates", lambda each: swap_rates(each, [1 / 12, 1])), ("factors", surface_factors)]:
        start = time.perf_counter()
        found = reduce(cube)
        seconds[name] = time.perf_counter() - start
        assert found.notnull().all().to_dataarray().all()
        xr.testing.assert_equal(found.isel(path=-1), reduce(last))
    start = time.perf_counter()
    found = principal_components(cube, count=2)
    seconds["principal components"] = time.perf_counter() - start
    # The surfaces are sums of two shapes, so two components rebuild them.
    rebuilt = found["mean"] + xr.dot(found["score"].isel(path=-1), found["loading"])
    assert abs(rebuilt - last["iv"]).max() < 1e-10
    unit = 1e6 if sys.platform == "darwin" else 1e6 / 1024
    return seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / unit


def in_new_process(function, *arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def main():
    with tempfile.TemporaryDirectory() as folder:
        size = in_new_process(write_cube, f"{folder}/cube")
        for how, chunks in [("with Dask", {}), ("without Dask", None)]:
            seconds, peak = in_new_process(reduce_cube, f"{folder}/cube", chunks)
            times = ", ".join(f"{name} {each:.0f} s" for name, each in seconds.items())
            print(f"A cube of {size / 1e9:.2f} GB {how}: peak {peak:.0f} MB (goal {MOST_MEGABYTES}); {times}")
            assert peak < MOST_MEGABYTES


if __name__ == "__main__":
    main()
