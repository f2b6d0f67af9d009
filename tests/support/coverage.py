"""Designs at the market's parameters, and how often intervals cover and tests reject on them.

The benchmark `coverage` runs them at length, and the tests run small twins.
"""

import tomllib
from importlib.resources import files

import numpy as np
import pandas as pd
import xarray as xr
from scipy.signal import lfilter
from support.premia_samples import over_dates, overlapping_target

from smilecube.analysis import (
    diebold_mariano,
    measure_shapes,
    model_confidence_set,
    physical_drift,
    stylised_facts,
    threshold_regression,
    variance_premia,
)
from smilecube.analysis.premia.intervals import premium_intervals
from smilecube.calib import Panel, load_estimator
from smilecube.calib.estimators.base import Context
from smilecube.calib.inference.draws import intervals, studentised_intervals, widen
from smilecube.calib.resampling import Bootstrap
from smilecube.calib.sample import SampleChoice
from smilecube.sim import load_model, simulate
from smilecube.sim.panels.synthetic import PanelDesign, synthetic_surfaces


def example(name):
    return tomllib.loads(files("smilecube.cluster").joinpath(f"examples/{name}.toml").read_text())


MARKET = example("market-study")
NEAR_THE_MONEY = {"z": None, "moneyness": {"start": -0.05, "stop": 0.05, "count": 11}}


def panel_of(study, replication, **design):
    model, design = load_model(study["model"]), PanelDesign.read(study["synthetic"] | design)
    panel = Panel.from_surfaces(synthetic_surfaces(model, design, study["seed"], replication))
    return SampleChoice.read(study.get("sample", {})).apply(panel)[0]


def trial(study, table, design, replication):
    """One fit's summary beside the truth. A search begins at the truth: only its intervals are on trial."""
    model = load_model(study["model"])
    estimator = load_estimator(table, model)
    truth = estimator.truth(model, study["synthetic"].get("physical"))[0]
    fit = estimator.fit(panel_of(study, replication, **design), Context(start=truth, details=False))
    return fit.summary().assign(truth=pd.Series(truth)).dropna(subset="truth")


def coverage(trials):
    """By parameter. `width` is the median interval over the one that the estimates' spread would give."""
    rows = pd.concat(trials).eval("held = (lower <= truth) & (truth <= upper)").eval("width = upper - lower")
    each = rows.groupby(level=0, sort=False)
    found = {"truth": each.truth.first(), "mean": each.estimate.mean(), "coverage": each.held.mean()}
    return pd.DataFrame(found | {"width": each.width.median() / (3.92 * each.estimate.std())})


def function_estimates(replication, dates=500):
    """The nonparametric functions at three volatilities: the truth, and the estimates with and without the pilot."""
    model, panel, rows = load_model(MARKET["model"]), panel_of(MARKET, replication, dates=dates), {}
    for name, pilot in (("paper", False), ("default", True)):
        estimator = load_estimator({"name": "nonparametric", "grid": [0.1, 0.2], "points": 3, "pilot": pilot}, model)
        rows[name] = estimator.fit(panel, Context(details=False)).functions
    rows["truth"] = estimator.truth(model, None)[1]
    return pd.concat({name: pd.DataFrame(functions, [0.1, 0.15, 0.2]) for name, functions in rows.items()})


def persistent(random, dates, autocorrelation, columns):
    """Independent stationary AR(1) series of unit variance, (date, column)."""
    shocks = random.standard_normal((dates, columns))
    shocks[1:] *= np.sqrt(1 - autocorrelation**2)
    return lfilter([1], [1, -autocorrelation], shocks, axis=0)


def forecast_tests(dates, autocorrelation, replication):
    """Rejections of equal losses, and of a gap that a test with the true variance would find 80% of the time."""
    losses = persistent(np.random.default_rng([dates, replication]), dates, autocorrelation, 4)
    lag = np.arange(1, dates)
    error = np.sqrt(2 * (1 + 2 * ((1 - lag / dates) * autocorrelation**lag).sum()) / dates)
    equal, apart = (diebold_mariano(losses[:, :2] + np.array([gap, 0])).p_value[0, 1] for gap in (0, 2.8 * error))
    dropped = (model_confidence_set(losses, replications=500, seed=replication) < 0.05).any()
    return {"size": equal < 0.05, "power": apart < 0.05, "undecided": np.isnan(equal), "set": dropped}


def race_tests(dates, autocorrelation, replication):
    """As a race tests them: positive losses that rise together, one of them erratic. Equal means, or 50% apart."""
    shocks = persistent(np.random.default_rng([dates, replication]), dates, autocorrelation, 5)
    spread = np.array([0.5, 0.1, 0.3, 0.3])
    losses = np.exp(0.6 * shocks[:, :1] + spread * shocks[:, 1:] - spread**2 / 2)
    equal, apart = (diebold_mariano(losses[:, :2] * [times, 1], ratio=True).p_value[0, 1] for times in (1, 1.5))
    dropped = (model_confidence_set(losses, replications=500, seed=replication, ratio=True) < 0.05).any()
    by_difference = diebold_mariano(losses[:, :2] * [1.5, 1]).p_value[0, 1]
    return {
        "size": equal < 0.05,
        "power": apart < 0.05,
        "power of the difference": by_difference < 0.05,
        "set": dropped,
    }


def correlation_tests(dates, autocorrelation, replication):
    """Fact 1 on a slope that is independent of the level, and fact 3 on a term slope whose correlation is -0.5."""
    level, slope, other = persistent(np.random.default_rng([dates, replication]), dates, autocorrelation, 3).T
    daily = {"level": level, "slope": slope, "term_slope": np.sqrt(0.75) * other - 0.5 * level}
    shapes = xr.Dataset({name: ("date", values) for name, values in daily.items()})
    shapes["date"] = pd.date_range("2001-01-01", periods=dates, freq="h")  # All in one year.
    shapes["convexity"] = shapes["convexity_std_error"] = shapes["level"] * np.nan
    for name in ("level", "convexity", "maturity"):
        shapes[f"short_{name}"] = shapes["convexity"].expand_dims(days=1, axis=1)
    verdict = stylised_facts(shapes).loc["all", "verdict"]
    return {"size": verdict[1] in ("positive", "negative"), "power": verdict[3] == "negative"}


def explosive(model, replication):
    """Fact 4 on the quotes of `model-shapes`."""
    panel = panel_of(example("model-shapes") | {"model": model}, replication, scheme="qe")
    return {"rejected": stylised_facts(measure_shapes(panel)).loc[("all", 4), "verdict"] == "explosive"}


def block_bootstrap(replication, refits=100):
    """Whether each interval holds the true xi, by gmm where its expansion is sound and the errors persist."""
    study = example("heston-gmm-study")
    estimator = load_estimator(study["estimators"]["efficient"], load_model(study["model"]))
    panel = panel_of(study, replication, dates=750, z=[-1, -0.5, 0, 0.5, 1], noise=1e-4, persistent_noise=1e-4)
    fit, scheme = estimator.fit(panel, Context(details=False)), Bootstrap(scheme="block")
    drawn = (scheme.resample(estimator, panel, fit, replication, number) for number in range(refits))
    fits = [estimator.fit(each, Context(details=False)) for each in drawn]
    (estimate, *draws), (error, *errors) = np.transpose(
        [(each.estimate["xi"], each.std_error["xi"]) for each in [fit, *fits]]
    )
    ends = {"own": fit.conf_int().loc["xi"], "percentile": intervals(estimate, np.array(draws))}
    ends["studentised"] = studentised_intervals(estimate, error, np.array(draws), np.array(errors))
    factor = scheme.widening(panel.dates, fit.precision, ["xi"]).item()
    ends |= {f"{name}, widened": widen(np.array(ends[name]), factor) for name in ("percentile", "studentised")}
    return {name: lower <= study["model"]["xi"] <= upper for name, (lower, upper) in ends.items()}


def threshold_tests(steps, replication, replications=199):
    """Rejections without a threshold and with one, on 800 dates whose errors overlap and change in size."""
    random, found = np.random.default_rng([steps, replication]), {}
    x, switch = persistent(random, 800, 0.95, 2).T
    noise = np.convolve(random.normal(size=799 + steps), np.ones(steps), "valid") * np.exp(switch / 3)
    for name, kink in (("size", 0), ("power", steps / 4)):
        target = overlapping_target(x + kink * x * np.sign(switch) + noise, steps)
        fit = threshold_regression(target, over_dates(x, target), over_dates(switch, target), replications=replications)
        found[name] = fit["threshold_p_value"].item() <= 0.05
    return found


def weekly_states(model, physical, years, seed):
    time = np.arange(52 * years) / 52
    path = simulate(model, model.long_run_state(physical), time, paths=1, dt=1 / 2600, seed=seed, physical=physical)
    return xr.DataArray(path["state"].values[0], {"time": ("date", time)}, ("date", "component"))


def premium_covered(model, physical, replication):
    """Whether the drift's error covers the mean diffusive premium, from twelve years of true states."""
    state, tau = weekly_states(model, physical, 12, replication), [1 / 12, 1.0]
    ends = premium_intervals(model, physical_drift(model, state), state, tau, state).sel(part="diffusive")
    truth = variance_premia(model, physical, state, tau)["diffusive"].mean("date")
    return dict(zip(("1 month", "12 months"), ((ends.lower <= truth) & (truth <= ends.upper)).values, strict=True))
