"""One calibration to the short smiles of all dates, with no spot volatility (Medvedev and Scaillet 2007, 2.3)."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field

from ...sim.contracts.model import Model
from ...sim.expansions.one_factor import coefficients_at
from ...sim.expansions.short_maturity import Coefficients, smile_shape
from ...sim.helpers.arrays import Floats
from ...sim.helpers.errors import InputError, NumericalFailure
from ..inference.long_run import error_notes
from ..panel import Panel
from ..ranges import DayRange, VolatilityRange, middle_range
from ..smiles.corrected import SmilePilot
from ..smiles.pooled import PooledSmiles
from ..smiles.power_laws import (
    LABELS,
    SPECIFICATIONS,
    Calibration,
    PowerLawFit,
    dynamics,
    free_labels,
    function_names,
    functions_of,
    named_functions,
    power_laws,
)
from .base import Context, Estimator, Fit
from .inputs import Quotes, as_panel
from .pilot import SHRINKAGE, pilot_note

if TYPE_CHECKING:
    import xarray as xr

Reach = Annotated[float, Field(gt=0, le=1)]
_FIXED_BY_BOUND = {
    "rho": "all of volatility's shocks are those of returns",
    "jump_drift": "no jumps are found, so their size and elasticity mean nothing",
    "mean_jump": "such jumps only stand in for a bend in the smiles that the specification lacks",
}


class ShortSmile(Estimator):
    """One calibration to the short smiles of all dates (Medvedev and Scaillet 2007). A study calls it "short_smile".

    It is least squares on their approximation (24). The volatility sigma has the volatility b = beta sigma^phi, and
    jumps come at the rate lambda0 sigma^psi. The labels are `beta_rho`, `rho`, `phi`, `jump_drift` (lambda0 times the
    mean jump), `mean_jump` (a share of the price) and `psi`, less those that the specification fixes. The model serves
    only to simulate data.

    Parameters
    ----------
    specification
        "cev_jumps", the default, frees all six. "affine_jumps" fixes phi at 0 and psi at 2. "cev" has no jumps, and
        "heston" has none and fixes phi at 0.
    days
        The shortest and the longest maturity, in calendar days. Default [15, 60].
    max_moneyness
        The greatest size of log(K/F) that is fitted. Default 0.05.
    min_atm
        A smile with a lower at-the-money volatility, as a decimal, is left out: the approximation is poor there.
        Default 0.08.
    max_atm_moneyness
        How far from the forward, in log(K/F), the quote that stands for "at the money" may be. A smile without one is
        left out. Default 0.01.
    narrower
        Smaller values of `max_moneyness`, to check the estimate against. Default [0.04, 0.03].
    lags
        The number of lags, in dates, of Newey-West standard errors. By default the errors adapt to how persistent the
        dates' errors are.
    pilot
        Whether a pilot model's exact prices take the approximation's error out of the smiles. Default true. False is
        the paper's method.
    grid
        The lowest and the highest spot volatility, as decimals, at which the functions are given. By default they hold
        the middle 90% of the smiles.
    points
        The number of evenly spaced points of the grid, at least 2. Default 21.
    """

    specification: Literal["heston", "cev", "affine_jumps", "cev_jumps"] = "cev_jumps"
    days: DayRange = (15, 60)
    max_moneyness: Reach = 0.05
    min_atm: float = Field(default=0.08, ge=0, lt=5)
    max_atm_moneyness: Reach = 0.01
    narrower: tuple[Reach, ...] = (0.04, 0.03)
    lags: int | None = Field(default=None, ge=0)
    pilot: bool = True
    grid: VolatilityRange | None = None
    points: int = Field(default=21, ge=2)

    function_limits: ClassVar = {"expected_jump": (-np.inf, 0)}
    report_sections: ClassVar[tuple[str, ...]] = ("short_smile",)

    def labels(self) -> tuple[str, ...]:
        """The parameters that the specification leaves free."""
        return free_labels(self.specification)

    def diagnostic_labels(self) -> tuple[str, ...]:
        """`smile_rmse`, in volatility, and the counts `smiles`, `smiles_left_out` and `observations`."""
        return ("smile_rmse", "smiles", "smiles_left_out", "observations")

    def function_grid(self) -> tuple[tuple[str, ...], Floats] | None:
        return None if self.grid is None else (function_names(self.specification), np.linspace(*self.grid, self.points))

    def pinned(self, panel: Quotes) -> Self:
        """A copy with a `grid`: the given one, or else the middle 90% of the at-the-money volatilities of `panel`."""
        panel = as_panel(panel)
        return self if self.grid else self.replace(grid=self._grid(panel))

    def fit(self, panel: Quotes, context: Context | None = None) -> Fit:
        """Calibrate the specification to all short smiles at once.

        Parameters
        ----------
        panel
            The quotes: a `Panel`, or a table such as `read_quotes` gives.
        context
            Only its `details` counts: without them the fit is quicker.

        Returns
        -------
        Fit
            It has no model and no state. `functions` are those of `functions_at`, on the grid. The details have the
            estimates of all four specifications, on each range of moneyness.

        Raises
        ------
        NumericalFailure
            If there are too few smiles to calibrate.
        """
        panel = as_panel(panel)
        found = self._calibrate(panel, self.specification, self.max_moneyness)
        smiles = self._smiles(panel, self.max_moneyness)
        notes = self._sample_notes(smiles)
        for label in found.at_bound:
            meaning = f": {_FIXED_BY_BOUND[label]}" if label in _FIXED_BY_BOUND else ""
            notes.append(f"{label} is at its bound{meaning}. Quote its interval, not its standard error.")
        notes += error_notes(len(np.unique(smiles.day)), self.lags) + found.precision.notes()
        if self.pilot and (departed := _departures(found)):
            notes.append(f"The smiles reject the pilot's {departed}. {SHRINKAGE}")
        details = self._comparisons(panel, notes) if context is None or context.details else None
        return Fit(
            estimate=found.estimate,
            std_error=found.precision.std_error(self.labels()),
            precision=found.precision,
            diagnostics=self._diagnostics(smiles, found.rmse),
            functions=self.functions_at(found.estimate, np.linspace(*self._grid(panel), self.points)),
            details=details,
            status="at a bound" if found.at_bound else "ok",
            notes=tuple(notes),
            dates=panel.date[np.unique(smiles.day)],
            estimator=self,
        )

    def model_iv(self, fit: Fit, panel: Panel) -> Floats:
        """(quote,), and NaN outside the quotes used. Each smile passes through its quote nearest the money."""
        smiles = self._smiles(panel, self.max_moneyness)
        quotes = self._pilot(panel).corrected() if self.pilot else panel.take_quotes(smiles.rows)
        used = replace(smiles, anchor_iv=quotes.iv[smiles.anchor])
        fitted = used.fitted_iv(*smile_shape(self._dynamics(fit.estimate, used.anchor_iv), smiles.maturity))
        iv = np.full(panel.quotes, np.nan)
        iv[smiles.rows] = fitted + (panel.iv[smiles.rows] - quotes.iv)
        return iv

    def apply(self, fit: Fit, panel: Quotes) -> Fit:
        """Measure the fit on the smiles of other dates.

        Parameters
        ----------
        fit
            A result of `fit`.
        panel
            The quotes of any dates: a `Panel`, or a table such as `read_quotes` gives.

        Returns
        -------
        Fit
            With the same estimate, those dates' diagnostics, and no details.
        """
        panel = as_panel(panel)
        smiles = self._smiles(panel, self.max_moneyness)
        errors = (self.model_iv(fit, panel) - panel.iv)[smiles.rows[smiles.offsets[0] != 0]]
        diagnostics = self._diagnostics(smiles, float(np.sqrt(np.mean(errors**2))))
        return replace(fit, diagnostics=diagnostics, details=None, notes=tuple(self._sample_notes(smiles)))

    def truth(self, model: Model, physical: Mapping[str, Any] | None) -> tuple[dict[str, float], dict[str, Floats]]:
        """The functions of any one-factor model, and the parameters if the specification holds that model."""
        try:
            at = coefficients_at(model, np.linspace(*(self.grid or (0.1, 0.3)), self.points))
        except InputError:  # Spot volatility is not this model's whole state.
            return {}, {}
        return power_laws(at, self.specification), named_functions(self.specification, at) if self.grid else {}

    def functions_at(self, estimate: Mapping[str, float], volatility: Floats) -> dict[str, Floats]:
        """`Fit.functions` for any values of the parameters.

        Parameters
        ----------
        estimate
            A value for each of `labels`.
        volatility
            Spot volatilities as decimals, (point,).

        Returns
        -------
        dict
            `gamma`, which is rho b, and with jumps `expected_jump`, the intensity times the mean jump. Each is
            (point,).
        """
        return functions_of(self.specification, estimate, volatility)

    def _grid(self, panel: Panel) -> tuple[float, float]:
        return self.grid or middle_range(self._smiles(panel, self.max_moneyness).anchor_iv)

    def _smiles(self, panel: Panel, reach: float) -> PooledSmiles:
        options = (self.days, reach, self.min_atm, self.max_atm_moneyness)
        smiles = panel.memo(("pooled smiles", *options), lambda: PooledSmiles.gather(panel, *options))
        if not smiles.observations:
            found = (
                f"There is no smile of {self.days[0]:g} to {self.days[1]:g} days with |k| <= {reach:g} to calibrate."
            )
            remedy = "Widen days, max_moneyness or max_atm_moneyness, or lower min_atm."
            raise NumericalFailure(" ".join([found, *self._sample_notes(smiles), remedy]))
        return smiles

    def _calibrate(self, panel: Panel, specification: str, reach: float) -> Calibration:
        smiles = self._smiles(panel, reach)
        pilot = self._pilot(panel) if self.pilot else None

        def gather(corrected: Panel) -> PooledSmiles:
            return PooledSmiles.gather(corrected, self.days, reach, 0.0, self.max_atm_moneyness)

        def solve() -> Calibration:
            if pilot is None:
                return PowerLawFit(smiles, specification).solve(panel, self.lags)
            problem = PowerLawFit(gather(pilot.corrected()), specification)
            return problem.solve(panel, self.lags, partial(pilot.influence, gather))

        # The panel's memo keeps the smiles and the pilot alive.
        return panel.memo(("power laws", id(smiles), id(pilot), specification, self.lags), solve)

    def _pilot(self, panel: Panel) -> SmilePilot:
        """One pilot serves all the specifications and ranges that a report compares. It has jumps if this one has."""
        smiles, jumps = self._smiles(panel, self.max_moneyness), "jump_drift" in self.labels()
        return panel.memo(("pilot", id(smiles), jumps), lambda: SmilePilot(panel, smiles, jumps))

    def _dynamics(self, estimate: Mapping[str, float], sigma: Floats) -> Coefficients:
        return dynamics(SPECIFICATIONS[self.specification] | dict(estimate), sigma)

    def _diagnostics(self, smiles: PooledSmiles, rmse: float) -> dict[str, float]:
        values = (rmse, len(smiles.day), sum(smiles.left_out.values()), smiles.observations)
        return dict(zip(self.diagnostic_labels(), map(float, values), strict=True))

    @staticmethod
    def _sample_notes(smiles: PooledSmiles) -> list[str]:
        reasons = ", ".join(f"{count} with {reason}" for reason, count in smiles.left_out.items())
        return [f"Smiles left out: {reasons}."] if reasons else []

    def _comparisons(self, panel: Panel, notes: list[str]) -> "xr.Dataset":
        """The paper's Table 1, and its check on narrower ranges. A calibration that fails is NaN, with a note."""
        import xarray as xr

        reaches = sorted({self.max_moneyness, *(k for k in self.narrower if k < self.max_moneyness)}, reverse=True)
        estimate, std_error = np.full((2, len(SPECIFICATIONS), len(reaches), len(LABELS)), np.nan)
        rmse, observations = np.full(estimate.shape[:2], np.nan), np.zeros(len(reaches), dtype=int)
        for row, specification in enumerate(SPECIFICATIONS):
            for column, reach in enumerate(reaches):
                try:
                    observations[column] = self._smiles(panel, reach).observations
                    found = self._calibrate(panel, specification, reach)
                except NumericalFailure as failure:
                    notes.append(f"The comparison lacks '{specification}' at |k| <= {reach:g}. {failure}")
                    continue
                estimate[row, column] = [found.estimate.get(label, np.nan) for label in LABELS]
                std_error[row, column] = list(found.precision.std_error(LABELS).values())
                rmse[row, column] = found.rmse
        dims = ("specification", "max_moneyness", "smile_parameter")
        details = xr.Dataset(
            {
                "smile_estimate": (dims, estimate, {"long_name": "estimate, NaN if the specification fixes it"}),
                "smile_std_error": (dims, std_error, {"long_name": "its standard error"}),
                "smile_error": (dims[:2], rmse, {"long_name": "root of the average squared error in volatility"}),
                "smile_observations": (dims[1], observations, {"long_name": "quotes fitted, less those at the money"}),
            },
            dict(zip(dims, (list(SPECIFICATIONS), reaches, list(LABELS)), strict=True)),
        )
        if self.pilot:
            details.attrs["pilot"] = pilot_note(self._pilot(panel).pilot.priced.model)
            with suppress(NumericalFailure):  # Then the report has nothing to compare with.
                plain = self.replace(pilot=False)._calibrate(panel, self.specification, self.max_moneyness).estimate
                meaning = {"long_name": "the estimate without the pilot's correction"}
                details["uncorrected"] = (dims[2], [plain.get(label, np.nan) for label in LABELS], meaning)
        return details


def _departures(found: Calibration) -> str:
    """The elasticities of an affine model that lie outside their intervals."""
    ends = dict(zip(found.estimate, found.precision.intervals(found.estimate), strict=True))
    affine = SPECIFICATIONS["affine_jumps"].items()
    return " and ".join(f"{key} = {value:g}" for key, value in affine if key in ends and np.prod(ends[key] - value) > 0)
