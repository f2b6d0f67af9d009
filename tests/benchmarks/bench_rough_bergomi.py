"""Rough Bergomi on one core: a step beside plain NumPy, the bias of its prices, and one day's fit to 100 quotes.

It runs for about two minutes.
"""

import sys
import time
from pathlib import Path

import numpy as np
from scipy.signal import fftconvolve
from timing import best_times, show_ratio, shown

from smilecube.calib import Daily
from smilecube.sim import RoughBergomi, monte_carlo_prices, simulate
from smilecube.sim.pricing.choice import default_paths

sys.path.insert(0, str(Path(__file__).parents[1]))
from support.bergomi import DAYS, STRIKES, TAU, model_vols, one_day
from support.bergomi import PUBLISHED_STEPS as STEPS
from support.bergomi import PUBLISHED_TAU as YEARS
from support.bergomi import PUBLISHED_VARIANCE as VARIANCE

PATHS = 20_000
MODEL = RoughBergomi()


def ours():
    return simulate(MODEL, [VARIANCE], [YEARS], PATHS, YEARS / STEPS).log_return.values[:, 0]


def path_by_path(increments, kernel):
    return np.array([np.convolve(path, kernel)[:STEPS] for path in increments])


def by_fft(increments, kernel):
    return fftconvolve(increments, kernel[None], axes=1)[:, :STEPS]


def plain_hybrid(convolve):
    """The hybrid scheme with one exact step, and the kernel's mean over each earlier one."""
    hurst, eta, rho, dt = MODEL.hurst, MODEL.eta, MODEL.rho, YEARS / STEPS
    order, random = hurst + 0.5, np.random.default_rng(0)
    covariance = [[dt, dt**order / order], [dt**order / order, dt ** (2 * hurst) / (2 * hurst)]]
    increments, exact = random.multivariate_normal([0, 0], covariance, (PATHS, STEPS)).transpose(2, 0, 1)
    times = dt * np.arange(1, STEPS + 1)
    kernel = np.append(0.0, np.diff(times**order) / (order * dt))
    y = np.sqrt(2 * hurst) * (exact + convolve(increments, kernel))
    variance = np.full((PATHS, STEPS), VARIANCE)
    variance[:, 1:] *= np.exp(eta * y - eta**2 / 2 * times ** (2 * hurst))[:, :-1]
    shocks = rho * increments + np.sqrt((1 - rho**2) * dt) * random.standard_normal((PATHS, STEPS))
    return (np.sqrt(variance) * shocks - variance * dt / 2).sum(axis=1)


def step():
    calls = [ours, lambda: plain_hybrid(path_by_path), lambda: plain_hybrid(by_fft)]
    payoffs = np.array([np.maximum(np.exp(call()) - 1, 0) for call in calls])
    assert np.ptp(payoffs.mean(axis=1)) < 4 * payoffs.std() * np.sqrt(2 / PATHS)
    own, plain, fft = best_times(*calls, repeats=2, clock=time.process_time)
    show_ratio(f"Paths, {own / PATHS / STEPS * 1e9:.1f} ns a step", own, plain, "NumPy", "15, aim 40")
    show_ratio("The same", own, fft, "NumPy with an FFT", "none")


def bias():
    tau = np.array([7, 91, 730]) / 365
    k = 0.2 * np.sqrt(tau)[:, None] * np.array([-3, -2, -1, 0, 0.5, 1, 1.5])
    print("The largest bias over strikes against 1,024 steps, in points, at 7, 91 and 730 days (goal 0.1 by default)")
    for model in (RoughBergomi(0.05, 2.5, -0.9), RoughBergomi(0.1, 1.9, -0.9), RoughBergomi(0.3, 2.0, -0.8)):
        fine = monte_carlo_prices(model, None, tau, k, 300_000, seed=1, steps=1024)
        default = monte_carlo_prices(model, None, tau, k, 600_000)
        daily_steps = monte_carlo_prices(model, None, tau, k, 100_000, steps=2, dt=1 / 252, scheme="hybrid")
        worst = [(100 * np.abs(each.iv - fine.iv).max(axis=1)).round(2) for each in (default, daily_steps)]
        error = 100 * np.hypot(fine.iv_std_error, default.iv_std_error).max()
        print(f"  {model.parameters()}: default {worst[0]} (errors to {error:.2f}), hybrid at 1/252 {worst[1]}")


def fit():
    for days, state in ((None, [0.04]), (DAYS, [0.03, 0.035, 0.04, 0.045, 0.05])):
        truth = RoughBergomi(0.1, 2.2, -0.8, days)
        panel, estimator = (
            one_day(model_vols(truth, state, 200_000), 0.002, 0),
            Daily(model=RoughBergomi(curve_days=days)),
        )
        start = time.process_time()
        found = estimator.fit(panel)
        seconds = time.process_time() - start
        error = monte_carlo_prices(found.model, found.state[0], TAU, STRIKES, default_paths(truth)).iv_std_error.max()
        assert error < 0.001
        for label, value in truth.parameters().items():
            assert abs(found.estimate[label] - value) < 4 * found.std_error[label]
        print(
            f"A fit to {panel.quotes} quotes with {len(state)} forward variances: {shown(seconds)} (goal 30 s, aim 5),"
            f" with Monte Carlo errors of up to {100 * error:.3f} points"
        )


if __name__ == "__main__":
    step()
    bias()
    fit()
