"""The forward and the discount at which a vendor's volatilities give the premiums that it prints beside them."""

import numpy as np
from scipy.special import ndtr

from ....sim.helpers.arrays import Floats
from ..parsing.symbols import PUT
from .chain import Chain
from .expiries import Expiries

_STEPS = 12
_DEAREST = 5
_LEAST_RATE, _MOST_RATE = 0.003, 0.3
_MISFIT = 0.02  # A typical premium that is further from its price at the solution is not a price of this option.


def from_premiums(chain: Chain, expiries: Expiries) -> tuple[Floats, Floats]:
    """By expiry, the forward and the discount, or NaN. A premium is a call's where the file has no types."""
    forward, discount = np.full((2, len(expiries)), np.nan)
    if "premium" not in chain.columns:
        return forward, discount
    usable = (chain["premium"] > 0) & (chain["iv"] > 0) & (chain["strike"] > 0)
    for at, maturity in enumerate(expiries.maturity):
        rows = np.flatnonzero(usable & (expiries.of_row == at))
        sign = np.where(chain["type"][rows] == PUT, -1, 1)
        strike, premium, deviation = chain["strike"][rows], chain["premium"][rows], chain["iv"][rows] * maturity**0.5
        if len(set(sign)) == 2:
            forward[at], discount[at] = _solve(sign, strike, premium, deviation)
        elif len(rows) and (chain["forward"][rows] > 0).all():
            # The dearest depend the least on how the vendor counts time.
            dearest = np.argsort(-premium, kind="stable")[:_DEAREST]
            discount[at] = np.median((premium / _black(sign, chain["forward"][rows], strike, deviation)[0])[dearest])
    rate = -np.log(discount) / expiries.maturity
    known = rate[np.isfinite(rate)]
    # Many tables print premiums that are not discounted.
    if len(known) and np.isnan(forward).all() and not _LEAST_RATE < abs(known[-1]) < _MOST_RATE:
        discount[:] = np.nan
    return forward, discount


def _black(sign: Floats, forward: Floats | float, strike: Floats, deviation: Floats) -> tuple[Floats, Floats]:
    """The undiscounted prices, and their slopes in the logarithm of the forward."""
    d1 = np.log(forward / strike) / deviation + deviation / 2
    slope = sign * forward * ndtr(sign * d1)
    return slope - sign * strike * ndtr(sign * (d1 - deviation)), slope


def _solve(sign: Floats, strike: Floats, premium: Floats, deviation: Floats) -> tuple[float, float]:
    """Gauss-Newton on the logarithms of the prices."""
    # Each option bounds the forward from its own side, and the two bounds lie about equally far from it.
    bound = strike + sign * premium
    forward, discount = np.sqrt(abs(bound[sign > 0].min() * bound[sign < 0].max())), 1.0
    # The premium of an American option in the money holds early exercise, which Black's price lacks.
    outside = sign * (strike - forward) >= 0
    if len(set(sign[outside])) == 2:
        sign, strike, premium, deviation = sign[outside], strike[outside], premium[outside], deviation[outside]
    for _ in range(_STEPS):
        price, slope = _black(sign, forward, strike, deviation)
        if not (price > 0).all():
            return np.nan, np.nan
        misfit, elasticity = np.log(premium / (discount * price)), slope / price
        centred = elasticity - elasticity.mean()
        step = np.sum(centred * misfit) / np.sum(centred**2)
        forward *= np.exp(step)
        discount *= np.exp(misfit.mean() - step * elasticity.mean())
    return (float(forward), float(discount)) if np.median(np.abs(misfit)) < _MISFIT else (np.nan, np.nan)
