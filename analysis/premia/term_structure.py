"""Expected variance under both measures, and the premia between them (Gruber 2015, Proposition 2 and 3.2.4).

All are affine in the state. Their loadings, on (1, *state), come from the model's dynamics, whichever model it is.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from ...sim.contracts.dynamics import Dynamics
from ...sim.contracts.model import Model
from ...sim.helpers.arrays import Floats
from ...sim.paths.equity_premium import equity_loadings
from ..factors.describe import described
from ..factors.inputs import years
from ..factors.states import affine, labelled_state

Physical = Mapping[str, Any] | None
PARTS = ("diffusive", "intensity", "pure_jump", "total")
LONG_NAMES = {
    "diffusive": "premium on diffusive variance, a year",
    "intensity": "premium on the moving jump intensity, a year",
    "pure_jump": "premium on jumps at a given intensity, a year",
    "total": "variance risk premium: expected realised variance less the swap rate, a year",
    "smile_price": "market price of the smile: physical less risk-neutral mean of the averaged state",
}


def variance_premia(model: Model, physical: Physical, state: Any, tau: Any) -> xr.Dataset:
    """The variance risk premium: expected realised variance less the swap rate, in variance a year.

    Parameters
    ----------
    model
        One with affine dynamics.
    physical
        What differs under the physical measure, such as `{"M": M_star, "jump_ratio": 0.323}`, or None for nothing.
    state
        States, (component,), (date, component) or (path, date, component), or a DataArray with `component`.
    tau
        Maturities in years, (maturity,).

    Returns
    -------
    xarray.Dataset
        `diffusive` + `intensity` + `pure_jump` = `total`, over the state's other dimensions and `maturity`.
    """
    loadings, state = premium_loadings(model, physical, tau), labelled_state(model, state)
    return described(xr.Dataset({part: _at(loadings[part], state) for part in PARTS}), LONG_NAMES)


def smile_price(model: Model, physical: Physical, state: Any, tau: Any) -> xr.DataArray:
    """The market price of the smile: the premium on each component of the state, averaged up to each maturity.

    Parameters
    ----------
    model
        One with affine dynamics.
    physical
        What differs under the physical measure, such as `{"M": M_star, "jump_ratio": 0.323}`, or None for nothing.
    state
        States, (component,), (date, component) or (path, date, component), or a DataArray with `component`.
    tau
        Maturities in years, (maturity,).

    Returns
    -------
    xarray.DataArray
        In the state's units, over its dimensions and `maturity`.
    """
    loadings = premium_loadings(model, physical, tau)["smile_price"].rename(component="priced")
    price = _at(loadings, labelled_state(model, state)).rename(priced="component")
    return price.rename("smile_price").assign_attrs(long_name=LONG_NAMES["smile_price"])


def expected_variance(model: Model, physical: Physical, state: Any, tau: Any) -> xr.DataArray:
    """The mean of realised variance, (3.35) of Gruber (2015). With `physical` None it is the model's swap rate.

    Parameters
    ----------
    model
        One with affine dynamics.
    physical
        What differs under the physical measure, such as `{"M": M_star, "jump_ratio": 0.323}`, or None for nothing.
    state
        States, (component,), (date, component) or (path, date, component), or a DataArray with `component`.
    tau
        Maturities in years, (maturity,).

    Returns
    -------
    xarray.DataArray
        In variance a year, over the state's other dimensions and `maturity`.
    """
    maturity, dynamics = years(tau, "maturities"), affine(model).dynamics(physical)
    mean = _averaged_state(dynamics, maturity)
    loadings = xr.DataArray(variance_loadings(dynamics) @ mean, {"maturity": maturity}, ("maturity", "term"))
    expected = _at(loadings, labelled_state(model, state)).rename("expected_variance")
    return expected.assign_attrs(long_name="expected realised variance, a year")


def equity_premia(model: Model, physical: Physical, state: Any, tau: Any) -> xr.DataArray:
    """The expected excess return a year up to each maturity, at the `equity_premium` in `physical`."""
    maturity, (physical, premium) = years(tau, "maturities"), model.without_premium(physical)
    dynamics = affine(model).dynamics(physical)
    rates = equity_loadings(dynamics, premium) @ _averaged_state(dynamics, maturity)
    expected = _at(xr.DataArray(rates, {"maturity": maturity}, ("maturity", "term")), labelled_state(model, state))
    return expected.assign_attrs(long_name="equity premium: expected excess return, a year")


def premium_loadings(model: Model, physical: Physical, tau: Any) -> xr.Dataset:
    """How the premia load on a constant and on the state, as in Tables B.3 and B.4 of Gruber (2015).

    Parameters
    ----------
    model
        One with affine dynamics.
    physical
        What differs under the physical measure, such as `{"M": M_star, "jump_ratio": 0.323}`, or None for nothing.
    tau
        Maturities in years, (maturity,).

    Returns
    -------
    xarray.Dataset
        The parts of `variance_premia` on (maturity, term), and `smile_price` on (maturity, component, term).
    """
    maturity, neutral, real = years(tau, "maturities"), affine(model).dynamics(), affine(model).dynamics(physical)
    real_mean = _averaged_state(real, maturity)
    gap = real_mean - _averaged_state(neutral, maturity)
    parts = {
        "diffusive": _diffusive(neutral) @ gap,
        "intensity": _jump_variance(neutral) @ gap,
        "pure_jump": (_jump_variance(real) - _jump_variance(neutral)) @ real_mean,
    }
    parts["total"] = parts["diffusive"] + parts["intensity"] + parts["pure_jump"]
    variables: dict[str, Any] = {name: (("maturity", "term"), values) for name, values in parts.items()}
    variables["smile_price"] = (("maturity", "component", "term"), gap[:, 1:])
    coords = {
        "maturity": maturity,
        "component": np.array(model.components, str),
        "term": ["constant", *model.components],
    }
    return described(xr.Dataset(variables, coords), LONG_NAMES)


def _averaged_state(dynamics: Dynamics, maturity: Floats) -> Floats:
    """For each maturity, the matrix that takes (1, *state) to the mean of its average up to then."""
    constant, slope = dynamics.average(maturity)
    mean = np.zeros((len(maturity), constant.shape[1] + 1, constant.shape[1] + 1))
    mean[:, 0, 0], mean[:, 1:, 0], mean[:, 1:, 1:] = 1, constant, slope
    return mean


def variance_loadings(dynamics: Dynamics) -> Floats:
    """Those of the rate of realised variance, with the jumps', on (1, *state)."""
    return _diffusive(dynamics) + _jump_variance(dynamics)


def _diffusive(dynamics: Dynamics) -> Floats:
    return np.append(dynamics.variance0, dynamics.variance1)


def _jump_variance(dynamics: Dynamics) -> Floats:
    loadings = np.zeros(1 + len(dynamics.drift0))
    for jump in dynamics.all_jumps:
        loadings += 2 * jump.sizes.divergence() * jump.intensity
    return loadings


def _at(loadings: xr.DataArray, state: xr.DataArray) -> xr.DataArray:
    """Term by term, so that a lazy state stays lazy and the rounding does not depend on its chunks."""
    value = state.sum("component", skipna=False) * 0 + loadings.isel(term=0, drop=True)
    for place in range(state.sizes["component"]):
        value = value + state.isel(component=place, drop=True) * loadings.isel(term=place + 1, drop=True)
    return value
