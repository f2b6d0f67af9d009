"""The models in a comparison, and how their estimates ended."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...sim.helpers.errors import InputError
from ...sim.models.registry import load_model
from ..estimators.base import Estimator, Fit
from .nested import OBJECTIVE

NAIVE = "yesterday"


@dataclass(frozen=True)
class Outcome:
    """How one estimate ended. Its text leaves out whatever the fit says of single dates."""

    fit: Fit | None
    status: str
    reason: str
    span: tuple[str, str]  # The first and last date that it saw.
    seeded_by: str = ""  # The nested model from whose fit the best search began.

    def dumps(self) -> str:
        plain = dict(vars(self))
        if fit := self.fit:
            numbers = {name: dict(getattr(fit, name)) for name in ("estimate", "std_error", "diagnostics")}
            plain["fit"] = numbers | {"model": fit.model and fit.model.spec(), "notes": fit.notes, "status": fit.status}
        return json.dumps(plain, default=lambda values: np.asarray(values).tolist())

    @classmethod
    def loads(cls, text: str) -> "Outcome":
        plain = json.loads(text)
        if fit := plain["fit"]:
            plain["fit"] = Fit(**fit | {"model": load_model(fit["model"]), "notes": tuple(fit["notes"])})
        return cls(**plain | {"span": tuple(plain["span"])})


@dataclass(frozen=True)
class Candidate:
    label: str
    table: Mapping[str, Any]  # The estimator's `name`. In a study, also its model and every option.
    estimator: Estimator
    stored: Outcome | None = None

    @property
    def needs_estimate(self) -> bool:
        return self.stored is None and not self.estimator.by_date


def priced_fit(fit: Fit, estimator: str) -> Fit:
    if fit.model is None or not fit.model.has("transform"):
        raise InputError(f"The estimator '{estimator}' gives no model that can price any option. Use 'nlls' or 'ekf'.")
    return fit


def span_of(date: Any) -> tuple[str, str]:
    first, last = date[[0, -1]].astype("datetime64[D]")
    return str(first), str(last)


def candidate_of(label: str, table: Mapping[str, Any], estimator: Estimator) -> Candidate:
    estimator.model.require("transform", f"Judging '{label}' by exact prices", "Leave it out of the comparison.")
    return Candidate(label, table, estimator)


def slow_first(outcome: Outcome | None) -> bool | None:
    """The order of the fit's factors, if it has a fit whose model leaves that open."""
    model = outcome.fit.model if outcome and outcome.fit else None
    return model.slow_first() if model else None


def objective_of(outcome: Outcome | None) -> float:
    return outcome.fit.diagnostics[OBJECTIVE] if outcome and outcome.fit else np.inf
