"""A fitted SVJ31 on the 3,500 dates and 640,000 quotes of Gruber's full sample, and on ten times the dates.

Expiries draw nearer from day to day, as on an exchange, so there are hundreds of distinct maturities. All four
tests are run, and the time is that of the whole command on two workers, with its report.
It runs for about three minutes.
"""

import json
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from timing import run_smilecube

from smilecube.calib.quotes.cleaning_log import CleaningLog
from smilecube.cluster import run
from smilecube.cluster.store.quote_table import write_table
from smilecube.cluster.store.store import Store
from smilecube.sim import black_vol, load_model, simulate
from smilecube.sim.models.gruber import PHYSICAL
from smilecube.sim.panels.surfaces import date_labels
from smilecube.sim.pricing.prices import quote_prices

MODEL, NOISE = load_model("svj31"), 0.005
MONTHS, Z = np.array([0, 1, 2, 3, 5, 7, 9, 11]), np.linspace(-2, 1.3, 23)


def pieces(dates):
    time = np.arange(dates) / 252
    states = simulate(MODEL, None, time, paths=1, physical=PHYSICAL["svj31"]).state.values[0]
    labels, random = date_labels(time), np.random.default_rng(1)
    for start in range(0, dates, 500):
        day, month, z = (each.ravel() for each in np.meshgrid(np.arange(dates)[start:][:500], MONTHS, Z, indexing="ij"))
        tau = (39 - day % 30 + 30 * month) / 365
        k = z * np.sqrt(np.maximum(MODEL.spot_variance(states[day]), 0.01) * tau)
        iv = black_vol(quote_prices(MODEL, states[start:][:500], day - start, tau, k), tau, k)
        quotes = {"maturity": tau, "moneyness": k, "iv": np.abs(iv + NOISE * random.standard_normal(len(k)))}
        yield pd.DataFrame({"date": labels[day], "time": time[day], **quotes, "forward": 100.0, "discount": 1.0})


def stored_quotes(folder, dates):
    store = Store(folder / f"quotes-{dates}.zarr")
    store.write_record({})
    write_table(store.arrays, "quotes", pieces(dates))
    count = dates * len(MONTHS) * len(Z)
    store.arrays.annotate("quotes", {"account": CleaningLog(read=count, kept=count, dates=dates).as_dict()})
    return store.url


def main():
    with tempfile.TemporaryDirectory() as name:
        folder, seconds = Path(name), []
        physical = MODEL.physical_parameters(PHYSICAL["svj31"])
        estimator = {"name": "ekf", "fixed": MODEL.parameters() | physical}
        fit = {"study": "estimate", "model": {"name": "svj31"}, "estimator": estimator}
        run(fit, folder / "fit.zarr", quotes=stored_quotes(folder, 50), workers=1, progress=False)
        (folder / "study.toml").write_text(f"study = 'evaluate'\nstores = [{json.dumps(str(folder / 'fit.zarr'))}]")
        for dates in (3_500, 35_000):
            out, quotes = folder / f"{dates}.zarr", stored_quotes(folder, dates)
            taken, peak, _ = run_smilecube(
                "run", folder / "study.toml", "--quotes", quotes, "--out", out, "--workers", 2
            )
            seconds.append(taken)
            print(f"{dates:,} dates, {dates * len(MONTHS) * len(Z):,} quotes: {taken:.0f} s, at most {peak:.0f} MB")
            rmsive = xr.open_zarr(out)["rmsive"].sel(model="svj31").values
            assert abs(rmsive.mean() / NOISE - 1) < 0.03, rmsive.mean()
    print(f"Goals: 60 s, then about ten times as long (here {seconds[1] / seconds[0]:.1f}), and 1,000 MB")


if __name__ == "__main__":
    main()
