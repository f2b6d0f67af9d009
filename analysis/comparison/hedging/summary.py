"""From each date's hedging errors and forecasts to the verdicts, on the dates that all models share.

Both groups name their tests' results as the group `comparison` does.
"""

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ....calib.evaluation.holdout import HEDGE
from ....calib.evaluation.outlooks import HEDGES, LEAST_LOG_DENSITY, UNRESOLVED_LOG_DENSITY
from ....calib.evaluation.race import Race
from ....calib.evaluation.steps import floats
from ....calib.inference.long_run import long_run
from ....calib.returns.underlying import closes_of
from ....sim.helpers.arrays import Flags, Floats
from ....sim.pricing.multipliers import why_no_minimum_variance
from ..inference import FEWEST_DATES, compares_ratio, lags_for
from ..measures import Comparison
from ..periods import in_own_window, tested_dates
from ..summary import ALL, VERDICTS, blank, described, shared_dates, verdicts
from .scores import SIDES

HEDGING, FORECASTS = "hedge_comparison", "return_comparison"  # The groups.
HEDGE_TESTS = (HEDGE, *(f"{HEDGE}_{side}" for side in SIDES))
NEXT_RETURN = "next_return"
BLACK = "Black"
QUANTILES = (0.01, 0.05)
_SHORT_NAMES = dict(zip(HEDGES, ("delta", "MV"), strict=True))

_EACH, _BINS = ("test", "model"), ("days_bin", "delta_bin")
_OF_HEDGES = {
    "loss": ((*_EACH, "date"), "sum of the squared hedging errors of the options that were held to the date"),
    "dates": (("test",), "dates with options that all models hedge"),
    "missing": (("model",), "dates on which the model has no hedge ratio for some option"),
    "fates": (("fate",), "options, by what became of them"),
    "options": (("test", *_BINS), "options hedged on the shared dates"),
    "mean_error": ((*_EACH, *_BINS), "mean hedging error, as a share of the forward"),
    "rmse": ((*_EACH, *_BINS), "root mean squared hedging error, as a share of the forward"),
    "gain": ((*_EACH, *_BINS), "1 - the sum of squared errors / that of Black's delta"),
    "gain_std_error": (_EACH, "standard error of the gain over all bins"),
    **VERDICTS,
}
_OF_FORECASTS = {
    "loss": ((*_EACH, "date"), "minus the logarithm of the density that the model gave the date's log return"),
    "dates": (("test",), "returns that all models forecast"),
    "no_return": ((), "test dates without a return"),
    "missing": (("model",), "returns that the model has no forecast of"),
    "ruled_out": (("model",), f"returns with a log density of {UNRESOLVED_LOG_DENSITY} or less"),
    "physical": (("model",), "share of the forecasts under an estimated physical measure"),
    "log_likelihood": (("model",), "mean logarithm of the density of a log return"),
    "breaches": (("model", "quantile"), "returns under the forecast's quantile"),
    "breach_p_value": (("model", "quantile"), "two-sided p-value of the binomial test of that count"),
    **VERDICTS,
}


def summarise_hedges(
    race: Race, root: xr.Dataset, hedges: xr.Dataset, returns: xr.Dataset, options: Comparison
) -> dict[str, xr.Dataset]:
    """The groups `HEDGING` and `FORECASTS`, from the root and the groups of `HEDGE_SCORES`."""
    tested, source = tested_dates(root), closes_of(race.quotes.panel(slice(0, 1))).source
    hedges, returns = (
        group.map(lambda each: in_own_window(each, root).isel(date=tested)) for group in (hedges, returns)
    )
    about = {"instrument": source, "values": "interpolated" if floats(race) else "quoted"}
    about["estimates"] = "any dates" if race.design.scheme == "sample" else "earlier dates"
    hedging = _hedging(hedges, options, race.seed).assign_attrs(about, benchmark=BLACK)
    hedging["reason"] = ("model", _reasons(race), {"long_name": "why the model can have no such hedge, if so"})
    return {
        HEDGING: hedging,
        FORECASTS: _forecasts(returns, options, race.seed).assign_attrs(instrument=source),
    }


def _hedging(hedges: xr.Dataset, options: Comparison, seed: int) -> xr.Dataset:
    naive = hedges.isel(model=-1).fillna(0)  # No step ends on the very first date.
    labels = [f"{model} {_SHORT_NAMES[hedge]}" for model in hedges["model"].values[:-1] for hedge in HEDGES] + [BLACK]
    counts, (error, squared) = naive["options"].values, (_by_hedge(hedges[name]) for name in ("error", "squared_error"))
    coords = {"test": list(HEDGE_TESTS), "model": labels, "rival": labels, "date": hedges["date"].values}
    coords |= {"fate": hedges["fate"].values} | {dim: [*hedges[dim].values, ALL] for dim in _BINS}
    out = blank(_OF_HEDGES, coords)
    held = counts.any(axis=(1, 2, 3))
    known = np.asarray(np.isfinite(squared).all(axis=(2, 3, 4)) & held)
    out["fates"], out["missing"] = naive["fates"].values.sum(axis=0), (held & ~known).sum(axis=1).astype(float)
    for test, sides in enumerate(([0, 1], [0], [1])):
        has_options = counts[:, sides].any(axis=(1, 2, 3))
        shared = shared_dates(known) & has_options
        out["loss"][test] = np.where(known & has_options, squared[:, :, sides].sum(axis=(2, 3, 4)), np.nan)
        out["dates"][test], out["options"][test] = shared.sum(), _pooled(counts, shared, sides)
        total = _pooled(squared, shared, sides)
        total[~known.any(axis=1)] = np.nan
        with np.errstate(divide="ignore", invalid="ignore"):
            out["mean_error"][test] = _pooled(error, shared, sides) / out["options"][test]
            out["rmse"][test], out["gain"][test] = np.sqrt(total / out["options"][test]), 1 - total / total[-1]
        losses = out["loss"][test][:, shared]
        out["gain_std_error"][test] = _gain_errors(losses, options.lags)
        for name, values in verdicts(losses, options, seed, compares_ratio(options.lags)).items():
            out[name][test] = values
    return described(_OF_HEDGES, out, coords)


def _reasons(race: Race) -> NDArray[np.object_]:
    """For each model's each hedge, and Black's."""
    reasons = np.full(len(HEDGES) * len(race.candidates) + 1, "", dtype=object)
    reasons[1::2] = [why_no_minimum_variance(each.estimator.model) or "" for each in race.candidates]
    return reasons


def _by_hedge(sums: xr.DataArray) -> Floats:
    """(each model's each hedge and last Black's, date, side, bin of days, bin of delta)."""
    values = sums.transpose("model", "hedge", ...).values
    return values.reshape(-1, *values.shape[2:])[: 1 - len(HEDGES)]


def _pooled(sums: Floats, dates: Flags, sides: list[int]) -> Floats:
    """Over some dates and sides of (..., date, side, days, delta). Each axis of bins gets its margin last."""
    total = sums[..., dates, :, :, :].sum(axis=-4)[..., sides, :, :].sum(axis=-3)
    for axis in (-2, -1):
        total = np.concatenate([total, total.sum(axis=axis, keepdims=True)], axis=axis)
    return total


def _gain_errors(losses: Floats, lags: int | None) -> Floats:
    """By the delta method, from (model, date) with Black's last. A date's options err together."""
    errors, dates = np.full(len(losses), np.nan), losses.shape[1]
    if dates >= FEWEST_DATES and (black := losses[-1].mean()) > 0:
        for model in np.flatnonzero(np.isfinite(losses[:-1]).all(axis=1)):
            influence = (losses[model] - losses[model].mean() / black * losses[-1]) / black
            errors[model] = long_run(influence[:, None], lags and lags_for(dates, lags)).std_error[0]
    return errors


def _forecasts(returns: xr.Dataset, options: Comparison, seed: int) -> xr.Dataset:
    from scipy.stats import binomtest

    labels = returns["model"].values.tolist()
    coords = {"test": [NEXT_RETURN], "model": labels, "rival": labels, "date": returns["date"].values}
    coords["quantile"] = list(QUANTILES)
    out = blank(_OF_FORECASTS, coords)
    log_density, probability = (
        np.maximum(returns["log_density"].values, LEAST_LOG_DENSITY),
        returns["probability"].values,
    )
    out["ruled_out"][:] = (log_density <= UNRESOLVED_LOG_DENSITY).sum(axis=1)
    has_return, known = np.isfinite(returns["log_return"].values[-1]), np.isfinite(log_density + probability)
    shared = shared_dates(known)
    out["loss"][0], out["dates"][0] = np.where(known, -log_density, np.nan), shared.sum()
    out["no_return"][()], out["missing"][:] = (~has_return).sum(), (has_return & ~known).sum(axis=1)
    for model in np.flatnonzero(known[:, shared].any(axis=1)):
        out["log_likelihood"][model] = log_density[model, shared].mean()
        out["physical"][model] = returns["physical"].values[model, shared].mean()
        for column, quantile in enumerate(QUANTILES):
            # Right forecasts are breached independently, however persistent volatility is.
            test = binomtest(int((probability[model, shared] < quantile).sum()), int(shared.sum()), quantile)
            out["breaches"][model, column], out["breach_p_value"][model, column] = test.k, test.pvalue
    # A log-likelihood has no natural zero, so only differences mean anything.
    for name, values in verdicts(out["loss"][0][:, shared], options, seed, ratio=False).items():
        out[name][0] = values
    return described(_OF_FORECASTS, out, coords).assign_attrs(benchmark=options.benchmark or labels[0])
