"""How the stages of a comparison lay out their results."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from numpy.typing import NDArray

from ....analysis.comparison.scores import dated
from ....calib.evaluation.race import Race
from ....calib.panel import Panel
from ...store.regions import boxes_in
from ...store.variables import Variable
from ..results import Results
from ..stages import Reuse, Stage, Unit

# Fills one model's and window's part of each variable, given their positions.
Fill = Callable[[Unit, int, int, Mapping[str, NDArray[Any]]], None]


@dataclass(frozen=True)
class Plan(Race):
    """A race whose quotes and results are in a store."""

    results: Results

    def training_panel(self, dates: slice) -> Panel:
        return self.results.panel(dates)  # A worker keeps it, with what earlier fits derived from it.

    @property
    def window_dims(self) -> tuple[str, ...]:
        return ("window",) if self.design.rolls else ()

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
                    part = {each.name: own[each.name][dated(each.dims[len(leading) :], rows)] for each in variables}
                fill(rest, at["model"], at.get("window", 0), part)
            return values

        def in_window(model: int, window: int = 0) -> slice:
            return slice(self.windows[window].start, self.windows[window].stop) if dates else slice(None)

        reuse = Reuse(leading, lambda model, window=0: inputs(model, window), "date" if dates else "", in_window)
        split = dict.fromkeys(leading, 1) | ({"date": dates} if dates else {})
        return Stage(name, noun, variables, coords | {"time": table.time}, split, compute, reuse=reuse)

    def read(self, name: str, model: int | slice, window: int, **region: slice | int) -> NDArray[Any]:
        return self.results.read(name, model=model, window=window, **region)
