"""A declared model that also has a transform in closed form."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from ..contracts.dynamics import Dynamics
from ..contracts.model import PHYSICAL_PREFIX, AffineModel
from ..formulas.monomials import monomials
from ..helpers.arrays import Complexes, Floats
from ..helpers.errors import InputError
from ..helpers.values import refuse_unknown
from .model import DeclaredModel

_checked: set[type] = set()


class DeclaredAffineModel(DeclaredModel, AffineModel):
    """Write `equations`, on factors with `low=0`, and `exponents`. The first model of a class compares the two."""

    drift_parameters: ClassVar[tuple[str, ...]] = ()  # Those whose physical values the filter and the premia estimate.

    def __init__(self, **values: Any) -> None:
        super().__init__(**values)
        if (kind := type(self)) not in _checked:
            refuse_unknown(self.drift_parameters, self._parameters, f"drift parameter of {self.name}")
            if any((factor.low, factor.high) != (0, np.inf) for factor in self._factors.values()):
                raise InputError(f"The factors of {kind.__name__} must range from zero up. Give each `low=0` alone.")
            self._check_exponents()
            _checked.add(kind)

    def exponent_rows(self, g: Complexes, tau: Floats, envelope: bool = False) -> Complexes:
        with self._arithmetic_of("exponents"):
            return super().exponent_rows(g, tau, envelope)

    def dynamics(self, physical: Mapping[str, Any] | None = None) -> Dynamics:
        model, ratio = self.under(physical)
        count = len(self.components)
        states = np.outer([0.1, 1.0], 1 + np.arange(count) / 3)
        states[1] = states[1, ::-1]
        local = model.local_dynamics(states, monomials(count, 1))

        def affine(name: str, with_constant: bool = True) -> tuple[Any, Floats]:
            series = np.moveaxis(getattr(local, name), -1, 0)
            slopes = series[..., 1:]
            constants = series[..., 0] - np.einsum("s...f,sf->s...", slopes, states)
            misses = np.ptp(slopes, axis=0), np.ptp(constants, axis=0) if with_constant else constants
            if not all((np.abs(miss) <= 1e-9 * np.abs(series).max()).all() for miss in misses):
                kind = "affine in" if with_constant else "proportional to"
                raise InputError(f"The {name} of {self!r} is not {kind} its factors. Derive it from DeclaredModel.")
            return constants[0], slopes[0]

        (variance0, variance1), (intensity0, intensity1) = affine("variance"), affine("intensity")
        return Dynamics(
            *affine("drift"),
            covariance=affine("covariance", with_constant=False)[1],
            leverage=affine("leverage", with_constant=False)[1],
            variance0=float(variance0),
            variance1=variance1,
            intensity0=ratio * float(intensity0),
            intensity1=ratio * intensity1,
            jumps=self.jumps,
        )

    def physical_parameters(self, physical: Mapping[str, Any] | None = None) -> dict[str, float]:
        model, _ = self.under(physical)
        return {PHYSICAL_PREFIX + name: getattr(model, name) for name in self.drift_parameters}

    def physical_from(self, values: Mapping[str, float]) -> dict[str, Any]:
        refuse_unknown(values, self.physical_parameters(), f"physical parameter of {self.name}")
        return {label.removeprefix(PHYSICAL_PREFIX): value for label, value in values.items()}

    def _check_exponents(self) -> None:
        """They must start from zero and solve the Riccati equation of the dynamics."""
        motion, name, g, tau, step = self.dynamics(), type(self).__name__, np.array([0.5 + 2j, 0.3 - 7j]), 0.2, 1e-6
        with self._arithmetic_of("exponents"):
            found = [self.exponents(g, maturity) for maturity in (1e-9, tau - step, tau, tau + step)]
        if [np.shape(part) for part in found[0]] != [(len(g), len(self.components)), g.shape]:
            raise InputError(f"The exponents of {name} must be A, of shape (len(g), factors), and B, (len(g),).")
        start, earlier, now, later = (np.column_stack([b, a]) for a, b in found)
        a, jump = now[:, 1:], self.jumps.compensated(g) if self.jumps else 0 * g
        rates = a @ np.column_stack([motion.drift0, motion.drift1])
        rates += np.outer(g * (g - 1) / 2, [motion.variance0, *motion.variance1])
        rates += np.outer(jump, [motion.intensity0, *motion.intensity1])
        rates[:, 1:] += g[:, None] * (a @ motion.leverage) + np.einsum("gi,gj,ijk->gk", a, a, motion.covariance) / 2
        if not np.allclose([start, (later - earlier) / (2 * step)], [0 * start, rates], rtol=1e-4, atol=1e-5):
            raise InputError(
                f"The exponents of {name} do not solve the Riccati equation of its `equations`, so its prices and "
                "its paths would be those of two models. Correct one of them."
            )
