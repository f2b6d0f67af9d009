"""Steps back in time on one grid of the lattice.

A grid is even in the log spot and moves with its drift. With weights of 1/6, 2/3 and 1/6 a step matches five moments of
the normal law, so the error is of fourth order in the spacing wherever the value is smooth. A row holds an edge,
`count` inner nodes, which fill whole vectors, and the other edge.
"""

import math
from typing import Any

from ...helpers.arrays import Floats
from ...kernels.jit import inline, kernel
from ...kernels.vectors import WIDTH, any_above, larger, load, repeat, smaller, square_root, store
from ...kernels.wide import prefer_wide_vectors
from .option import Option


@inline
def log_growth(option: Option, vol: float, spacing: float, step: float) -> float:
    """How far the grid moves in a step, so that the forward is exact."""
    side = 0.5 * step * (vol / spacing) ** 2
    return (option.rate - option.dividend) * step - math.log1p(4.0 * side * math.sinh(0.5 * spacing) ** 2)


@inline
def _held(rows: Floats, node: int, side: float, middle: float) -> Any:
    """The value of holding, for a vector of nodes."""
    return repeat(side) * (load(rows, node - 1) + load(rows, node + 1)) + repeat(middle) * load(rows, node)


@inline
def _in_the_money(option: Option, lowest: float, growth: float, spacing: float, count: int) -> tuple[int, int]:
    """The range of whole vectors that come near the money or into it, while the lowest spot grows by this log."""
    strike = (
        math.log(option.strike / lowest) - (max(growth, 0.0) if option.sign > 0.0 else min(growth, 0.0))
    ) / spacing
    edge = 1 + WIDTH * int(min(max(strike - 3.0 * option.sign, 0.0), count) / WIDTH)
    return (edge, count + 1) if option.sign > 0.0 else (1, min(edge + WIDTH, count + 1))


@inline
def _missed(excess: Any, carry: Any, bend: Any) -> Any:
    """What the larger of holding and exercising misses at the node next to the exercise boundary, for a vector.

    A carry is what exercise earns in a step. At y nodes from the boundary the option is worth 3 y^2 carries more than
    its payoff. For y below one, the `excess` of holding over the payoff falls short of that, but it gives y. The
    `bend`, a sixth of the second difference of that worth, is at least half a carry there, and tells the boundary from
    a wide region in which holding and exercising are worth about the same.
    """
    excess = smaller(larger(excess, repeat(-0.5) * carry), repeat(3.0) * carry)
    inner = larger(repeat(6.0) * carry + repeat(10.0) * excess, repeat(0.0))
    parabola = repeat(0.12) * (inner + carry - repeat(2.0) * square_root(inner * carry))
    return larger(smaller(parabola - larger(excess, repeat(0.0)), repeat(0.5) * bend), repeat(0.0))


@kernel
def roll_back(
    option: Option,
    vol: float,
    spacing: float,
    step: float,
    steps: int,
    exercise: bool,
    rows: Floats,
    offsets: tuple[int, int, int],
    count: int,
    scale: float,
) -> float:
    """Take steps from the row at the first offset to that at the second, and back, in turn.

    The nodes' spots are `scale` times the row at the third offset. Returns the scale after the last step.
    """
    prefer_wide_vectors()
    source, target, spots = offsets
    share = 3.0 * step * (vol / spacing) ** 2  # Of a whole step.
    discount, kept = math.exp(-option.rate * step), math.exp(-option.dividend * step)
    side, middle = discount * share / 6.0, discount * (1.0 - share / 3.0)
    growth = -log_growth(option, vol, spacing, step)
    shrink = math.exp(growth)
    first, last = _in_the_money(option, scale * rows[spots], steps * growth, spacing, count) if exercise else (1, 1)
    # Each edge goes on as the mix of cash and stock that it starts as.
    top = count + 1
    low_stock = (rows[source + 1] - rows[source]) / math.expm1(spacing)
    high_stock = (rows[source + count] - rows[source + top]) / math.expm1(-spacing)
    if option.sign < 0.0:
        # Rounding errors would otherwise grow with the spot.
        low_stock, high_stock = min(low_stock, 0.0), min(high_stock, 0.0)
    low_cash, high_cash = rows[source] - low_stock, rows[source + top] - high_stock
    strike = option.sign * option.strike
    interest, zero = repeat(strike * (1.0 - discount)), repeat(0.0)
    for _ in range(steps):
        scale *= shrink
        low_cash, low_stock = low_cash * discount, low_stock * shrink * kept
        high_cash, high_stock = high_cash * discount, high_stock * shrink * kept
        low, high = max(low_cash + low_stock, 0.0), max(high_cash + high_stock, 0.0)
        signed = option.sign * scale
        rows[target] = max(low, signed * rows[spots] - strike) if exercise else low
        rows[target + top] = max(high, signed * rows[spots + top] - strike) if exercise else high
        for j in range(1, first, WIDTH):
            store(rows, target + j, _held(rows, source + j, side, middle))
        for j in range(first, last, WIDTH):
            held = _held(rows, source + j, side, middle)
            payoff = repeat(signed) * load(rows, spots + j) - repeat(strike)
            carry = repeat(signed * (1.0 - kept)) * load(rows, spots + j) - interest
            value, excess = larger(held, payoff), held - payoff
            if any_above((excess + repeat(0.5) * carry) * (repeat(3.0) * carry - excess), zero):
                later_payoff = repeat(signed / shrink) * load(rows, spots + j) - repeat(strike)
                bend = excess + carry - repeat(discount) * (load(rows, source + j) - later_payoff)
                value = value + repeat(share) * _missed(excess, larger(carry, zero), bend)
            store(rows, target + j, value)
        for j in range(last, top, WIDTH):
            store(rows, target + j, _held(rows, source + j, side, middle))
        source, target = target, source
    return scale
