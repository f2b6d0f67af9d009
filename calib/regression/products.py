"""Each date's sums of products of terms: what a regression makes of the terms that it leaves out."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ...sim.helpers.arrays import Floats
from ..panel import Panel
from .surface import DailyTerms, Term


def term_products(panel: Panel, daily: DailyTerms, others: Sequence[Term]) -> Floats:
    """X'Z for each fitted date, (date, term, other), with X the regression's terms and Z the others."""
    rows = np.flatnonzero(daily.inside & daily.fitted[panel.day])
    day, tau, k = panel.day[rows], panel.maturity[rows], panel.moneyness[rows]
    slices = np.flatnonzero(np.append(True, (np.diff(day) != 0) | (np.diff(tau) != 0)))
    dates = np.flatnonzero(np.diff(day[slices], prepend=-1))
    i, j = np.moveaxis(np.array(daily.terms)[:, None] + np.array(others), -1, 0)
    roots = np.sqrt(tau[slices])[:, None] ** np.arange(i.min(), i.max() + 1)
    products, power = np.empty((len(dates), *i.shape)), np.ones(len(k))
    for degree in range(j.max() + 1):
        sums = np.add.reduceat(np.add.reduceat(power, slices)[:, None] * roots, dates)
        products[:, j == degree] = sums[:, i[j == degree] - i.min()]
        power *= k
    return products


def scaled_inverse(gram: Floats) -> Floats:
    """The inverses of symmetric matrices whose rows differ in size by many orders."""
    size = np.sqrt(np.diagonal(gram, axis1=1, axis2=2))
    scale = size[:, :, None] * size[:, None]
    return np.linalg.inv(gram / scale) / scale


def orthonormal_terms(panel: Panel, terms: Sequence[Term]) -> Floats:
    """(term, quote): on each date, an orthonormal basis of the terms. A date with quotes must tell them apart."""
    i, j = np.array(terms).T
    design = np.sqrt(panel.maturity)[:, None] ** i * panel.moneyness[:, None] ** j
    basis = np.empty((len(terms), panel.quotes))
    for start, stop in pairwise(np.unique(panel.offsets)):
        basis[:, start:stop] = np.linalg.qr(design[start:stop])[0].T
    return basis
