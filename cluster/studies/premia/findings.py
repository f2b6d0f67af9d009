"""The last step of a study of premia: its findings, and what a reader must know of how they came about."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from ....analysis.factors.states import affine
from ....analysis.premia.drift import physical_drift
from ....analysis.premia.findings import Findings
from ....analysis.report.document import Report
from ....calib.inference.long_run import FEWEST_DATES
from ....calib.likelihood.joint import JUMP_RATIO
from ....sim.contracts.model import Model
from ....sim.models.registry import load_model
from ..results import Results
from ..stored_fit import fit_record
from ..underlying import IndexFile


@dataclass(frozen=True)
class Asked:
    """The study's keys on which its findings depend."""

    has_stored_fit: bool
    refine: bool
    physical: Mapping[str, Any]
    index: IndexFile | None
    split: np.datetime64 | None  # The first test date.
    periods: Mapping[str, tuple[Any, Any]]
    levels: tuple[float, ...] | None


def find(asked: Asked, results: Results) -> Mapping[str, Any]:
    split = asked.split
    record, swaps, state = fit_record(results), results.open("swaps").load(), results.open()["state"].load()
    model = affine(load_model(record["model"]))
    training = state if split is None else state.isel(date=state["date"] < split)
    given = [key for key in asked.physical if key not in ("jump_ratio", "equity_premium")]
    is_known = bool(given) or not (model.physical_box() or record["physical"])
    drift, source = _drift(model, record["physical"] or {}, given, training)
    # A stored filter found its drift on its own dates, whichever quotes it is applied to.
    years = (
        results.gathered["years"]
        if asked.has_stored_fit and record["physical"]
        else float(np.ptp(training["time"].values))
    )
    prices = asked.index.prices() if asked.index else swaps.get("index")
    closes, origin = results.table.closes, "index.file" if asked.index else "the forwards"
    if not asked.index and closes is not None and closes.source == "index":
        prices = xr.DataArray(np.exp(closes.log_price), {"date": closes.date}, "date").dropna("date")
        origin = "the stored fit's index.file"
    findings = Findings(
        model=model,
        physical={**drift, **asked.physical},
        state=state,
        swap_rate=swaps["swap_rate"],
        surface=results.open("surface").load(),
        prices=prices,
        carry=asked.index.carry if asked.index else 0.0,
        split=split,
        periods=asked.periods,
        drift_states=None if is_known else _drift_states(asked, record, state, training, results),
        filtered_ratio=None if "jump_ratio" in asked.physical else _filtered_ratio(results),
    )
    factors, missing = findings.factors(asked.levels)
    groups = factors | findings.forecasts() | findings.premia()
    remarks = Report(notes=[f"The physical drift is {source}."])
    remarks += _on_the_fit(asked, results) + _on_the_prices(origin, prices) + Report(notes=missing)
    # The fit has written these coordinates.
    root = groups.pop("").drop_vars(["date", "time", "component"])
    facts = {"groups": list(groups), "physical": findings.measure, "drift_years": None if is_known else years}
    facts |= {"warnings": remarks.warnings, "notes": remarks.notes}
    return groups | {"": root.assign_attrs(findings=json.dumps(facts, default=lambda values: values.tolist()))}


def _filtered_ratio(results: Results) -> xr.Dataset | None:
    """The jump ratio of a filter that saw the returns."""
    root = results.open()
    if "parameter" not in root.coords or JUMP_RATIO not in root["parameter"]:
        return None
    row = root[["estimate", "std_error", "lower", "upper"]].sel(parameter=JUMP_RATIO, drop=True).load()
    ends = {"low": row["lower"].fillna(row["estimate"]), "high": row["upper"].fillna(row["estimate"])}
    return xr.Dataset({"estimate": row["estimate"], "std_error": row["std_error"], **ends})


def _drift(
    model: Model, estimated: Mapping[str, Any], given: list[str], training: xr.DataArray
) -> tuple[Mapping[str, Any], str]:
    """The drift that the `given` parameters are laid over, and where the result comes from."""
    source = "the estimator's" if estimated else "the risk-neutral one"
    if given:
        return estimated, f"given for {', '.join(given)}, and otherwise {source}"
    if estimated or not model.physical_box():
        return estimated, source
    return physical_drift(model, training), "fitted to the states, by weighted least squares and their mean"


def _drift_states(
    asked: Asked, record: Mapping[str, Any], state: xr.DataArray, training: xr.DataArray, results: Results
) -> xr.DataArray:
    """A stored filter saw its own dates. Where they are not among these, the training dates stand in for them."""
    if not (asked.has_stored_fit and record["physical"]):
        return training
    seen = state.isel(date=state["date"] <= np.datetime64(results.gathered["last_date"]))
    return seen if len(seen) > FEWEST_DATES else training


def _on_the_fit(asked: Asked, results: Results) -> Report:
    remarks, split = Report(), asked.split
    if asked.has_stored_fit and split is not None and split <= np.datetime64(last := results.gathered["last_date"]):
        remarks.warnings.append(
            f"The stored fit used dates up to {last}, so its states know the test period, and forecasts from them "
            "are not wholly out of sample. Fit on earlier dates, and give all the quotes with --quotes."
        )
    if split is not None:
        fitted = "" if asked.has_stored_fit else " The parameters were fitted on the dates before."
        remarks.notes.append(f"Forecasts are tested from {split.astype('datetime64[D]')} on.{fitted}")
    if asked.refine and not asked.has_stored_fit:
        remarks.notes.append("The fit began at the parameters in [model], with no global search, as 'refine' is set.")
    return remarks


def _on_the_prices(origin: str, prices: xr.DataArray | None) -> Report:
    if prices is None:
        return Report(
            warnings=["The quotes have no forwards, so there are no payoffs and no forecasts. Set index.file."]
        )
    return Report(notes=[f"Realised variance and returns are those of {origin}."])
