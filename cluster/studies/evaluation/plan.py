"""What all stages of a comparison share: who takes part, on which dates, and how results are laid out."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from numpy.typing import NDArray

from ....calib.evaluation.design import Design, Window
from ....calib.evaluation.holdout import SAME_DATE, hides_quotes
from ....sim.helpers.arrays import Flags
from ...store.regions import boxes_in
from ...store.variables import Variable
from ..results import Results
from ..stages import Reuse, Stage, Unit
from .candidates import NAIVE, Candidate

# Fills one model's and window's part of each variable, given their positions.
Fill = Callable[[Unit, int, int, Mapping[str, NDArray[Any]]], None]


@dataclass(frozen=True)
class Plan:
    results: Results
    candidates: Sequence[Candidate]
    design: Design
    windows: Sequence[Window]
    seed: int

    @property
    def labels(self) -> list[str]:
        """The `model` dimension: the candidates, and last the naive benchmark."""
        return [*(candidate.label for candidate in self.candidates), NAIVE]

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
        inputs: Callable[[int, int], Any],
        dates: int | None = None,
    ) -> Stage:
        """A unit for each model and window and, if given, for each run of so many `dates`.

        `inputs` gives all that one model's results in one window depend on, and that may change as a study grows.
        """
        table, leading = self.results.table, ("model", *self.window_dims)
        coords = {"model": self.labels, "window": range(len(self.windows)), "date": table.date, **coords}

        def compute(unit: Unit) -> Mapping[str, Any]:
            values, at = unit.blank(), {dim: unit.region[dim].start for dim in leading}
            own = {name: each[(0,) * len(leading) + (...,)] for name, each in values.items()}
            for (rows,) in boxes_in(~unit.recall(values, **at)):
                rest, part = unit, own
                if dates:
                    first = unit.region["date"].start
                    rest = replace(unit, region={**unit.region, "date": slice(first + rows.start, first + rows.stop)})
                    part = {each.name: own[each.name][_dated(each.dims[len(leading) :], rows)] for each in variables}
                fill(rest, at["model"], at.get("window", 0), part)
            return values

        def in_window(model: int, window: int = 0) -> slice:
            return slice(self.windows[window].start, self.windows[window].stop) if dates else slice(None)

        reuse = Reuse(leading, lambda model, window=0: inputs(model, window), "date" if dates else "", in_window)
        split = dict.fromkeys(leading, 1) | ({"date": dates} if dates else {})
        return Stage(name, noun, variables, coords | {"time": table.time}, split, compute, reuse=reuse)

    def read(self, name: str, model: int | slice, window: int, **region: slice | int) -> NDArray[Any]:
        return self.results.read(name, model=model, window=window, **region)


def _dated(dims: Sequence[str], rows: slice) -> tuple[slice, ...]:
    return tuple(rows if dim == "date" else slice(None) for dim in dims)
