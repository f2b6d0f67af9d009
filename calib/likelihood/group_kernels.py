"""The outer likelihood of nested least squares, (2.13) of Gruber (2015), with its covariance concentrated out.

As in Bates (2000), an error is its own shock plus one that its group shares on that date. A cell is one group on one
date. Its covariance is variance (I + ratio 11'), with a variance and a ratio for each group.
"""

from typing import NamedTuple

import numpy as np

from ...sim.helpers.arrays import Floats, Ints
from ...sim.kernels.jit import inline, kernel

MOST_RATIO = 1e4


class Cells(NamedTuple):
    of_quote: Ints  # group * dates + date
    quotes: Floats  # How many, (group, date).
    shared: bool  # False if no shocks are shared.


@kernel
def group_likelihood(errors: Floats, cells: Cells, least_variance: float) -> tuple[Floats, Floats, Floats, Floats]:
    """Each date's negative log-likelihood, the residuals for Gauss-Newton, and each group's variance and ratio."""
    groups, dates = cells.quotes.shape
    quotes, count = len(errors), cells.quotes.ravel()
    mean, within = np.zeros(groups * dates), np.zeros(groups * dates)
    for q in range(quotes):
        mean[cells.of_quote[q]] += errors[q]
    for cell in range(groups * dates):
        mean[cell] = mean[cell] / count[cell] if cells.shared and count[cell] else 0.0
    for q in range(quotes):
        within[cells.of_quote[q]] += (errors[q] - mean[cells.of_quote[q]]) ** 2
    terms, residuals, scale = np.zeros(dates), np.empty(quotes + 3 * groups), np.empty(groups * dates)
    variances, ratios = np.empty(groups), np.zeros(groups)
    for group in range(groups):
        part = slice(group * dates, (group + 1) * dates)
        n, average, spread = count[part], mean[part], within[part]
        total, filled, own = 0.0, 0.0, 0.0
        for date in range(dates):
            spread[date] += n[date] * least_variance
            total, filled, own = total + n[date], filled + (n[date] > 0), own + spread[date]
        ratio = _best_ratio(n, average, own, total) if cells.shared else 0.0
        variance = _squares(n, average, own, ratio) / total
        for date in range(dates):
            stretch = 1 + n[date] * ratio
            squares = spread[date] + n[date] * average[date] ** 2 / stretch
            terms[date] += (squares / variance + n[date] * np.log(2 * np.pi * variance) + np.log(stretch)) / 2
            average[date] *= 1 - 1 / np.sqrt(stretch)
            scale[group * dates + date] = 1 / np.sqrt(variance)
        variances[group], ratios[group] = variance, ratio
        # Whitened errors alone would miss the curvature that comes from their changing scales.
        extra = residuals[quotes + 3 * group :]
        extra[0] = np.sqrt(total * least_variance / variance)
        extra[1] = np.sqrt(total - filled) * np.log(variance) / 2
        extra[2] = np.sqrt(filled) * np.log(variance * (1 + total / filled * ratio)) / 2
    for q in range(quotes):
        residuals[q] = (errors[q] - mean[cells.of_quote[q]]) * scale[cells.of_quote[q]]
    return terms, residuals, variances, ratios


@inline
def _squares(n: Floats, mean: Floats, own: float, ratio: float) -> float:
    for date in range(len(n)):
        own += n[date] * mean[date] ** 2 / (1 + n[date] * ratio)
    return own


@inline
def _best_ratio(n: Floats, mean: Floats, own: float, total: float) -> float:
    """By bisection on the likelihood's slope, to the last digits, so that it is smooth in the errors."""
    low, high, ratio = 0.0, np.log1p(MOST_RATIO), 0.0
    for _ in range(55):
        squares, gain, cost = own, 0.0, 0.0
        for date in range(len(n)):
            weight = n[date] / (1 + n[date] * ratio)
            squares += weight * mean[date] ** 2
            gain += (weight * mean[date]) ** 2
            cost += weight
        if total * gain > cost * squares:
            low = np.log1p(ratio)
        elif ratio == 0:
            break
        else:
            high = np.log1p(ratio)
        ratio = np.expm1((low + high) / 2)
    return ratio
