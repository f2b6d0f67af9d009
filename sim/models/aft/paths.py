"""The model's Euler steps, by the kernel of the declared models."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...contracts.request import PathRequest
from ...declared.equations import Equations, dot, record
from ...declared.euler import Stepper, euler_paths
from ...helpers.arrays import Floats
from ...helpers.errors import InputError


def stepper_of(model: Any) -> Stepper:
    (kappa1, kappa2, kappa3), (rho1, rho2) = model.kappa, model.rho

    def between_jumps(v1: Any, v2: Any, u: Any) -> Equations:
        """The motions are those of V1 and of V2, and the price's own."""
        rest = (1 - rho1**2) * v1 + (1 - rho2**2) * v2 + model.eta**2 * u
        return Equations(
            volatility=[rho1 * np.sqrt(v1), rho2 * np.sqrt(v2), np.sqrt(rest)],
            drift=[kappa1 * (model.theta[0] - v1), kappa2 * (model.theta[1] - v2), -kappa3 * u],
            diffusion=[[model.xi[0] * np.sqrt(v1), 0, 0], [0, model.xi[1] * np.sqrt(v2), 0], [0, 0, 0]],
        )

    recorded, jumps = record(between_jumps, 3, None), model.dynamics().all_jumps
    regressors = [recorded.recording.formula(1.0), *recorded.recording.factors]
    intensities = [dot(regressors, jump.intensity.tolist()) for jump in jumps]
    return Stepper(replace(recorded, intensities=intensities, sizes=[jump.sizes for jump in jumps]), [(0, np.inf)] * 3)


def aft_paths(model: Any, state: Floats, request: PathRequest) -> tuple[Floats, Floats]:
    """`model` has the parameters of the measure that is asked for."""
    if request.scheme != "euler":
        raise InputError(f"The scheme '{request.scheme}' is not available for aft. Use \"euler\".")
    return euler_paths(stepper_of(model), state, request, 1.0)
