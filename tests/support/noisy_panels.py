"""Simulated panels for the tests of estimators. Each is made once."""

from functools import cache

import numpy as np

from smilecube.calib import Panel
from smilecube.sim import Heston, implied_vols
from smilecube.sim.panels.surfaces import Surfaces
from smilecube.sim.panels.synthetic import PanelDesign, synthetic_surfaces

PAPER_MODEL = Heston(kappa=3, theta=0.04, xi=0.2, rho=-0.7)
PAPER_REGRESSION = {"terms": "simulation", "days": [0, 30], "width": "all"}


@cache
def noisy_panel(model=PAPER_MODEL, path=0, market=False, **design):
    """By default, the design of Aït-Sahalia, Li and Li's section 5.1 over 250 dates."""
    design = PanelDesign.read({"dates": 250, "noise": 0.0015} | design)
    return Panel.from_surfaces(synthetic_surfaces(model, design, seed=1, path=path), market)


def grid_panel(tau, k, iv):
    """Daily surfaces (date, maturity, strike) as a panel."""
    dates = len(iv)
    return Panel.from_surfaces(Surfaces(np.arange(dates) / 252, tau, k, iv, np.zeros((dates, 1)), np.zeros(dates)))


def exact_panel(model, days, z, dates=200):
    """Exact smiles of a model whose state is its variance, as the spot volatility climbs evenly from 0.1 to 0.3."""
    volatility, tau = np.linspace(0.1, 0.3, dates), np.array(days) / 365
    k = volatility[:, None, None] * np.sqrt(tau)[:, None] * np.linspace(-z, z, 5)
    return grid_panel(tau, k, implied_vols(model, volatility[:, None] ** 2, tau, k))
