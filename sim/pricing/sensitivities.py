"""Prices together with their sums under some multipliers, from the series that gives prices alone.

The series' kernel gives the slope in each entry of the state, by multiplying each term with that entry's loading. So a
multiplier's factors enter its tables as the loadings of further entries, which are zero.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from ..contracts.model import Model
from ..helpers.arrays import Complexes, Floats, Ints
from ..helpers.errors import NumericalFailure
from .multipliers import Multiplier
from .oscillatory import Integrand, fourier_integrals
from .panel import Slices
from .prices import MOST_TERMS, shared_ranges
from .series import Series, price_dates
from .tables import lay_out, tabulate

# Of the price. Gamma multiplies the last terms by u^2, and theta the far wings by about 30 / tau, so they lose up to
# six of these digits.
FINE_TOLERANCE = 1e-16
_TERMS_AT_ONCE = 2**15


def sensitivities(
    model: Model, slices: Slices, states: Floats, multipliers: Sequence[Multiplier], tolerance: float = FINE_TOLERANCE
) -> list[Floats]:
    """Of each quote's out-of-the-money option, over the forward: the price, and then what each multiplier makes of it.

    But for rounding, they depend on their own state and on the strikes of their maturity alone.
    """
    if not len(slices.k):
        return [np.empty(0) for _ in range(1 + len(multipliers))]
    owner, period, reach, slow = shared_ranges(model, slices, states, tolerance)
    date, counts = np.repeat(np.arange(len(states)), np.diff(slices.first)), np.diff(slices.start)
    sums = np.empty((1 + sum(each.rows for each in multipliers), len(slices.k)))
    for chosen in _batches(owner, reach * period / (2 * np.pi)):
        quotes, start = _quotes_of(slices, chosen)
        grid = lay_out(owner[chosen], slices.tau[chosen], period[chosen], reach[chosen], 2 * MOST_TERMS, tolerance)
        rows = model.rows_for_prices(grid.g, grid.tau, tolerance)
        extended = np.concatenate([rows[:1], *(each.factors(grid.g, grid.tau, rows) for each in multipliers), rows[1:]])
        table, finite = tabulate(extended, grid.g, grid.step, tolerance)
        if not finite:
            raise NumericalFailure("The model's transform is not finite at these parameters.")
        first, k = np.arange(len(chosen) + 1), slices.k[quotes]
        series = Series(first, start, k, *grid[:3], slices.highest[chosen], table, tolerance)
        found = sums if len(k) == len(slices.k) else np.empty((len(sums), len(k)))
        price_dates(series, np.hstack([np.zeros((len(chosen), len(sums) - 1)), states[date[chosen]]]), found)
        if found is not sums:
            sums[:, quotes] = found
    copies = 1 / np.expm1(period / 2)
    if len(slow):
        slow = slow[np.argsort(slices.maturity[slow], kind="stable")]
        sums[:, _quotes_of(slices, slow)[0]] = _by_quadrature(model, slices, slow, states[date[slow]], multipliers)
        copies[slow] = 0.0
    # The sums are those of a covered call. A call adds the forward, and the series holds copies of that too.
    forward = np.repeat(copies, counts) + (slices.k >= 0)
    results, row = [np.maximum(sums[0], 0)], 1
    for each in multipliers:
        total = sums[row]
        if each.weights is not None:
            total = sum(np.repeat(weight[date], counts) * sums[row + i] for i, weight in enumerate(each.weights.T))
        results.append(total + each.at_one * forward if each.at_one else total)
        row += each.rows
    return results


def _batches(owner: Ints, terms: Floats) -> Iterator[Ints]:
    """Slices whose tables fit into the cache together. Each table is built once."""
    lengths = np.zeros(owner.max() + 1)
    np.maximum.at(lengths, owner, terms)
    batch = (np.cumsum(lengths) // _TERMS_AT_ONCE)[owner]
    order = np.argsort(batch, kind="stable")
    return iter(np.split(order, np.flatnonzero(np.diff(batch[order])) + 1))


def _quotes_of(slices: Slices, chosen: Ints) -> tuple[Ints, Ints]:
    """The positions of some slices' quotes, and where each slice starts among them."""
    counts = slices.start[chosen + 1] - slices.start[chosen]
    start = np.append(0, np.cumsum(counts))
    return np.arange(start[-1]) + np.repeat(slices.start[chosen] - start[:-1], counts), start


def _by_quadrature(
    model: Model, slices: Slices, chosen: Ints, states: Floats, multipliers: Sequence[Multiplier]
) -> Floats:
    """The same rows as the series gives, for slices whose transform decays too slowly for it."""
    maturities, group = np.unique(slices.tau[chosen], return_inverse=True)

    def exponents(u: Floats, group: Ints, envelope: bool) -> Complexes:
        return model.exponent_rows(0.5 + 1j * u, maturities[group], envelope)

    def factors(u: Floats, group: Ints, rows: Complexes) -> Complexes:
        found = (each.factors(0.5 + 1j * u, maturities[group], rows) for each in multipliers)
        return np.concatenate([np.ones((1, len(u))), *found]) / (u**2 + 0.25)

    quotes, start = _quotes_of(slices, chosen)
    k = slices.k[quotes]
    integrals, errors = fourier_integrals(Integrand(exponents, factors), group, states, start, k)
    if np.isnan(errors).any():
        place = int(np.isnan(errors).argmax())
        tau = maturities[group[np.searchsorted(start, place, side="right") - 1]]
        raise NumericalFailure(
            f"At maturity {tau:g} and log(strike / forward) = {k[place]:g} the price has no derivatives that can be"
            " found: the return has an atom or an infinite density there, or its transform is too rough or not finite."
        )
    sums = -np.exp(k / 2) / np.pi * integrals
    sums[0] += np.minimum(1, np.exp(k))
    return sums
