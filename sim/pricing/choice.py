"""The one place that picks how a model is priced: by its transform if it has one, and otherwise by its paths."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ..contracts.model import Model
from ..helpers.arrays import Floats, Ints
from ..helpers.errors import NumericalFailure
from .monte_carlo import is_conditional, monte_carlo_prices
from .prices import determined_vols, implied_vols, quote_prices

# For a date of quotes, with an error of a few hundredths of a volatility point, and of about a tenth.
_CONDITIONAL_PATHS, _PLAIN_PATHS = 4096, 65_536

Seeds = Sequence[int] | Ints  # One for each date. Only Monte Carlo prices use them.


@dataclass(frozen=True)
class FourierPricer:
    model: Model

    exact: ClassVar[bool] = True

    def surfaces(self, state: Floats, tau: Floats, k: Floats, seeds: Seeds) -> tuple[Floats, Floats]:
        """Volatilities and their standard errors, (date, M, K), at states (date, n), and k that broadcasts to that."""
        iv = implied_vols(self.model, state, tau, k)
        return iv, np.zeros(iv.shape)

    def quote_vols(self, state: Floats, day: Ints, tau: Floats, k: Floats, seeds: Seeds = ()) -> Floats:
        """For quotes sorted by day and maturity. NaN on a date without a state, and where a price determines none."""
        known, vols = np.asarray(np.isfinite(state).all(axis=1)), np.full(len(day), np.nan)
        if (rows := known[day] & np.isfinite(k)).any():
            prices = quote_prices(self.model, state[known], (np.cumsum(known) - 1)[day[rows]], tau[rows], k[rows])
            vols[rows] = determined_vols(prices, tau[rows], k[rows])
        return vols


@dataclass(frozen=True)
class MonteCarloPricer:
    model: Model
    paths: int  # For each date.
    steps: int | None = None  # To a maturity, or the model's default.

    exact: ClassVar[bool] = False

    def surfaces(self, state: Floats, tau: Floats, k: Floats, seeds: Seeds) -> tuple[Floats, Floats]:
        k = np.broadcast_to(k, (len(state), len(tau), np.shape(k)[-1]))
        iv, error = np.empty((2, *k.shape))
        for date, seed in enumerate(seeds):
            found = monte_carlo_prices(self.model, state[date], tau, k[date], self.paths, seed, self.steps)
            iv[date], error[date] = found.iv, found.iv_std_error
        return iv, error

    def quote_vols(self, state: Floats, day: Ints, tau: Floats, k: Floats, seeds: Seeds) -> Floats:
        """Also NaN on a date whose paths break down."""
        vols = np.full(len(k), np.nan)
        for date, first, count in zip(*np.unique(day, return_index=True, return_counts=True), strict=True):
            if np.isfinite(state[date]).all():
                quotes = slice(first, first + count)
                with suppress(NumericalFailure):
                    vols[quotes] = self.one_date(state[date], tau[quotes], k[quotes], seeds[date])[1]
        return vols

    def one_date(self, state: Floats, tau: Floats, k: Floats, seed: int) -> tuple[Floats, Floats]:
        """The price and the volatility of each quote of one date, sorted by maturity."""
        maturity, starts, row = np.unique(tau, return_index=True, return_inverse=True)
        column = np.arange(len(k)) - starts[row]
        grid = np.zeros((len(maturity), column.max() + 1))
        grid[row, column] = k
        found = monte_carlo_prices(self.model, state, maturity, grid, self.paths, seed, self.steps)
        return found.price[row, column], found.iv[row, column]


Pricer = FourierPricer | MonteCarloPricer


def pricer_of(model: Model, paths: int | None = None, monte_carlo: bool = False) -> Pricer:
    """`paths` are those of a date's Monte Carlo prices, which `monte_carlo` asks for even if there are exact ones."""
    if model.has("transform") and not monte_carlo:
        return FourierPricer(model)
    otherwise = "" if model.has("transform") else "A transform would do too."
    model.require("paths", "A Monte Carlo price", otherwise)
    return MonteCarloPricer(model, paths or default_paths(model))


def default_paths(model: Model) -> int:
    return getattr(model, "_date_paths", _CONDITIONAL_PATHS if is_conditional(model) else _PLAIN_PATHS)


def screening_steps(model: Model) -> int | None:
    """Fewer steps than the default, if the model has a number that is enough to rank starting points."""
    return getattr(model, "_screening_steps", None)
