"""The shapes of quoted smiles, as in Table 2 of Aït-Sahalia, Li and Li (2021)."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from pydantic import Field, model_validator

from ...calib.panel import Panel
from ...sim.helpers.arrays import Flags, Floats, Ints
from ...sim.helpers.axes import is_pandas
from ...sim.helpers.conversion import as_array
from ...sim.helpers.errors import InputError
from ...sim.helpers.settings import Settings
from .of_model import SHAPES, curvature

if TYPE_CHECKING:
    import xarray as xr

DAILY = {**SHAPES, "convexity_std_error": "standard error of the convexity, from the scatter of the quotes"}
SHORT = {
    "short_level": "level of the smile that expires in so many days",
    "short_slope": "its slope",
    "short_convexity": "its convexity",
    "short_maturity": "its exact maturity, in years",
}
COUNTS = {"smiles": "smiles measured", "thin_smiles": "smiles with too few quotes near the money"}
_REACH = 0.5  # In standard deviations: how far from the money the two quotes may be that give a thin smile's level.
_SLACK = 1e-9  # So that a strike or a maturity on the edge is inside, however it was rounded.


class ShapeChoice(Settings):
    """How shapes are measured: the `[shapes]` table. The defaults are those of Aït-Sahalia, Li and Li (2021).

    Parameters
    ----------
    days
        The maturity of the daily shapes, in calendar days.
    term_days
        Three increasing maturities, in calendar days. A parabola through the levels there gives the term slope.
    short_days
        The first and the last maturity, in calendar days, over which the convexity may explode.
    width
        Each smile's polynomial is fitted to the quotes whose log(K/F) is within this of zero.
    degree
        Of that polynomial.
    """

    days: float = Field(30, gt=0, le=3650)
    term_days: tuple[float, float, float] = (30, 60, 91)
    short_days: tuple[int, int] = (2, 30)
    width: float = Field(0.02, gt=0, le=1)
    degree: int = Field(3, ge=2, le=5)

    @model_validator(mode="after")
    def _increasing(self) -> Self:
        for key, values in (("term_days", self.term_days), ("short_days", self.short_days)):
            if not (np.diff([0, *values, 3651]) > 0).all():
                raise InputError(f"'{key}' must be positive calendar days, in increasing order.")
        return self

    @property
    def short(self) -> range:
        return range(self.short_days[0], self.short_days[1] + 1)


@dataclass(frozen=True)
class _Smiles:
    """In the panel's order."""

    day: Ints
    maturity: Floats
    shapes: Floats  # (smile, 4): level, slope, convexity and its standard error. A thin smile has at most a level.
    thin: Flags  # Too few quotes near the money for the polynomial.


def measure_shapes(panel: Panel, **options: Any) -> "xr.Dataset":
    """Each date's shapes at one maturity, and those of its short smiles.

    A polynomial is fitted to each smile near the money. Between two maturities the level is interpolated in total
    variance, and slope and convexity linearly. Nothing is extrapolated. The term slope needs only levels, so it also
    uses the smiles that are too thin for a polynomial.

    Parameters
    ----------
    panel : Panel or pandas.DataFrame
        The quotes, or the table from `read_quotes`.
    **options
        The keys of a study's `[shapes]` table: `days`, `term_days` and `short_days`, which are plain numbers of
        calendar days, `width` and `degree`.

    Returns
    -------
    xarray.Dataset
        By `date`: `level`, `slope`, `convexity`, `curvature` and `term_slope`, as in `model_shapes`;
        `convexity_std_error`; and the counts `smiles` and `thin_smiles`. Over (date, days): `short_level`,
        `short_slope`, `short_convexity`, and `short_maturity` in years. NaN where no smiles give a shape.
    """
    import xarray as xr

    choice = ShapeChoice.read(options)
    # The table's own check takes True, or a duration of nanoseconds, for a number.
    for key, value in options.items():
        as_array(key, value)
    if is_pandas(panel):
        panel = Panel.from_quotes(panel)
    if not isinstance(panel, Panel):
        raise InputError(f"A {type(panel).__name__} holds no quotes. Give a Panel, or the table from read_quotes.")
    smiles = _fit_smiles(panel, choice)
    daily = np.full((panel.dates, len(DAILY)), np.nan)
    short = np.full((panel.dates, len(choice.short), len(SHORT)), np.nan)
    wanted, term = np.array([choice.days]) / 365, np.array(choice.term_days) / 365
    # The slope at `days` of the parabola through the three maturities is this combination of their levels.
    parabola = np.linalg.inv(np.vander(term - wanted, increasing=True))[1]
    for day in np.unique(smiles.day):
        with_level = (smiles.day == day) & np.isfinite(smiles.shapes[:, 0])
        term_slope = parabola @ _levels(term, smiles.maturity[with_level], smiles.shapes[with_level, 0])
        tau, shapes = smiles.maturity[with_level & ~smiles.thin], smiles.shapes[with_level & ~smiles.thin]
        weights, level = _weights(wanted, tau)[0], _levels(wanted, tau, shapes[:, 0])[0]
        slope, convexity, error = np.full(3, np.nan)
        if np.isfinite(level):
            slope, convexity = (weights[:, None] * shapes[:, 1:3]).sum(axis=0)
            error = np.sqrt(((weights * shapes[:, 3]) ** 2).sum())
        daily[day] = level, slope, convexity, curvature(slope, convexity), term_slope, error
        # Of two smiles that expire on one day the later stays: the one that settles at the close.
        for maturity, row in zip(tau, shapes, strict=True):
            if (days := round(maturity * 365)) in choice.short:
                short[day, days - choice.short[0]] = *row[:3], maturity
    days_of = smiles.day[~smiles.thin], smiles.day[smiles.thin]
    counts = np.stack([np.bincount(each, minlength=panel.dates) for each in days_of], axis=-1)
    groups = ((DAILY, ("date",), daily), (SHORT, ("date", "days"), short), (COUNTS, ("date",), counts))
    variables = {
        name: (dims, values[..., at], {"long_name": names[name]})
        for names, dims, values in groups
        for at, name in enumerate(names)
    }
    return xr.Dataset(variables, {"date": panel.date, "days": list(choice.short)})


def _weights(wanted: Floats, tau: Floats) -> Floats:
    """Of linear interpolation, (wanted, tau)."""
    return np.array([np.interp(wanted, tau, row) for row in np.eye(len(tau))]).reshape(len(tau), len(wanted)).T


def _levels(wanted: Floats, tau: Floats, levels: Floats) -> Floats:
    """Linear in total variance, and NaN outside the maturities."""
    inside = (wanted >= tau.min(initial=np.inf) - _SLACK) & (wanted <= tau.max(initial=0) + _SLACK)
    return np.where(inside, np.sqrt((_weights(wanted, tau) * levels**2 * tau).sum(axis=1) / wanted), np.nan)


def _straddled_level(moneyness: Floats, iv: Floats, tau: float) -> float:
    """On the line between the nearest quotes on each side of the money, if both are near it."""
    near = np.abs(moneyness) <= _REACH * iv * np.sqrt(tau)
    order = np.argsort(moneyness[near])
    if not len(order):
        return np.nan
    return float(np.interp(0.0, moneyness[near][order], iv[near][order], np.nan, np.nan))


def _fit_smiles(panel: Panel, choice: ShapeChoice) -> _Smiles:
    starts = np.flatnonzero((np.diff(panel.day, prepend=-1) != 0) | (np.diff(panel.maturity, prepend=-1.0) != 0))
    if not len(starts):
        return _Smiles(starts, np.empty(0), np.empty((0, 4)), np.empty(0, bool))
    near = np.abs(panel.moneyness) <= choice.width + _SLACK
    x = np.where(near, panel.moneyness / choice.width, 0.0)
    new = near & (np.diff(panel.moneyness, prepend=np.inf) != 0)  # A bootstrap may repeat a strike.
    new[starts] = near[starts]
    strikes, count, below, above = (np.add.reduceat(each, starts, dtype=int) for each in (new, near, x < 0, x > 0))
    enough = (strikes > choice.degree + 1) & (below > 1) & (above > 1)

    powers = np.arange(choice.degree + 1)
    design = np.vander(x, len(powers), increasing=True) * near[:, None]
    sums = np.add.reduceat(np.hstack([design, design[:, 1:] * design[:, -1:]]), starts)[enough]
    inverse = np.linalg.inv(sums[:, powers[:, None] + powers])
    coefficients = np.zeros((len(starts), len(powers)))
    coefficients[enough] = (inverse * np.add.reduceat(design * panel.iv[:, None], starts)[enough, None]).sum(axis=2)
    fitted = (design * np.repeat(coefficients, np.diff(starts, append=panel.quotes), axis=0)).sum(axis=1)
    squares = np.add.reduceat(near * (panel.iv - fitted) ** 2, starts)[enough]
    error = np.sqrt(inverse[:, 2, 2] * squares / (count[enough] - len(powers)))
    scale = np.array([1, 1 / choice.width, 2 / choice.width**2, 2 / choice.width**2])
    shapes = np.full((len(starts), 4), np.nan)
    shapes[enough] = np.column_stack([coefficients[enough, :3], error]) * scale
    maturity, stops = panel.maturity[starts], np.append(starts[1:], panel.quotes)
    for smile in np.flatnonzero(~enough):
        quotes = slice(starts[smile], stops[smile])
        shapes[smile, 0] = _straddled_level(panel.moneyness[quotes], panel.iv[quotes], maturity[smile])
    return _Smiles(panel.day[starts], maturity, shapes, ~enough)
