"""The model's premium against what variance swaps paid, which is its model-free counterpart."""

import numpy as np
import pandas as pd
import xarray as xr

from ...calib.inference.long_run import too_short
from ..forecasts.windows import LEAST_TEST_WINDOWS, split_windows


def payoff_test(payoffs: xr.DataArray, premium: xr.DataArray) -> pd.DataFrame:
    """A row for each horizon, on the dates that have both a payoff and a premium, each (date, horizon).

    If the model is right, the payoff less the premium has a mean of zero. The p-value is two-sided, and `reach` is half
    the width of the mean payoff's 95% interval.
    """
    rows = []
    for place, expected in enumerate(premium.to_numpy().T):
        values = payoffs.isel(horizon=place).to_numpy()
        known = np.isfinite(values) & (np.isfinite(expected) | np.isnan(expected).all())
        windows = split_windows(payoffs.isel(horizon=place), known, None)
        used, series = windows.train, np.column_stack([values, values - expected])
        count, means = windows.disjoint(used), series[used].mean(axis=0) if used.any() else np.full(2, np.nan)
        error, reach, p_value = np.full((3, 2), np.nan)
        note = ""
        if count >= LEAST_TEST_WINDOWS:
            errors = windows.errors_of_sum(np.nan_to_num(series) / used.sum(), used)
            error, reach, p_value = np.where(
                np.isnan(means), np.nan, [errors.std_error, errors.reach(), errors.p_value(means)]
            )
            note = too_short(errors.needs[1]) if np.isnan(p_value[1]) and errors.needs[1] else ""
        found = {"mean payoff": means[0], "payoff error": error[0], "reach": reach[0], "payoff less premium": means[1]}
        rows.append(found | {"its error": error[1], "p-value": p_value[1], "windows": count, "note": note})
    return pd.DataFrame(rows)
