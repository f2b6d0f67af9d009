"""The ratio of physical to risk-neutral jump variance, by pooled regression (Gruber 2015, Proposition 3)."""

from typing import Any

import numpy as np
import xarray as xr

from ...calib.inference.long_run import long_run
from ...sim.contracts.model import Model
from ...sim.helpers.arrays import Floats
from ...sim.jumps.laws import JumpMeasure
from ..factors.describe import described
from ..factors.states import affine, labelled_state, state_factors
from ..forecasts.windows import LEAST_TEST_WINDOWS, ROUNDING, Windows, checked_target, on_dates, split_windows
from .term_structure import Physical, variance_premia

NORMAL_95 = 1.959963984540054
LONG_NAMES = {
    "estimate": "jump ratio: physical over risk-neutral jump variance",
    "std_error": "standard error",
    "low": "lower end of the 95% interval, which allows for jumps that the sample lacks",
    "high": "upper end of that interval",
    "lags": "dates that the longest horizon spans",
    "payoffs": "number of payoffs that the horizon gave",
    "note": "why the result is missing or doubtful",
}


def with_jump_ratio(model: Model, physical: Physical, ratio: float) -> dict[str, Any]:
    """`physical` with this ratio, if the model has jumps for it to scale."""
    return {**(physical or {})} | ({} if affine(model).dynamics().jumps is None else {"jump_ratio": ratio})


def jump_ratio(model: Model, physical: Physical, state: Any, payoff: xr.DataArray, split: Any = None) -> xr.Dataset:
    """Estimate the ratio from `payoff` of `swap_payoffs`, given the drift in `physical` and the state of each date.

    The premium is linear in the ratio, so this regresses the payoff less the premium at a ratio of zero on its slope.
    With `split`, only windows that close by that date count. The errors take the model and its states as known.
    """
    payoff, state, jumps = checked_target(payoff), labelled_state(model, state), affine(model).dynamics().jumps
    at_one, at_two = (
        variance_premia(model, with_jump_ratio(model, physical, ratio), state, payoff["horizon"])["total"]
        for ratio in (1.0, 2.0)
    )
    slope = on_dates(at_two - at_one, payoff, "The state").to_numpy()
    outcome = payoff.to_numpy() - on_dates(at_one, payoff, "The state").to_numpy() + slope
    horizons = [
        split_windows(payoff.isel(horizon=place), np.isfinite(outcome[:, place]), split)
        for place in range(outcome.shape[1])
    ]
    used = np.column_stack([each.train & (each.disjoint(each.train) >= LEAST_TEST_WINDOWS) for each in horizons])
    slope, outcome = np.where(used, slope, 0), np.where(used, outcome, 0)
    found: dict[str, Any] = dict.fromkeys(LONG_NAMES, np.nan) | {"lags": 0, "payoffs": ("horizon", used.sum(0))}
    if jumps is None or (used.any() and not slope.any()):
        found["note"] = "the model has no jumps"
    elif not used.any():
        found["note"] = f"sample too short: no horizon has {LEAST_TEST_WINDOWS} non-overlapping windows"
    else:
        weight = slope / np.sum(slope**2)
        estimate = np.sum(weight * outcome)
        # A date's horizons share their first days, so their scores are summed before the long-run variance is taken.
        score = (weight * (outcome - estimate * slope)).sum(axis=1, keepdims=True)
        pooled = [each for each, column in zip(horizons, used.T, strict=True) if column.any()]
        longest = max(pooled, key=lambda each: each.overlap(each.train))
        lags, dates = longest.overlap(longest.train), used.any(axis=1)
        errors = long_run(dates.sum() * score[dates], overlap=lags)
        error, reach = errors.std_error.item(), errors.reach().item()
        intensity = on_dates(state_factors(model, state)["intensity"], payoff, "The state").to_numpy()[:, 0]
        low, high = _interval(estimate, reach, _squared_payoff(jumps) * _exposure(weight, horizons, intensity))
        remarks = [longest.caution()]
        if left_out := len(horizons) - len(pooled):
            remarks.append(f"sample too short for {left_out} of {len(horizons)} horizons")
        if high - estimate > 2 * reach:
            remarks.append("the sample holds too few jumps for the standard error, so quote the interval")
        note = "; ".join(filter(None, remarks))
        found |= {"estimate": estimate, "std_error": error, "low": low, "high": high, "lags": lags, "note": note}
    return described(xr.Dataset(found, {"horizon": payoff["horizon"].to_numpy()}), LONG_NAMES)


def _squared_payoff(jumps: JumpMeasure) -> float:
    """The mean square of 2 (e^jump - 1 - jump), from the transform J: J(2) - 2 J'(1) + 2 J'(0) + J''(0), times 4."""
    step = 1e-6
    slopes = jumps.compensated(np.array([0, 1]) + 1j * step).imag / step
    mean = np.real(jumps.compensated(np.array([2 + 0j]))[0]) - 2 * (slopes[1] - slopes[0]) + jumps.moment(2)
    return 4 * float(mean) if np.isfinite(mean) else np.inf


def _exposure(weight: Floats, horizons: list[Windows], intensity: Floats) -> float:
    """The sum over risk-neutral jumps, in expectation, of the squared weight that a jump has in the estimate."""
    time = horizons[0].time
    change = np.zeros(len(time) + 1)
    for column, windows in zip(weight.T, horizons, strict=True):
        opens = np.flatnonzero(column)
        share = column[opens] / (windows.end - time)[opens]
        change[opens] += share
        np.subtract.at(change, np.searchsorted(time, windows.end[opens] - ROUNDING), share)
    known = np.isfinite(intensity)
    expected_jumps = np.interp(time, time[known], intensity[known])[:-1] * np.diff(time)
    return float(np.cumsum(change)[:-2] ** 2 @ expected_jumps)


def _interval(estimate: float, reach: float, unit_variance: float) -> tuple[float, float]:
    """The ratios r within `reach` of the estimate, or within 1.96 errors by the variance r * `unit_variance`.

    A sample that happens to lack large jumps has both a low estimate and a low standard error. The second variance
    is that of the jumps that each ratio would lead one to expect, whether or not they came.
    """
    centre, half = max(estimate, 0), NORMAL_95**2 * unit_variance / 2
    high = centre + half + np.sqrt(half * (half + 2 * centre))
    low = centre**2 / high if high else 0.0
    return max(min(low, estimate - reach), 0.0), max(high, estimate + reach)
