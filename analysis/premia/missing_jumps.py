"""The variance that jumps would give the estimated jump ratio, whether or not the sample holds any."""

import numpy as np
import xarray as xr

from ...sim.contracts.jumps import JumpMeasure
from ...sim.contracts.model import Model
from ...sim.helpers.arrays import Floats
from ..forecasts.windows import ROUNDING, Windows, on_dates
from .term_structure import Physical, variance_loadings


def jump_variance(
    model: Model, physical: Physical, state: xr.DataArray, payoff: xr.DataArray, weight: Floats, horizons: list[Windows]
) -> float:
    """At a ratio of 1, for an estimate that is the sum of `weight`, (date, horizon), times the payoffs.

    A jump adds to realised variance at once, and through the factors for the rest of each window. The two parts are
    taken as perfectly correlated, which errs on the large side.
    """
    time, shares, total = horizons[0].time, _shares(weight, horizons), 0.0
    real, years = model.dynamics(physical), payoff["horizon"].to_numpy()
    # On average half of a window is left. To first order the jump decays over that as it does over two thirds.
    later = years[:, None] / 2 * (variance_loadings(real)[1:] @ real.average(2 * years / 3)[1])
    for jump in model.dynamics().all_jumps:
        by_date = jump.intensity0 + (state * jump.intensity1).sum("component", skipna=False)
        intensity = on_dates(by_date, payoff, "The state").to_numpy()[:, 0]
        known = np.isfinite(intensity)
        expected = np.interp(time, time[known], intensity[known])[:-1] * np.diff(time)
        counted = (expected > 0) & shares.any(axis=1)
        through, second = shares[counted] @ later, jump.sizes.factor_moments(later.shape[1])[1]
        size = np.abs(shares[counted].sum(axis=1)) * np.sqrt(max(_squared_payoff(jump.sizes), 0.0))
        size += np.sqrt(np.einsum("di,ij,dj->d", through, second, through).clip(min=0))
        total += float(size**2 @ expected[counted])
    return total


def _squared_payoff(jumps: JumpMeasure) -> float:
    """The mean square of 2 (e^jump - 1 - jump), from the transform J: J(2) - 2 J'(1) + 2 J'(0) + J''(0), times 4."""
    step = 1e-6
    slopes = jumps.compensated(np.array([0, 1]) + 1j * step).imag / step
    mean = np.real(jumps.compensated(np.array([2 + 0j]))[0]) - 2 * (slopes[1] - slopes[0]) + jumps.moment(2)
    return 4 * float(mean) if np.isfinite(mean) else np.inf


def _shares(weight: Floats, horizons: list[Windows]) -> Floats:
    """(gap between dates, horizon): the weight that a unit of realised variance in the gap has in the estimate."""
    time = horizons[0].time
    change = np.zeros((len(time) + 1, len(horizons)))
    for column, own, windows in zip(weight.T, change.T, horizons, strict=True):
        opens = np.flatnonzero(column)
        share = column[opens] / (windows.end - time)[opens]
        own[opens] += share
        np.subtract.at(own, np.searchsorted(time, windows.end[opens] - ROUNDING), share)
    return np.cumsum(change, axis=0)[:-2]
