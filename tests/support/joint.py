"""Designs for the filter of returns and quotes, and a plain particle filter to check it."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy.interpolate import CubicSpline
from scipy.special import logsumexp
from support.coverage import panel_of

from smilecube.analysis import expected_variance, physical_drift, swap_payoffs
from smilecube.analysis.premia.jump_ratio import ratio_given
from smilecube.calib import Context, Fit, KalmanFilter
from smilecube.calib.estimators.time_series import TESTS
from smilecube.calib.returns.underlying import daily_steps
from smilecube.sim import implied_vols, load_model

_QUOTES = {"days": [21, 63, 182], "z": {"start": -3, "stop": 1.2, "count": 8}, "noise": 0.003, "scheme": "qe"}


def _study(model, physical):
    return {"seed": 18, "model": model, "synthetic": _QUOTES | {"physical": {"equity_premium": 0.06} | physical}}


# Feller's condition holds by far, and is broken as index options break it.
CALM = _study({"name": "heston", "kappa": 3, "theta": 0.04, "xi": 0.3, "rho": -0.7}, {"kappa": 5, "theta": 0.03})
INDEX = _study({"name": "heston", "kappa": 4, "theta": 0.045, "xi": 0.9, "rho": -0.7}, {"kappa": 6, "theta": 0.03})
_JUMPS = {"lambda0": 1.5, "lambda1": 30, "jumps": {"mean": -0.03, "std": 0.04}, "variance_jump": 0.04}
SVCJ = _study(
    {"name": "svcj", "kappa": 5, "theta": 0.016, "xi": 0.6, "rho": -0.75, "jump_slope": -0.5} | _JUMPS,
    {"kappa": 8, "theta": 0.01, "jump_ratio": 0.6},
)


def weekly(study):
    return study | {"sample": {"weekday": "wednesday"}}


def at_the_truth(study, **options):
    """The joint filter, and a fit with the true parameters."""
    model = load_model(study["model"])
    estimator = KalmanFilter(model=model, **{"returns": True} | options)
    truth = estimator.truth(model, study["synthetic"]["physical"])[0] | {"error.std": study["synthetic"]["noise"]}
    return estimator, Fit(dict.fromkeys(estimator.labels(), 0.0) | truth, {}, model)


def beside_particles(study, dates, particles, replication=0):
    """The likelihoods of the returns and of all, and the sum of the jumps' probabilities, by each filter."""
    (estimator, truth), panel = at_the_truth(study), panel_of(study, replication, dates=dates)
    fit, physical = estimator.apply(truth, panel), study["synthetic"]["physical"]
    start, found = (
        (fit.state[0, 0], np.sqrt(fit.details.state_covariance.values[0, 0, 0])),
        fit.details.isel(date=slice(1, None)),
    )
    ours = found.return_log_likelihood, found.return_log_likelihood + found.log_likelihood, found.day_jump_probability
    theirs = particle_filter(truth.model, physical, panel, study["synthetic"]["noise"], start, particles)
    sums = {"ours": [float(each.sum()) for each in ours], "particles": [each.sum() for each in theirs]}
    return pd.DataFrame(sums, ["returns", "all", "jumps"])


def joint_trial(study, replication, fitted=None, **design):
    """A fit from the truth: its summary beside the truth, its tests' p-values, and the fit with its panel."""
    (estimator, truth), panel = at_the_truth(study), panel_of(study, replication, **design)
    if fitted:
        estimator = estimator.replace(model=load_model(fitted))
    fit = estimator.fit(panel, Context(replication, start=estimator.model.parameters() if fitted else truth.estimate))
    summary = fit.summary().assign(truth=pd.Series(truth.estimate)).filter(regex="^(?!error)", axis=0)
    return summary, {name: fit.tests[name].p_value for name in TESTS}, fit, panel


def ratio_by_regression(fit, panel):
    """As a study of premia finds it without returns in the filter, but from swap rates that have no error."""
    model, closes = fit.model, panel.underlying
    state = xr.DataArray(fit.state, {"date": panel.date, "time": ("date", panel.time)}, ("date", "component"))
    prices = xr.DataArray(np.exp(closes.log_price), {"date": closes.date, "time": ("date", closes.clock)}, "date")
    payoff = swap_payoffs(expected_variance(model, None, state, np.array([1, 3, 6, 9, 12]) / 12), prices)["payoff"]

    def physical_at(ratio):
        return physical_drift(model, state, ratio) | {"jump_ratio": ratio}

    return ratio_given(model, physical_at, state, payoff, None)


def particle_filter(model, physical, panel, noise, start, particles=20_000, substeps=8, seed=0):
    """Log-likelihoods by date after the first, of the returns and of all, for Heston or SVCJ, and each day's jump.

    Particles take Euler steps of the variance. Given those and the jumps, the return is normal. Jumps are proposed far
    more often than they come, and the weights undo that. `start` is the first date's mean variance and its deviation.
    """
    random, steps = np.random.default_rng(seed), daily_steps(panel)
    kappa, theta, ratio = physical["kappa"], physical["theta"], physical.get("jump_ratio", 1)
    jumps = hasattr(model, "variance_jump")
    rate0, rate1 = (ratio * model.lambda0, ratio * model.lambda1) if jumps else (0, 0)
    size, slope = (model.variance_jump, model.jump_slope) if jumps else (0, 0)
    mean, std = (model.jumps.mean, model.jumps.std) if jumps else (0, 0)
    compensator = np.exp(mean + std**2 / 2) / (1 - slope * size) - 1
    square = std**2 + (mean + slope * size) ** 2 + (slope * size) ** 2
    usual = (kappa * theta + rate0 * size) / (kappa - rate1 * size)
    price_of_risk = physical["equity_premium"] / (usual + square * (rate0 + rate1 * usual))
    v = np.abs(start[0] + start[1] * random.standard_normal(particles))
    of_returns, of_all, jumped = np.zeros(panel.dates), np.zeros(panel.dates), []
    for date in range(1, panel.dates):
        for day in range(*steps.offsets[date : date + 2]):
            dt, (centre, variance, log_weight, count) = steps.horizon[day] / substeps, np.zeros((4, particles))
            for _ in range(substeps):
                level, shock = np.maximum(v, 0), np.sqrt(dt) * random.standard_normal(particles)
                rate = rate0 + rate1 * level
                centre += (price_of_risk * (level + square * rate) - level / 2 - rate * compensator) * dt
                centre += model.rho * np.sqrt(level) * shock
                variance += (1 - model.rho**2) * level * dt
                v = v + kappa * (theta - level) * dt + model.xi * np.sqrt(level) * shock
                if jumps:
                    proposed = 0.4 / substeps
                    comes = random.random(particles) < proposed
                    log_weight += np.log(np.where(comes, rate * dt / proposed, (1 - rate * dt) / (1 - proposed)))
                    rise = comes * random.exponential(size, particles)
                    v, count = v + rise, count + comes
                    centre, variance = centre + comes * mean + slope * rise, variance + comes * std**2
            variance += 1e-12
            log_weight -= ((steps.log_return[day] - centre) ** 2 / variance + np.log(2 * np.pi * variance)) / 2
            of_returns[date] += logsumexp(log_weight) - np.log(particles)
            if day + 1 == steps.offsets[date + 1]:
                log_weight += _of_quotes(model, panel.take_dates([date]), noise, np.maximum(v, 0))
            of_all[date] += logsumexp(log_weight) - np.log(particles)
            weight = np.exp(log_weight - logsumexp(log_weight))
            jumped.append(weight @ (count > 0))
            v = v[
                np.minimum(
                    np.searchsorted(np.cumsum(weight), (np.arange(particles) + random.random()) / particles),
                    particles - 1,
                )
            ]
    return of_returns[1:], of_all[1:], np.array(jumped)


def _of_quotes(model, quotes, noise, v):
    roots, squares = np.linspace(0.01, np.sqrt(v.max()) + 0.02, 60), 0
    for tau in np.unique(quotes.maturity):
        smile = quotes.maturity == tau
        vols = implied_vols(model, roots[:, None] ** 2, [tau], quotes.moneyness[smile])[:, 0]
        squares += ((vols - quotes.iv[smile]) ** 2).sum(axis=1)
    priced = np.isfinite(squares)  # Far below the true variance, a wing has no price to speak of.
    squares = CubicSpline(roots[priced] ** 2, squares[priced])(v)
    return -squares / (2 * noise**2) - quotes.quotes * np.log(noise * np.sqrt(2 * np.pi))
