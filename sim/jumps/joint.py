"""The law of one jump's moves of the log price and of the factors together."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..contracts.jumps import JumpMeasure
from ..contracts.normal_mixture import NormalMixture
from ..helpers.arrays import Complexes, Flags, Floats, Ints
from ..helpers.errors import InputError
from .base import JumpLaw, compensate, drawn_totals
from .moments import moments_of
from .size import Size


@dataclass(frozen=True, eq=False)
class JointJumps(JumpMeasure):
    """The moves are `shift + loadings @ x`, where x has the sizes of one independent draw from each of the `laws`."""

    laws: tuple[JumpLaw, ...]
    loadings: Floats  # (1 + factors, sizes). Row 0 is the log price.
    shift: Floats  # (1 + factors,)
    moved: Flags  # (1 + factors,), which moves were written, even if they are zero at these parameters

    @property
    def moves_factors(self) -> bool:
        return bool(self.moved[1:].any())

    def mgf(self, *arguments: Any) -> Any:
        """E[exp(g jump + A . z)] from g and then A's entries, which may be placeholders."""
        value = np.exp(_combination(self.shift, arguments))
        for law, columns in self._by_law():
            if columns.any():
                value = value * law.mgf(*(_combination(column, arguments) for column in columns.T))
        return value

    def transform(self, g: Any) -> Any:
        """That of the price's move alone, NaN where it is infinite."""
        with np.errstate(all="ignore"):
            value = np.exp(self.shift[0] * g)
            for law, columns in self._by_law():
                value = value * law.transform(*(weight * g for weight in columns[0]))
        return value

    def mean_return(self) -> float:
        return self._mean_return

    def compensated(self, g: Complexes, envelope: bool = False) -> Complexes:
        return compensate(self.transform(g), g, self.mean_return(), envelope)

    def moment(self, order: int) -> float:
        mean, second = self._first_moments
        if order <= 2:
            return float(mean[0] if order == 1 else second[0, 0])
        return float(moments_of(self.transform, order)[-1])

    def divergence(self) -> float:
        return self.mean_return() - self.moment(1)

    def factor_moments(self, factors: int) -> tuple[Floats, Floats]:
        mean, second = self._first_moments
        return mean[1:], second[1:, 1:]

    def normal_mixture(self, factors: int) -> NormalMixture:
        mixture = NormalMixture.single(self.shift, np.outer(self.shift, self.shift))
        for law, columns in self._by_law():
            mixture = mixture.plus(law.mixture().mapped(columns))
        return mixture

    def lowers(self) -> Flags:
        """For each factor, whether a jump can lower it."""
        found = self.shift[1:] < 0
        for law, columns in self._by_law():
            if columns[1:].any():
                negative, positive = law.signs()
                found |= ((columns[1:] > 0) & negative | (columns[1:] < 0) & positive).any(axis=1)
        return found

    @property
    def uniforms(self) -> int:
        return sum(law.uniforms for law in self.laws)

    def moves(self, uniforms: Floats) -> Floats:
        """From (uniforms, ...) to (1 + factors, ...)."""
        moves, used = np.multiply.outer(self.shift, np.ones(uniforms.shape[1:])), 0
        for law, columns in self._by_law():
            # Not a matrix product, whose rounding would depend on how many jumps come together.
            for column, size in zip(columns.T, law.moves(uniforms[used:]), strict=True):
                moves += np.multiply.outer(column, size)
            used += law.uniforms
        return moves

    def totals(self, count: Ints, random: np.random.Generator) -> tuple[Floats, Any]:
        return drawn_totals(self, count, random), 0.0

    def _by_law(self) -> Iterator[tuple[JumpLaw, Floats]]:
        first = 0
        for law in self.laws:
            yield law, self.loadings[:, first : first + law.dimension]
            first += law.dimension

    @cached_property
    def _mean_return(self) -> float:
        return float(np.real(self.transform(1.0))) - 1

    @cached_property
    def _first_moments(self) -> tuple[Floats, Floats]:
        mean, covariance = self.shift.copy(), np.zeros((len(self.shift),) * 2)
        for law, columns in self._by_law():
            first, second = law.first_moments()
            mean += columns @ first
            covariance += columns @ (second - np.outer(first, first)) @ columns.T
        return mean, covariance + np.outer(mean, mean)


Sizes = JumpLaw | JointJumps


def joint_law(price: Any, factors: Sequence[Any]) -> Sizes:
    """The law of these moves. If the price alone moves, by one plain draw, that draw's own."""
    given = [price, *factors]
    moves = [Size.of(each) for each in given]
    laws = {source: law for move in moves for source, law in move.laws.items()}
    keys = [(source, place) for source, law in laws.items() for place in range(law.dimension)]
    loadings = np.array([[move.weights.get(key, 0.0) for key in keys] for move in moves])
    shift = np.array([move.shift for move in moves])
    if not (np.isfinite(loadings).all() and np.isfinite(shift).all()):
        raise InputError("A jump's moves are not finite at these parameters. Give the parameters `low` and `high`.")
    moved = np.array([isinstance(each, Size) or each != 0 for each in given])
    sizes: Sizes = JointJumps(tuple(laws.values()), loadings, shift, moved)
    if not moved[1:].any() and loadings[0].tolist() == [1.0] and not shift[0]:
        (sizes,) = laws.values()
    check_mean_return(sizes)
    return sizes


def check_mean_return(sizes: Sizes) -> None:
    if not np.isfinite(sizes.mean_return()):
        raise InputError("E[e^jump] is infinite, so the price has no mean. Make the price's upward jumps smaller.")


def _combination(weights: Floats, arguments: Sequence[Any]) -> Any:
    terms = (weight * argument for weight, argument in zip(weights.tolist(), arguments, strict=True) if weight)
    return sum(terms, 0.0 * arguments[0])
