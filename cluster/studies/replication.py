"""One fit among many, whose failure is data."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from ...calib.estimators.base import Estimator, Fit
from ...sim.contracts.model import Model
from ...sim.helpers.arrays import Floats
from ...sim.helpers.errors import NumericalFailure
from ...sim.panels.synthetic import PanelDesign

FAILED = "failed"
ENDS = {end: f"{end} end of the estimator's own 95% interval" for end in ("lower", "upper")}


def attempt(fit: Callable[[], Fit]) -> tuple[Fit | None, str, str]:
    """The fit if there is one, its status, and the reason for any status but "ok"."""
    try:
        found = fit()
    except (NumericalFailure, np.linalg.LinAlgError) as error:
        return None, FAILED, str(error) or type(error).__name__
    if not np.isfinite(list(found.estimate.values())).all():
        return None, FAILED, "The estimate is not finite."
    return found, found.status, "" if found.status == "ok" else " ".join(found.notes)


def in_order(values: Mapping[str, float], labels: Sequence[str]) -> list[float]:
    return [values.get(label, np.nan) for label in labels]


def by_parameter(fit: Fit, labels: Sequence[str]) -> dict[str, list[float]]:
    """The fit's `estimate`, `std_error`, `lower` and `upper`, each in the order of `labels`."""
    ends = {name: dict(zip(fit.estimate, each, strict=True)) for name, each in zip(ENDS, fit.ends().T, strict=True)}
    found = {"estimate": fit.estimate, "std_error": fit.std_error, **ends}
    return {name: in_order(values, labels) for name, values in found.items()}


def true_values(estimator: Estimator, model: Model, design: PanelDesign) -> tuple[dict[str, float], dict[str, Floats]]:
    """`Estimator.truth` on this design. That of the errors' own parameters holds for independent errors only."""
    values, functions = estimator.truth(model, design.physical)
    unknown = estimator.nuisance if design.persistent_noise else ()
    return {label: value for label, value in values.items() if label not in unknown}, functions
