"""Heston paths beside the fastest peers, on one core: 100,000 paths of 252 steps, without antithetics.

It runs for about 15 s.
"""

import time

import numpy as np
import pyfeng
import stochastic_rs
from timing import best_times, show_ratio

from smilecube.sim import Heston, load_model, option_prices, simulate
from smilecube.sim.panels.synthetic import PanelDesign, synthetic_surfaces

PATHS, STEPS = 100_000, 252
BATCH = 8192  # Each side keeps every step in batches whose memory is used again. The peer's are of 100 paths.
KAPPA, THETA, XI, RHO = 3.0, 0.04, 0.2, -0.7
MODEL = Heston(kappa=KAPPA, theta=THETA, xi=XI, rho=RHO)


def ours(scheme):
    return np.exp(simulate(MODEL, [THETA], [1.0], PATHS, 1 / STEPS, scheme=scheme).log_return.values[:, 0])


def ours_with_every_step():
    times = np.arange(STEPS + 1) / STEPS
    for first in range(0, PATHS, BATCH):
        simulate(MODEL, [THETA], times, min(BATCH, PATHS - first), 1 / STEPS, first=first)


def peer_euler():
    process = stochastic_rs.PyHestonLog(
        mu=0.0, kappa=KAPPA, theta=THETA, xi=XI, rho=RHO, n=STEPS + 1, s0=1.0, v0=THETA, t=1.0, seed=1
    )
    return np.concatenate([process.sample_par(100)[0][:, -1] for _ in range(PATHS // 100)])


def peer_qe():
    options = {"n_path": PATHS, "dt": 1 / STEPS, "rn_seed": 1, "antithetic": False}
    return pyfeng.HestonMcAndersen2008(THETA, vov=XI, rho=RHO, mr=KAPPA, theta=THETA, **options).price(1.0, 1.0, 1.0)


def main():
    exact = option_prices(MODEL, [THETA], [1.0], [0.0]).item()
    calls = [np.maximum(spot - 1, 0) for spot in (ours("euler"), ours("qe"), peer_euler())]
    for price in [*(call.mean() for call in calls), peer_qe()]:
        assert abs(price - exact) < 4 * calls[0].std() / PATHS**0.5, (price, exact)

    euler, every_step, peer = best_times(
        lambda: ours("euler"), ours_with_every_step, peer_euler, repeats=3, clock=time.process_time
    )
    show_ratio(f"Euler, {euler / PATHS / STEPS * 1e9:.2f} ns a step", euler, peer, "stochastic-rs", 10)
    show_ratio("Euler, keeping every step as the peer does", every_step, peer, "stochastic-rs", 5)
    qe, peer = best_times(lambda: ours("qe"), peer_qe, repeats=3)
    show_ratio(f"QE, {qe / PATHS / STEPS * 1e9:.2f} ns a step", qe, peer, "pyfeng (variance only)", 10)

    svj31 = load_model({"name": "svj31"})
    matrix, panel = best_times(
        lambda: simulate(svj31, [0.0102, 0.0044, 0.0233], [1.0], PATHS // 10),
        lambda: synthetic_surfaces(MODEL, PanelDesign(noise=0.0015), seed=1),
    )
    print(f"SVJ31: {matrix / (PATHS // 10) / STEPS * 1e9:.1f} ns a step")
    print(f"A noisy Heston panel of 1,000 dates and 120 options: {panel * 1e3:.1f} ms (goal 15)")


if __name__ == "__main__":
    main()
