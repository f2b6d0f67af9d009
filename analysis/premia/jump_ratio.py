"""The ratio of physical to risk-neutral jump variance, by pooled regression (Gruber 2015, Proposition 3)."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from ...calib.inference.long_run import long_run
from ...sim.contracts.model import Model
from ..factors.describe import described
from ..factors.states import affine, labelled_state
from ..forecasts.windows import LEAST_TEST_WINDOWS, checked_target, on_dates, split_windows
from .missing_jumps import jump_variance
from .term_structure import Physical, variance_premia

PhysicalAt = Callable[[float], Mapping[str, Any]]

NORMAL_95 = 1.959963984540054
RATIO_STEP = 0.05  # Of a tangent.
_MOST_TANGENTS, _SETTLED = 12, 0.01  # The last is in standard errors.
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
    scaled = {"jump_ratio": ratio} if affine(model).dynamics().all_jumps else {}
    return {**(physical or {}), **scaled}


def jump_ratio(model: Model, physical: Physical, state: Any, payoff: xr.DataArray, split: Any = None) -> xr.Dataset:
    """Estimate the physical jump intensity over the risk-neutral one, from the payoffs of variance swaps.

    It regresses the payoff on the premium's slope in the ratio. The errors take the model and its states as known.

    Parameters
    ----------
    model
        One with affine dynamics.
    physical
        The parameters of the physical drift, or None if they are the risk-neutral ones.
    state
        The state of each date, (date, component).
    payoff
        `payoff` of `swap_payoffs`, (date, horizon), in variance a year.
    split
        A date. Only windows that close by then count.

    Returns
    -------
    xarray.Dataset
        `estimate`, `std_error`, the ends `low` and `high` of a 95% interval, `lags`, `payoffs` by horizon, and a
        `note` that says why a result is missing or doubtful.
    """
    return ratio_given(model, partial(with_jump_ratio, model, physical), state, payoff, split)


def ratio_given(model: Model, physical_at: PhysicalAt, state: Any, payoff: xr.DataArray, split: Any) -> xr.Dataset:
    """`jump_ratio`, where `physical_at` gives the whole physical measure that goes with a ratio.

    The premium is linear in the ratio unless the jumps move the state. Then the regression is repeated on tangents.
    """
    payoff, state = checked_target(payoff), labelled_state(model, state)
    if not affine(model).dynamics().state_jumps:
        return _regress(model, physical_at, (1.0, 2.0), state, payoff, split)
    ratio = 1.0
    for _ in range(_MOST_TANGENTS):
        found = _regress(model, physical_at, (ratio, ratio + RATIO_STEP), state, payoff, split)
        before, ratio = ratio, float(np.clip(found["estimate"], 0.0, 2 * ratio + 1))
        if not abs(ratio - before) > _SETTLED * float(found["std_error"]):
            return found
    note = "; ".join(filter(None, ["the estimate did not settle", found["note"].item()]))
    return found.assign(note=found["note"].copy(data=note))


def _regress(
    model: Model,
    physical_at: PhysicalAt,
    ratios: tuple[float, float],
    state: xr.DataArray,
    payoff: xr.DataArray,
    split: Any,
) -> xr.Dataset:
    """With the premium on the line through its values at two ratios."""
    jumps = model.dynamics().all_jumps
    measures = [physical_at(each) for each in ratios]
    first, second = (variance_premia(model, each, state, payoff["horizon"])["total"] for each in measures)
    slope = on_dates(second - first, payoff, "The state").to_numpy() / (ratios[1] - ratios[0])
    outcome = payoff.to_numpy() - on_dates(first, payoff, "The state").to_numpy() + ratios[0] * slope
    horizons = [
        split_windows(payoff.isel(horizon=place), np.isfinite(outcome[:, place]), split)
        for place in range(outcome.shape[1])
    ]
    used = np.column_stack([each.train & (each.disjoint(each.train) >= LEAST_TEST_WINDOWS) for each in horizons])
    slope, outcome = np.where(used, slope, 0), np.where(used, outcome, 0)
    found: dict[str, Any] = dict.fromkeys(LONG_NAMES, np.nan) | {"lags": 0, "payoffs": ("horizon", used.sum(0))}
    if not jumps or (used.any() and not slope.any()):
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
        unit_variance = jump_variance(model, measures[0], state, payoff, weight, horizons)
        low, high = _interval(estimate, reach, unit_variance)
        remarks = [longest.caution()]
        if left_out := len(horizons) - len(pooled):
            remarks.append(f"sample too short for {left_out} of {len(horizons)} horizons")
        if high - estimate > 2 * reach:
            remarks.append("the sample holds too few jumps for the standard error, so quote the interval")
        note = "; ".join(filter(None, remarks))
        found |= {"estimate": estimate, "std_error": error, "low": low, "high": high, "lags": lags, "note": note}
    return described(xr.Dataset(found, {"horizon": payoff["horizon"].to_numpy()}), LONG_NAMES)


def _interval(estimate: float, reach: float, unit_variance: float) -> tuple[float, float]:
    """The ratios r within `reach` of the estimate, or within 1.96 errors by the variance r * `unit_variance`.

    A sample that happens to lack large jumps has both a low estimate and a low standard error. The second variance
    is that of the jumps that each ratio would lead one to expect, whether or not they came.
    """
    centre, half = max(estimate, 0), NORMAL_95**2 * unit_variance / 2
    high = centre + half + np.sqrt(half * (half + 2 * centre))
    low = centre**2 / high if high else 0.0
    return max(min(low, estimate - reach), 0.0), max(high, estimate + reach)
