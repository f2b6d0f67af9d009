"""The fractional kernel as a sum of exponentials, which makes a rough process Markov in a dozen factors."""

import math

import numpy as np
from scipy.special import exprel, rgamma

from ...helpers.arrays import Floats

# The trapezoidal rule's relative error is about 3 exp(-pi^2 / spacing).
_SPACING = 1.0  # Of the logarithms of the rates.
_FASTEST = 9.0  # A rate times the shortest lag, beyond which a term has died out.
_SLOWEST = 0.1  # A rate times the horizon, below which all terms act as one.


def exponential_sum(hurst: float, shortest: float, horizon: float) -> tuple[Floats, Floats]:
    """Weights and rates a year, such that t^(hurst - 1/2) is the sum of weight exp(-rate t).

    The relative error is under 5e-4 for t from `shortest` to `horizon` years. The weights are not negative, and smooth
    in `hurst`, from above 0 to 1/2. The rates increase, and only the first depends on `hurst`.

    With a = 1/2 - hurst, t^-a is the integral of rate^a exp(-rate t) / Gamma(a) over log(rate), which the trapezoidal
    rule takes. Its endless slow tail becomes one term with the same weight and mean rate.
    """
    power = 0.5 - hurst
    first = math.ceil(math.log(_SLOWEST / horizon) / _SPACING)
    last = math.floor(math.log(_FASTEST / shortest) / _SPACING)
    rates = np.exp(_SPACING * np.arange(first, last + 1))
    weights = _SPACING * rgamma(power) * rates**power
    tail_weight = rates[0] ** power * rgamma(1 + power) / exprel(_SPACING * power)
    tail_rate = rates[0] * math.expm1(_SPACING * power) / math.expm1(_SPACING * (1 + power))
    return np.append(tail_weight, weights), np.append(tail_rate, rates)
