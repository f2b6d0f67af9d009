"""The approximations against exact prices: the accuracy figures of two papers, at the papers' own parameters."""

from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ...sim.contracts.model import Model
from ...sim.cumulants.expansion import cumulant_vols
from ...sim.expansions.one_factor import short_maturity_vols
from ...sim.helpers.arrays import Floats
from ...sim.models.registry import load_model
from ...sim.pricing.choice import pricer_of
from ...sim.pricing.prices import implied_vols
from .document import Figure, Report, Table
from .drawing import IV_LABEL, MONEYNESS_LABEL, legend_above, panels
from .phrases import number

if TYPE_CHECKING:
    from matplotlib.figure import Figure as Canvas

# Medvedev and Scaillet (2007), section 3.
_PAN = {"name": "bates", "kappa": 6.4, "theta": 0.015, "xi": 0.3, "rho": -0.53, "lambda0": 0, "lambda1": 12.3}
SHORT_MODELS: dict[str, dict[str, Any]] = {
    "Pan's jump diffusion": _PAN | {"jumps": {"law": "normal", "mean": -0.21, "std": 0.04}},
    "the CEV diffusion": {"name": "cev_sv", "kappa": 3, "theta": 0.052, "xi": 1.37, "rho": -0.77, "beta": 0.85},
}
_SPOT_VOLS, _DAYS, _NEAR = (0.08, 0.16, 0.24), np.array([15, 30, 60]), np.linspace(-0.05, 0.05, 11)
_PATHS = 100_000

# Jacquier and Lorig (2015), sections 4.2 and 4.3: the model, its state, sigma0, the cumulants and the largest |k|.
CUMULANT_MODELS: dict[str, tuple[dict[str, Any], list[float], float, int, float]] = {
    "merton": ({"sigma": 0.25, "lambda0": 1.5, "jumps": {"mean": -0.15, "std": 0.3}}, [], 0.55, 7, 1.4),
    "variance_gamma": ({"activity": 4.5, "rate_up": 7, "rate_down": 6}, [], 0.55, 8, 1.4),
    "heston": ({"kappa": 1, "theta": 0.3, "xi": 0.7, "rho": -0.3}, [0.5], 0.95, 6, 2.0),
}
_STRIKES = 41


def accuracy_report(seed: int = 1) -> Report:
    """The seed is that of the Monte Carlo prices of the one model without a transform."""
    return _short_maturities(seed) + _cumulants()


def _short_maturities(seed: int) -> Report:
    rows, figures, tau = {}, [], _DAYS / 365
    for place, (name, table) in enumerate(SHORT_MODELS.items(), start=1):
        model, smiles = load_model(table), {}
        for spot in _SPOT_VOLS:
            exact, noise = _exact(model, spot, tau, seed)
            approximate = short_maturity_vols(model, exact[:, [len(_NEAR) // 2]], tau[:, None], _NEAR)
            smiles[spot], errors = (exact, approximate), 100 * np.abs(approximate - exact)
            rows[name, f"{spot:.0%}"] = {
                "within 2%": errors[:, np.abs(_NEAR) < 0.021].max(),
                "within 5%": errors.max(),
                "Monte Carlo error": 100 * noise,
            }
        title = f"Medvedev and Scaillet (2007), Figure {place}: {name}"
        caption = "Dots are the model's volatilities, and lines their approximation (24), from the one at the money."
        figures.append(Figure(title, partial(_draw_short, smiles), caption, (9.0, 3.2)))
    frame = pd.DataFrame.from_dict(rows, "index").rename_axis(["model", "spot volatility"])
    caption = "The largest error over 15, 30 and 60 days, in volatility points, by the reach of log(K/F)."
    finding = (
        f"In these cases, the short-maturity smile is off by at most {number(frame['within 2%'].max())} volatility"
        f" points within 2% of the forward, and {number(frame['within 5%'].max())} within 5%."
    )
    errors_table = Table("short_smiles", "Errors of the short-maturity smile", frame, caption)
    return Report([errors_table], figures, findings=[finding])


def _exact(model: Model, spot: float, tau: Floats, seed: int) -> tuple[Floats, float]:
    """The volatilities (maturity, strike), and the largest of their standard errors."""
    iv, error = pricer_of(model, _PATHS).surfaces(np.array([[spot**2]]), tau, _NEAR, [seed])
    return iv[0], float(error.max())


def _cumulants() -> Report:
    rows, figures = {}, []
    for place, (name, (table, state, sigma0, cumulants, reach)) in enumerate(CUMULANT_MODELS.items(), start=1):
        model, k = load_model({"name": name} | table), np.linspace(-reach, reach, _STRIKES)
        expanded = partial(cumulant_vols, model, state, [1], k, cumulants=cumulants, sigma0=sigma0)
        exact = implied_vols(model, state, [1], k)[0]
        smiles = {f"order {order}": expanded(order=order)[0] for order in (2, 3)}
        smiles["order 3, smoothed by SVI"] = expanded(order=3, smooth=True)[0]
        rows[name] = {label: 100 * np.abs(smile / exact - 1).max() for label, smile in smiles.items()}
        title = f"Jacquier and Lorig (2015), Figure {place}: {name.replace('_', ' ')}"
        caption = f"One year, with {cumulants} cumulants, around a volatility of {sigma0:g}."
        figures.append(Figure(title, partial(_draw_cumulants, k, exact, smiles), caption, (9.0, 3.2)))
    frame = pd.DataFrame.from_dict(rows, "index").rename_axis("model")
    caption = f"The largest error over {_STRIKES} strikes, in percent of the exact volatility."
    return Report([Table("cumulant_smiles", "Errors of the cumulant expansion", frame, caption)], figures)


def _draw_short(smiles: Mapping[float, tuple[Floats, Floats]], canvas: "Canvas") -> None:
    for axes, (spot, (exact, approximate)) in zip(panels(canvas, len(smiles)), smiles.items(), strict=True):
        for row, days in enumerate(_DAYS):
            axes.plot(_NEAR, 100 * exact[row], ".", color=f"C{row}")
            axes.plot(_NEAR, 100 * approximate[row], color=f"C{row}", linewidth=1, label=f"{days} days")
        axes.set(title=f"Spot volatility {spot:.0%}", xlabel=MONEYNESS_LABEL, ylabel=IV_LABEL)
    legend_above(canvas)


def _draw_cumulants(k: Floats, exact: Floats, smiles: Mapping[str, Floats], canvas: "Canvas") -> None:
    left, right = panels(canvas, 2)
    left.plot(k, 100 * exact, color="black", linewidth=2, label="exact")
    for (label, smile), style in zip(smiles.items(), (":", "-.", "--"), strict=True):
        left.plot(k, 100 * smile, style, label=label)
        right.plot(k, 100 * (smile / exact - 1), style)
    right.axhline(0, color="grey", linewidth=0.5)
    left.set(xlabel=MONEYNESS_LABEL, ylabel=IV_LABEL)
    right.set(xlabel=MONEYNESS_LABEL, ylabel="error (% of the volatility)")
    legend_above(canvas)
