"""What models with independent returns, and so with no state, share."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...contracts.dynamics import Dynamics
from ...contracts.jumps import JumpMeasure
from ...helpers.arrays import Complexes, Floats
from ..closed_form import ClosedFormModel


class LevyModel(ClosedFormModel):
    @abstractmethod
    def characteristics(self) -> tuple[float, float, JumpMeasure]:
        """The diffusive variance, the intensity and the jumps.

        :meta private:
        """

    @property
    def components(self) -> tuple[str, ...]:
        return ()

    def long_run_state(self, physical: Mapping[str, Any] | None = None) -> Floats:
        self.under(physical)
        return np.empty(0)

    def spot_variance(self, state: Floats) -> Floats:
        return np.full(np.shape(state)[:-1], self.characteristics()[0])

    def dynamics(self, physical: Mapping[str, Any] | None = None) -> Dynamics:
        variance, intensity, jumps = self.under(physical).characteristics()
        vector, matrix = np.empty(0), np.empty((0, 0))
        return Dynamics(vector, matrix, np.empty((0, 0, 0)), matrix, variance, vector, intensity, vector, jumps)

    def exponent_rows(self, g: Complexes, tau: Floats, envelope: bool = False) -> Complexes:
        variance, intensity, jumps = self.characteristics()
        with np.errstate(over="ignore", invalid="ignore"):
            jump = intensity * jumps.compensated(g, envelope) if intensity else 0.0
            return (tau * (variance / 2 * g * (g - 1) + jump))[None]
