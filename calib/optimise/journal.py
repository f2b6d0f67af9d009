"""A long search as stages of steps, saved after each step, so that it can go on elsewhere with the same result."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..context import Checkpoint

# All that the next step depends on, as arrays or numbers. The entry "done" ends the stage.
State = dict[str, Any]


class Journal:
    def __init__(self, checkpoint: Checkpoint | None = None, progress: Callable[[str], None] | None = None) -> None:
        self._checkpoint = checkpoint
        self._progress = progress
        self.heading = ""  # Of the lines of progress.
        self._saved = dict((checkpoint.load() if checkpoint else None) or {})

    def run(
        self,
        stage: str,
        begin: Callable[[], State],
        step: Callable[[State], State],
        describe: Callable[[State], str],
    ) -> State:
        """Step from the stage's saved state, or else from `begin()`, until it is done."""
        state = self.saved(stage)
        while not state or not state["done"]:
            state = step(state) if state else begin()
            self.save(stage, state)
            self.say(describe(state))
        return state

    def saved(self, stage: str) -> State:
        """Empty if the stage has not begun."""
        prefix = f"{stage}."
        return {key.removeprefix(prefix): value for key, value in self._saved.items() if key.startswith(prefix)}

    def save(self, stage: str, state: State) -> None:
        if self._checkpoint:
            self._saved = self._saved | {f"{stage}.{key}": np.asarray(value) for key, value in state.items()}
            self._checkpoint.save(self._saved)

    def say(self, text: str) -> None:
        if self._progress:
            self._progress(self.heading + text)
