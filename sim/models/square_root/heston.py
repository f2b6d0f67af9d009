"""Heston's model, with one or several independent variance factors."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any, ClassVar

import numpy as np

from ...contracts.dynamics import Dynamics
from ...contracts.model import PHYSICAL_PREFIX
from ...contracts.parametric import ParametricModel
from ...contracts.request import PathRequest
from ...helpers.arrays import Complexes, Floats
from ...helpers.errors import InputError
from ...helpers.values import Box, is_list, labelled, per_factor
from .transform import square_root_exponents

# A float for one factor, and a tuple for several. Lists and arrays are accepted too.
PerFactor = Any

_BOX = {"kappa": (0.01, 100.0), "theta": (1e-4, 1.0), "xi": (0.01, 10.0), "rho": (-1.0, 1.0)}


def _labels(name: str, factors: int) -> tuple[str, ...]:
    return (name,) if factors == 1 else tuple([f"{name}[{i}]" for i in range(factors)])


@cache
def _box(factors: int) -> Box:
    return {label: limits for name, limits in _BOX.items() for label in _labels(name, factors)}


@dataclass(frozen=True)
class Heston(ParametricModel):
    """dv = kappa (theta - v) dt + xi sqrt(v) dB for each factor, whose shock to the return has correlation rho with dB.

    The defaults are those of the Monte Carlo study of Ait-Sahalia, Li and Li (2019).
    """

    kappa: PerFactor = 3.0
    theta: PerFactor = 0.04
    xi: PerFactor = 0.2
    rho: PerFactor = -0.7

    name: ClassVar[str] = "heston"
    drift_fields: ClassVar[tuple[str, ...]] = ("kappa", "theta")

    def __post_init__(self) -> None:
        # rho has no physical counterpart, so it tells the number of factors even when kappa and theta are replaced.
        factors = max(len(self.rho), 1) if is_list(self.rho) else 1
        vars(self).update(
            kappa=per_factor("kappa", self.kappa, factors, 0, above=True),
            theta=per_factor("theta", self.theta, factors, 0),
            xi=per_factor("xi", self.xi, factors, 0),
            rho=per_factor("rho", self.rho, factors, -1, 1),
        )

    @property
    def factors(self) -> int:
        return len(self.rho) if isinstance(self.rho, tuple) else 1

    @property
    def components(self) -> tuple[str, ...]:
        return self.factor_labels("variance")

    def factor_labels(self, name: str) -> tuple[str, ...]:
        return _labels(name, self.factors)

    def factor_table(self) -> Floats:
        """kappa, theta, xi and rho, (4, factors)."""
        return np.array([self.kappa, self.theta, self.xi, self.rho]).reshape(4, -1)

    def search_box(self) -> Box:
        return _box(self.factors).copy()

    def physical_from(self, values: Mapping[str, float]) -> dict[str, Any]:
        """Where only kappa is given, theta moves so as to keep kappa theta, as an equivalent measure asks."""
        kept = {
            PHYSICAL_PREFIX + theta: labelled(self, kappa) * labelled(self, theta) / values[PHYSICAL_PREFIX + kappa]
            for kappa, theta in zip(self.factor_labels("kappa"), self.factor_labels("theta"), strict=True)
            if 0 < values.get(PHYSICAL_PREFIX + kappa, 0) < math.inf
        }
        return super().physical_from({**kept, **values})

    def equivalent_range(self, label: str, values: Mapping[str, float]) -> tuple[float, float]:
        """kappa theta may differ only if Feller's condition holds under both measures (Cheridito et al. 2007)."""
        for kappa, theta, xi in zip(*map(self.factor_labels, ("kappa", "theta", "xi")), strict=True):
            if label == PHYSICAL_PREFIX + theta:
                speed = values.get(PHYSICAL_PREFIX + kappa, values[kappa])
                same, least = values[kappa] * values[theta] / speed, values[xi] ** 2 / (2 * speed)
                return (least, math.inf) if same > least else (same, same)
        return -math.inf, math.inf

    def long_run_state(self, physical: Mapping[str, Any] | None = None) -> Floats:
        return np.array(self.under(physical).theta, ndmin=1)

    def check_state(self, state: Floats) -> None:
        super().check_state(state)
        if (least := np.min(state, initial=0.0)) < 0:
            raise InputError(f"A state has the variance {least:g}, but variances cannot be negative.")

    def spot_variance(self, state: Floats) -> Floats:
        return np.sum(state, axis=-1)

    def dynamics(self, physical: Mapping[str, Any] | None = None) -> Dynamics:
        kappa, theta, xi, rho = self.under(physical).factor_table()
        n = self.factors
        return Dynamics(
            drift0=kappa * theta,
            drift1=np.diag(-kappa),
            covariance=np.diag(xi**2)[:, :, None] * np.eye(n),
            leverage=np.diag(rho * xi),
            variance0=0.0,
            variance1=np.ones(n),
            intensity0=0.0,
            intensity1=np.zeros(n),
            jumps=None,
        )

    def exponent_rows(self, g: Complexes, tau: Floats, envelope: bool = False) -> Complexes:
        return square_root_exponents(g, tau, g, self.factor_table(), 0.0, np.zeros(self.factors))

    def sample_paths(self, state: Floats, request: PathRequest) -> tuple[Floats, Floats]:
        from .paths import square_root_paths

        moved = self.under(request.physical)
        return square_root_paths(request, state, moved.kappa, moved.theta, moved.xi, moved.rho)
