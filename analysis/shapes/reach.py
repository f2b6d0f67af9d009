"""Which patterns of shapes a model can produce, as in section 5 of Aït-Sahalia, Li and Li (2021).

The paper reads this from each model's formulas. Here parameters are drawn from the model's search box, and its
leading terms, (46) to (48), are evaluated on a cloud of states. So it works for any model, and a pattern that no
draw shows is rare, if not impossible.
"""

from collections.abc import Mapping
from contextlib import suppress

import numpy as np

from ...calib.optimise.space import Space
from ...sim.contracts.model import Model
from ...sim.contracts.request import PathRequest
from ...sim.helpers.arrays import Flags, Floats
from ...sim.helpers.errors import InputError, NumericalFailure
from ...sim.helpers.seeds import derived_seed, generator
from .of_model import shape_series, summed

# Each pattern, with the fact and the verdict on quotes that it matches.
PATTERNS = {
    "slope rises with level": (1, "positive"),
    "slope falls with level": (1, "negative"),
    "slope uncorrelated with level": (1, "none"),
    "slope moves at a given level": (1, ""),
    "convex smile": (2, "positive"),
    "concave smile": (2, "negative"),
    "convex or concave, by state": (2, "both signs"),
    "term slope rises with level": (3, "positive"),
    "term slope falls with level": (3, "negative"),
    "term slope uncorrelated with level": (3, "none"),
    "convexity explodes": (4, "explosive"),
    "convexity stays finite": (4, "not explosive"),
}
_STATES = 200
_UNCORRELATED = 0.1
_LEAST_VOLATILITY = 0.03


def pattern_shares(model: Model, tau: float, draws: int, seed: int) -> tuple[Floats, int]:
    """For each of PATTERNS, the share of the usable draws that show it, and their number.

    A draw is usable if it is admissible and its smile slopes down in every state, as the paper's rho < 0 makes it.
    """
    request = PathRequest(np.ones(1), 1 / 252, _STATES, derived_seed(seed, "states"))
    states = model.sample_paths(model.long_run_state(), request)[1][:, 0]
    states = states[model.spot_variance(states) > _LEAST_VOLATILITY**2]
    space, found = Space(model, model.search_box(), {}), []
    if len(states) < _STATES // 4:
        raise InputError(f"Most paths of {model!r} end with next to no volatility. Give it other parameters.")
    centre, random = states.mean(axis=0), generator(seed, "parameters")
    for _ in range(draws):
        # Other parameters would also change how far each factor roams, so half of them roam less.
        point, reach = random.random(len(space.box)), np.minimum(2 * random.random(len(centre)) + 0.02, 1)
        with suppress(InputError, NumericalFailure):
            series = shape_series(model.with_parameters(space.values(point)), centre + reach * (states - centre), 0)
            if (series[:, 1, 1] < 0).all():
                found.append(_patterns(series, tau))
    return np.mean(found, axis=0) if found else np.full(len(PATTERNS), np.nan), len(found)


def _patterns(series: Floats, tau: float) -> list[bool]:
    level, slope, convexity, _, term_slope = summed(series, np.array([tau]))[:, 0].T
    convex, concave, explodes = (convexity > 0).any(), (convexity < 0).any(), (series[:, 2, 0] > 0).any()
    # A slope that the level determines is a smooth function of it, which leaves next to nothing unexplained.
    curve = np.polynomial.chebyshev.chebvander(
        np.interp(np.log(level), np.log([level.min(), level.max()]), [-1, 1]), 12
    )
    rest = slope - curve @ np.linalg.lstsq(curve, slope)[0]
    free = rest.std() > 1e-3 * np.abs(slope).mean()
    signs = convex, concave, convex and concave
    return [*_trend(level, slope), free, *signs, *_trend(level, term_slope), bool(explodes), not explodes]


def _trend(level: Floats, shape: Floats) -> tuple[bool, bool, bool]:
    """Whether it rises, falls, or neither."""
    constant = any(each.std() <= 1e-9 * np.abs(each).mean() for each in (level, shape))
    correlation = 0.0 if constant else np.corrcoef(level, shape)[0, 1]
    return correlation > _UNCORRELATED, correlation < -_UNCORRELATED, abs(correlation) <= _UNCORRELATED


def possible(shares: Floats) -> Flags:
    """(model, pattern). Between parameters that give a rise and those that give a fall lie some that give neither.

    And jumps can be switched off, which no draw does exactly.
    """
    found = dict(zip(PATTERNS, (shares > 0).T, strict=True))
    for shape in ("slope", "term slope"):
        found[f"{shape} uncorrelated with level"] |= (
            found[f"{shape} rises with level"] & found[f"{shape} falls with level"]
        )
    found["convexity stays finite"] |= found["convexity explodes"]
    return np.array(list(found.values())).T


def matching(verdicts: Mapping[int, str]) -> dict[int, str]:
    """For each fact that the quotes settle, the pattern that a model needs."""
    return {fact: pattern for pattern, (fact, verdict) in PATTERNS.items() if verdicts.get(fact) == verdict}
