"""The predictive regression with two regimes and an estimated threshold (Gruber 2015, 3.37)."""

from typing import Any

import numpy as np
import xarray as xr

from ...sim.helpers.arrays import Floats, Ints
from ...sim.helpers.conversion import as_float, as_whole
from ...sim.helpers.errors import InputError
from ...sim.helpers.seeds import generator
from ..factors.describe import described
from .regression import BY_TERM, LONG_NAMES, fit_horizon, gathered
from .windows import Windows, checked_target, designs, on_dates, split_windows

# The 95% point of the likelihood ratio for a threshold (Hansen 2000).
CRITICAL_RATIO = -2 * np.log(1 - np.sqrt(0.95))
THRESHOLD_NAMES = {
    "threshold": "least value of the threshold variable in the high regime",
    "threshold_low": "lower end of the threshold's 95% interval",
    "threshold_high": "upper end of the threshold's 95% interval",
    "threshold_p_value": "bootstrap p-value of the hypothesis that there is no threshold",
}
BLOCK_WINDOWS = 3  # A block of the bootstrap spans so many windows, so that few overlaps cross its ends.
LEAST_BLOCKS = 8  # With fewer, there are too few different draws for a test at 5%.
MOST_BLOCKS = 12  # Longer blocks keep more of the dependence, and cost little power.
_AT_ONCE = 250


def threshold_regression(
    target: xr.DataArray,
    predictors: xr.Dataset | xr.DataArray,
    by: xr.DataArray,
    split: Any = None,
    trim: float = 0.15,
    replications: int = 999,
    seed: int = 0,
) -> xr.Dataset:
    """`predictive_regression` with two regimes, at the threshold that minimises the training sample's squared error.

    Parameters
    ----------
    target : xarray.DataArray
        A variable of `realised` or `swap_payoffs`, over (date, horizon), with its coordinates.
    predictors : xarray or pandas object
        Series by date, and perhaps by `horizon` or `maturity`, which are matched with the target's by label. A state's
        components are each a predictor, and a boolean series is a dummy. Dates that lack a value are left out.
    by : xarray.DataArray or pandas.Series
        The threshold variable, by date. The regime is "low" where it is under the threshold, and else "high".
    split : date or float, optional
        The first test date, or the share of dates before it. The coefficients are fixed on the windows that close by
        then. Without it, nothing is tested out of sample.
    trim : float
        The least share of the training dates in each regime, between 0 and 0.5.
    replications : int
        Of the bootstrap that tests for no threshold. With 0 there is no test.
    seed : int
        Of that bootstrap.

    Returns
    -------
    xarray.Dataset
        The variables of `predictive_regression`, with `coefficient`, `std_error` and `p_value` over (horizon, regime,
        term). By horizon also `threshold`, in the unit of `by`; `threshold_low` and `threshold_high`, its 95% interval;
        and `threshold_p_value`, which is NaN without a test.
    """
    trim = as_float("trim", trim)
    replications = as_whole("replications", replications, 0)
    seed = as_whole("seed", seed, 0)
    if not 0 < trim < 0.5:
        raise InputError(f"'trim' is {trim}, but it must lie between 0 and 0.5.")
    target = checked_target(target)
    terms, matrices = designs(target, predictors)
    switches = on_dates(by, target, "The threshold variable").to_numpy()
    results: list[dict[str, Any]] = []
    thresholds: list[tuple[float, ...]] = []
    for place, design in enumerate(matrices):
        outcome, switch = target.to_numpy()[:, place], switches[:, place]
        usable = np.isfinite(outcome) & np.isfinite(design).all(axis=1) & np.isfinite(switch)
        windows = split_windows(target.isel(horizon=place), usable, split)
        found = None if windows.too_short(2 * len(terms)) else _search(outcome, design, switch, windows, trim)
        fault = "" if found else "the threshold variable does not divide the sample"
        regimes = _by_regime(design, switch, found[0] if found else np.nan)
        results.append(fit_horizon(outcome, regimes, windows, split is not None, fault))
        if not found or np.isnan(results[-1]["r2_in"]):
            thresholds.append((np.nan,) * len(THRESHOLD_NAMES))
            continue
        p_value, remark = _test(outcome, design, switch, windows, trim, replications, seed)
        results[-1]["note"] = "; ".join(filter(None, [results[-1]["note"], remark]))
        thresholds.append((*found, p_value))
    fits = gathered(results, target)
    for name in BY_TERM:
        fits[name] = ("horizon", "regime", "predictor"), fits[name].to_numpy().reshape(len(results), 2, -1)
    for name, values in zip(THRESHOLD_NAMES, np.transpose(thresholds), strict=True):
        fits[name] = "horizon", values
    fits = fits.rename(predictor="term").assign_coords(term=terms, regime=["low", "high"])
    return described(fits, LONG_NAMES | THRESHOLD_NAMES)


def _by_regime(design: Floats, switch: Floats, threshold: float) -> Floats:
    high = np.where(np.isfinite(switch), switch >= threshold, np.nan)[:, None]
    return np.hstack([design * (1 - high), design * high])


def _search(
    outcome: Floats, design: Floats, switch: Floats, windows: Windows, trim: float
) -> tuple[float, float, float] | None:
    """The best threshold, and the ends of its interval."""
    order, cuts = _cuts(design, switch, windows, trim)
    if not len(cuts):
        return None
    squares = -_gains(design[order], cuts, outcome[order, None])[:, 0]
    candidates = switch[order[cuts]]
    best = candidates[squares.argmin()]
    regimes = _by_regime(design, switch, best)
    error = outcome - regimes @ np.linalg.lstsq(regimes[order], outcome[order])[0]
    # Overlapping errors repeat their news, so the ratio is scaled by their long-run variance.
    variance = windows.errors_of_sum(error[:, None], windows.train).covariance.item() / len(order)
    accepted = np.flatnonzero(squares - squares.min() <= CRITICAL_RATIO * variance)
    # Any threshold down to the observation before a candidate divides the sample as the candidate does.
    return best, switch[order[cuts[accepted[0]] - 1]], candidates[accepted[-1]]


def _cuts(design: Floats, switch: Floats, windows: Windows, trim: float) -> tuple[Ints, Ints]:
    """The training dates in the order of the threshold variable, and the places where that order may be cut."""
    order = np.flatnonzero(windows.train)[np.argsort(switch[windows.train], kind="stable")]
    least = max(int(np.ceil(trim * len(order))), design.shape[1] + 1)
    cuts = np.arange(least, len(order) - least + 1)
    return order, cuts[switch[order[cuts]] > switch[order[cuts - 1]]]


def _gains(design: Floats, cuts: Ints, outcomes: Floats) -> Floats:
    """(cut, column): how much of the linear regression's squared error two regimes save, from running sums."""
    basis = np.linalg.qr(design)[0]
    errors = outcomes - basis @ (basis.T @ outcomes)
    gram = np.cumsum(basis[:, :, None] * basis[:, None, :], axis=0)[cuts - 1]
    cross = np.cumsum(basis[:, :, None] * errors[:, None, :], axis=0)[cuts - 1]
    # The errors are orthogonal to the basis, so the high regime's products are minus the low one's.
    inverses = sum(np.linalg.pinv(side, 1e-12, hermitian=True) for side in (gram, np.eye(basis.shape[1]) - gram))
    return (cross * (inverses @ cross)).sum(axis=1)


def _test(
    outcome: Floats, design: Floats, switch: Floats, windows: Windows, trim: float, replications: int, seed: int
) -> tuple[float, str]:
    """Hansen's (1996) test by the best gain, with the linear regression's errors given random signs in blocks.

    That keeps the regressors, the errors' changing size and, within a block, their overlap. Persistent regressors fit
    much of a block's own error, so that is taken from the regression on the other blocks (MacKinnon and others 2023).
    """
    train, (order, cuts) = windows.train, _cuts(design, switch, windows, trim)
    dates = int(train.sum())
    length = max(BLOCK_WINDOWS * windows.overlap(train), dates // MOST_BLOCKS)
    if not replications:
        return np.nan, ""
    if dates < LEAST_BLOCKS * length:
        return np.nan, f"no test of the threshold: it needs {LEAST_BLOCKS * length:,} training dates"
    block, random = (np.cumsum(train) - 1)[order] // length, generator(seed, "threshold")
    x, errors = design[order], outcome[order]
    observed, exceeded = _gains(x, cuts, errors[:, None]).max(), 0
    for own in (block == each for each in np.unique(block)):
        errors[own] -= x[own] @ np.linalg.lstsq(x[~own], outcome[order][~own])[0]
    for done in range(0, replications, _AT_ONCE):
        signs = random.choice([-1.0, 1.0], (block.max() + 1, min(_AT_ONCE, replications - done)))
        exceeded += int(np.sum(_gains(x, cuts, errors[:, None] * signs[block]).max(axis=0) >= observed))
    return (1 + exceeded) / (1 + replications), ""
