"""A 6 x 20 surface of a new SVCJ model beside fourier-option-pricer's, and the bias of the paths' time step.

It takes about a minute.
"""

import sys
import time
from pathlib import Path

import numpy as np
from foureng.models.affine import AffineParams
from foureng.models.base import ForwardSpec
from foureng.pipeline import price_strip
from timing import best_times, show_ratio, shown

from smilecube.sim import SVCJ, implied_vols, option_prices
from smilecube.sim.pricing.black import black_vega

sys.path.append(str(Path(__file__).parents[1]))
from support import declared_models
from support.svcj import ROUGH, payoff_errors

TAU, K, VARIANCE = np.array([30, 61, 91, 182, 273, 365]) / 365, np.linspace(-0.3, 0.15, 20), 0.02


def peer_prices(model):
    """Its state is the log price and the variance."""

    def mgf(s):
        normal = np.exp(model.jumps.mean * s[..., 0] + (model.jumps.std * s[..., 0]) ** 2 / 2)
        return normal / (1 - model.variance_jump * (model.jump_slope * s[..., 0] + s[..., 1]))

    mean_return, leverage = mgf(np.array([1.0, 0.0])) - 1, model.rho * model.xi
    parameters = AffineParams(
        x0=[0, VARIANCE],
        K0=[-model.lambda0 * mean_return, model.kappa * model.theta],
        K1=[[0, -0.5 - model.lambda1 * mean_return], [0, -model.kappa]],
        H0=np.zeros((2, 2)),
        H1=[np.zeros((2, 2)), [[1, leverage], [leverage, model.xi**2]]],
        l0=model.lambda0,
        l1=[0, model.lambda1],
        jump_transform=mgf,
    )
    calls = [price_strip("affine", "cos", np.exp(K), ForwardSpec(1.0, 0.0, 0.0, tau), parameters) for tau in TAU]
    return np.array(calls) - np.maximum(1 - np.exp(K), 0)


def surface(name, values):
    calls = [
        lambda kind=kind: option_prices(kind(**values), [VARIANCE], TAU, K) for kind in (SVCJ, declared_models.SVCJ)
    ]
    gap = np.abs(calls[0]() - peer_prices(SVCJ(**values))).max()
    assert gap < 1e-6, gap
    # Ten at a time, or ours would be timed only with the caches that the peer has emptied.
    tens = [lambda call=call: [call() for _ in range(10)] for call in calls]
    ours, solved, peer = best_times(*tens, lambda: peer_prices(SVCJ(**values)), clock=time.process_time)
    show_ratio(f"A surface with {name}", ours / 10, peer, "fourier-option-pricer", "100, aim 500")
    print(f"  The prices differ by {gap:.1e}. Declared by its equations, it takes {shown(solved / 10)}", flush=True)


def bias(scheme, steps, paths=1_000_000):
    tau, k = np.array([0.25]), np.array([-0.2, -0.08, 0.0, 0.05])
    vega = black_vega(implied_vols(ROUGH, [VARIANCE], tau, k), tau[:, None], k)
    error, std_error = 100 * np.array(payoff_errors(ROUGH, tau, k, paths, 1 / steps, scheme, VARIANCE)) / vega
    worst = np.abs(error / std_error).argmax()
    found = f"{error.flat[worst]:+.3f} points (s.e. {std_error.flat[worst]:.3f}) at k = {k[worst]}"
    print(f"xi = 1, three months, {scheme}, {steps} steps a year: the clearest error is {found}", flush=True)


surface("a constant intensity", {"lambda0": 0.7, "lambda1": 0.0})
surface("jumps that excite themselves", {})
for scheme, steps in (("qe", 52), ("qe", 252), ("euler", 252), ("euler", 2520)):
    bias(scheme, steps)
