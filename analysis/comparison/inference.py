"""Is one model's mean loss really below another's? Losses are arrays (date, model).

Differences in pricing errors persist for weeks, so each pair's error adapts to that, unless `lags` are given.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from ...calib.inference.long_run import LongRun, long_run
from ...calib.inference.newey_west import degrees_of_freedom
from ...sim.helpers.arrays import Floats
from ...sim.helpers.errors import InputError
from ...sim.helpers.seeds import generator

FEWEST_DATES = 8


class PairTests(NamedTuple):
    statistic: Floats  # (model, rival), negative where the model's loss is the lower. NaN for equal losses.
    p_value: Floats  # Two-sided. NaN too where the sample is too short to decide.


def diebold_mariano(losses: ArrayLike, lags: int | None = None, *, ratio: bool = False) -> PairTests:
    """Diebold and Mariano's test of equal mean loss, for every pair of columns.

    Parameters
    ----------
    losses
        (date, model), in any one unit, with 8 or more dates in order and no NaN.
    lags
        In dates, for Newey-West errors. They are kept under half the dates. By default the errors adapt to each pair's
        persistence.
    ratio
        Whether to test the logarithm of the ratio of the means, in place of their difference. The hypothesis is the
        same. The test is stronger where all losses rise and fall together, and none may be negative. False by
        default.

    Returns
    -------
    PairTests
        `statistic` and `p_value`, each (model, rival). A gap that persists through the sample has no p-value, and
        `dates_needed` then says how many dates would do.
    """
    gap, errors = _pairs(*_means_and_influence(_checked(losses, lags), ratio), lags)
    with np.errstate(divide="ignore", invalid="ignore"):
        return PairTests(_square(gap / errors.std_error, -1), _square(errors.p_value(gap)))


def dates_needed(losses: ArrayLike, *, ratio: bool = False) -> Floats:
    """How long a sample `diebold_mariano` needs, for the pairs that this one is too short to decide.

    Parameters
    ----------
    losses
        (date, model), in any one unit, with 8 or more dates in order and no NaN.
    ratio
        As for `diebold_mariano`. False by default.

    Returns
    -------
    numpy.ndarray
        (model, rival): 0 where the test can decide, and else the least number of dates that would do.
    """
    gap, errors = _pairs(*_means_and_influence(_checked(losses, None), ratio), None)
    return np.nan_to_num(_square(np.where(np.isnan(errors.p_value(gap)), errors.needs, 0)))


def model_confidence_set(
    losses: ArrayLike, lags: int | None = None, replications: int = 10_000, seed: int = 0, *, ratio: bool = False
) -> Floats:
    """Each column's p-value in Hansen, Lunde and Nason's procedure, with the range statistic.

    Parameters
    ----------
    losses, lags, ratio
        As for `diebold_mariano`.
    replications
        The number of draws of the statistic's law, 10,000 by default.
    seed
        Of those draws, 0 by default.

    Returns
    -------
    numpy.ndarray
        (model,). The set at 90% confidence holds the models with a p-value of 0.1 or more. A pair that the sample is
        too short to decide removes neither model, and if that holds for all pairs, all are NaN.
    """
    means, table = _means_and_influence(_checked(losses, lags), ratio)
    random = generator(seed, "confidence set")
    if lags is not None:
        return _eliminate(*_by_blocks(means, table, lags_for(len(table), lags), replications, random))
    gap, errors = _pairs(means, table, None)
    p_value = errors.p_value(gap)
    if np.isnan(p_value).all() and errors.needs.any():
        return np.full(table.shape[1], np.nan)
    # Each pair has its own degrees of freedom, so all are put on the scale of normal statistics.
    scores = -np.sign(gap) * ndtri(np.clip(np.nan_to_num(p_value, nan=1.0), 1e-300, 1) / 2)
    first, second = np.triu_indices(table.shape[1], 1)
    # Correlations from a few slow swings would be too strong, and the set too small. The daily moves have many more.
    moves = np.diff(table[:, first] - table[:, second], axis=0)
    moves /= np.maximum(np.linalg.norm(moves, axis=0), 1e-300)
    variances, axes = np.linalg.eigh(moves.T @ moves)
    draws = random.standard_normal((replications, len(gap))) @ (axes * np.sqrt(variances.clip(0))).T
    return _eliminate(
        np.nan_to_num(_square(scores, -1)),
        lambda left: np.abs(draws[:, np.isin(first, left) & np.isin(second, left)]).max(axis=1),
    )


def compares_ratio(lags: int | None) -> bool:
    """Whether a comparison tests the ratio of mean losses. Explicit lags ask for the textbook's: the difference."""
    return lags is None


def outlasting(losses: ArrayLike, lags: int) -> int:
    """How many pairs' gaps have so long a memory that Newey and West's weights miss about a third of the variance."""
    errors = _pairs(*_means_and_influence(_checked(losses, lags), compares_ratio(lags)), lags)[1]
    return int(np.count_nonzero(errors.memory > max(1, (lags + 1) / 3)))


def lags_for(dates: int, lags: int) -> int:
    """The lags in use: those asked for, but under half the dates."""
    return min(lags, dates // 2 - 1)


def _means_and_influence(losses: Floats, ratio: bool) -> tuple[Floats, Floats]:
    """The means or their logarithms, (model,), and the series whose means err as those do, (date, model)."""
    if not ratio:
        return losses.mean(axis=0), losses
    if negative := int((losses < 0).sum()):
        raise InputError(f"{negative} losses are negative, so their ratio means nothing. Leave out ratio=True.")
    means = np.maximum(losses.mean(axis=0), np.finfo(float).tiny)
    return np.log(means), losses / means


def _pairs(means: Floats, table: Floats, lags: int | None) -> tuple[Floats, LongRun]:
    """Each difference of two means, in the order of an upper triangle, and their errors."""
    dates, (first, second) = len(table), np.triu_indices(table.shape[1], 1)
    gap, differences = means[first] - means[second], table[:, first] - table[:, second]
    if lags is None:
        return gap, long_run(differences)
    lags = lags_for(dates, lags)
    # A variance from few stretches is biased down by about their length.
    return gap, long_run(differences * math.sqrt(dates / (dates - lags - 1)), lags)


def _square(pairs: Floats, sign: int = 1) -> Floats:
    models = round((1 + math.sqrt(1 + 8 * len(pairs))) / 2)
    square, (first, second) = np.full((models, models), np.nan), np.triu_indices(models, 1)
    square[first, second], square[second, first] = pairs, sign * pairs
    return square


def _eliminate(statistics: Floats, by_chance: Callable[[list[int]], Floats]) -> Floats:
    """`by_chance` gives draws of the greatest statistic among some models, were they equal."""
    p_value, left, highest = np.ones(len(statistics)), list(range(len(statistics))), 0.0
    while len(left) > 1:
        excess, draws = statistics[np.ix_(left, left)].max(axis=1), by_chance(left)
        highest = max(highest, (1 + np.count_nonzero(draws >= excess.max())) / (1 + len(draws)))
        p_value[left.pop(int(excess.argmax()))] = highest
    return p_value


def _by_blocks(
    mean: Floats, table: Floats, lags: int, replications: int, random: np.random.Generator
) -> tuple[Floats, Callable[[list[int]], Floats]]:
    """The arguments of `_eliminate`, from a bootstrap in blocks."""
    dates, span = len(table), lags + 1
    shocks = _resampled_means(table - table.mean(axis=0), span, replications, random)
    shocks *= math.sqrt(dates / (dates - span))
    error = np.array([np.sqrt(np.mean((shocks - column[:, None]) ** 2, axis=0)) for column in shocks.T])
    error = np.maximum(error, 1e-12 * np.abs(mean).max() + 1e-300)  # Equal losses tie.
    # The errors are estimates too. With two models this makes the test that of `diebold_mariano`.
    freedom = degrees_of_freedom(dates, lags)
    shocks *= np.sqrt(freedom / random.chisquare(freedom, (replications, 1)))

    def by_chance(left: list[int]) -> Floats:
        return np.max([((shocks[:, [i]] - shocks[:, left]) / error[i, left]).max(axis=1) for i in left], axis=0)

    return (mean[:, None] - mean) / error, by_chance


def _resampled_means(centred: Floats, span: int, replications: int, random: np.random.Generator) -> Floats:
    """Means of a circular block bootstrap, from the blocks' sums alone, which keeps memory small."""
    dates = len(centred)
    running = np.cumsum(np.vstack([np.zeros_like(centred[:1]), centred, centred[:span]]), axis=0)
    totals = np.zeros((replications, centred.shape[1]))
    for filled in range(0, dates, span):
        start = random.integers(dates, size=replications)
        totals += running[start + min(span, dates - filled)] - running[start]
    return totals / dates


def _checked(losses: ArrayLike, lags: int | None) -> Floats:
    table = np.asarray(losses, dtype=float)
    if table.ndim != 2 or len(table) < FEWEST_DATES or not table.size:
        raise InputError(f"The losses have the shape {table.shape}. Give {FEWEST_DATES} or more dates by the models.")
    if missing := int((~np.isfinite(table)).any(axis=1).sum()):
        raise InputError(f"{missing} dates lack a loss for some model. Keep the dates that all models share.")
    if lags is not None and lags < 0:
        raise InputError(f"'lags' is {lags}. Give 0 or more.")
    return table
