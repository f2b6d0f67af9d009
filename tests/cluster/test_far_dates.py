"""Simulated dates after 2262, where nanoseconds end."""

import pandas as pd
import pytest
import xarray as xr


@pytest.mark.parametrize(
    ("study", "setting", "group", "what"),
    [
        ("heston-surfaces", "paths=1", None, ["--variable", "log_return"]),
        ("heston-gmm", "bootstrap.replications=0", "quotes", ["--table", "residuals"]),
    ],
)
def test_a_store_of_far_dates_opens_reports_and_exports(smilecube, study, setting, group, what):
    settings = [setting, "synthetic.dates=40", "synthetic.step=10", "synthetic.substeps=500"]
    smilecube("run", study, "--out", "far.zarr", *(word for each in settings for word in ("--set", each)))
    last = str(pd.Timestamp("2000-01-05").as_unit("s") + pd.offsets.BDay(39 * 2520))[:10]
    assert last > "2263"
    assert str(xr.open_zarr("far.zarr", group=group)["date"].values[-1])[:10] == last
    assert last in smilecube("export", "far.zarr", *what).out
    smilecube("status", "far.zarr", "--verify")
