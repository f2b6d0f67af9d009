"""The three stages of the bivariate expansion, for a block of states on the last axis.

Only integers and array entries take part in the arithmetic, so the uncompiled functions run on `Decimal` too.
Time is in units of the spot variance, eps is its square root, and z = k / eps.
"""

from ..helpers.arrays import Flags, Floats, Ints
from ..kernels.jit import kernel


@kernel
def apply_generator(
    parts: Ints,
    values: Floats,
    lowered: Ints,
    factors: Ints,
    product: Ints,
    degree: Ints,
    order: int,
    series: Floats,
    live: Flags,
    transform: Floats,
    present: Flags,
) -> None:
    """Expand exp(tau L) 1 into transform[n, w, m], the coefficient of tau^n u^(2n - w) M^m, which is of size eps^w.

    A row of `parts` is one term of L: what it adds to the power of eps, its power of u, its power of the jump
    transform M, its derivative and its monomial. Rows are sorted by the first. `series` holds two successive
    powers of L, by w, m and monomial, and comes with series[0, 0, 0, 0] = 1.
    """
    _, weights, jumps, count, lanes = series.shape
    live[:] = False
    present[:] = False
    live[0, 0, 0, 0] = True
    for n in range(1, len(transform)):
        old, new = (n - 1) % 2, n % 2
        for w in range(weights):
            for m in range(jumps):
                for monomial in range(count):
                    if not live[old, w, m, monomial]:
                        continue
                    live[old, w, m, monomial] = False
                    source = series[old, w, m, monomial]
                    for lane in range(lanes):
                        source[lane] /= n
                    for part in range(len(parts)):
                        size = w + degree[monomial] + parts[part, 0]
                        if size >= weights:
                            break
                        rest, next_w = lowered[parts[part, 3], monomial], w + 2 - parts[part, 1]
                        # The smooth part of a payoff after jumps gains an order, unless u differentiates it away.
                        if rest < 0 or (size > order and next_w < 2 * n):
                            continue
                        next_m, place = m + parts[part, 2], product[rest, parts[part, 4]]
                        target, value = series[new, next_w, next_m, place], values[part]
                        if not live[new, next_w, next_m, place]:
                            live[new, next_w, next_m, place] = True
                            target[:] = 0
                        factor = int(factors[parts[part, 3], monomial])
                        for lane in range(lanes):
                            target[lane] += factor * value[lane] * source[lane]
        for w in range(weights):
            for m in range(jumps):
                if live[new, w, m, 0]:
                    present[n, w, m] = True
                    for lane in range(lanes):
                        transform[n, w, m, lane] = series[new, w, m, 0, lane]


@kernel
def price_series(transform: Floats, present: Flags, payoff: Floats, smoothed: Floats, price: Floats) -> None:
    """Add to price[e, j] the coefficient of eps^e z^j in the straddle's excess over Black's, over the vega.

    payoff[side, m, q] is the qth derivative at the money of the smooth (side 0) and the one-sided (side 1) part of
    the payoff after m jumps. smoothed[side, r, j] is what diffusion makes of the power r; r < 0 counts from the end.
    """
    orders, powers, lanes = price.shape
    for n in range(1, len(present)):
        for w in range(present.shape[1]):
            for m in range(present.shape[2]):
                if not present[n, w, m]:
                    continue
                for q in range(max(0, 2 - w), orders + 1 - w):
                    r = q + w - 2 * n
                    for j in range(powers):
                        worth = payoff[0, m, q] * smoothed[0, r, j] + payoff[1, m, q] * smoothed[1, r, j]
                        if worth != 0:
                            for lane in range(lanes):
                                price[w + q - 1, j, lane] += worth * transform[n, w, m, lane]


@kernel
def invert_black(black: Floats, excess: Floats) -> None:
    """Turn the price series in excess[1] into that of Sigma / sigma - 1, in excess[0]; the rest starts at zero.

    With d = Sigma^2 / sigma^2 - 1 the price is d + sum over n > 1 of black[n] d^n, and excess[n] comes to hold d^n.
    """
    _, orders, powers, lanes = excess.shape
    for e in range(1, orders):
        for n in range(2, e + 1):
            for step in range(1, e - n + 2):
                for j in range(powers):
                    for i in range(j + 1):
                        for lane in range(lanes):
                            excess[n, e, j, lane] += excess[1, step, i, lane] * excess[n - 1, e - step, j - i, lane]
            for step in range(e - n + 1):
                for j in range(powers):
                    for i in range(j + 1):
                        weight = black[n, step, i]
                        if weight != 0:
                            for lane in range(lanes):
                                excess[1, e, j, lane] -= weight * excess[n, e - step, j - i, lane]
        for j in range(powers):
            for step in range(1, e):
                for i in range(j + 1):
                    for lane in range(lanes):
                        excess[0, e, j, lane] -= excess[0, step, i, lane] * excess[0, e - step, j - i, lane]
            for lane in range(lanes):
                excess[0, e, j, lane] = (excess[0, e, j, lane] + excess[1, e, j, lane]) / 2
