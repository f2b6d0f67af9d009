"""From a spot volatility to the state of a model with one factor."""

import numpy as np

from ..contracts.model import Model
from ..helpers.arrays import Floats
from ..helpers.errors import InputError

_LONGEST_STEP = 0.5  # In log variance. Longer ones could cross a zero of the variance, to another branch.


def states_at(model: Model, volatility: Floats, guess: Floats | None = None) -> Floats:
    """The states (n, 1) with these spot volatilities, on the branch of the long-run state. NaN where there is none."""
    start = model.long_run_state()
    start = start if model.spot_variance(start) > 0 else np.ones(1)
    state = np.tile(start, (len(volatility), 1)) if guess is None else np.where(np.isfinite(guess), guess, start)
    with np.errstate(all="ignore"):
        for _ in range(100):
            variance = model.spot_variance(state)
            gap = np.log(volatility**2 / variance)
            if not (np.abs(gap) > 1e-13).any():
                break
            nudge = 1e-7 * (np.abs(state) + 1e-4)
            slope = np.log(model.spot_variance(state + nudge) / variance) / nudge[:, 0]
            state = state + (np.clip(gap, -_LONGEST_STEP, _LONGEST_STEP) / slope)[:, None]
    found = np.abs(gap) < 1e-10
    if not _admissible(model, state[found]):
        found[found] = [_admissible(model, each) for each in state[found]]
    return np.where(found[:, None], state, np.nan)


def _admissible(model: Model, state: Floats) -> bool:
    try:
        model.check_state(state)
    except InputError:
        return False
    return True
