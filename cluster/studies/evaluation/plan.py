"""What all stages of a comparison share: who takes part, on which dates, and how results are laid out."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from ....calib.evaluation.design import Design, Window
from ....calib.evaluation.holdout import SAME_DATE, hides_quotes
from ....sim.arrays import Flags
from ...store.variables import Variable
from ..results import Results
from ..stages import Stage, Unit
from .entrants import NAIVE, Entrant

# Fills one model's and window's part of each variable, given their positions.
Fill = Callable[[Unit, int, int, Mapping[str, NDArray[Any]]], None]


@dataclass(frozen=True)
class Plan:
    results: Results
    entrants: Sequence[Entrant]
    design: Design
    windows: Sequence[Window]
    seed: int

    @property
    def labels(self) -> list[str]:
        """The `model` dimension: the entrants, and last the naive benchmark."""
        return [*(entrant.label for entrant in self.entrants), NAIVE]

    @property
    def tests(self) -> list[str]:
        return [SAME_DATE, *self.design.tests]

    @property
    def hiding_tests(self) -> list[str]:
        return [test for test in self.design.tests if hides_quotes(test)]

    @property
    def window_dims(self) -> tuple[str, ...]:
        return ("window",) if self.design.rolls else ()

    def in_sample(self, window: int) -> Flags:
        """For each date, whether it is one to estimate on."""
        return self.design.roles(self.results.table.date, self.windows[window])[0]

    def tested(self, window: int) -> Flags:
        """For each date, whether it is one to test on."""
        return self.design.roles(self.results.table.date, self.windows[window])[1]

    def variable(self, name: str, dims: Sequence[str], description: str, dtype: str = "float64") -> Variable:
        """One that each model has in each window."""
        return Variable(name, ("model", *self.window_dims, *dims), description, dtype)

    def stage(
        self,
        name: str,
        noun: str,
        variables: Sequence[Variable],
        coords: Mapping[str, Any],
        fill: Fill,
        split: Mapping[str, int] | None = None,
    ) -> Stage:
        """A unit for each model and window, and for each block of any further `split`."""
        table, leading = self.results.table, 1 + len(self.window_dims)
        coords = {"model": self.labels, "window": range(len(self.windows)), "date": table.date, **coords}

        def compute(unit: Unit) -> Mapping[str, Any]:
            values, window = unit.blank(), unit.region.get("window", slice(0, 1)).start
            fill(
                unit,
                unit.region["model"].start,
                window,
                {name: each.reshape(each.shape[leading:]) for name, each in values.items()},
            )
            return values

        blocks = dict.fromkeys(("model", *self.window_dims), 1) | dict(split or {})
        return Stage(name, noun, variables, coords | {"time": table.time}, blocks, compute)

    def read(self, name: str, model: int | slice, window: int, **region: slice | int) -> NDArray[Any]:
        return self.results.read(name, model=model, window=window, **region)
