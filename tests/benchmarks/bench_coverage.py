"""Coverage, size, width and power at the market's parameters: the table in docs/results/coverage.md.

It takes about 70 minutes on two cores. Arguments choose among the parts, as in `bench_coverage.py heston tests`.
"""

import os
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import pandas as pd
from threadpoolctl import threadpool_limits

sys.path.append(str(Path(__file__).parents[1]))
from support.coverage import (
    MARKET,
    NEAR_THE_MONEY,
    block_bootstrap,
    correlation_tests,
    coverage,
    example,
    explosive,
    forecast_tests,
    function_estimates,
    premium_covered,
    race_tests,
    threshold_tests,
    trial,
)

from smilecube.sim import PHYSICAL, Heston, load_model

FITS, SERIES = 200, 2000
PERSISTENT = {"dates": 750, "persistent_noise": 0.002}


def intervals(pool, title, study, table, design):
    found = coverage(list(pool.map(partial(trial, study, table, design), range(FITS))))
    print(f"\n{title}: {table}\n{found.to_string(float_format='{:.4g}'.format)}", flush=True)


def rates(pool, title, one, replications=SERIES):
    shares = pd.DataFrame(pool.map(one, range(replications), chunksize=20)).mean()
    print(f"{title}:", ", ".join(f"{name} {share:.1%}" for name, share in shares.items()), flush=True)


def heston(pool):
    tables = [{"name": "gmm", "method": method} for method in ("exact", "over", "efficient")]
    tables += [
        {"name": "term_gmm", "pilot": False},
        *({"name": name} for name in ("term_gmm", "indirect", "nlls", "ekf")),
    ]
    for table in tables:
        intervals(pool, "Heston", MARKET, table, {"dates": 500})
    for pilot in (False, True):
        table = {"name": "short_smile", "specification": "cev", "pilot": pilot}
        intervals(pool, "Heston", MARKET, table, NEAR_THE_MONEY | {"dates": 500})


def functions(pool):
    found = pd.concat(pool.map(function_estimates, range(FITS))).groupby(level=[0, 1], sort=False)
    print(f"\nThe nonparametric functions\n{found.agg(['mean', 'std']).round(4).to_string()}", flush=True)


def persistence(pool):
    for table in ({"name": "nlls", "lags": 9}, {"name": "nlls"}, {"name": "indirect"}, {"name": "ekf"}):
        intervals(pool, "Heston with persistent errors", MARKET, table, PERSISTENT)


def svj31(pool):
    for name in ("nlls", "ekf"):
        intervals(pool, "SVJ31", example(f"majd-{name}"), {"name": name}, {"dates": 200})


def tests(pool):
    for dates in (40, 500):
        for autocorrelation in (0, 0.9, 0.98):
            design = f"{dates} dates, autocorrelation {autocorrelation}"
            rates(pool, f"Diebold-Mariano, {design}", partial(forecast_tests, dates, autocorrelation))
            rates(pool, f"The same by ratio, {design}", partial(race_tests, dates, autocorrelation))
            rates(pool, f"Facts 1 and 3, {design}", partial(correlation_tests, dates, autocorrelation))
    mild = {"name": "heston", "kappa": 3.0, "theta": 0.04, "xi": 0.5, "rho": -0.7}
    for model in (mild, MARKET["model"], example("model-shapes")["model"]):
        rates(pool, f"Fact 4, {model}", partial(explosive, model), FITS)


def bootstrap(pool):
    rates(pool, "Coverage of xi by the block bootstrap", block_bootstrap, FITS)


def premia(pool):
    for steps in (4, 13):
        rates(pool, f"The threshold test, at a horizon of {steps} dates", partial(threshold_tests, steps), 2 * FITS)
    heston = Heston(kappa=5, theta=0.04, xi=0.9, rho=-0.7), {"kappa": 8, "theta": 0.025}
    for model, physical in (heston, (load_model("svj31"), PHYSICAL["svj31"])):
        rates(pool, f"Coverage of the premium, {model.name}", partial(premium_covered, model, physical), FITS)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (heston, functions, persistence, svj31, tests, bootstrap, premia)}
    with ProcessPoolExecutor(int(os.environ.get("WORKERS", 2)), initializer=threadpool_limits, initargs=(1,)) as pool:
        for name in sys.argv[1:] or parts:
            parts[name](pool)
