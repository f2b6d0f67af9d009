"""Simulated paths, with a surface on each date."""

from collections.abc import Iterator, Mapping
from typing import Any, ClassVar

from pydantic import Field

from ...analysis.report.document import Report
from ...sim.models.registry import load_model
from ...sim.panels.surfaces import date_labels
from ...sim.panels.synthetic import PanelDesign, synthetic_surfaces
from ..store.variables import Variable
from .base import ModelTable, Study, SyntheticTable
from .results import Results
from .stages import Stage, Unit, Work


class Simulate(Study):
    """`study = "simulate"`: paths of a model, with a surface on each date.

    Parameters
    ----------
    paths
        How many. It may be raised later.
    model
        The model's `name`, and the parameters that differ from its defaults.
    synthetic
        The dates, options and noise.
    """

    paths: int = Field(1, ge=1)
    model: ModelTable
    synthetic: SyntheticTable = Field(PanelDesign(), validate_default=True)

    growing_keys: ClassVar[tuple[str, ...]] = ("paths",)

    def resolved(self) -> dict[str, Any]:
        self.synthetic.check(load_model(self.model))
        return super().resolved()

    def stages(self, results: Results) -> Iterator[Work]:
        design, model = self.synthetic, load_model(self.model)
        strike, strikes = design.strikes
        surface = ("path", "date", "maturity", strike)
        monte_carlo = not design.pricer(model).exact
        variables = [
            Variable("iv", surface, "implied volatility"),
            Variable("state", ("path", "date", "component"), "state of the model"),
            Variable("log_return", ("path", "date"), "log of the price over its forward"),
        ]
        if strike == "z":
            variables.append(Variable("moneyness", surface, "log of strike over forward"))
        # A declared model has this whichever way it is priced, so that programs need not know.
        if monte_carlo or not model.closed_form:
            variables.append(Variable("iv_std_error", surface, "standard error of the Monte Carlo volatility"))
        coords = {
            "path": range(self.paths),
            "date": date_labels(design.time),
            "time": design.time,
            "maturity": design.maturity,
            strike: strikes,
            "component": model.components,
        }

        def compute(unit: Unit) -> Mapping[str, Any]:
            values = unit.blank()
            for row, path in enumerate(unit.range("path")):
                surfaces = synthetic_surfaces(model, design, self.seed, path, unit.region.get("date", slice(None)))
                for name, block in values.items():
                    block[row] = getattr(surfaces, name)
            return values

        # Monte Carlo prices are slow enough for the workers to share the dates of one path.
        split = {"path": 1, "date": None} if monte_carlo else {"path": None}
        yield Stage("paths", "surfaces" if monte_carlo else "paths", variables, coords, split, compute)

    def report(self, results: Results) -> Report:
        from ...analysis.report.surfaces import simulation_report

        return simulation_report(results.open())
