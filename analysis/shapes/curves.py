"""Smiles and term structures as each parameter moves: Figures 7 and 8 of Aït-Sahalia, Li and Li (2021)."""

from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np

from ...sim.contracts.model import Model
from ...sim.helpers.arrays import Floats
from ...sim.helpers.errors import InputError, NumericalFailure
from ...sim.pricing.choice import pricer_of
from .of_model import moved

if TYPE_CHECKING:
    import xarray as xr

_POINTS = 21
_PATHS = 2**15


def moved_curves(model: Model, state: Floats, tau: float, change: float, seed: int) -> "xr.Dataset":
    """With each parameter, and each entry of the state, moved down and up by a share of its size.

    Prices are exact, or by Monte Carlo on common paths. A curve is NaN if the model does not admit the value.
    """
    import xarray as xr

    base = model.parameters() | dict(zip(model.components, state.tolist(), strict=True))
    moneyness = np.sqrt(model.spot_variance(state) * tau) * np.linspace(-2, 2, _POINTS)
    maturity = 3 * tau * np.linspace(0.1, 1, _POINTS) ** 2

    def curves(model: Model, state: Floats) -> Floats:
        return np.array(
            [_vols(model, state, [tau], moneyness, seed)[0], _vols(model, state, maturity, [0.0], seed)[:, 0]]
        )

    # A parameter that is zero has no size of its own.
    sizes = {label: abs(value) or np.ptp(model.search_box().get(label, (0, 0.1))) / 10 for label, value in base.items()}
    values = np.array([[base[label] + side * change * sizes[label] for side in (-1, 0, 1)] for label in base])
    iv = np.full((*values.shape, 2, _POINTS), np.nan)
    iv[:, 1] = curves(model, state)
    for row, label in enumerate(base):
        for side in (0, 2):
            with suppress(InputError, NumericalFailure):
                iv[row, side] = curves(*moved(model, state, row, values[row, side] - base[label]))
    dims = ("parameter", "setting")
    return xr.Dataset(
        {
            "value": (dims, values, {"long_name": "value of the parameter"}),
            "smile": ((*dims, "moneyness"), iv[:, :, 0], {"long_name": "implied volatility"}),
            "term_structure": ((*dims, "maturity"), iv[:, :, 1], {"long_name": "implied volatility at the money"}),
        },
        {
            "parameter": list(base),
            "setting": ["lower", "given", "higher"],
            "moneyness": moneyness,
            "maturity": maturity,
        },
    )


def _vols(model: Model, state: Floats, tau: list[float] | Floats, k: list[float] | Floats, seed: int) -> Floats:
    return pricer_of(model, _PATHS).surfaces(state[None], np.array(tau), np.array(k), [seed])[0][0]
