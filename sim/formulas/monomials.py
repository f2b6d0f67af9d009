"""Truncated Taylor series in the state, for many states at once: arrays of shape (monomial, state)."""

from collections.abc import Sequence
from functools import cache, cached_property
from itertools import combinations_with_replacement

import numpy as np

from ..helpers.arrays import Floats, Ints


class Monomials:
    """The monomials in some variables up to a degree: first 1, then the variables, and so on by degree."""

    def __init__(self, variables: int, degree: int) -> None:
        self.variables, self.top = variables, degree
        powers = [
            tuple(chosen.count(variable) for variable in range(variables))
            for count in range(degree + 1)
            for chosen in combinations_with_replacement(range(variables), count)
        ]
        self._position = {power: place for place, power in enumerate(powers)}
        self.powers: Ints = np.array(powers, dtype=np.int64).reshape(len(powers), variables)
        self.degree: Ints = self.powers.sum(axis=1)

    def __len__(self) -> int:
        return len(self.degree)

    @cached_property
    def product(self) -> Ints:
        """The position of the product of two monomials, or -1 if its degree is too high."""
        table = np.full((len(self), len(self)), -1)
        for row, power in enumerate(self.powers):
            fitting = self.powers[self.degree + self.degree[row] <= self.top]
            table[row, : len(fitting)] = self._find(fitting + power)
        return table

    def derivative(self, variables: Sequence[int]) -> tuple[Ints, Ints]:
        """Each monomial's derivative by these variables, as a position (-1 for zero) and a factor."""
        powers, factor = self.powers.copy(), np.ones(len(self), dtype=np.int64)
        for variable in variables:
            factor *= powers[:, variable]
            powers[:, variable] -= 1
        return self._find(powers), factor

    def constant(self, values: Floats) -> Floats:
        series = np.zeros((len(self), len(values)))
        series[0] = values
        return series

    def multiply(self, left: Floats, right: Floats) -> Floats:
        result = np.zeros_like(left)
        for row in np.flatnonzero(left.any(axis=1)):
            targets = self.product[row, self.product[row] >= 0]
            result[targets] += left[row] * right[: len(targets)]
        return result

    def compose(self, outer: Sequence[Floats], series: Floats) -> Floats:
        """f(series), from the Taylor coefficients of f about the series' constant term."""
        change = series.copy()
        change[0] = 0.0
        result = self.constant(outer[-1])
        for coefficient in reversed(outer[:-1]):
            result = self.multiply(change, result)
            result[0] = coefficient
        return result

    def _find(self, powers: Ints) -> Ints:
        return np.array([self._position.get(tuple(power), -1) for power in powers.tolist()], dtype=np.int64)


@cache
def monomials(variables: int, degree: int) -> Monomials:
    return Monomials(variables, degree)
