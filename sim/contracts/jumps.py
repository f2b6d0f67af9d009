"""What the dynamics need to know of a kind of jump."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from ..helpers.arrays import Complexes, Floats
from ..helpers.errors import InputError
from .normal_mixture import NormalMixture


class JumpMeasure(ABC):
    """How jumps are distributed over sizes, for each unit of intensity. A `jump` is the move of the log price."""

    @abstractmethod
    def compensated(self, g: Complexes, envelope: bool = False) -> Complexes:
        """What a unit of intensity adds to the logarithm of the price's transform in a year.

        Parameters
        ----------
        g
            Complex powers, (G,).
        envelope
            As in `Model.exponent_rows`.

        Returns
        -------
        ndarray
            J(g) = E[e^(g jump) - 1 - g (e^jump - 1)], (G,), NaN where it is infinite.
        """

    @abstractmethod
    def moment(self, order: int) -> float:
        """A moment of the jump.

        Parameters
        ----------
        order
            One or more.

        Returns
        -------
        float
            E[jump^order].
        """

    @abstractmethod
    def divergence(self) -> float:
        """Half of what a jump adds to a variance swap.

        Returns
        -------
        float
            E[e^jump - 1 - jump].
        """

    @property
    def moves_factors(self) -> bool:
        """Whether the state jumps too."""
        return False

    def factor_moments(self, factors: int) -> tuple[Floats, Floats]:
        """E[z], (factors,), and E[z z'], (factors, factors), of the state's move z.

        :meta private:
        """
        return np.zeros(factors), np.zeros((factors, factors))

    def normal_mixture(self, factors: int) -> NormalMixture:
        """Nearly the law of one jump's moves of the log price and then of the factors.

        :meta private:
        """
        raise InputError(
            "The filter of returns asks whether a jump came each day, and this model has infinitely many. Use 'merton'"
            " or 'bates', or remove estimator.returns."
        )

    def why_no_expansion(self) -> str | None:
        """Why implied volatility has no expansion under these jumps, or None if it has one.

        :meta private:
        """
        return "the expansion is known for normal and double-exponential jumps of the price alone."


@dataclass(frozen=True, eq=False)
class AffineJump:
    """Jumps of these `sizes` come at the rate intensity0 + intensity1 @ state, a year."""

    intensity0: float
    intensity1: Floats
    sizes: JumpMeasure

    @property
    def intensity(self) -> Floats:
        """The loadings on (1, *state)."""
        return np.append(self.intensity0, self.intensity1)


def why_no_expansion(measures: list[JumpMeasure]) -> str | None:
    if len(measures) > 1:
        return "it has several kinds of jump, and the expansion is known for one."
    return measures[0].why_no_expansion() if measures else None
