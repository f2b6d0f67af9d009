"""Whole searches side by side. None waits for another, and the order in which they end does not matter."""

import numpy as np

from ...sim.helpers.seeds import derived_seed
from ..context import Context, Task
from ..panel import Panel
from .gauss_newton import STALLED_GAIN
from .journal import Journal, State

STAGE = "islands"


def best_island(search: Task, count: int, panel: Panel, context: Context, journal: Journal) -> State:
    """The winner's result, with its number as `winner` and every island's value as `islands`.

    `search` takes a seed. Its result has a `value`, which is infinite if it failed, and says if it has `converged`.
    """
    # The winner alone is kept whole, so that a save stays small however many islands there are.
    state = journal.saved(STAGE) or {"islands": np.full(count, np.nan)}
    left = np.flatnonzero(np.isnan(state["islands"])).tolist()
    journal.say(_describe(state))
    for position, found in context.as_finished(search, panel, [_seed(context.seed, number) for number in left]):
        values = np.array(state["islands"])
        values[left[position]] = found["value"]
        found = found | {"winner": left[position]}
        if "winner" not in state or _rank(found) < _rank(state):
            state = found
        state = state | {"islands": values}
        journal.save(STAGE, state)
        journal.say(_describe(state))
    return state


def _seed(seed: int, number: int) -> int:
    """The first island is the search without islands, so more of them cannot end worse."""
    return derived_seed(seed, "island", number) if number else seed


def _rank(result: State) -> tuple[float, int]:
    """Of many at one optimum, one that has not converged must not displace the first, or the rest, by a hair."""
    number, value = int(result["winner"]), float(result["value"])
    if number and not result["converged"]:
        value += STALLED_GAIN
    return value, number


def _describe(state: State) -> str:
    values = state["islands"]
    best = f": best {float(state['value']):.2f}" if "value" in state else ""
    return f"{np.count_nonzero(~np.isnan(values)):,} of {len(values):,} islands{best}"
