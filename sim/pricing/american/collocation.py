"""Where the exercise boundary is solved for, and the rules that interpolate it and integrate along it.

As in Andersen, Lake and Offengenden (2016), the square of the boundary's depth is a polynomial in the root of the time
left, through Chebyshev nodes and through zero at expiry. Times here are shares of the maturity.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebvander
from numpy.polynomial.legendre import leggauss

from ...helpers.arrays import Floats
from ...kernels.vectors import aligned_empty

# Nodes, points of each node's integral, and points of the price's. The first and the last fill whole vectors.
SIZES = ((8, 6, 24), (16, 16, 96), (24, 48, 256))
ROUGH, FINE, STEEP = range(3)


class Scheme(NamedTuple):
    """Sizes, and where each table starts within `tables()`. A node's integral has one more point, at expiry."""

    nodes: int
    points: int
    price_points: int
    roots: int  # (points + 1, nodes): of the time from a node to a point
    inverse_roots: int  # Likewise
    weights: int  # (points, nodes)
    basis: int  # (nodes, points, nodes): each node's Lagrange polynomial, at each point
    price_roots: int  # (price_points,)
    price_weights: int  # Likewise
    price_basis: int  # (nodes, price_points)
    from_rough: int  # (rough nodes, nodes): interpolates the depth over the root of the time left
    identity: int  # (nodes, nodes)


def _shapes(nodes: int, points: int, price_points: int) -> list[tuple[int, ...]]:
    of_nodes = [(points + 1, nodes), (points + 1, nodes), (points, nodes), (nodes, points, nodes)]
    return [
        *of_nodes,
        (price_points,),
        (price_points,),
        (nodes, price_points),
        (SIZES[ROUGH][0], nodes),
        (nodes, nodes),
    ]


def _lay_out() -> tuple[tuple[Scheme, ...], int]:
    schemes, end = [], 0
    for sizes in SIZES:
        starts = []
        for shape in _shapes(*sizes):
            starts.append(end)
            end += int(np.prod(shape))
        schemes.append(Scheme(*sizes, *starts))
    return tuple(schemes), end


SCHEMES, _LENGTH = _lay_out()


def _node_roots(nodes: int) -> Floats:
    return (1 - np.cos(np.pi * np.arange(1, nodes + 1) / nodes)) / 2


def _lagrange(known: Floats, wanted: Floats) -> Floats:
    """(known, *wanted.shape), for places between 0 and 1."""
    degree = len(known) - 1
    return np.moveaxis(chebvander(2 * wanted - 1, degree) @ np.linalg.inv(chebvander(2 * known - 1, degree)), -1, 0)


def _rule(points: int) -> tuple[Floats, Floats, Floats]:
    """Roots of the time passed and of the time left, and weights. In the angle, both ends' square roots are smooth."""
    places, weights = leggauss(points)
    angle = (places + 1) * np.pi / 4
    return np.sin(angle), np.cos(angle), weights * np.sin(2 * angle) * np.pi / 4


def _tables_of(nodes: int, points: int, price_points: int) -> list[Floats]:
    node, rough = _node_roots(nodes), _node_roots(SIZES[ROUGH][0])
    known = np.append(0.0, node)
    passed, left, weights = _rule(points)
    price_passed, price_left, price_weights = _rule(price_points)
    roots = np.outer(np.append(passed, 1.0), node)
    return [
        roots,
        1 / roots,
        np.outer(weights, node**2),
        _lagrange(known, np.outer(left, node))[1:],
        price_passed,
        price_weights,
        _lagrange(known, price_left)[1:],
        _lagrange(rough, node) * node / rough[:, None],
        np.eye(nodes),
    ]


@cache
def tables() -> Floats:
    """All tables of all schemes in one array, which is the quickest to hand to a kernel."""
    joined = aligned_empty(_LENGTH)
    np.concatenate([table.ravel() for sizes in SIZES for table in _tables_of(*sizes)], out=joined)
    return joined
