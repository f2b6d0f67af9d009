"""A slow, plain trinomial tree for American options, on one fixed grid of the log spot."""

import numpy as np
from scipy.interpolate import CubicSpline


def tree_price(vol, tau, spot, strike, rate, dividend, call, cash_dividends=(), american=True, steps=1500):
    """Extrapolated from `steps` and four times as many."""
    arguments = (vol, tau, spot, strike, rate, dividend, call, cash_dividends, american)
    return (4 * _tree(*arguments, 4 * steps) - _tree(*arguments, steps)) / 3


def _tree(vol, tau, spot, strike, rate, dividend, call, cash_dividends, american, steps):
    spacing = vol * np.sqrt(3 * tau / steps)
    reach = 7 * vol * np.sqrt(tau) + (abs(rate - dividend) + vol**2 / 2) * tau
    lowest = max(spot * np.exp(-reach) - 2 * sum(amount for _, amount in cash_dividends), 1e-7 * min(spot, strike))
    below = int(np.log(spot / lowest) / spacing)
    spots = spot * np.exp(spacing * np.arange(-below, int(reach / spacing)))
    sign = 1 if call else -1
    payoff = np.maximum(sign * (spots - strike), 0)

    # Each node stands for its cell, so that the strike's place between two nodes does not matter.
    cells = spots[:, None] * np.exp(spacing * np.linspace(-0.49, 0.49, 50))
    paid = sum(amount for time, amount in cash_dividends if time == tau and not (call and american))
    values = np.maximum(sign * (np.maximum(cells - paid, 0) - strike), 0).mean(axis=1)
    end = tau
    for start, amount in sorted([(0, 0), *(pair for pair in cash_dividends if pair[0] < tau)], reverse=True):
        count = int(np.ceil(steps * (end - start) / tau))
        step = (end - start) / count
        mean = (rate - dividend - vol**2 / 2) * step / spacing
        square = vol**2 * step / spacing**2 + mean**2
        weights = np.exp(-rate * step) * np.array([(square - mean) / 2, 1 - square, (square + mean) / 2])
        for _ in range(count):
            values[1:-1] = np.correlate(values, weights)
            values[0] = values[1] + (values[1] - values[2]) * np.exp(-spacing)
            values[-1] = values[-2] + (values[-2] - values[-3]) * np.exp(spacing)
            if american:
                np.maximum(values, payoff, out=values)
        if amount:
            values = CubicSpline(spots, values)(np.maximum(cells - amount, lowest))
            if american:
                values = np.maximum(values, sign * (cells - strike))
            values = values.mean(axis=1)
        end = start
    return values[below]
