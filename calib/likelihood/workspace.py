"""A panel laid out for the likelihoods' kernels, and the model's tables that go with it."""

from copy import copy
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from ...sim.contracts.model import Model
from ...sim.helpers.arrays import Floats, Ints
from ...sim.pricing.black import black_price
from ...sim.pricing.panel import CALIBRATION_TERMS, CALIBRATION_TOLERANCE, PanelPricer
from ...sim.pricing.series import Series, output, workspace
from ...sim.pricing.tables import Grid, lay_out
from ..panel import Panel
from .cone import Cone
from .errors import Targets
from .state_kernels import respond

Errors = Literal["volatility", "price"]

# Errors are never taken to be smaller than this, which is about what a search's prices are good to.
LEAST_STD = {"volatility": 1e-5, "price": 1e-6}
PRECISE_TOLERANCE, PRECISE_TERMS = 1e-11, 8192
EXTRAPOLATED = (
    "The model prices {count:,} of the quotes so low that their volatilities are extrapolated, and may be too high."
    " sample.min_delta and sample.min_days leave such quotes out."
)
_COARSER, _COARSE_TERMS = 10, 512
_RESOLVED = 30  # A price this many times the tolerance still determines a volatility.
_TYPICAL_VARIANCE = 0.04  # For a date without quotes.


class Tables(NamedTuple):
    """What the kernels need to price any date under one model."""

    series: Series
    work: Floats
    rows: Floats


class PricingWorkspace:
    def __init__(self, panel: Panel, errors: Errors, cone: Cone, curve: bool = False) -> None:
        """Prices are as good as this panel's quotes need: the cheapest gets three digits."""
        self.cone, self._terms = cone, CALIBRATION_TERMS
        self._pricer = PanelPricer(panel.day, panel.maturity, panel.moneyness, panel.dates)
        price = black_price(panel.iv, panel.maturity, panel.moneyness)
        self._tolerance = min(max(1e-3 * float(price.min(initial=1)), PRECISE_TOLERANCE), CALIBRATION_TOLERANCE)
        self.targets = Targets(
            offsets=np.array(panel.offsets, dtype=np.int64),
            maturity=np.array(panel.maturity),
            moneyness=np.array(panel.moneyness),
            market=np.array(panel.iv) if errors == "volatility" else price,
            in_vols=errors == "volatility",
            least_price=_RESOLVED * self._tolerance,
            least_variance=LEAST_STD[errors] ** 2,
            confined=True,
            basis=np.empty((0, 0)),
            curve_scale=_mean_variances(panel) if curve else np.empty(0),
            twin=_twins(panel),
        )
        (level, lowest), centre = _variances(panel), cone.centre()
        if curve:  # Its entries are each a whole variance, and not shares of one.
            centre = np.ones(len(centre))
        self.rough_states = level[:, None] * centre
        # Small states need the most terms. Large ones need the longest period, in whichever factor they lie.
        self._extremes = np.multiply.outer([lowest / 4, 1.5 * (1 if curve else cone.size) * level], centre)

    @classmethod
    def of(cls, panel: Panel, model: Model, errors: Errors, precise: bool = False) -> "PricingWorkspace":
        blocks = (model.matrix_order,) if model.matrix_order else (1,) * len(model.components)
        curve = len(model.curve_knots()) > 1
        workspace = panel.memo(("workspace", errors, blocks, curve), lambda: cls(panel, errors, Cone.of(blocks), curve))
        return workspace._precise if precise else workspace

    @cached_property
    def _precise(self) -> "PricingWorkspace":
        twin = copy(self)
        twin._tolerance, twin._terms = PRECISE_TOLERANCE, PRECISE_TERMS
        twin._extremes = self._extremes * [[[1 / 8]], [[1]]]
        twin.targets = self.targets._replace(least_price=_RESOLVED * PRECISE_TOLERANCE)
        return twin

    @cached_property
    def coarse(self) -> "PricingWorkspace":
        """For a search's screening sample, where the transform at high frequencies would take most of the time."""
        twin = copy(self)
        twin._tolerance, twin._terms = _COARSER * self._tolerance, _COARSE_TERMS
        twin._extremes = self._extremes * [[[2]], [[1]]]
        return twin

    def aimed(self, confined: bool, basis: Floats | None) -> "PricingWorkspace":
        """The same with these fields of `Targets`."""
        twin = copy(self)
        twin.targets = self.targets._replace(confined=confined, basis=self.targets.basis if basis is None else basis)
        return twin

    def grid(self, model: Model, alone: bool = False) -> Grid:
        """It moves continuously with the model or else, if `alone`, no date's part depends on another date."""
        pricer = self._pricer
        if not alone:
            return pricer.grid(model, self._extremes, self._tolerance, self._terms)
        # Slices share a table only if their own periods round up to the same power of two.
        period, reach = pricer.ranges(model, self._extremes, self._tolerance)
        octave = np.ceil(np.log2(period))
        owner = np.unique(pricer.maturity * 64 + octave, return_inverse=True)[1]
        return lay_out(owner, pricer.tau, 2**octave, reach, self._terms, self._tolerance)

    def prices(self, model: Model, states: Floats) -> Floats:
        return self._pricer.prices(self._pricer.series(model, self.grid(model)), states)

    def tables(self, model: Model, grid: Grid, rough: bool = False) -> Tables:
        series = self._pricer.series(model, grid, rough)
        return Tables(series, workspace(series), output(series, len(self.cone.row) + 3))


def fitted_vols(panel: Panel, model: Model, states: Floats) -> Floats:
    """The model's volatility of every quote, also where its price is too small to determine one (see `Targets`)."""
    workspace = PricingWorkspace.of(panel, model, "volatility", precise=True)
    series, work, rows = workspace.tables(model, workspace.grid(model))
    unmoved = np.zeros((panel.dates, states.shape[1] + 1, states.shape[1]))
    return panel.iv + respond(series, workspace.targets, work, rows, np.array(states), unmoved)


def unresolved(panel: Panel, model: Model, states: Floats) -> int:
    """How many of the model's prices are too small for their volatilities to be known, on the dates with a state."""
    known = np.isfinite(states).all(axis=1)
    workspace = PricingWorkspace.of(
        panel if known.all() else panel.take_dates(np.flatnonzero(known)), model, "volatility", True
    )
    return int(np.count_nonzero(workspace.prices(model, states[known]) < workspace.targets.least_price))


def _twins(panel: Panel) -> Ints:
    own = np.arange(panel.dates)
    if (panel.date[1:] > panel.date[:-1]).all():
        return own
    _, first, which = np.unique(panel.date, return_index=True, return_inverse=True)
    counts = np.diff(panel.offsets)
    twin = np.where(counts[first[which]] == counts, first[which], own)
    rows = np.arange(panel.quotes) + (panel.offsets[twin] - panel.offsets[:-1])[panel.day]
    for column in (panel.maturity, panel.moneyness, panel.iv):
        differing = panel.day[column[rows] != column]
        twin[differing] = differing
    return twin


def _mean_variances(panel: Panel) -> Floats:
    """Each date's mean implied variance, which is zero without quotes."""
    return np.bincount(panel.day, panel.iv**2, panel.dates) / np.maximum(np.diff(panel.offsets), 1)


def _variances(panel: Panel) -> tuple[Floats, Floats]:
    """For each date, the implied variance of a short quote near the money, and the least of all its quotes."""
    quoted, root = np.diff(panel.offsets) > 0, np.sqrt(panel.maturity)
    first = panel.offsets[:-1][quoted]
    level, lowest = np.full((2, panel.dates), _TYPICAL_VARIANCE)
    level[quoted] = panel.iv[np.lexsort((np.abs(panel.moneyness) / root + root, panel.day))[first]] ** 2
    lowest[quoted] = np.minimum.reduceat(panel.iv, first) ** 2
    return level, lowest
