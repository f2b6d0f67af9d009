"""The shapes of a panel's smiles, the models that can produce them, and what each parameter does to them."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

from pydantic import Field, FiniteFloat, field_validator

from ...analysis.report.document import Report
from ...analysis.shapes.of_quotes import COUNTS, DAILY, SHORT, ShapeChoice, measure_shapes
from ...analysis.shapes.reach import PATTERNS, pattern_shares
from ...sim.expansions.local import check_expandable
from ...sim.helpers.errors import InputError
from ...sim.helpers.settings import Settings
from ...sim.models.catalogue import TABLE_3, TABLE_4
from ...sim.models.registry import load_model
from ...sim.paths.simulate import starting_state
from ..store.variables import Variable
from .base import ModelTable
from .panel_study import PanelStudy
from .results import Results
from .stages import Stage, Step, Unit, Work


class _Effects(Settings):
    """The `[effects]` table: where and how the effects of the parameters on the smile are computed.

    Parameters
    ----------
    state
        The model's state, a number for each component. By default the long-run state.
    order
        The order of the expansion that gives the shapes, from 0 to 8. By default the shapes are exact or, for a model
        without a transform, of order 6.
    change
        The share of its size by which the figures move each parameter, 0.25 by default.
    """

    state: tuple[FiniteFloat, ...] | None = None
    order: int | None = Field(None, ge=0, le=8)
    change: float = Field(0.25, gt=0, le=10)


class Shapes(PanelStudy):
    """The `shapes` study: the shapes of a panel's smiles, and the models that can produce them.

    Parameters
    ----------
    shapes
        The `[shapes]` table: at which maturities, and how, the shapes are measured.
    models
        The models to try, each a name or a table like `[model]`. Their parameters are drawn at random. By default the
        fifteen of Tables 3 and 4 in Aït-Sahalia, Li and Li (2021).
    draws
        The number of draws of each model's parameters, 500 by default.
    effects
        The `[effects]` table, for the parameters of `[model]`.
    """

    shapes: ShapeChoice = ShapeChoice()
    models: tuple[ModelTable, ...] = Field((*TABLE_3, *TABLE_4), min_length=1, validate_default=True)  # type: ignore[assignment]
    draws: int = Field(500, ge=1)
    effects: _Effects = _Effects()

    @field_validator("models", mode="before")
    @classmethod
    def _as_tables(cls, given: Any) -> Any:
        listed = given if isinstance(given, list | tuple) else [given]
        return [{"name": each} if isinstance(each, str) else each for each in listed]

    def resolved(self) -> dict[str, Any]:
        if len(set(self._names)) < len(self._names):
            raise InputError("'models' lists a model twice. Its parameters are drawn anyway, so list it once.")
        for table in (self.model, *self.models):
            check_expandable(load_model(table))
        model = load_model(self.model)
        try:
            if not model.spot_variance(starting_state(model, self.effects.state, None)) > 0:
                raise InputError("The spot volatility is zero there. Give another state.")
        except InputError as error:
            raise InputError(f"In 'effects.state': {error}") from None
        return super().resolved()

    def stages(self, results: Results) -> Iterator[Work]:
        yield from self.input_stages()
        variables = [
            *(Variable(name, ("date",), text) for name, text in DAILY.items()),
            *(Variable(name, ("date", "days"), text) for name, text in SHORT.items()),
            *(Variable(name, ("date",), text, "int64") for name, text in COUNTS.items()),
        ]
        coords = {"date": results.table.date, "time": results.table.time, "days": self.shapes.short}
        yield Stage("shapes", "dates", variables, coords, {"date": None}, self._measure)
        variables = [
            Variable("share", ("model", "pattern"), "share of the usable draws of parameters that show the pattern"),
            Variable("usable_draws", ("model",), "draws that are admissible and have a downward smile", "int64"),
        ]
        coords = {"model": self._names, "pattern": list(PATTERNS)}
        yield Stage("models", "models", variables, coords, {"model": 1}, self._draw)
        yield Step("effects", "effects of the parameters", self._effects)

    def report(self, results: Results) -> Report:
        from ...analysis.report.shapes import effects_report, shapes_report

        effects = effects_report(self.model["name"], results.open("effects"), results.open("curves"))
        return shapes_report(results.open(), self.shapes) + effects + self.input_report(results)

    @cached_property
    def _names(self) -> list[str]:
        return [table["name"] for table in self.models]

    def _measure(self, unit: Unit) -> Mapping[str, Any]:
        shapes = measure_shapes(unit.results.panel(unit.region["date"]), **self.shapes.model_dump())
        return {str(name): each.values for name, each in shapes.items()}

    def _draw(self, unit: Unit) -> Mapping[str, Any]:
        values = unit.blank()
        for row, index in enumerate(unit.range("model")):
            found = pattern_shares(load_model(self.models[index]), self.shapes.days / 365, self.draws, self.seed)
            values["share"][row], values["usable_draws"][row] = found
        return values

    def _effects(self, unit: Unit) -> Mapping[str, Any]:
        from ...analysis.shapes.curves import moved_curves
        from ...analysis.shapes.of_model import model_shapes, parameter_effects

        model, tau, order = load_model(self.model), self.shapes.days / 365, self.effects.order
        state = starting_state(model, self.effects.state, None)
        return {
            "effects": parameter_effects(model, state, tau, order).merge(model_shapes(model, state, tau, order)),
            "curves": moved_curves(model, state, tau, self.effects.change, self.seed),
        }
