"""The model's premium against what variance swaps paid, which is its model-free counterpart."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import stdtr

from ...sim.arrays import Flags, Floats
from ..forecasts.windows import LEAST_TEST_WINDOWS, split_windows


def payoff_test(payoffs: xr.DataArray, premium: xr.DataArray) -> pd.DataFrame:
    """A row for each horizon, on the dates that have both a payoff and a premium, each (date, horizon).

    If the model is right, the payoff less the premium has a mean of zero. The p-value is two-sided, from Student's
    law with one degree of freedom fewer than there are windows that do not overlap.
    """
    rows = []
    for place, expected in enumerate(premium.to_numpy().T):
        payoff = payoffs.isel(horizon=place)
        values = payoff.to_numpy()
        known = np.isfinite(values) & (np.isfinite(expected) | np.isnan(expected).all())
        (mean, error, windows), (gap, gap_error, _) = (
            _mean(payoff, each, known) for each in (values, values - expected)
        )
        p_value = 2 * stdtr(windows - 1, -abs(gap) / gap_error) if gap_error > 0 else np.nan
        found = {"mean payoff": mean, "payoff error": error, "payoff less premium": gap, "its error": gap_error}
        rows.append(found | {"p-value": p_value, "windows": windows})
    return pd.DataFrame(rows)


def _mean(payoff: xr.DataArray, values: Floats, known: Flags) -> tuple[float, float, int]:
    """The mean, its Newey-West error, and the number of windows that do not overlap."""
    windows = split_windows(payoff, known, None)
    used, count = windows.train, windows.disjoint(windows.train)
    mean = values[used].mean() if count else np.nan
    if count < LEAST_TEST_WINDOWS or np.isnan(mean):
        return mean, np.nan, count
    return mean, np.sqrt(windows.covariance_of_sum(values[:, None], used).item()) / used.sum(), count
