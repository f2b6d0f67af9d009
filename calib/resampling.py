"""The bootstrap, for any estimator: new panels from one."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from ..sim.helpers.arrays import Flags, Floats, Ints
from ..sim.helpers.errors import InputError
from ..sim.helpers.seeds import generator
from ..sim.helpers.settings import Settings
from .estimators.base import Estimator, Fit
from .inference.draws import Interval
from .inference.long_run import critical_value
from .inference.newey_west import default_lags
from .inference.precision import Precision
from .panel import Panel

Scheme = Literal["within_day", "block", "parametric"]
MOST_OF_THE_DATES = 1 / 5  # In one block of the default length.
_SCHEME_OF = {"block_length": "block", "states": "parametric", "noise": "parametric"}


class Bootstrap(Settings):
    """The `[bootstrap]` table: how to resample, and which intervals to form.

    Parameters
    ----------
    scheme
        "within_day", the default, draws each date's quotes, and measures their noise alone. "block" draws runs of
        dates, and also measures the misfit from day to day. "parametric" simulates quotes from the fit.
    replications
        The number of refits, 500 by default. Raising it in a finished store keeps those that are done.
    level
        The probability that an interval or a band holds the true value, 0.95 by default.
    interval
        "percentile", the default, takes quantiles of the refits, and "basic" reflects those about the estimate.
        "normal" uses the standard error, and "studentised" the quantiles of each refit's error over its own
        standard error.
    bias_correction
        Whether to take the refits' mean shift out of the estimate and its interval. False by default.
    block_length
        For "block", in dates. By default it follows the persistence of the fit's errors, and intervals are widened
        for the dependence that the blocks cut.
    states
        For "parametric": "simulated" gives each replication a new path of states, and "fitted" keeps the fit's. By
        default a new path, if the fit has a model with a transform and is of all dates at once.
    noise
        For "parametric": the standard deviation of normal errors in volatility, as a decimal. By default each
        quote's residual gets a random sign.
    """

    scheme: Scheme = "within_day"
    replications: int = Field(500, ge=0)
    level: float = Field(0.95, gt=0, lt=1)
    interval: Interval = "percentile"
    bias_correction: bool = False
    block_length: int | None = Field(None, ge=1)
    states: Literal["simulated", "fitted"] | None = None
    noise: float | None = Field(None, ge=0, lt=1)

    @model_validator(mode="after")
    def _belongs(self) -> Self:
        for key, scheme in _SCHEME_OF.items():
            if getattr(self, key) is not None and self.scheme != scheme:
                raise InputError(f"'{key}' is an option of the scheme '{scheme}', not '{self.scheme}'. Remove it.")
        return self

    @property
    def knows_truth(self) -> bool:
        """Only refits of a known truth can show whether their own intervals hold it."""
        return self.scheme == "parametric"

    def check(self, estimator: Estimator, panel: Panel | None = None) -> None:
        """Raise `InputError` if this scheme cannot serve the estimator, or the panel if one is given."""
        if estimator.by_date and (self.scheme == "block" or self.states == "simulated"):
            raise InputError("An estimator that fits each date on its own needs those dates. Use 'within_day'.")
        if self.states == "simulated":
            for capability in ("transform", "paths"):
                estimator.model.require(capability, "A bootstrap on new paths", "Or set states = 'fitted'.")
        if self.scheme == "block" and panel is not None and 2 * self.length(panel.dates) > panel.dates:
            if panel.dates == 1:
                raise InputError("One date cannot be resampled in blocks. Set bootstrap.scheme = 'within_day'.")
            sizes = f"{panel.dates} dates do not make two blocks of {self.length(panel.dates)}"
            raise InputError(f"{sizes}. Shorten bootstrap.block_length, or use the scheme 'within_day'.")

    def resample(self, estimator: Estimator, panel: Panel, fit: Fit, seed: int, replication: int) -> Panel:
        """The data of one replication, which depend on the seed and its number alone. `fit` is the panel's own."""
        self.check(estimator, panel)
        panel = panel.memo("with closes", panel.with_closes) if estimator.uses_returns else panel
        random = generator(seed, "bootstrap", replication)
        if self.scheme == "within_day":
            return panel.take_quotes(_draw_quotes(panel, random))
        if self.scheme == "block":
            positions, starts = _draw_blocks(panel.dates, self.length(panel.dates, fit.precision), random)
            drawn = panel.take_dates(positions)
            return replace(drawn, follows=drawn.follows & ~starts)
        from .parametric_bootstrap import simulate_from_fit

        return simulate_from_fit(estimator, panel, fit, random, self.states, self.noise)

    def length(self, dates: int, precision: Precision | None = None) -> int:
        """Of a block. Politis and White's (2004) rule, for the most persistent of the dates' influences on the fit."""
        used, memory = (precision.dates, max(precision.memory.values(), default=0)) if precision else (0, 0)
        best = min((1.5 * used * memory**2) ** (1 / 3), MOST_OF_THE_DATES * used)
        return self.block_length or max(round(best), default_lags(dates))

    def widening(self, dates: int, precision: Precision | None, labels: Sequence[str]) -> Floats:
        """By label, what an interval's reach is multiplied by if the blocks have the default length, and else 1.

        Blocks lose the dependence across their ends and share the sample's mean, and there are few of them.
        """
        if self.scheme != "block" or self.block_length or not (precision and precision.dates):
            return np.ones(len(labels))
        length, longest = self.length(dates, precision), max(precision.memory.values(), default=0)
        blocks = max(precision.dates / length, 2)
        span = length / np.maximum([precision.memory.get(label, longest) for label in labels], 1e-9)
        kept = (1 + np.expm1(-span) / span) * (1 - 1 / blocks)
        return critical_value(1.5 * blocks, self.level) / critical_value(np.inf, self.level) / np.sqrt(kept)


def _draw_quotes(panel: Panel, random: np.random.Generator) -> Ints:
    """As many quotes of each date as it has, with replacement, in order."""
    drawn = panel.offsets[panel.day] + (random.random(panel.quotes) * np.diff(panel.offsets)[panel.day]).astype(int)
    return np.repeat(np.arange(panel.quotes), np.bincount(drawn, minlength=panel.quotes))


def _draw_blocks(dates: int, length: int, random: np.random.Generator) -> tuple[Ints, Flags]:
    """Circular blocks, so that the first and last dates are drawn as often as the others, and where each begins."""
    block, place = np.divmod(np.arange(dates), length)
    return (random.integers(dates, size=block[-1] + 1)[block] + place) % dates, place == 0
