"""What every kind of study supplies."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Annotated, Any, ClassVar

from pydantic import AfterValidator, Field, ValidationInfo

from ...analysis.report.document import Report
from ...calib.estimators.base import Estimator
from ...calib.estimators.registry import load_estimator
from ...sim.contracts.model import Model
from ...sim.helpers.settings import Settings
from ...sim.models.registry import load_model
from ...sim.panels.synthetic import PanelDesign
from .growth import Growth, Record
from .results import Results
from .stages import Work

if TYPE_CHECKING:
    import pandas as pd

# A model's table, checked, with every default filled in.
ModelTable = Annotated[dict[str, Any], AfterValidator(lambda table: load_model(table).spec())]


def _suited_to_the_model(design: PanelDesign, info: ValidationInfo) -> PanelDesign:
    return design.suited_to(load_model(info.data["model"])) if "model" in info.data else design


# The `[synthetic]` table of a study whose `model` comes before it.
SyntheticTable = Annotated[PanelDesign, AfterValidator(_suited_to_the_model)]


class Study(Settings, ABC):
    """A study file's keys, and the work that they ask for. Workers rebuild it, so it opens no file when built.

    Parameters
    ----------
    study
        The kind of study: "simulate", "montecarlo", "estimate", "evaluate", "shapes", "premia", or your own as
        "module:Class". It has no default.
    title
        The heading of the report. Empty by default.
    seed
        Of all the study's random numbers: a whole number from 0, the default, to 2**63 - 1.
    """

    study: str
    title: str = ""
    seed: int = Field(0, ge=0, lt=2**63)

    # Dotted keys that name files, relative to the study file. The files' content, not their place, must stay.
    file_keys: ClassVar[tuple[str, ...]] = ()
    # Tables and dotted keys that only the report reads, and that may change in a finished store.
    report_keys: ClassVar[tuple[str, ...]] = ()
    # Dotted keys that may be raised to extend a store. The stage that they size must be the last.
    growing_keys: ClassVar[tuple[str, ...]] = ()

    @abstractmethod
    def stages(self, results: Results) -> Iterator[Work]:
        """The work, in order. Code after a `yield` may read that stage's results. Each worker runs it too, once."""

    @abstractmethod
    def report(self, results: Results) -> Report:
        """Tables and figures of a finished store."""

    def partial_report(self, results: Results) -> Report:
        """What can honestly be shown of an unfinished store."""
        return Report()

    def residuals(self, results: Results) -> "Iterator[pd.DataFrame] | None":
        """Each quote of a finished store beside its fitted volatility, in pieces. None if the study fits none."""
        return None

    def resolved(self) -> dict[str, Any]:
        """Every key, defaults too. Called before any work starts, so it is also the place to refuse bad input."""
        return self.model_dump()

    def growth(self, before: Record, now: Record, results: Results) -> Growth:
        """What this study, whose record is `now`, adds to that of a store. It writes nothing."""
        return Growth(now)

    def point_tables(self) -> list[dict[str, Any]]:
        """The studies that must finish before this one's stages begin. Only a sweep has any."""
        return []

    def fingerprint(self) -> dict[str, str]:
        """A digest of each input file, by its name. Runs on the driver, before any work."""
        return {}

    def gather(self) -> Any:
        """Small JSON facts from the user's other files, for `Results.gathered`. Runs on the driver, before any work."""
        return None


def estimator_of(table: Mapping[str, Any], model: Model, where: str = "estimator") -> Estimator:
    """The estimator in a study's table, which may hold a `model` of its own."""
    options = dict(table)
    return load_estimator(options, load_model(options.pop("model")) if "model" in table else model, where)


def resolved_estimator(table: Mapping[str, Any], estimator: Estimator) -> dict[str, Any]:
    return {"name": table["name"], "model": estimator.model.spec(), **estimator.model_dump(exclude={"model"})}


def needs_pinning(estimator: Estimator) -> bool:
    """Whether it is worth making a whole panel for `Estimator.pinned`."""
    return type(estimator).pinned is not Estimator.pinned
