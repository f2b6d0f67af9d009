"""Any one-factor model, restated in its spot volatility, and the short-maturity smiles that follow."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from ..contracts.model import Model
from ..formulas.monomials import monomials
from ..helpers.arrays import Floats, YearsLike
from ..helpers.broadcasting import aligned
from ..helpers.errors import InputError, suggest
from .jump_payoffs import payoff_derivatives
from .local import local_dynamics
from .short_maturity import Coefficients, quadratic_smile, smile_from_atm, smile_from_spot
from .spot_states import states_at

_FORMS = {"spot": smile_from_spot, "atm": smile_from_atm, "quadratic": quadratic_smile}


def short_maturity_vols(
    model: Model,
    volatility: ArrayLike,
    tau: YearsLike,
    k: ArrayLike,
    form: Literal["spot", "atm", "quadratic"] = "quadratic",
) -> Floats:
    """Medvedev and Scaillet's short-maturity smile of a one-factor model.

    Parameters
    ----------
    model : Model
        A model with one factor.
    volatility : array_like
        A year, as a decimal: the spot volatility for the form "spot", and else the at-the-money implied volatility at
        `tau`.
    tau : array_like
        The maturity, in years or as a duration.
    k : array_like
        log(K/F).
    form : {"spot", "atm", "quadratic"}
        Their (18), (23) or (24). With jumps, only "quadratic" is tame in the wings.

    Returns
    -------
    ndarray
        Implied volatilities a year. In the shape to which the arguments broadcast. DataArrays are aligned by name and
        label, and give a DataArray.
    """
    if form not in _FORMS:
        raise InputError(f"Unknown form '{form}'. {suggest(str(form), _FORMS)}")
    (sigma, tau, k), _, finish = aligned({"volatility": volatility, "tau": tau, "k": k})
    if not (all(np.isfinite(each).all() for each in (sigma, tau, k)) and (sigma > 0).all() and (tau > 0).all()):
        raise InputError("Volatilities and maturities must be positive and finite, and moneyness finite.")
    return finish(np.asarray(_FORMS[form](coefficients_at(model, sigma), tau, k)))


def coefficients_at(model: Model, sigma: Floats) -> Coefficients:
    """By Itô's lemma, at these spot volatilities. Raises `InputError` if they do not determine the model's state."""
    if len(model.components) != 1:
        raise InputError(
            f"{type(model).__name__} has {len(model.components)} factors, and these formulas need one. "
            "Use expansion_terms or implied_vols."
        )
    level = sigma.ravel()
    local = local_dynamics(model, _states(model, level), monomials(1, 2))
    leverage, spread, intensity = local.leverage[0], local.covariance[0, 0, 0], local.intensity
    # The first two derivatives of sigma in the state.
    first = local.variance[1] / (2 * level)
    second = (local.variance[2] - first**2) / level
    gamma = first * leverage[0] / level
    mean = gain = up = 0.0
    if local.jumps is not None:
        size, slope = payoff_derivatives(local.jumps.spec(), 1, 2)[0, 1]
        mean = local.jumps.mean_return()
        gain, up = (size + mean) / 2, (1 + slope - size / 2) / 2
    values = {
        "gamma": gamma,
        "gamma_slope": (second / first * leverage[0] + leverage[1] - gamma) / level,
        "b_squared": first**2 * spread,
        "drift": first * local.drift[0, 0] + second * spread / 2,
        "intensity": intensity[0],
        "jump_drift": mean * intensity[0],
        "jump_drift_slope": mean * intensity[1] / first,
        "gain": gain * intensity[0],
        "gain_slope": gain * intensity[1] / first,
        "up_intensity": up * intensity[0],
    }
    return Coefficients(sigma, **{name: value.reshape(sigma.shape) for name, value in values.items()})


def _states(model: Model, sigma: Floats) -> Floats:
    state = states_at(model, sigma)
    if (reached := np.isfinite(state[:, 0])).all():
        return state
    raise InputError(
        f"No state of {type(model).__name__} has the spot volatility {sigma[np.argmin(reached)]:g}, or the "
        "volatility does not move with the state there. Choose one that the model can reach."
    )
