"""Steps back in time on one grid of the lattice, and the treatment of kinks.

A grid is even in the log spot and moves with its drift. With weights of 1/6, 2/3 and 1/6 a step matches five moments of
the normal law, so the error is of fourth order in the spacing wherever the value is smooth. A row holds an edge,
`count` inner nodes, which fill whole vectors, and the other edge.
"""

import math

from ...arrays import Floats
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
def _hold(rows: Floats, source: int, target: int, count: int, side: float, middle: float) -> None:
    for j in range(1, count, WIDTH):
        neighbours = load(rows, source + j - 1) + load(rows, source + j + 1)
        store(rows, target + j, repeat(side) * neighbours + repeat(middle) * load(rows, source + j))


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

    At a distance of y nodes from the exercise boundary, the option is worth 3 y^2 carries more than its payoff, where a
    carry is what exercise earns in a step. A plain maximum of holding and exercising is off by up to half a carry at
    the node next to the boundary. Here that node's y is found from the value of holding, and it gets the parabola's
    value. That removes the error of first order in the step, and makes the price smooth.
    """
    prefer_wide_vectors()
    source, target, spots = offsets
    share = 3.0 * step * (vol / spacing) ** 2  # Of a whole step.
    discount, kept = math.exp(-option.rate * step), math.exp(-option.dividend * step)
    side, middle = discount * share / 6.0, discount * (1.0 - share / 3.0)
    shrink = math.exp(-log_growth(option, vol, spacing, step))
    # Each edge goes on as the mix of cash and stock that it starts as.
    top = count + 1
    low_stock = (rows[source + 1] - rows[source]) / math.expm1(spacing)
    high_stock = (rows[source + count] - rows[source + top]) / math.expm1(-spacing)
    low_cash, high_cash = rows[source] - low_stock, rows[source + top] - high_stock
    strike = option.sign * option.strike
    interest, zero = repeat(strike * (1.0 - discount)), repeat(0.0)
    for _ in range(steps):
        scale *= shrink
        low_cash, low_stock = low_cash * discount, low_stock * shrink * kept
        high_cash, high_stock = high_cash * discount, high_stock * shrink * kept
        low, high = low_cash + low_stock, high_cash + high_stock
        if exercise:
            signed = option.sign * scale
            rows[target] = max(low, signed * rows[spots] - strike)
            rows[target + top] = max(high, signed * rows[spots + top] - strike)
            for j in range(1, count, WIDTH):
                neighbours = load(rows, source + j - 1) + load(rows, source + j + 1)
                held = repeat(side) * neighbours + repeat(middle) * load(rows, source + j)
                payoff = repeat(signed) * load(rows, spots + j) - repeat(strike)
                carry = repeat(signed * (1.0 - kept)) * load(rows, spots + j) - interest
                value, excess = larger(held, payoff), held - payoff
                if any_above((excess + repeat(0.5) * carry) * (repeat(3.0) * carry - excess), zero):
                    carry = larger(carry, zero)
                    excess = smaller(larger(excess, repeat(-0.5) * carry), repeat(3.0) * carry)
                    inner = repeat(6.0) * carry + repeat(10.0) * excess
                    parabola = repeat(0.12) * (inner + carry - repeat(2.0) * square_root(inner * carry))
                    value = value + repeat(share) * larger(payoff + parabola - value, zero)
                store(rows, target + j, value)
        else:
            rows[target], rows[target + top] = low, high
            _hold(rows, source, target, count, side, middle)
        source, target = target, source
    return scale


@inline
def mend_kink(values: Floats, node: int, place: float, slope: float, bend: float) -> None:
    """Add what sums over the nodes miss of a kink at `node + place`, by Euler and Maclaurin's formula.

    `slope` and `bend` are the jumps in the first two derivatives, in units of the spacing.
    """
    beyond = 1.0 - place
    third = beyond * (beyond - 0.5) * (beyond - 1.0)
    mass = 0.5 * slope * (1 / 6 - place * beyond) + bend * third / 6.0
    tilt = slope * third / 3.0
    values[node] += mass * beyond - tilt
    values[node + 1] += mass * place + tilt


@kernel
def take_gains(values: Floats, gains: Floats, count: int) -> None:
    """Add the gains where they are positive, and mend the kinks where they change sign."""
    for j in range(count + 2):
        values[j] += max(gains[j], 0.0)
    for j in range(2, count - 1):
        if (gains[j] > 0.0) == (gains[j + 1] > 0.0):
            continue
        # The cubic through four nodes.
        square = 0.5 * (gains[j - 1] + gains[j + 1]) - gains[j]
        cube = (gains[j + 2] - gains[j - 1]) / 6.0 + 0.5 * (gains[j] - gains[j + 1])
        linear = gains[j + 1] - gains[j] - square - cube
        place = gains[j] / (gains[j] - gains[j + 1])
        slope = linear + place * (2.0 * square + 3.0 * place * cube)
        moved = place - (gains[j] + place * (linear + place * (square + place * cube))) / slope
        if 0.0 <= moved <= 1.0:
            place = moved
        slope = linear + place * (2.0 * square + 3.0 * place * cube)
        way = 1.0 if gains[j + 1] > 0.0 else -1.0
        mend_kink(values, j, place, way * slope, way * (2.0 * square + 6.0 * place * cube))
