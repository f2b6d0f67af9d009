"""One fit among many, whose failure is data."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..sim.helpers.errors import NumericalFailure
from .estimators.base import Context, Fit

FAILED = "failed"
ENDS = {end: f"{end} end of the estimator's own 95% interval" for end in ("lower", "upper")}

# lend(key, **options) gives a fit its context. A study keeps the fit's checkpoint under `key`.
Lend = Callable[..., Context]


class Attempt(NamedTuple):
    fit: Fit | None
    status: str
    reason: str  # For any status but "ok".


def attempt(fit: Callable[[], Fit]) -> Attempt:
    try:
        found = fit()
    except (NumericalFailure, np.linalg.LinAlgError) as error:
        return Attempt(None, FAILED, str(error) or type(error).__name__)
    if not np.isfinite(list(found.estimate.values())).all():
        return Attempt(None, FAILED, "The estimate is not finite.")
    return Attempt(found, found.status, "" if found.status == "ok" else " ".join(found.notes))


def in_order(values: Mapping[str, float], labels: Sequence[str]) -> list[float]:
    return [values.get(label, np.nan) for label in labels]


def by_parameter(fit: Fit, labels: Sequence[str]) -> dict[str, list[float]]:
    """The fit's `estimate`, `std_error`, `lower` and `upper`, each in the order of `labels`."""
    ends = {name: dict(zip(fit.estimate, each, strict=True)) for name, each in zip(ENDS, fit.ends().T, strict=True)}
    found = {"estimate": fit.estimate, "std_error": fit.std_error, **ends}
    return {name: in_order(values, labels) for name, values in found.items()}
