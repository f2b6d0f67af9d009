"""What the report of an estimate may look at."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from ...calib.estimators.base import Estimator, Fit
from ...calib.panel import Panel
from ...calib.resampling import Bootstrap
from ...sim.helpers.arrays import Floats

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True)
class EstimateFacts:
    """What only the code of the estimator and the models can say. By default nothing is known."""

    truth: Mapping[str, float] = field(default_factory=dict)  # Known for synthetic quotes only, as is the next.
    true_functions: Mapping[str, Floats] = field(default_factory=dict)
    simulated_truth: Mapping[str, float] | None = None  # Of the quotes that a parametric bootstrap makes.
    function_limits: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    calibrates: bool = False  # Whether it fits the model's prices to whole surfaces.
    # The last three stand in for an estimator that is not imported. `sections.facts_to_save` gives them.
    sections: Sequence[str] = ()
    options: Mapping[str, Any] = field(default_factory=dict)
    own_tables: Sequence[Mapping[str, Any]] | None = ()  # None if it has some that could not be saved.


@dataclass(frozen=True)
class FitView:
    estimator: Estimator | None  # None for a user's own that is not imported.
    results: "xr.Dataset"  # The store's root. An estimator that fits by date has its details here.
    details: "xr.Dataset | None"
    cube: "xr.Dataset"
    fitted: "xr.Dataset"  # model_iv(date, slot), rmsive(date), unpriced(date)
    quotes: Callable[[int], Panel]  # Those of the date at a position.
    bootstrap: Bootstrap | None  # None unless some replications are done.
    record: Mapping[str, Any]  # The fit's status, notes, model and physical. Empty for a fit by date.
    fit: Fit | None  # None for a fit by date.
    facts: EstimateFacts
    name: str = "the estimator"  # As the study names it.

    @property
    def sections(self) -> Sequence[str]:
        """The estimator's `report_sections`."""
        return self.estimator.report_sections if self.estimator else self.facts.sections

    @property
    def options(self) -> Mapping[str, Any]:
        """The estimator's options, as plain values. A section reads these, so that it needs no user's class."""
        return plain_options(self.estimator) if self.estimator else self.facts.options


def plain_options(estimator: Estimator) -> dict[str, Any]:
    return estimator.model_dump(mode="json", exclude={"model"})
