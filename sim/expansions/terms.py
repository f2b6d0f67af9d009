"""The bivariate expansion of implied volatility of Aït-Sahalia, Li and Li (2021), for any model and to any order."""

from collections.abc import Iterable, Sequence
from math import comb, isfinite

import numpy as np

from ..contracts.model import Model, check_model
from ..helpers.arrays import Floats, StateLike
from ..helpers.conversion import as_float, is_whole
from ..helpers.errors import InputError, NumericalFailure
from ..helpers.states import as_states
from .derivation import derivation
from .local import local_dynamics

Term = tuple[int, int]

# Up to this i + j, double precision keeps eight digits. Beyond it the same steps run in decimal arithmetic.
DOUBLE_PRECISION_ORDER = 10
# The Taylor series of the coefficients are held for this many states at a time.
BATCH = 4096


def expansion_terms(
    model: Model, state: StateLike, terms: Iterable[Sequence[int]], rate: float = 0.0, dividend: float = 0.0
) -> Floats:
    """Coefficients of the expansion of implied volatility in maturity and moneyness (Aït-Sahalia, Li and Li 2021).

    Terms up to i + j = 10 are evaluated at array speed. Higher ones need more digits than a float has, and take from a
    fraction of a second for each state.

    Parameters
    ----------
    model : Model
        A model whose equations are known. It needs no transform.
    state : array_like, (..., n)
        The n entries of `model.components`, or `[]` if there are none. A DataArray, Series, DataFrame or dict that
        names them may have them in any order.
    terms : iterable of (i, j)
        Each asks for the coefficient of tau^(i/2) k^j, with tau in years and k = log(K/S). With jumps, i may be
        negative.
    rate, dividend : float
        The interest rate and the yield a year, as decimals, compounded continuously.

    Returns
    -------
    ndarray, (..., terms)
        The coefficients, in the order of `terms`.
    """
    wanted = read_terms(terms)
    states = read_states(model, state)
    rate, dividend = as_float("rate", rate), as_float("dividend", dividend)
    if not (isfinite(rate) and isfinite(dividend)):
        raise InputError(f"The rate and the dividend must be finite numbers, not {rate!r} and {dividend!r}.")
    flat = states.reshape(int(np.prod(states.shape[:-1])), states.shape[-1])
    result = np.empty((len(flat), len(wanted)))
    for first in range(0, len(flat), BATCH):
        result[first : first + BATCH] = unchecked_terms(model, flat[first : first + BATCH], wanted, rate - dividend)
    if not np.isfinite(result).all():
        where = flat[np.argmin(np.isfinite(result).all(axis=1))]
        raise NumericalFailure(
            f"The expansion is not finite at the state {where.tolist()}: the model's coefficients must be smooth there."
        )
    return result.reshape(*states.shape[:-1], len(wanted))


def unchecked_terms(model: Model, state: Floats, terms: Sequence[Term], carry: float = 0.0) -> Floats:
    """`expansion_terms` at admissible states (state, component), for an estimator's inner loop."""
    # The forward moneyness is k - carry tau, so with a carry each term draws on those with higher powers of k.
    sources = [[(s, i - 2 * s, j + s) for s in range(max(i + j, 1) if carry else 1)] for i, j in terms]
    order = max(0, *(i + j for i, j in terms))
    plan = derivation(state.shape[1], order, 1 + max(j for each in sources for _, _, j in each))
    with np.errstate(all="ignore"):
        local = local_dynamics(model, state, plan.basis)
        if (local.variance[0] <= 0).any():
            raise InputError("The expansion needs a positive spot volatility, and it is zero at one of these states.")
        exact = order > DOUBLE_PRECISION_ORDER and all(
            np.isfinite(each).all() for each in (local.variance, local.drift, local.covariance, local.intensity)
        )
        relative = plan.relative_terms(local, 20 + 2 * (order + plan.powers) if exact else None)
        spot = np.sqrt(local.variance[0])
        result = np.zeros((len(state), len(terms)))
        for column, each in enumerate(sources):
            for s, i, j in each:
                if may_be_nonzero(i, j, local.jumps is not None):
                    result[:, column] += comb(j, s) * (-carry) ** s * spot ** (1 + i) * relative[i + j, j]
    return result


def read_terms(terms: Iterable[Sequence[int]]) -> tuple[Term, ...]:
    """Checked pairs (i, j)."""
    remedy = "Give pairs (i, j) of integers with j >= 0, for tau^(i/2) k^j, such as [(0, 1), (2, 0)]."
    try:
        pairs = [tuple(term) for term in terms]
    except TypeError:
        raise InputError(f"{terms!r} is not a list of terms. {remedy}") from None
    if not pairs:
        raise InputError(f"There are no terms. {remedy}")
    for pair in pairs:
        if len(pair) != 2 or not all(is_whole(index) for index in pair) or pair[1] < 0:
            raise InputError(f"{pair!r} is not a term. {remedy}")
    return tuple((int(i), int(j)) for i, j in pairs)


def read_states(model: Model, state: StateLike) -> Floats:
    """Checked states of shape (..., components)."""
    check_model(model)
    states = as_states(state, model.components)
    if states.shape[-1] != len(model.components):
        raise InputError(
            f"The state has shape {states.shape}, but its last axis must hold the model's components "
            f"{list(model.components)}."
        )
    model.check_state(states)
    return states


def terms_up_to(order: int, jumps: bool) -> list[Term]:
    """The terms with i + j <= order that can differ from zero.

    With jumps each order has every power of k. These stop at order + 2, beyond which the sum drifts off again.
    """
    pairs = ((total - j, j) for total in range(order + 1) for j in range(order + 3))
    return [pair for pair in pairs if may_be_nonzero(*pair, jumps)]


def may_be_nonzero(i: int, j: int, jumps: bool) -> bool:
    """The others are zero for every model, and are returned as such, not as rounding errors."""
    return i >= min(0, 1 - j) if jumps else i >= 0 and i % 2 == 0
