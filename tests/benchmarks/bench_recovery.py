"""majd-nlls and majd-ekf as whole commands on two workers: for three seeds, each must beat the true parameters.

It takes about four minutes.
"""

import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import xarray as xr
from timing import run_smilecube

sys.path.append(str(Path(__file__).parents[1]))
from support.calibration_panels import built_in

for name in ("majd-nlls", "majd-ekf"):
    for seed in (1, 2, 3):
        estimator, panel, truth = built_in(name, seed, sampled=True)
        likelihood = estimator.objective().likelihood.refined()
        if name == "majd-ekf":  # The truth is not tied to this sample's mean.
            likelihood = replace(likelihood, targeted=False)
        with tempfile.TemporaryDirectory() as folder:
            store = Path(folder) / "fit.zarr"
            seconds = run_smilecube("run", name, "--out", store, "--workers", 2, "--set", f"seed={seed}")[0]
            estimate = xr.open_zarr(store)["estimate"].to_series().to_dict()
            gain = likelihood.evaluate(panel, truth).value - likelihood.evaluate(panel, estimate).value
            assert int(xr.open_zarr(store, group="fitted")["model_iv"].count()) == panel.quotes
        print(
            f"{name}, seed {seed}: {seconds:.0f} s (goal 180), log-likelihood {gain:.1f} above the truth's", flush=True
        )
        assert gain >= 0
