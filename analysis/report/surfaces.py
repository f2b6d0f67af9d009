"""The report of simulated surfaces."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ...calib.wording import counted
from .document import Figure, Report, Table
from .drawing import IV_LABEL, MONEYNESS_LABEL, legend_above, panels, panels_size
from .phrases import joined

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure as Canvas

_PATHS_DRAWN = 5
_ENTRIES_AT_ONCE = 4_000_000


def simulation_report(results: "xr.Dataset") -> Report:
    iv, strike = results["iv"], str(results["iv"].dims[-1])
    centre = int(np.abs(results[strike].values).argmin())
    sums, missing = np.zeros((5, iv.sizes["maturity"])), np.zeros(iv.sizes["maturity"], dtype=int)
    step = max(_ENTRIES_AT_ONCE // iv[0].size, 1)
    for start in range(0, len(iv), step):
        block = iv[start : start + step].values.reshape(-1, *iv.shape[2:])
        level, skew = block[..., centre], block[..., -1] - block[..., 0]
        sums += [np.nansum(each, axis=0) for each in (np.isfinite(level), level, level**2, np.isfinite(skew), skew)]
        missing += np.isnan(block).sum(axis=(0, 2))
    with np.errstate(invalid="ignore"):
        mean, std = sums[1] / sums[0], np.sqrt(np.maximum(sums[2] / sums[0] - (sums[1] / sums[0]) ** 2, 0))
        columns = {"mean": mean, "std": std, "skew": sums[4] / sums[3], "missing": missing}
    frame = pd.DataFrame(columns, pd.Index(np.round(results["maturity"].values * 365, 6), name="days"))
    caption = (
        f"Over {len(iv):,} paths of {iv.sizes['date']:,} dates, at {strike} = {results[strike].values[centre]:.3g}. "
        "Skew is the mean of the highest strike's volatility less the lowest's."
    )
    if "iv_std_error" in results:
        frame["pricing s.e."] = results["iv_std_error"].isel(path=0).median(["date", strike]).values
        caption += " The last column is the median Monte Carlo error on the first path; see synthetic.pricing_paths."
    lost = f"{missing.sum():,} of {iv.size:,} volatilities are NaN: their prices are too small to determine one."
    ends = joined(
        f"{mean:.1%} at {days:g} days" for days, mean in frame["mean"].iloc[sorted({0, len(frame) - 1})].items()
    )
    size = f"{counted(len(iv), 'path')} of {counted(iv.sizes['date'], 'date')}"
    few = results.isel(path=slice(_PATHS_DRAWN))
    return Report(
        [Table("surfaces", "Implied volatility by maturity", frame, caption, measure="mean")],
        [
            Figure("The first paths", partial(_draw_paths, few), size=panels_size(1 + few.sizes["component"], 2)),
            Figure(
                "Smiles of the first path", partial(_draw_smiles, results.isel(path=0)), size=panels_size(3, 3, 2.8)
            ),
        ],
        [lost] if missing.sum() else [],
        findings=[f"Over {size}, the mean implied volatility at the strike nearest the forward is {ends}."],
    )


def _draw_paths(results: "xr.Dataset", canvas: "Canvas") -> None:
    series = {"log(S/F)": results["log_return"].values}
    series |= dict(zip(results["component"].values.tolist(), results["state"].values.transpose(2, 0, 1), strict=True))
    for axes, (label, values) in zip(panels(canvas, len(series), 2), series.items(), strict=True):
        axes.plot(results["time"].values, values.T, linewidth=0.7, marker="." if values.shape[1] < 30 else "")
        axes.set(xlabel="time (years)", ylabel=label)


def _draw_smiles(path: "xr.Dataset", canvas: "Canvas") -> None:
    for axes, date in zip(panels(canvas, 3, 3), np.linspace(0, path.sizes["date"] - 1, 3).astype(int), strict=True):
        iv = path["iv"].isel(date=date)
        moneyness = np.broadcast_to(path.isel(date=date)["moneyness"].values, iv.shape)
        for days, k, smile in zip(path["maturity"].values * 365, moneyness, iv.values, strict=True):
            axes.plot(k, 100 * smile, marker=".", markersize=3, label=f"{days:.4g} days")
        axes.set(xlabel=MONEYNESS_LABEL, ylabel=IV_LABEL, title=f"at {path['time'].values[date]:.2f} years")
    legend_above(canvas)
