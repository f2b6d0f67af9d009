"""One SVJ31 likelihood of Gruber's (2015) size: the filter against plain NumPy and SciPy, and least squares beside it.

The plain filter has the same series, terms and information form, and borrows our compiled transform. It is timed with
a simple projection of the state. For the comparison of values it uses our slower rule at the edge of the cone. It takes
ten seconds.
"""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.special import ndtr
from timing import best_times, show_ratio

from smilecube.calib.likelihood.cone import BARRIER, LEEWAY, cone_minimum, workspace
from smilecube.calib.likelihood.workspace import PricingWorkspace

sys.path.append(str(Path(__file__).parents[1]))
from support.calibration_panels import built_in


def plain_vols(price, tau, k, vol):
    """Newton's method on the logarithm of the price, from the market's volatility. Also gives the vega."""
    side = np.where(k < 0, -1, 1)
    while True:
        total = vol * np.sqrt(tau)
        d1 = total / 2 - k / total
        black = side * (ndtr(side * d1) - np.exp(k) * ndtr(side * (d1 - total)))
        vega = np.sqrt(tau / (2 * np.pi)) * np.exp(-(d1**2) / 2)
        step = np.log(price / black) * black / vega
        if np.abs(step).max() < 1e-8:
            return vol + step, vega
        vol = np.maximum(vol + step, vol / 2)


def plain_prices(tables, x, strikes, tolerance):
    """Prices, and then their slopes in the state, (quote, 4)."""
    found = []
    for (period, u, exponents), k in zip(tables, strikes, strict=True):
        phi = np.exp(exponents[:, 0] + exponents[:, 1:] @ x)
        terms = np.flatnonzero(np.abs(phi) > tolerance * np.pi * u)[-1] + 1
        weighted = phi[:terms] * 2 / period / (u[:terms] ** 2 + 0.25)
        weighted[0] /= 2
        columns = np.column_stack([weighted, weighted[:, None] * exponents[:terms, 1:]])
        sums = -np.exp(k / 2)[:, None] * (np.exp(-1j * np.outer(k, u[:terms])) @ columns).real
        sums[:, 0] += np.minimum(1, np.exp(k)) + (1 + np.exp(k)) / np.expm1(period / 2)
        found.append(sums)
    return np.vstack(found)


def plain_filter(likelihood, panel, values, admissible):
    model, physical = likelihood.split(values)
    market, variance = PricingWorkspace.of(panel, model, "volatility"), values["error.std"] ** 2
    grid, tables, shape = market.grid(model), [], (panel.dates, 6, 23)
    for tau, period, terms in zip(panel.maturity[:138:23], grid.period, grid.terms.reshape(-1, 6).max(0), strict=False):
        u = 2 * np.pi / period * np.arange(terms)
        tables.append((period, u, np.column_stack(model.exponents(0.5 + 1j * u, tau)[::-1])))
    mean0, mean1, cov0, cov1 = model.dynamics(physical).transition(panel.time[1] - panel.time[0])
    mean, total, mean_error = market.rough_states[0], 0.0, 0.0
    prior, least = np.eye(3) * (mean[0] + mean[2]) ** 2, market.targets.least_price
    for date, (iv, k) in enumerate(zip(panel.iv.reshape(panel.dates, -1), panel.moneyness.reshape(shape), strict=True)):
        x, precision, expected = mean, np.linalg.inv(prior), values["error.autocorrelation"] * mean_error
        for _ in range(likelihood.iterations if date else 8):
            priced = plain_prices(tables, x, k, grid.tolerance)
            vols, vega = plain_vols(np.maximum(priced[:, 0], least), panel.maturity[:138], k.ravel(), iv)
            slopes = priced[:, 1:] / vega[:, None]
            target = iv - vols + np.maximum(least - priced[:, 0], 0) / vega + slopes @ x
            hessian, pull = precision + slopes.T @ slopes / variance, precision @ mean + slopes.T @ target / variance
            x = admissible(market.cone, model, hessian, pull, x)
        covariance = np.linalg.inv(hessian)
        best = covariance @ pull
        best = x + (best - x) * LEEWAY / max(np.sqrt((best - x) @ hessian @ (best - x)), LEEWAY)
        errors = slopes @ best - target
        mean_error = errors.mean()
        squares = errors @ errors - mean_error**2 + (mean_error - expected) ** 2
        total += squares / variance + (best - mean) @ precision @ (best - mean)
        total += 138 * np.log(2 * np.pi * variance) + np.linalg.slogdet(prior @ hessian)[1]
        mean, prior = mean0 + mean1 @ x, mean1 @ covariance @ mean1.T + cov0 + cov1 @ x
    return total / 2


def projected(cone, model, hessian, pull, x):
    return model.project(np.linalg.solve(hessian, pull))


def as_ours(cone, model, hessian, pull, x):
    cone_minimum(cone, hessian, pull, BARRIER, x := x.copy(), workspace(cone))
    return x


ekf, panel, truth = built_in("majd-ekf")
nested = built_in("majd-nlls")[0].objective().likelihood
for iterations, name in ((1, "Gruber's filter"), (ekf.iterations, "the default, iterated filter")):
    kalman = replace(ekf.replace(iterations=iterations).objective().likelihood, targeted=False)
    values = [each.evaluate(panel, truth).value for each in (kalman, kalman.refined())]
    np.testing.assert_allclose(values, plain_filter(kalman, panel, truth, as_ours), rtol=1e-5)
    ours, plain, least_squares = best_times(
        lambda kalman=kalman: kalman.evaluate(panel, truth),
        lambda kalman=kalman: plain_filter(kalman, panel, truth, projected),
        lambda: nested.evaluate(panel, ekf.model.parameters()),
        repeats=3,
    )
    show_ratio(f"Likelihood of {panel.quotes:,} quotes, {name}", ours, plain, "plain NumPy", 40)
    print(f"  least squares: {1e3 * least_squares:.3g} ms, {least_squares / ours:.1f} times as long (goal: at most 3)")
