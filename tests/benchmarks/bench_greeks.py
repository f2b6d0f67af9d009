"""Heston's Greeks beside fourier-option-pricer's delta and gamma with 512 terms, and the hedge ratios of a long panel.

Ours are all seven of `greeks`, with its checks and its Dataset. It takes about a minute.
"""

import time
from functools import partial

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
NAMES = "delta", "gamma"


def peer_arguments(model, variances):
    """For each smile. The peer's choice of its range is not timed, though ours is."""
    for variance in variances:
        parameters = HestonParams(kappa=model.kappa, theta=model.theta, nu=model.xi, rho=model.rho, v0=variance)
        for tau in TAU:
            forward = ForwardSpec(SPOT, RATE, DIVIDEND, tau)
            grid = cos_auto_grid(heston_cumulants(forward, parameters), N=512, L=10.0)
            yield partial(heston_cf, fwd=forward, p=parameters), forward, STRIKES, grid


def surfaces(model, count, goal):
    variances = np.random.default_rng(0).uniform(0.01, 0.09, count)
    smiles = list(peer_arguments(model, variances))

    def ours():
        return greeks(model, variances[:, None], TAU, STRIKES, spot=SPOT, rate=RATE, dividend=DIVIDEND)

    def peers():
        return [cos_price_and_greeks(*smile) for smile in smiles]

    def five_of_ours():
        """Or ours would be timed only with the caches that the peer has emptied."""
        for _ in range(5):
            ours()

    own, peer = ours(), peers()
    gaps = [np.abs(own[name].values.ravel() - np.ravel([getattr(each, name) for each in peer])).max() for name in NAMES]
    assert max(gaps) < 1e-7, gaps
    own, peer = best_times(five_of_ours, peers, clock=time.process_time)
    show_ratio(f"xi = {model.xi}, {count} x 6 x 20 options", own / 5, peer, "fourier-option-pricer", goal)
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
    for number, target in ((1000, 100), (200, 100), (1, "none")):
        surfaces(heston, number, target)
for each in (Heston(kappa=5, theta=0.04, xi=1.0, rho=-0.7), SVJ31(), SVCJ(), AFT(), RoughHeston()):
    long_panel(each)
