"""The integrals along a put's exercise boundary, with their derivatives, for a strike of one.

The boundary B starts at X = min(1, r/q) at expiry, and its depth is log(X / B). At each node the price must meet the
payoff with a slope of -1. With d+ taken from the node to the boundary a time s later, that is

    integral e^(-qs) pdf(d+) / (vol sqrt s) (r / B - q) ds
        = e^(-q tau) cdf(d+ to the strike) + q integral e^(-qs) cdf(d+) ds

A negative q takes its integral to the left, so that both sides are positive and their ratio can be brought to one.
"""

from typing import NamedTuple

from ...helpers.arrays import Floats
from ...kernels.elementary import exp
from ...kernels.jit import inline, kernel, pasted
from ...kernels.vectors import WIDTH, larger, load, load_one, repeat, square_root, store, total
from ...kernels.wide import prefer_wide_vectors
from ..black_kernels import normal_law
from .collocation import SIZES, STEEP, Scheme

# Rows of the work array. Their starts are constants, so the compiler knows that they do not overlap.
_NODES = SIZES[STEEP][0]
_POINTS = _NODES * (SIZES[STEEP][1] + 1)
DEPTH, _SQUARE = 0, _NODES
_LATER, _GAP, _D_PLUS, _DENSITY, _MASS, _INTEREST = (2 * _NODES + row * _POINTS for row in range(6))
_TERM, _BY_DEPTH, _BY_VOL = _DENSITY, _MASS, _INTEREST
# Newton's step in the depths, their derivative in log vol, and the columns of the Jacobian.
STEP, DRIFT, _JACOBIAN = (_INTEREST + _POINTS + row * _NODES for row in range(3))
INTEGRALS_ROOM = _JACOBIAN + _NODES * _NODES


class Put(NamedTuple):
    """Time is counted in maturities, so the rates are r tau and q tau, and a volatility is vol sqrt(tau)."""

    log_spot: float
    rate: float
    dividend: float
    log_start: float  # log X


@inline
def _interpolate(tables: Floats, basis: int, nodes: int, points: int, work: Floats) -> None:
    """The depth at each point, from those at the nodes."""
    for i in range(0, nodes, WIDTH):
        store(work, _SQUARE + i, load(work, DEPTH + i) * load(work, DEPTH + i))
    for point in range(0, points, WIDTH):
        even, odd = repeat(0.0), repeat(0.0)
        for j in range(0, nodes, 2):
            even = even + load_one(work, _SQUARE + j) * load(tables, basis + j * points + point)
            odd = odd + load_one(work, _SQUARE + j + 1) * load(tables, basis + (j + 1) * points + point)
        store(work, _LATER + point, square_root(larger(even + odd, repeat(1e-40))))


@pasted
def _integrands(put: Put, vol: float, scheme: Scheme, tables: Floats, work: Floats) -> None:
    nodes, inner = scheme.nodes, scheme.nodes * scheme.points
    _interpolate(tables, scheme.basis, nodes, inner, work)
    for i in range(0, nodes, WIDTH):
        store(work, _LATER + inner + i, repeat(put.log_start))
        for point in range(i, inner + nodes, nodes):
            store(work, _GAP + point, load(work, _LATER + point) - load(work, DEPTH + i))
    roots, inverse_roots = tables[scheme.roots :], tables[scheme.inverse_roots :]
    inverse, drift = 1.0 / vol, put.rate - put.dividend + 0.5 * vol * vol
    for point in range(inner + nodes):
        time, per_deviation = roots[point] * roots[point], inverse * inverse_roots[point]
        d_plus = (work[_GAP + point] + drift * time) * per_deviation
        density, mass = normal_law(d_plus)
        kept = exp(-put.dividend * time)
        work[_D_PLUS + point] = d_plus
        work[_DENSITY + point] = kept * density * per_deviation
        work[_MASS + point] = kept * mass
        work[_INTEREST + point] = put.rate * exp(work[_LATER + point] - put.log_start)


@inline
def _linearise(put: Put, vol: float, scheme: Scheme, tables: Floats, work: Floats, i: int) -> None:
    """The equations of a vector of nodes from `i` on: the log of left over right, and its derivatives."""
    nodes, inner = scheme.nodes, scheme.nodes * scheme.points
    on_left, on_right = repeat(max(-put.dividend, 0.0)), repeat(max(put.dividend, 0.0))
    left, left_by_gap, left_by_vol = repeat(0.0), repeat(0.0), repeat(0.0)
    masses, densities, masses_by_vol = repeat(0.0), repeat(0.0), repeat(0.0)
    for point in range(i, inner, nodes):
        weight, d_plus = load(tables, scheme.weights + point), load(work, _D_PLUS + point)
        deviation = repeat(vol) * load(tables, scheme.roots + point)
        density, interest = weight * load(work, _DENSITY + point), load(work, _INTEREST + point)
        term = density * (interest - repeat(put.dividend))
        by_gap = term * d_plus * load(tables, scheme.inverse_roots + point) * repeat(-1.0 / vol)
        left, left_by_gap = left + term, left_by_gap + by_gap
        left_by_vol = left_by_vol + term * (d_plus * (d_plus - deviation) - repeat(1.0))
        masses, densities = masses + weight * load(work, _MASS + point), densities + density
        masses_by_vol = masses_by_vol + density * deviation * (deviation - d_plus)
        store(work, _DENSITY + point, density)
        store(work, _GAP + point, by_gap + density * interest)

    density, deviation = load(work, _DENSITY + inner + i), repeat(vol) * load(tables, scheme.roots + inner + i)
    left, right = left + on_left * masses, load(work, _MASS + inner + i) + on_right * masses
    per_left, per_right = repeat(1.0) / left, repeat(1.0) / right
    per_mass = on_left * per_left - on_right * per_right
    right_by_vol = density * deviation * (deviation - load(work, _D_PLUS + inner + i))
    by_own_depth = density * per_right - left_by_gap * per_left - densities * per_mass
    # This is the logarithm to second order, and bounds a step from far away.
    store(work, STEP + i, repeat(2.0) * (right - left) / (right + left))
    store(work, DRIFT + i, right_by_vol * per_right - left_by_vol * per_left - masses_by_vol * per_mass)

    for point in range(i, inner, nodes):
        by_later = load(work, _GAP + point) * per_left + load(work, _DENSITY + point) * per_mass
        store(work, _GAP + point, by_later * _per_depth(load(work, _LATER + point)))
    for j in range(0, nodes, 2):
        even, odd = repeat(0.0), repeat(0.0)
        for point in range(i, inner, nodes):
            even = even + load(work, _GAP + point) * load(tables, scheme.basis + j * inner + point)
            odd = odd + load(work, _GAP + point) * load(tables, scheme.basis + (j + 1) * inner + point)
        for column, through_points in ((j, even), (j + 1, odd)):
            own = by_own_depth * load(tables, scheme.identity + column * nodes + i)
            store(work, _JACOBIAN + column * _NODES + i, through_points * load_one(work, DEPTH + column) + own)


@inline
def _per_depth(depth: Floats) -> Floats:
    """1 / depth, but nothing where the interpolated square was negative and has been cut off."""
    return depth / (depth * depth + repeat(1e-18))


@inline
def _eliminate(scheme: Scheme, tables: Floats, work: Floats) -> None:
    """Gauss and Jordan's, on both right sides. A node depends mostly on itself and earlier ones, so no rows swap."""
    nodes = scheme.nodes
    for pivot in range(nodes):
        column = _JACOBIAN + pivot * _NODES
        inverse = repeat(1.0 / work[column + pivot])
        for i in range(0, nodes, WIDTH):
            unit = load(tables, scheme.identity + pivot * nodes + i)
            store(work, column + i, (load(work, column + i) - unit) * inverse)
        for j in range(pivot + 1, nodes + 2):
            other = _JACOBIAN + j * _NODES if j < nodes else STEP + (j - nodes) * _NODES
            entry = load_one(work, other + pivot)
            for i in range(0, nodes, WIDTH):
                store(work, other + i, load(work, other + i) - entry * load(work, column + i))


@kernel
def boundary_step(put: Put, vol: float, scheme: Scheme, tables: Floats, work: Floats) -> None:
    """From the row DEPTH, fill the rows STEP and DRIFT."""
    prefer_wide_vectors()
    _integrands(put, vol, scheme, tables, work)
    for i in range(0, scheme.nodes, WIDTH):
        _linearise(put, vol, scheme, tables, work, i)
    _eliminate(scheme, tables, work)


@kernel
def premium_integral(put: Put, vol: float, scheme: Scheme, tables: Floats, work: Floats) -> tuple[float, float]:
    """The premium after the boundary's step, to first order in that step, and its whole derivative in log vol."""
    prefer_wide_vectors()
    points = scheme.price_points
    _interpolate(tables, scheme.price_basis, scheme.nodes, points, work)
    roots, weights = tables[scheme.price_roots :], tables[scheme.price_weights :]
    drift = put.rate - put.dividend - 0.5 * vol * vol
    for point in range(points):
        time, deviation = roots[point] * roots[point], vol * roots[point]
        per_deviation = 1.0 / deviation
        d_minus = (put.log_spot - put.log_start + work[_LATER + point] + drift * time) * per_deviation
        d_plus = d_minus + deviation
        earned = weights[point] * put.rate * exp(-put.rate * time)
        lost = weights[point] * put.dividend * exp(put.log_spot - put.dividend * time)
        cash_density, cash_mass = normal_law(-d_minus)
        stock_density, stock_mass = normal_law(-d_plus)
        work[_TERM + point] = earned * cash_mass - lost * stock_mass
        work[_BY_DEPTH + point] = (lost * stock_density - earned * cash_density) * per_deviation
        work[_BY_VOL + point] = earned * cash_density * d_plus - lost * stock_density * d_minus
    premium, slope = repeat(0.0), repeat(0.0)
    for point in range(0, points, WIDTH):
        stepped, drifted = repeat(0.0), repeat(0.0)
        for j in range(scheme.nodes):
            share = load(tables, scheme.price_basis + j * points + point) * load_one(work, DEPTH + j)
            stepped = stepped + share * load_one(work, STEP + j)
            drifted = drifted + share * load_one(work, DRIFT + j)
        by_square = load(work, _BY_DEPTH + point) * _per_depth(load(work, _LATER + point))
        premium = premium + load(work, _TERM + point) + by_square * stepped
        slope = slope + load(work, _BY_VOL + point) + by_square * drifted
    return total(premium), total(slope)
