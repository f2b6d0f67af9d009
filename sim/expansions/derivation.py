"""The expansion of implied volatility for all models with a number of factors, derived once.

The transform E[(S/F)^g] is exp(tau L) 1, where with g = u + 1/2, jump transform M and mean relative jump mbar

    L = (u^2 - 1/4) variance / 2 + intensity (M - 1 - mbar / 2 - u mbar)
        + (drift + leverage / 2 + u leverage) . grad + covariance : grad grad / 2.

The part of the first term that is frozen at today's state is Black's model. The rest is expanded with u of size
1/eps and the state's change of size eps, which leaves finitely many terms at each order.
"""

from collections.abc import Callable, Iterator
from decimal import Decimal, localcontext
from functools import cache
from itertools import combinations_with_replacement
from math import pi, sqrt
from typing import Any

import numpy as np

from ..formulas.monomials import monomials
from ..helpers.arrays import Floats
from .gaussian import black_table, smoothing_table
from .jump_payoffs import payoff_derivatives
from .local import LocalDynamics
from .series_kernels import apply_generator, invert_black, price_series

# States go through the kernels in blocks whose scratch space holds about this many numbers.
SCRATCH = 300_000


class Derivation:
    """Terms eps^e z^j with e <= order and j < powers, where eps = sigma sqrt(tau) and z = k / eps."""

    def __init__(self, factors: int, order: int, powers: int) -> None:
        self.order, self.powers = order, powers
        self.basis = monomials(factors, order)
        self._derivatives = [
            chosen for count in range(3) for chosen in combinations_with_replacement(range(factors), count)
        ]
        lowered, factor = zip(*map(self.basis.derivative, self._derivatives), strict=True)
        self._lowered, self._factors = np.array(lowered), np.array(factor)
        self._exact = smoothing_table(order, powers), black_table(order, powers)
        self._rounded = tuple(table.astype(float) for table in self._exact)

    def relative_terms(self, local: LocalDynamics, digits: int | None = None) -> Floats:
        """The series of Sigma / sigma, (e, j, state): in compiled double precision, or slowly with more digits."""
        parts, values = self._parts(local)
        most_jumps = (self.order + 1) // 2 if parts[:, 2].any() else 0
        payoff = payoff_derivatives(local.jumps.spec() if most_jumps else None, most_jumps, self.order + 1)
        payoff[0] *= sqrt(2 * pi)
        if digits is None:
            kernels = apply_generator, price_series, invert_black
            return self._evaluate(kernels, 1.0, parts, values, payoff, *self._rounded)
        with localcontext(prec=digits):
            widen = np.frompyfunc(Decimal, 1, 1)
            divide = np.frompyfunc(lambda ratio: Decimal(ratio.numerator) / ratio.denominator, 1, 1)
            plain = [getattr(each, "py_func", each) for each in (apply_generator, price_series, invert_black)]
            return self._evaluate(plain, Decimal(1), parts, widen(values), widen(payoff), *map(divide, self._exact))

    def _evaluate(
        self, kernels: Any, one: Any, parts: Any, values: Any, payoff: Any, smoothed: Any, black: Any
    ) -> Floats:
        expand, price, invert = kernels
        order, basis, states = self.order, self.basis, values.shape[1]
        by_size = (order + 1 + (payoff.shape[1] > 1), payoff.shape[1])
        live, present = np.empty((2, *by_size, len(basis)), bool), np.empty((2 * order + 1, *by_size), bool)
        block = int(np.clip(SCRATCH // live.size, 32, 512)) // 8 * 8
        terms = np.empty((order + 1, self.powers, states))
        for first in range(0, states, block):
            chosen = np.ascontiguousarray(values[:, first : first + block])
            lanes = chosen.shape[1]
            series = np.empty((*live.shape, lanes), values.dtype)
            series[0, 0, 0, 0] = one
            transform = np.empty((*present.shape, lanes), values.dtype)
            tables = self._lowered, self._factors, basis.product, basis.degree
            expand(parts, chosen, *tables, order, series, live, transform, present)
            excess = np.full((order + 2, order + 1, self.powers, lanes), 0 * one)
            price(transform, present, payoff, smoothed, excess[1])
            invert(black, excess)
            terms[..., first : first + block] = excess[0]
        terms[0, 0] = 1.0
        return terms

    def _parts(self, local: LocalDynamics) -> tuple[Any, Floats]:
        """The terms of L over the spot variance that are not zero, as `apply_generator` takes them."""
        rows, values = [], []
        for u, jump, derivative, series in self._generator(local):
            size = self.basis.degree + 2 - u - len(derivative)
            for monomial in np.flatnonzero(series.any(axis=1) & (size <= self.order + 1)).tolist():
                rows.append((size[monomial], u, jump, self._derivatives.index(derivative), monomial))
                values.append(series[monomial])
        parts = np.array(rows, dtype=np.int64).reshape(-1, 5)
        ranking = np.argsort(parts[:, 0], kind="stable")
        return parts[ranking], np.array(values).reshape(-1, local.variance.shape[1])[ranking] / local.variance[0]

    def _generator(self, local: LocalDynamics) -> Iterator[tuple[int, int, tuple[int, ...], Floats]]:
        change = local.variance.copy()
        change[0] = 0.0
        yield 2, 0, (), change / 2
        if local.jumps is None:
            yield 0, 0, (), -change / 8
        else:
            mean = local.jumps.mean_return()
            yield 0, 0, (), -change / 8 - local.intensity * (1 + mean / 2)
            yield 1, 0, (), -local.intensity * mean
            yield 0, 1, (), local.intensity
        for derivative in self._derivatives[1:]:
            if len(derivative) == 1:
                yield 0, 0, derivative, local.drift[derivative] + local.leverage[derivative] / 2
                yield 1, 0, derivative, local.leverage[derivative]
            else:
                yield 0, 0, derivative, local.covariance[derivative] / (2 if derivative[0] == derivative[1] else 1)


derivation: Callable[[int, int, int], Derivation] = cache(Derivation)
