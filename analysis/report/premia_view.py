"""What the tables and figures of a study of premia are made from."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import xarray as xr

from ...sim.contracts.model import Model
from ..factors.states import affine, model_half_lives


@dataclass(frozen=True)
class ModelFacts:
    """What the report asks of the fitted model."""

    parameters: dict[str, float]  # The physical ones too.
    true_parameters: dict[str, float] | None  # If a model of its kind made the quotes.
    long_run_states: dict[str, list[float]]  # By measure, as is the next.
    half_lives: dict[str, list[float]]

    @classmethod
    def of(
        cls, model: Model, physical: Mapping[str, Any], truth: tuple[Model, Mapping[str, Any] | None] | None
    ) -> Self:
        """`truth` is what made synthetic quotes."""

        def values(model: Model, measure: Mapping[str, Any] | None) -> dict[str, float]:
            found = model.parameters() | affine(model).physical_parameters(measure)
            for key, neutral in (("equity_premium", 0.0), ("jump_ratio", 1.0)) if "equity_premium" in physical else ():
                found |= {f"physical.{key}": (measure or {}).get(key, neutral)} if key in physical else {}
            return found

        states = {"physical": model.long_run_state(physical or None), "risk-neutral": model.long_run_state()}
        lives = {"risk-neutral": model_half_lives(model), "physical": model_half_lives(model, physical)}
        return cls(
            values(model, physical),
            values(*truth) if truth and type(truth[0]) is type(model) else None,
            {measure: each.tolist() for measure, each in states.items()},
            {measure: each.values.tolist() for measure, each in lives.items()},
        )


@dataclass(frozen=True)
class PremiaView:
    groups: Mapping[str, xr.Dataset]  # Of the store, with the root as "". Those that the data did not allow are absent.
    model: ModelFacts | None  # None for a user's own that is not imported, in a store that lacks its facts.
    given: Mapping[str, Any]  # The part of the physical drift, and the jump ratio, that the user gave.
    drift_years: float | None  # The span of the dates behind the physical drift, unless that was given.
    true_jump_ratio: float | None  # Known for synthetic quotes.

    @property
    def root(self) -> xr.Dataset:
        return self.groups[""]

    @property
    def jump_ratio(self) -> xr.Dataset | None:
        """The estimate that the premia use, with its interval."""
        if "filtered_jump_ratio" in self.groups:
            return self.groups["filtered_jump_ratio"]
        if "jump_ratio" not in self.groups or "jump_ratio" in self.given:
            return None
        return self.groups["jump_ratio"].sel(sample="all")


def in_months(data: Any) -> Any:
    """A dataset or an array with `months` in place of its maturities or horizons."""
    dim = "maturity" if "maturity" in data.dims else "horizon"
    months = (12 * data[dim].to_numpy()).round(9)
    return data.assign_coords({dim: months.astype(int) if np.all(months % 1 == 0) else months}).rename({dim: "months"})


def spaced(name: Any) -> str:
    return str(name).replace("_", " ")
