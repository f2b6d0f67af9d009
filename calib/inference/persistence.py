"""The variance of a series' mean, from its slow swings, with the doubt about its persistence counted.

A series' first cosine transforms are nearly independent, and their variances trace its spectrum near zero (Müller and
Watson 2017). We weigh spectra of an AR(1) plus noise by their likelihood, each with its scale integrated out. The
mean then has a mixture of Student's laws, for which one such law stands in.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...sim.helpers.arrays import Floats

_LEAST_TERMS = 40
_SPEEDS = 14  # From a memory as long as the sample to one that the transforms cannot see.
# The prior weights of white noise, and of an AR(1) plus noise, by the noise's share in the slowest swing.
# They keep a test's size under its level from white noise to a memory of a quarter of the sample.
_WHITE = 0.4
_NOISY = {0.0: 0.33, 0.03: 0.15, 0.15: 0.09}
_SMOOTH = 0.03  # That of an AR(2) with a double root, for series that are smoother than any AR(1).


class Swings(NamedTuple):
    """For each column of a series."""

    variance: Floats  # Of the mean.
    freedom: Floats  # Of Student's law for the mean over its standard error.
    memory: Floats  # The mean absolute lag of the autocovariances, in dates.
    transforms: Floats  # (term, column)


class _Spectra(NamedTuple):
    variances: Floats  # (spectrum, 1 + term): of the mean, and of each transform, up to a scale
    log_weight: Floats  # The prior, and the part of the likelihood that is free of the data.
    memory: Floats


def swings(series: Floats, overlap: int = 1) -> Swings:
    """`series` is (date, column), without gaps. Values that are sums over `overlap` dates have fewer usable swings."""
    from scipy.fft import dct

    dates = len(series)
    terms = min(max(_LEAST_TERMS, round(dates ** (2 / 3))), max(dates // overlap, 2), dates - 1)
    transforms = dct(series - series.mean(axis=0), norm="ortho", axis=0)[1 : terms + 1]
    size = np.mean(transforms**2, axis=0)
    squares = np.where(size > 0, transforms**2 / np.where(size > 0, size, 1), 1.0)

    spectra = _spectra(dates, terms)
    scale = (1 / spectra.variances[:, 1:]) @ squares / terms
    log_weight = spectra.log_weight[:, None] - terms / 2 * np.log(scale)
    weight = np.exp(log_weight - log_weight.max(axis=0))
    weight /= weight.sum(axis=0)
    # Under one spectrum the precision of the mean has a gamma law. So has the stand-in, with the mixture's moments.
    precision = 1 / (scale * spectra.variances[:, :1])
    mean = (weight * precision).sum(axis=0)
    spread = (weight * precision**2).sum(axis=0) * (1 + 2 / terms) - mean**2
    memory = spectra.memory @ (weight * precision) / mean
    return Swings(size / mean / dates, 2 * mean**2 / spread, memory, transforms)


@lru_cache(maxsize=16)
def _spectra(dates: int, terms: int) -> _Spectra:
    rho = np.exp(-np.geomspace(1, 4 * np.pi * terms, _SPEEDS) / dates)
    lag = np.arange(float(dates))
    rough = rho[:, None] ** lag
    smooth = rough * (1 + np.outer((1 - rho**2) / (1 + rho**2), lag))

    variances, memory, prior = [np.ones((1, terms + 1))], [np.zeros(1)], [np.array([_WHITE])]
    for autocorrelation, noise, weight in [*((rough, *each) for each in _NOISY.items()), (smooth, 0.0, _SMOOTH)]:
        pure = _swing_variances(autocorrelation, terms)
        scale = (1 - noise) / pure[:, 1]
        # The floor is above the rounding errors of these sums.
        variances.append(np.maximum(scale[:, None] * pure + noise, 1e-10))
        memory.append(scale * (autocorrelation @ (2 * (dates - lag) * lag)) / variances[-1][:, 0])
        prior.append(np.full(_SPEEDS, weight / _SPEEDS))
    table = np.vstack(variances)
    return _Spectra(table, np.log(np.concatenate(prior)) - np.log(table[:, 1:]).sum(axis=1) / 2, np.concatenate(memory))


def _swing_variances(autocorrelation: Floats, terms: int) -> Floats:
    """Of the mean and the first transforms, (spectrum, 1 + term), up to a scale, from (spectrum, lag).

    At a lag, a cosine's products with itself sum to (dates - lag) cos(angle lag) - sin(angle lag) / sin(angle). A
    table of those would take a gigabyte for 30,000 dates, so Fourier transforms sum over the lags.
    """
    dates = autocorrelation.shape[1]
    lag, angle = np.arange(dates), np.pi * np.arange(1, terms + 1) / dates
    both_signs = np.where(lag > 0, 2, 1) * autocorrelation
    variances = np.fft.rfft((dates - lag) * both_signs, 2 * dates)[:, : terms + 1].real
    variances[:, 1:] += np.fft.rfft(both_signs, 2 * dates)[:, 1 : terms + 1].imag / np.sin(angle)
    return variances
