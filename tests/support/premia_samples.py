"""Made-up surfaces and price series whose measures are known in closed form."""

import numpy as np
import xarray as xr
from scipy.optimize import brentq
from scipy.stats import norm

from smilecube.calib import Panel
from smilecube.sim.panels.surfaces import Surfaces, date_labels


def make_cube(iv, maturity, moneyness):
    time = np.arange(len(iv)) / 252
    coords = {"date": date_labels(time), "time": ("date", time), "maturity": maturity, "moneyness": moneyness}
    return xr.DataArray(iv, coords, ("date", "maturity", "moneyness"), name="iv")


def panel_of(cube):
    moneyness = np.broadcast_to(cube["moneyness"].values, cube.shape)
    empty = np.zeros((len(cube), 0))
    surfaces = Surfaces(
        cube["time"].values, cube["maturity"].values, moneyness, cube.values, empty, np.zeros(len(cube))
    )
    return Panel.from_surfaces(surfaces)


def curved_smile(k, tau, level=0.2):
    return level - 0.1 * np.tanh(3 * k) + 0.1 * k**2 / (1 + k**2) + 0.05 * tau


def vol_at_put_delta(smile, tau, delta):
    def put_delta(k):
        s = smile(k, tau) * np.sqrt(tau)
        return norm.cdf(k / s - s / 2)

    return smile(brentq(lambda k: put_delta(k) - delta, -1, 1, xtol=1e-14), tau)


def price_series(log_returns, step=1 / 52):
    time = np.arange(len(log_returns) + 1) * step
    price = 100 * np.exp(np.append(0, np.cumsum(log_returns)))
    return xr.DataArray(price, {"date": date_labels(time), "time": ("date", time)}, "date")


def overlapping_target(values, steps, step=1 / 52):
    """A target of one horizon, `steps` dates long."""
    time = np.arange(len(values)) * step
    dims = ("date", "horizon")
    coords = {"date": date_labels(time), "horizon": [steps * step], "time": ("date", time)}
    return xr.DataArray(values[:, None], coords | {"end": (dims, time[:, None] + steps * step)}, dims)


def over_dates(values, target):
    return xr.DataArray(values, {"date": target["date"].values}, "date")
