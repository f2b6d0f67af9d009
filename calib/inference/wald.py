"""Wald's test of restrictions on an estimate."""

import math
from collections.abc import Callable, Collection, Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from ...sim.helpers.arrays import Floats
from ...sim.helpers.errors import InputError, suggest
from ...sim.helpers.settings import dotted_items
from .long_run import decided, joint_p_value, too_short
from .precision import Precision

Restrictions = Mapping[str, float | str]
Derived = Callable[[Mapping[str, float]], Mapping[str, float]]
_STEP = 1e-6
_DEPENDENT = 1e-9  # Rounding leaves so little of the variance of a restriction that others imply.


class Wald(NamedTuple):
    """The result of a test.

    Attributes
    ----------
    statistic : float
        The squared distance from the hypothesis, in standard errors.
    df : int
        The number of restrictions.
    p_value : float
        It allows for the error in the covariance, and so is above the chi-square's. NaN if the data cannot decide.
    note : str
        Why there is no p-value, or why it is exactly one. Otherwise empty.
    """

    statistic: float
    df: int
    p_value: float
    note: str = ""


def checked_restrictions(restrictions: Any, labels: Collection[str] | None = None) -> dict[str, float | str]:
    """Raise `InputError` unless each label is set to a number or to another label, and all are among `labels`."""
    flat = dict(dotted_items(restrictions)) if isinstance(restrictions, Mapping) else {}
    if not flat:
        raise InputError("A hypothesis is a table from labels to numbers or to other labels, such as {rho = -0.7}.")
    for label, value in flat.items():
        number = isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)
        if not (number or isinstance(value, str)) or value == label:
            raise InputError(f"'{label}' is set to {value!r}. Give a finite number, or the label of another parameter.")
    for label in named(flat) if labels is not None else ():
        if label not in (labels or ()):
            remedy = suggest(label, labels) if labels else "It estimates no parameters."
            raise InputError(f"The estimator has no parameter '{label}' to test. {remedy}")
    return flat


def named(restrictions: Restrictions) -> list[str]:
    return list(dict.fromkeys([*restrictions, *(each for each in restrictions.values() if isinstance(each, str))]))


def gaps(restrictions: Restrictions, values: Mapping[str, float]) -> Floats:
    """How far the values are from each restriction."""
    return np.array([values[a] - (values[b] if isinstance(b, str) else b) for a, b in restrictions.items()])


def wald_test(estimate: Mapping[str, float], precision: Precision, restrictions: Any, derived: Derived) -> Wald:
    """`derived` gives the functions of the parameters that a restriction may name too."""

    def everything(values: Mapping[str, float]) -> dict[str, float]:
        return {**derived(values), **values}

    restrictions = checked_restrictions(restrictions, everything(estimate))
    gap, count, labels = gaps(restrictions, everything(estimate)), len(restrictions), list(estimate)
    slopes = np.empty((count, len(labels)))
    for i, (label, value) in enumerate(estimate.items()):
        step = _STEP * (abs(value) or 1.0)
        up, down = (gaps(restrictions, everything({**estimate, label: value + each})) for each in (step, -step))
        slopes[:, i] = (up - down) / (2 * step)
    used = [label for label, column in zip(labels, slopes.T, strict=True) if column.any()]
    slopes, covariance = slopes[:, slopes.any(axis=0)], precision.matrix(used)
    if np.isnan(covariance).any():
        lacking = "standard errors" if np.isnan(covariance.diagonal()).any() else "covariances"
        return Wald(math.nan, count, math.nan, f"the fit has no {lacking} of {', '.join(used)}")

    shares = slopes**2 * covariance.diagonal()
    size = np.sqrt(shares.sum(axis=1))
    variance = slopes @ covariance @ slopes.T
    if not size.all() or np.linalg.eigvalsh(variance / np.outer(size, size))[0] < _DEPENDENT:
        return Wald(math.nan, count, math.nan, "the fit imposes or fixes a restriction, or one follows from the others")
    statistic = float(gap @ np.linalg.solve(variance, gap))
    label, value = next(iter(restrictions.items()))
    if count == 1 and label in precision.profiles and not isinstance(value, str):
        statistic = precision.profiles[label].ratio(value) ** 2

    free = [i for i, each in enumerate(used) if each in precision.labels]
    places = [precision.labels.index(used[i]) for i in free]
    freedom = float(1 / np.max(shares[:, free] / size[:, None] ** 2 @ (1 / precision.freedom[places])).clip(1e-12))
    needs = precision.needs[places].max()
    p_value = float(decided(joint_p_value(statistic, count, freedom), needs))
    if not math.isnan(p_value):
        return Wald(statistic, count, p_value)
    note = too_short(needs) if needs else f"the errors persist too long to test {count} restrictions at once"
    return Wald(statistic, count, p_value, note)


def zero_means(series: Floats, lags: int | None = None, follows: Any = None) -> Wald:
    """The test that each column of `series`, (date, column), has a mean of zero."""
    labels = [str(column) for column in range(series.shape[1])]
    means = dict(zip(labels, np.nanmean(series, axis=0).tolist(), strict=True))
    precision = Precision.from_influence(labels, series, lags, follows)
    return wald_test(means, precision, dict.fromkeys(labels, 0.0), lambda _: {})
