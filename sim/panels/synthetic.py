"""Synthetic panels: a path, then surfaces along it, then noise."""

from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, FiniteFloat, field_validator, model_validator

from ..contracts.model import Model
from ..contracts.request import PathRequest
from ..helpers.arrays import Floats
from ..helpers.errors import InputError
from ..helpers.limits import check_count, require_memory
from ..helpers.seeds import derived_seed, generator
from ..helpers.settings import Settings
from ..paths.equity_premium import paths_with_premium
from ..paths.grid import MOST_STEPS
from ..paths.simulate import starting_state
from .surfaces import Surfaces

if TYPE_CHECKING:
    from ..pricing.choice import Pricer

Positive = Annotated[FiniteFloat, Field(gt=0)]
Drawn = tuple[Floats, Floats]  # One path's log(S/F), (date,), and state, (date, component).

_PRICING_PATHS, _MOST_PRICING_PATHS = 2048, 10**9
_QUOTE_BYTES = 24  # The volatility, the moneyness and a working copy.


class Span(Settings):
    """Evenly spaced values.

    Parameters
    ----------
    start, stop
        The first and the last.
    count
        How many.
    """

    start: FiniteFloat
    stop: FiniteFloat
    count: int = Field(ge=1)


def as_list(given: Any) -> Any:
    """The values of a key that takes a list, a single number or a `Span`."""
    if isinstance(given, dict):
        span = Span.read(given)
        return (np.linspace(span.start, span.stop, span.count).round(14) + 0.0).tolist()  # Round, for `sel`.
    return [given] if isinstance(given, int | float) else given


def increasing(values: tuple[float, ...] | None) -> tuple[float, ...] | None:
    if values is not None and (not values or (np.diff(values) <= 0).any()):
        raise InputError("give one value or more, in increasing order and without repeats.")
    return values


class PanelDesign(Settings):
    """The `[synthetic]` table. Its defaults are the design of Aït-Sahalia, Li and Li, section 5.1, less the noise.

    Parameters
    ----------
    dates
        How many.
    step
        Years between dates.
    days
        The maturities, in calendar days: a list or a span.
    moneyness
        Strikes at fixed values of log(K/F): a list or a span.
    z
        Strikes at these multiples of spot volatility times the root of maturity, in place of `moneyness`. With
        neither, 20 values from -1 to 1.
    noise
        The standard deviation of independent errors in volatility, as a decimal.
    persistent_noise
        That of each of three errors that are smooth across a surface, in its skew, curvature and term slope.
    persistence
        Their autocorrelation from one date to the next.
    scheme
        How paths take their steps.
    substeps
        Simulation steps between dates.
    state
        The state on the first date. By default the long-run one.
    physical
        What differs under the physical measure, which the paths follow: the drift's parameters, `jump_ratio`, and
        `equity_premium`, the mean excess return a year.
    pricing_paths
        The paths behind each date's Monte Carlo prices. A model with only `sample_paths` needs far more than the
        default, which suits declared ones. For `rough_bergomi` the default is 16,384.
    prices
        By default exact if the model has a transform, unless it is a declared one and `pricing_paths` is changed.
        With "closed_form" they are exact only if the transform is written out, as older stores have them.
    """

    dates: int = Field(default=1000, ge=1)
    step: Positive = 1 / 252
    days: tuple[Positive, ...] = (5, 10, 15, 20, 25, 30)
    moneyness: tuple[FiniteFloat, ...] | None = None
    z: tuple[FiniteFloat, ...] | None = None
    noise: FiniteFloat = Field(default=0.0, ge=0)
    persistent_noise: FiniteFloat = Field(default=0.0, ge=0)
    persistence: float = Field(default=0.95, ge=0, lt=1)
    scheme: Literal["euler", "qe"] = "euler"
    substeps: int = Field(default=10, ge=1)
    state: tuple[FiniteFloat, ...] | None = None
    physical: dict[str, Any] | None = None
    pricing_paths: int = Field(default=_PRICING_PATHS, ge=2)
    prices: Literal["exact", "monte_carlo", "closed_form"] | None = None

    @model_validator(mode="before")
    @classmethod
    def _default_strikes(cls, table: Any) -> Any:
        if isinstance(table, dict) and table.get("moneyness") is None and table.get("z") is None:
            return table | {"z": {"start": -1, "stop": 1, "count": 20}}
        return table

    _as_list = field_validator("days", "moneyness", "z", "state", mode="before")(as_list)
    _increasing = field_validator("days", "moneyness", "z")(increasing)

    @model_validator(mode="after")
    def _one_grid(self) -> Self:
        if self.moneyness is not None and self.z is not None:
            raise InputError("'moneyness' and 'z' are two ways to place the strikes. Remove one.")
        return self

    def replace(self, **changes: Any) -> Self:
        """A checked copy. A new strike grid takes the place of the old one, of either kind."""
        cleared = {"moneyness": None, "z": None} if changes.keys() & {"moneyness", "z"} else {}
        return super().replace(**(cleared | changes))

    def suited_to(self, model: Model) -> Self:
        """With the model's own number of `pricing_paths`, if it has one and the table gives none.

        :meta private:
        """
        paths = getattr(model, "_date_paths", None)
        return self.replace(pricing_paths=paths) if paths and "pricing_paths" not in self.model_fields_set else self

    @property
    def time(self) -> Floats:
        _check_length(self)
        require_memory(40 * self.dates, f"The times and labels of {self.dates:,} dates", "Lower synthetic.dates.")
        return np.arange(self.dates, dtype=float) * self.step

    @property
    def maturity(self) -> Floats:
        return np.array(self.days, dtype=float) / 365

    @property
    def strikes(self) -> tuple[str, Floats]:
        """The name of the strike dimension, and its values."""
        return ("moneyness", np.array(self.moneyness)) if self.z is None else ("z", np.array(self.z))

    def pricer(self, model: Model) -> "Pricer":
        from ..pricing.choice import pricer_of

        if self.prices == "exact":
            model.require("transform", 'synthetic.prices = "exact"', "Or remove that key.")
        prices = self.prices or ("exact" if self.pricing_paths == _PRICING_PATHS else "closed_form")
        monte_carlo = prices == "monte_carlo" or (prices == "closed_form" and not model.closed_form)
        return pricer_of(model, self.pricing_paths, monte_carlo)

    def check(self, model: Model) -> None:
        """Raise `InputError` if the state or the physical measure does not suit the model, or a count is too large."""
        _check_length(self)
        model.require("paths", "A synthetic panel", "Real quotes need none.")
        if not self.pricer(model).exact:
            check_count("synthetic.pricing_paths", self.pricing_paths, _MOST_PRICING_PATHS)
        if not self.persistent_noise and self.persistence != PanelDesign().persistence:
            raise InputError("'persistence' is that of 'persistent_noise', which is zero. Give that too.")
        model.long_run_state(self.physical)
        starting_state(model, self.state, self.physical)


def _check_length(design: PanelDesign) -> None:
    check_count("synthetic.dates times synthetic.substeps", (design.dates - 1) * design.substeps, MOST_STEPS)


# A variance of zero would put all the strikes of a scaled grid on the forward.
_LEAST_SCALING_VOL = 0.01


def synthetic_paths(model: Model, design: PanelDesign, seed: int, paths: range) -> list[Drawn]:
    """Many paths cost little more than one, as they advance side by side."""
    _check_room(design, slice(None))
    size = 8 * design.dates * len(paths) * (1 + len(model.components))
    require_memory(size, f"{len(paths):,} paths of {design.dates:,} dates", "Lower synthetic.dates.")
    return _draw(model, design, seed, paths)


def _check_room(design: PanelDesign, dates: slice) -> None:
    _check_length(design)
    quotes = len(range(design.dates)[dates]) * len(design.days) * len(design.strikes[1])
    remedy = "Lower synthetic.dates, or give fewer maturities or strikes."
    require_memory(_QUOTE_BYTES * quotes, f"The {quotes:,} quotes of one simulated path", remedy)


def _draw(model: Model, design: PanelDesign, seed: int, paths: range) -> list[Drawn]:
    model.require("paths", "A synthetic panel")
    dt = design.step / design.substeps
    request = PathRequest(design.time, dt, len(paths), seed, paths.start, design.scheme, design.physical)
    start = starting_state(model, design.state, design.physical)
    return list(zip(*paths_with_premium(model, start, request), strict=True))


def synthetic_surfaces(
    model: Model, design: PanelDesign, seed: int, path: int = 0, dates: slice = slice(None), drawn: Drawn | None = None
) -> Surfaces:
    """The surfaces along one path of a seed, which may be `drawn` already.

    A volatility is NaN if its price, or the noise, leaves it no value.
    """
    _check_room(design, dates)
    log_return, state = (each[dates] for each in drawn or _draw(model, design, seed, range(path, path + 1))[0])
    tau, (grid, strikes) = design.maturity, design.strikes
    shape = (len(state), len(tau), len(strikes))
    k = strikes
    if grid == "z":
        vol = np.maximum(np.sqrt(model.spot_variance(state)), _LEAST_SCALING_VOL)
        k = vol[:, None, None] * (np.sqrt(tau)[:, None] * strikes)
    moneyness = np.ascontiguousarray(np.broadcast_to(k, shape))
    pricer = design.pricer(model)
    seeds = [] if pricer.exact else [derived_seed(seed, "prices", path, date) for date in range(design.dates)[dates]]
    iv, error = pricer.surfaces(state, tau, k, seeds)
    if design.persistent_noise:
        iv += design.persistent_noise * _persistent_errors(design, generator(seed, "persistent noise", path), dates)
    if design.noise:
        iv += design.noise * generator(seed, "noise", path).standard_normal((design.dates, *shape[1:]))[dates]
    iv[iv <= 0] = np.nan
    return Surfaces(design.time[dates], tau, moneyness, iv, state, log_return, error)


def _persistent_errors(design: PanelDesign, random: np.random.Generator, dates: slice) -> Floats:
    """(date, maturity, strike): three shapes with a mean square of one, each times an AR(1) of unit variance."""
    sizes, rho = random.standard_normal((design.dates, 3)), design.persistence
    for date in range(1, design.dates):
        sizes[date] = rho * sizes[date - 1] + np.sqrt(1 - rho**2) * sizes[date]
    root, (grid, strikes) = np.sqrt(design.maturity)[:, None], design.strikes
    across, along = np.broadcast_arrays(strikes if grid == "z" else strikes / root, root)
    shapes = np.array([across, (across - across.mean()) ** 2, along])
    shapes -= shapes.mean(axis=(1, 2), keepdims=True)
    spread = shapes.std(axis=(1, 2), keepdims=True)
    # Not a matrix product, whose rounding would depend on how many dates come together.
    return (sizes[dates, :, None, None] * (shapes / np.where(spread > 1e-12, spread, np.inf))).sum(axis=1)
