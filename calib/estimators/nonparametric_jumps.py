"""The volatility's functions, and the jumps' intensity and law (Aït-Sahalia, Li and Li 2019, Theorem 2 and 7.4)."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import field_validator, model_validator

from ...sim.contracts.model import Model
from ...sim.expansions.one_factor import coefficients_at
from ...sim.helpers.arrays import Floats
from ...sim.helpers.errors import InputError, NumericalFailure
from ...sim.helpers.settings import Settings
from ...sim.jumps.laws import NormalJumps
from ..inference.precision import Precision
from ..moments.jumps import LABELS, mean_move, solve_law
from ..panel import Panel
from ..regression.local_linear import FEWEST_VALUES, LocalLinear
from ..regression.surface import JUMP_REGRESSION, DailyTerms, SurfaceRegression
from .base import Context, Fit
from .nonparametric import Guide, Nonparametric, volatility_functions

_EXPLOSION, _MIXED, _CUBIC = (-1, 2), (1, 1), (-2, 3)
_WEAK = 0.1  # A term is weakly determined if a date's standard error is over this share of its mean.


class KnownJumps(Settings):
    """The `[estimator.jumps]` table: a normal law of the jump in the log price.

    Parameters
    ----------
    mean
        The mean of the log jump, such as -0.1.
    std
        Its standard deviation, above 0.
    """

    mean: float
    std: float

    @model_validator(mode="after")
    def _check(self) -> Self:
        if NormalJumps(self.mean, self.std).std == 0:
            raise InputError("'std' must be above 0.")
        return self


class NonparametricJumps(Nonparametric):
    """`Nonparametric` with normal jumps (Aït-Sahalia, Li and Li 2019, 7.4). A study calls it "nonparametric_jumps".

    The terms that only jumps give yield their law and intensity. Their share of the other terms is then taken out,
    which leaves the inversion without jumps. `Fit.functions` gains `intensity`, in jumps a year, and `Fit.estimate` has
    the mean and the standard deviation of the log jump, unless they are given.

    Parameters
    ----------
    regression
        The daily surface regression: a `SurfaceRegression`, or a dict of its keys. Here `terms` is by default "jumps",
        and `days` is [0, 10].
    jumps
        The law of the log jump, if it is not to be estimated: a `KnownJumps`, or a dict of its keys.
    pilot
        Only false: a pilot without jumps says nothing of these terms.
    """

    function_names = ("intensity", *Nonparametric.function_names)
    report_sections: ClassVar[tuple[str, ...]] = ("daily_values", "regressions")

    regression: SurfaceRegression = SurfaceRegression.read(JUMP_REGRESSION)
    jumps: KnownJumps | None = None
    pilot: Literal[False] = False

    @field_validator("regression", mode="before")
    @classmethod
    def _with_jump_terms(cls, given: Any) -> Any:
        return JUMP_REGRESSION | dict(given) if isinstance(given, Mapping) else given

    @model_validator(mode="after")
    def _has_jump_terms(self) -> Self:
        self.regression.require(((1, 0), *self._needed), "The inversion with jumps")
        return self

    @property
    def _needed(self) -> tuple[tuple[int, int], ...]:
        return (_EXPLOSION,) if self.jumps else (_EXPLOSION, _MIXED, _CUBIC)

    def labels(self) -> tuple[str, ...]:
        """Those of the jump's mean and standard deviation, unless `jumps` gives them."""
        return () if self.jumps else LABELS

    def diagnostic_labels(self) -> tuple[str, ...]:
        """Also `bandwidth_intensity`, and two checks: `noise_in_jump_terms`, best 0, and `jump_term_ratio`, best 1."""
        return (*super().diagnostic_labels(), "bandwidth_intensity", "noise_in_jump_terms", "jump_term_ratio")

    def invert(
        self, panel: Panel, daily: DailyTerms, context: Context | None = None, guide: Guide = np.zeros_like
    ) -> Fit:
        """The jumps' law and intensity from each date's terms, and then the other functions from what is left."""
        daily.require_dates(FEWEST_VALUES)
        v, needed = daily.volatility[daily.fitted], daily.select(self._needed)[daily.fitted]
        if not (v**2 * needed[:, 0]).mean() > 0:
            raise NumericalFailure(
                "The convexity does not grow as maturity shrinks, so these quotes show no jumps. Use 'nonparametric'."
            )
        estimate, precision, solved = {}, None, True
        if self.jumps:
            law = NormalJumps(self.jumps.mean, self.jumps.std)
        else:
            found = solve_law(v, *needed.T)
            law, solved = found.law, found.solved
            estimate = dict(zip(LABELS, (law.mean, law.std), strict=True))
            limits = dict(zip(LABELS, NormalJumps().search_box().values(), strict=True))
            precision = Precision.from_influence(LABELS, found.influence, limits=limits)
            precision = precision if solved else precision.undetermined(LABELS)

        # (40c), which is printed at half its size.
        values = math.sqrt(8 / math.pi) * v**2 * needed[:, 0] / mean_move(law)
        intensity = LocalLinear(v, values, self.bandwidth)
        fit = super().invert(panel, self._without_jumps(daily, law, intensity), context)
        if fit.details is not None:
            fit.details["coefficient"].values = daily.coefficients
            long_name = "each date's intensity, before smoothing"
            fit.details["daily_intensity"] = ("date", daily.on_all_dates(values), {"long_name": long_name})

        columns = [daily.terms.index(term) for term in self._needed]
        noise = float((np.median(daily.std_error[daily.fitted][:, columns], 0) / np.abs(needed.mean(axis=0))).max())
        ratio = float(daily.select([(1, 0)])[daily.fitted].mean() / (2 * v**2 * needed[:, 0]).mean())
        own = {"bandwidth_intensity": intensity.bandwidth, "noise_in_jump_terms": noise, "jump_term_ratio": ratio}
        on_grid = intensity(self.volatilities(panel))[0]
        troubles = {
            "at a bound": not solved,
            "weakly determined": noise > _WEAK,
            "terms disagree": abs(ratio - 1) > _WEAK,
        }
        return replace(
            fit,
            estimate=estimate,
            std_error=precision.std_error(LABELS) if precision else {},
            precision=precision or fit.precision,
            functions={"intensity": on_grid, **fit.functions},
            diagnostics={**fit.diagnostics, **own},
            status=next((status for status, holds in troubles.items() if holds), fit.status),
            notes=(*self._warnings(noise, ratio, solved, on_grid), *fit.notes),
        )

    def _without_jumps(self, daily: DailyTerms, law: NormalJumps, intensity: LocalLinear) -> DailyTerms:
        """By (37b), (37d) and (37e). The last term of (37d) is printed doubled."""
        v, slope = daily.select([(0, 0), (0, 1)])[daily.fitted].T
        rate, rate_slope = intensity(v)
        mean = law.mean_return()
        gamma, _ = LocalLinear(v, 2 * (v * slope - rate * mean), self.bandwidth)(v)
        shares = {
            (0, 1): rate * mean / v,
            (0, 2): -rate * (math.pi / 2 * rate * mean_move(law) ** 2 + mean * gamma + (mean + 2) * v**2) / (2 * v**3),
            (2, 0): (rate * (mean * (gamma + mean * rate) - (mean + 2) * v**2) / v - gamma * mean * rate_slope) / 2,
        }
        coefficients = daily.coefficients.copy()
        for term, share in shares.items():
            coefficients[daily.fitted, daily.terms.index(term)] -= share
        return replace(daily, coefficients=coefficients)

    def _warnings(self, noise: float, ratio: float, solved: bool, intensity: Floats) -> list[str]:
        notes = []
        if noise > _WEAK:
            notes.append(
                f"The inversion is weakly determined: a date's error in a term that only jumps give is {noise:.0%} of "
                "that term. It rests on derivatives of the smile up to the third, which quotes hardly determine."
            )
        if abs(ratio - 1) > _WEAK:
            notes.append(
                f"The level's term in sqrt(tau) is {ratio:.2f} times what the convexity's explosion implies. In every "
                "model with such jumps it is 1, by the paper's (37b), so the terms or the model are wrong."
            )
        if not solved:
            notes.append("No normal law within the bounds gives these terms. The nearest is shown; or give `jumps`.")
        if negative := int((intensity < 0).sum()):
            notes.append(f"The estimate of the intensity is negative at {negative} points.")
        notes.append(
            "With jumps the expansion holds for the shortest maturities only, and no standard error or band includes "
            "its error. Measure that in a montecarlo study on the same maturities, or use 'term_gmm'."
        )
        return notes

    def truth(self, model: Model, physical: Mapping[str, Any] | None) -> tuple[dict[str, float], dict[str, Floats]]:
        """The jumps' law, and the risk-neutral functions if the spot volatility is the model's whole state."""
        known = model.parameters()
        law = {label: known[label] for label in self.labels() if label in known}
        if self.grid is None:
            return law, {}
        try:
            at = coefficients_at(model, np.linspace(*self.grid, self.points))
        except InputError:  # Spot volatility is not this model's whole state.
            return law, {}
        intensity, drift, gamma, b_squared = np.array([at.intensity, at.drift, at.gamma, at.b_squared])
        return law, {"intensity": intensity, **volatility_functions(drift, gamma, b_squared - gamma**2)}
