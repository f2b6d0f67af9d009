"""Heston's Greeks beside fourier-option-pricer's delta and gamma with 512 terms, and the hedge ratios of a long panel.

Ours are all seven of `greeks`, with its checks and its Dataset. It takes about a minute.
"""

import time

import numpy as np
from foureng.greeks import cos_price_and_greeks
from foureng.models.base import ForwardSpec
from foureng.models.heston import HestonParams, heston_cf, heston_cumulants
from foureng.pricers.cos import cos_auto_grid
from timing import best_times, show_ratio, shown

from smilecube.sim import AFT, SVCJ, SVJ31, Heston, RoughHeston, greeks
from smilecube.sim.pricing.hedge_ratios import quote_deltas

TAU, STRIKES = np.array([30, 61, 91, 182, 273, 365]) / 365, 100 * np.exp(np.linspace(-0.3, 0.15, 20))
SPOT, RATE, DIVIDEND = 100.0, 0.03, 0.01


def peer_greeks(model, variances):
    found = np.empty((2, len(variances), len(TAU), len(STRIKES)))
    for i, variance in enumerate(variances):
        parameters = HestonParams(kappa=model.kappa, theta=model.theta, nu=model.xi, rho=model.rho, v0=variance)
        for j, tau in enumerate(TAU):
            forward = ForwardSpec(SPOT, RATE, DIVIDEND, tau)
            grid = cos_auto_grid(heston_cumulants(forward, parameters), N=512, L=10.0)
            one = cos_price_and_greeks(lambda u, f=forward, p=parameters: heston_cf(u, f, p), forward, STRIKES, grid)
            found[:, i, j] = one.delta, one.gamma
    return found


def surfaces(model, count, goal):
    variances = np.random.default_rng(0).uniform(0.01, 0.09, count)

    def ours():
        return greeks(model, variances[:, None], TAU, STRIKES, spot=SPOT, rate=RATE, dividend=DIVIDEND)

    gaps = np.abs(np.array([ours().delta, ours().gamma]) - peer_greeks(model, variances)).max(axis=(1, 2, 3))
    assert gaps.max() < 1e-3, gaps
    # Several at a time, or ours would be timed only with the caches that the peer has emptied.
    calls = lambda: [ours() for _ in range(5)], lambda: peer_greeks(model, variances)
    own, peer = best_times(*calls, clock=time.process_time)
    show_ratio(f"xi = {model.xi}, {count} surfaces of 6 x 20", own / 5, peer, "fourier-option-pricer", goal)
    print(f"  Deltas differ by {gaps[0]:.0e}, and gammas by {gaps[1]:.0e}", flush=True)


def long_panel(model, dates=3000):
    rng = np.random.default_rng(0)
    days = np.array([7, 35, 63, 91, 119, 182, 273, 365, 500, 700]) + rng.integers(0, 28, (dates, 1))
    tau, day = np.repeat(days.ravel() / 365, 17), np.repeat(np.arange(dates), 170)
    k = 0.2 * np.sqrt(tau) * np.tile(np.linspace(-4, 1.5, 17), days.size)
    states = model.long_run_state() * rng.gamma(1.0, size=(dates, 1))
    (seconds,) = best_times(lambda: quote_deltas(model, states, day, tau, k), repeats=1, clock=time.process_time)
    print(f"Both deltas of {len(k):,} quotes on {dates:,} dates under {model.name}: {shown(seconds)}", flush=True)


for heston in (Heston(), Heston(kappa=5, theta=0.04, xi=1.0, rho=-0.7)):
    for number, target in ((200, 100), (20, "none"), (1, "none")):
        surfaces(heston, number, target)
for each in (Heston(kappa=5, theta=0.04, xi=1.0, rho=-0.7), SVJ31(), SVCJ(), AFT(), RoughHeston()):
    long_panel(each)
