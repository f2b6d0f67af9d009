"""Rough Heston: a surface beside QuantLib's, the bias of its paths, and how often intervals cover `hurst`.

It takes about ten minutes.
"""

import itertools
import sys
import time
from pathlib import Path

import numpy as np
import QuantLib as ql
from timing import best_times, show_ratio

from smilecube.sim import RoughHeston, black_vol, option_prices, simulate
from smilecube.sim.pricing.black import black_vega

sys.path.append(str(Path(__file__).parents[1]))
from support.coverage import coverage, trial
from support.rough_studies import CURVE, SPOT

DAYS = np.array([7, 30, 91, 182, 365, 730])
TAU = DAYS / 365
K = np.sqrt(TAU)[:, None] * np.linspace(-0.6, 0.25, 20)


def quantlib_pricer():
    today = ql.Settings.instance().evaluationDate = ql.Date(2, 1, 2020)
    flat = ql.YieldTermStructureHandle(ql.FlatForward(today, 0.0, ql.Actual365Fixed()))
    options = [
        ql.VanillaOption(
            ql.PlainVanillaPayoff(ql.Option.Put if k < 0 else ql.Option.Call, float(np.exp(k))),
            ql.EuropeanExercise(today + int(days)),
        )
        for days, row in zip(DAYS, K, strict=True)
        for k in row
    ]

    def prices(hurst):
        process = ql.HestonProcess(flat, flat, ql.QuoteHandle(ql.SimpleQuote(1.0)), 0.04, 0.3, 0.04, 0.4, -0.7)
        engine = ql.AnalyticRoughHestonEngine(ql.RoughHestonModel(process, hurst))
        for option in options:
            option.setPricingEngine(engine)
        return np.reshape([option.NPV() for option in options], K.shape)

    return prices


def surface():
    def ours(hurst, tolerance=1e-8):
        return option_prices(RoughHeston(hurst, 0.3, 0.04, 0.4, -0.7), [0.04], TAU, K, tolerance=tolerance)

    theirs, hursts = quantlib_pricer(), (0.1 + 1e-6 * number for number in itertools.count())
    times = best_times(lambda: ours(next(hursts)), lambda: theirs(next(hursts)), repeats=50)
    show_ratio("A surface of 6 x 20 at new parameters", *times, "QuantLib", "5, aim 20")
    errors = [np.abs(each(0.1) - ours(0.1, 1e-13)).max() for each in (ours, theirs)]
    print("Largest errors in price: ours {:.0e}, QuantLib's {:.0e}".format(*errors))


def path_bias(paths=4_000_000):
    models = [RoughHeston(0.1, 0.3, 0.04, 0.4), RoughHeston(0.3, 2, 0.04, 1.0), RoughHeston(0.5, 3, 0.04, 1.0)]
    for model, (days, steps) in itertools.product(models, [(7, 7), (91, 13), (91, 91)]):
        tau, start = days / 365, time.perf_counter()
        forward = np.exp(simulate(model, [0.02], [tau], paths, tau / steps).log_return.values[:, 0])
        nanoseconds, k = 1e9 * (time.perf_counter() - start) / paths / steps, np.sqrt(tau) * np.array([-0.3, 0, 0.1])
        payoff = np.maximum(np.where(k < 0, -1, 1) * (forward[:, None] - np.exp(k)), 0)
        exact = black_vol(option_prices(model, [0.02], [tau], k)[0], tau, k)
        bias, error = black_vol(payoff.mean(0), tau, k) - exact, payoff.std(0) / paths**0.5 / black_vega(exact, tau, k)
        shown = ", ".join(f"{100 * a:+.3f} ({100 * b:.3f})" for a, b in zip(bias, error, strict=True))
        print(f"hurst {model.hurst}, {days} days in {steps} steps of {nanoseconds:.0f} ns: bias in points {shown}")


def recovery(fits=200):
    for (name, study), design in itertools.product(
        {"V(0)": SPOT, "curve": CURVE}.items(), ({}, {"persistent_noise": 0.002})
    ):
        found = coverage([trial(study, {"name": "nlls"}, design, number) for number in range(fits)])
        print(f"\n{name}, {fits} panels {design or ''}\n{found.to_string(float_format='{:.4g}'.format)}", flush=True)


if __name__ == "__main__":
    surface()
    path_bias()
    recovery()
