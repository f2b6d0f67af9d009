"""From a fitted model and the market's measures to every result of a study of premia."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache, cached_property, partial
from typing import Any

import numpy as np
import xarray as xr

from ...sim.contracts.model import Model
from ...sim.helpers.errors import InputError
from ..factors.components import principal_components
from ..factors.feasible import feasible_set, feasible_share
from ..factors.states import state_factors, state_summary, stochastic_coefficients
from ..factors.surface import level_residuals
from ..forecasts.factors import factor_predictors
from ..forecasts.regression import predictive_regression
from ..forecasts.strategy import timing_strategy
from ..forecasts.threshold import threshold_regression
from ..forecasts.windows import checked_target, designs
from .drift import physical_drift
from .intervals import premium_intervals
from .jump_ratio import ratio_given, with_jump_ratio
from .realised import swap_payoffs
from .term_structure import equity_premia, expected_variance, premium_loadings, smile_price, variance_premia

SURFACE_PREDICTORS = ["level", "skew", "term_structure"]
LEVEL_QUANTILES = (0.2, 0.5, 0.8)
LEAST_SHARED = 0.5  # Of a target's dates, for a set of predictors to narrow the others' to its own.
MOST_RATIO = 1e6  # Stands for an interval without an upper end.
_OTHER_DATES = "on fewer dates than the other predictors, so not comparable"
_FIT = ["r2_in", "r2_out", "training_dates", "test_dates", "note"]


@dataclass(frozen=True)
class Findings:
    """Every result is on the dates of `state`. `swap_rate`, `surface` and `prices` may have more."""

    model: Model
    physical: Mapping[str, Any]  # Without a `jump_ratio`, that is estimated.
    state: xr.DataArray
    swap_rate: xr.DataArray
    surface: xr.Dataset
    prices: xr.DataArray | None
    carry: float
    split: Any
    periods: Mapping[str, tuple[Any, Any]]
    drift_states: xr.DataArray | None = None  # Those from which the physical drift was estimated, unless it was given.
    filtered_ratio: xr.Dataset | None = None  # As `jump_ratio` gives one, if that in `physical` is a filter's.

    def premia(self) -> dict[str, xr.Dataset]:
        groups = {} if self._payoffs is None else {"payoffs": self._payoffs}
        if self._ratios is not None:
            groups["jump_ratio"] = self._ratios
        if self.filtered_ratio is not None:
            groups["filtered_jump_ratio"] = self.filtered_ratio
        physical, known = self._physical("all")
        tau = self.swap_rate["maturity"]
        premia = variance_premia(self.model, physical, self.state, tau)
        premia["smile_price"] = smile_price(self.model, physical, self.state, tau)
        rate = expected_variance(self.model, None, self.state, tau)
        premia["model_swap_rate"] = rate.assign_attrs(long_name="the model's variance swap rate, a year")
        if self.model.without_premium(physical)[1]:
            premia["equity_premium"] = equity_premia(self.model, physical, self.state, tau)
        loadings = premium_loadings(self.model, physical, tau)
        ends = self._ratio_ends(known)
        intervals = premium_intervals(self.model, physical, self.state, tau, self.drift_states, ends, self._at_ratio)
        groups["intervals"] = intervals if known else intervals.drop_sel(part=["pure_jump", "total"])
        if not known:
            premia, loadings = (each.assign(each[["pure_jump", "total"]].where(False)) for each in (premia, loadings))
        return groups | {"loadings": loadings, "": premia}

    def factors(self, levels: Any = None) -> tuple[dict[str, xr.Dataset], list[str]]:
        """The groups, and why any is missing."""
        observed = self.surface.drop_dims(["maturity", "delta"])
        groups = {
            "states": self._state_factors.merge(stochastic_coefficients(self.model, self.state), compat="override"),
            "residuals": level_residuals(observed),
        }
        vols, by = self.surface["iv"].sel(date=self.state["date"]), self._sorting("angle", "first_share")
        optional = {
            "summary": ("summary of the states", lambda: state_summary(self.state)),
            "feasible": ("feasible set", lambda: self._feasible(observed, levels)),
            "components": ("principal components", lambda: principal_components(vols)),
            "components_by_state": (
                "principal components by quantile",
                lambda: principal_components(vols, by=by).assign_attrs(by=by.attrs["long_name"]),
            ),
        }
        missing = []
        for group, (what, compute) in optional.items():
            try:
                groups[group] = compute()
            except InputError as error:
                missing.append(f"No {what}. {str(error).partition('. ')[0].rstrip('.')}.")
        return groups, missing

    def forecasts(self) -> dict[str, xr.Dataset]:
        if self._payoffs is None:
            return {}
        physical, known = self._physical("all" if self.split is None else "training")
        tau = self.swap_rate["maturity"]
        variance = expected_variance(self.model, physical, self.state, tau).where(known)
        premium = variance_premia(self.model, physical, self.state, tau)["total"].where(known)
        implied = {"realised_variance": variance, "payoff": premium, "excess_return": premium}
        if self.model.without_premium(physical)[1]:
            implied["excess_return"] = equity_premia(self.model, physical, self.state, tau).where(known)
        by, fits, targets = self._sorting("first_share"), {}, {}
        for name, own in implied.items():
            predictors = {
                "state": self.state.to_dataset("component"),
                "surface": self.surface[SURFACE_PREDICTORS],
                "model": own.to_dataset(name="model"),
            }
            fits[name], targets[name] = _on_common_dates(self._payoffs[name], predictors, self.split)
        returns = targets["excess_return"]
        regimes = threshold_regression(returns, self.state, by, self.split).assign_attrs(by=by.attrs["long_name"])
        groups = {"forecasts": _stacked(fits, "target"), "threshold": regimes}
        if len(self.model.components) > 1:
            groups["factor_forecasts"] = self._by_factor(targets, by)
        return groups if self.split is None else groups | {"strategy": timing_strategy(returns, regimes, self.periods)}

    def _by_factor(self, targets: Mapping[str, xr.DataArray], by: xr.DataArray) -> xr.Dataset:
        """Returns by the threshold regression, and the other targets by the linear one."""

        def fit(name: str, predictors: xr.Dataset) -> xr.Dataset:
            if name == "excess_return":
                return threshold_regression(targets[name], predictors, by, self.split, replications=0)[_FIT]
            return predictive_regression(targets[name], predictors, self.split)[_FIT]

        sets = factor_predictors(self.model, self.state, self.split)
        rows = {name: _stacked({key: fit(name, x) for key, x in sets.items()}, "predictors") for name in targets}
        return _stacked(rows, "target")

    @cached_property
    def _payoffs(self) -> xr.Dataset | None:
        if self.prices is None:
            return None
        return swap_payoffs(self.swap_rate.sel(date=self.state["date"]), self.prices, self.carry)

    @cached_property
    def _ratios(self) -> xr.Dataset | None:
        """The premia use all dates. Forecasts must not know the test period, and get a ratio of their own."""
        if self._payoffs is None or not self._ratio_matters:
            return None
        splits = {"all": None} | ({} if self.split is None else {"training": self.split})
        payoff = self._payoffs["payoff"]
        found = {name: ratio_given(self.model, self._at_ratio, self.state, payoff, at) for name, at in splits.items()}
        return _stacked(found, "sample")

    def _ratio_ends(self, known: bool) -> tuple[float, float] | None:
        if self.filtered_ratio is not None:
            return float(self.filtered_ratio["low"]), float(self.filtered_ratio["high"])
        if not known or self._ratios is None or "jump_ratio" in self.physical:
            return None
        low, high = (float(self._ratios[end].sel(sample="all")) for end in ("low", "high"))
        return low, min(high, MOST_RATIO)

    def _physical(self, sample: str) -> tuple[Mapping[str, Any], bool]:
        """The whole physical measure, and whether its jump ratio is known."""
        if self.filtered_ratio is not None:  # The filter found its drift with it.
            return self.physical, True
        if "jump_ratio" in self.physical:
            return self._at_ratio(self.physical["jump_ratio"]), True
        if not self._ratio_matters:
            return self.physical, True
        ratio = np.nan if self._ratios is None else float(self._ratios["estimate"].sel(sample=sample))
        if np.isnan(ratio):
            return self.physical, False
        return self._at_ratio(max(ratio, 0.0)), True

    @property
    def _ratio_matters(self) -> bool:
        """Jumps of the state alone show only in its drift, and a drift that is fitted makes up for any ratio."""
        dynamics = self.model.dynamics()
        if dynamics.state_jumps and self.drift_states is not None:
            return any(jump.sizes.moment(2) > 0 for jump in dynamics.all_jumps)
        return bool(dynamics.all_jumps)

    def _at_ratio(self, ratio: float) -> Mapping[str, Any]:
        """The states show only their whole drift. If jumps move them, the part between jumps depends on the ratio."""
        if self.drift_states is None or not self.model.dynamics().state_jumps:
            return with_jump_ratio(self.model, self.physical, ratio)
        return with_jump_ratio(self.model, self._drift_at(ratio), ratio)

    @cached_property
    def _drift_at(self) -> Callable[[float], Mapping[str, Any]]:
        """Premia, forecasts and intervals ask for the same ratios, and each is fitted once."""
        assert self.drift_states is not None
        return cache(partial(physical_drift, self.model, self.drift_states))

    @property
    def measure(self) -> Mapping[str, Any]:
        """The physical measure under which the state has the drift that the premia use."""
        return self._physical("all")[0] if self.model.dynamics().state_jumps else self.physical

    @cached_property
    def _state_factors(self) -> xr.Dataset:
        return state_factors(self.model, self.state)

    def _sorting(self, *names: str) -> xr.DataArray:
        """The first of these that the state has. A single factor has no composition, only its size."""
        found = [name for name in names if name in self._state_factors and len(self.model.components) > 1]
        return self._state_factors[found[0] if found else "spot_variance"]

    def _feasible(self, observed: xr.Dataset, levels: Any) -> xr.Dataset:
        if levels is None:
            if observed["level"].isnull().all():
                raise InputError("No date has quotes at the money around one month.")
            levels = np.unique(np.nanquantile(observed["level"], LEVEL_QUANTILES).round(3))
        feasible = feasible_set(self.model, levels)
        return feasible.merge(feasible_share(feasible, observed), compat="override")


def _on_common_dates(
    target: xr.DataArray, predictors: Mapping[str, xr.Dataset], split: Any
) -> tuple[xr.Dataset, xr.DataArray]:
    """The regressions on each set of predictors, and the target on the dates that they share.

    A set that lacks most of the dates stands aside with a note, or it would leave the others none.
    """
    target = checked_target(target)
    known, shared, scarce = target.notnull().to_numpy(), target.notnull().to_numpy(), {}
    for name, each in predictors.items():
        has = np.column_stack([np.isfinite(design).all(axis=1) for design in designs(target, each)[1]])
        scarce[name] = (has & known).sum(axis=0) < LEAST_SHARED * known.sum(axis=0)
        shared &= has | scarce[name]
    target = target.where(shared)
    fits = {name: predictive_regression(target, each, split) for name, each in predictors.items()}
    for name, fit in fits.items():
        notes = zip(fit["note"].to_numpy().tolist(), scarce[name] & fit["r2_in"].notnull().to_numpy(), strict=True)
        texts = ["; ".join(filter(None, [_OTHER_DATES, note])) if apart else note for note, apart in notes]
        fit["note"] = fit["note"].copy(data=np.array(texts))
    return _stacked(fits, "predictors"), target


def _stacked(results: Mapping[str, xr.Dataset], dim: str) -> xr.Dataset:
    """Along a new dimension. Terms keep their order, and those that a result lacks are NaN."""
    parts = list(results.values())
    if "term" in parts[0].dims:
        terms = list(dict.fromkeys(term for part in parts for term in part["term"].to_numpy().tolist()))
        parts = [part.reindex(term=terms) for part in parts]
    stacked = xr.concat(parts, dim, data_vars="all", coords="minimal", compat="override", join="exact")
    return stacked.assign_coords({dim: list(results)})
