"""Tests of the four stylised facts in section 2 of Aït-Sahalia, Li and Li (2021)."""

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from ...calib.inference.long_run import FEWEST_DATES, LongRun, long_run, too_short, two_sided
from ...sim.helpers.arrays import Floats

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

LEVEL = 0.05
_LEAST_FREEDOM = 3  # Even two random walks are worth five dates: their correlation has a deviation of 0.49.
_TIGHT_SHARE = 0.4  # Of that level, for the second of a correlation's two tests.
_CRITICAL = 1.96
# A date's convexity has a sign if it is so many standard errors from zero, and a sign is found if more than this share
# of the dates have it. By chance 2.5% would, or somewhat more for smiles with few quotes.
_SHARE_WITH_SIGN = 0.1
_EXPONENTS = np.linspace(-2.95, 1.95, 50)  # Zero is left out: there the power is a constant.
UNKNOWN = "too few dates"


@dataclass(frozen=True)
class Finding:
    statistic: str
    value: float = math.nan
    std_error: float = math.nan
    dates: int = 0
    verdict: str = UNKNOWN
    p_value: float = math.nan
    note: str = ""


@dataclass(frozen=True)
class PowerLaw:
    """convexity = a tau^b + c, which is the paper's (1)."""

    a: float
    b: float
    c: float
    errors: LongRun  # Of b.
    dates: int

    @property
    def b_std_error(self) -> float:
        return self.errors.std_error.item()


def stylised_facts(shapes: "xr.Dataset") -> "pd.DataFrame":
    """Test the four stylised facts of Aït-Sahalia, Li and Li (2021), over all dates and in each calendar year.

    They concern (1) the correlation of level and slope, (2) the signs of the convexity, (3) the correlation of level
    and term slope, and (4) whether the convexity explodes at short maturities.

    Parameters
    ----------
    shapes : xarray.Dataset
        From `measure_shapes`.

    Returns
    -------
    pandas.DataFrame
        By `period` ("all", and each year if there are several) and `fact`: the `statistic` in words, its `value` and
        `std_error`, the number of `dates`, the `verdict` at 5%, the `p_value`, and a `note`.
    """
    import pandas as pd

    shapes = shapes.transpose("date", ...)
    years = shapes["date"].dt.year.values
    periods = {"all": shapes}
    if years[0] != years[-1]:
        periods |= {str(year): shapes.isel(date=years == year) for year in np.unique(years)}
    rows = {(period, fact): vars(found) for period, part in periods.items() for fact, found in _findings(part).items()}
    return pd.DataFrame(list(rows.values()), pd.MultiIndex.from_tuples(rows, names=["period", "fact"]))


def _findings(shapes: "xr.Dataset") -> dict[int, Finding]:
    level = shapes["level"].values
    return {
        1: _correlation("correlation of level and slope", level, shapes["slope"].values),
        2: _signs(shapes["convexity"].values, shapes["convexity_std_error"].values),
        3: _correlation("correlation of level and term slope", level, shapes["term_slope"].values),
        4: _explosion(convexity_law(shapes)),
    }


def _correlation(statistic: str, x: Floats, y: Floats) -> Finding:
    pair = np.where(np.isfinite(x + y), [x, y], np.nan)
    if (dates := int(np.isfinite(x + y).sum())) < FEWEST_DATES:
        return Finding(statistic, dates=dates)
    spread = np.nanstd(pair, axis=1, keepdims=True)
    if (spread < 1e-9).any():
        return Finding(statistic, dates=dates, verdict="none")
    a, b = (pair - np.nanmean(pair, axis=1, keepdims=True)) / spread
    value = float(np.nanmean(a * b))
    error = long_run((a * b - value * (a**2 + b**2) / 2)[:, None]).std_error.item()
    # The test takes the error that holds without a correlation. The one above shrinks as a spurious one grows.
    finding = Finding(statistic, value, error, dates, "positive" if value > 0 else "negative")
    errors = long_run((a * b)[:, None])
    p_value, tight = errors.p_value(value).item(), _tight_p_value(value, np.column_stack([a, b])) / _TIGHT_SHARE
    return _tested(finding, np.fmin(p_value, tight) if tight < LEVEL else p_value, errors, "none")


def _tight_p_value(correlation: float, pair: Floats) -> float:
    """The t test on as many dates as two independent AR(1) series of this persistence are worth (Bartlett 1935).

    It finds a near-perfect correlation even in a few slow swings, where the mean product alone decides nothing.
    """
    errors = long_run(pair)
    first, second = np.maximum(errors.covariance.diagonal() * errors.dates, 1)
    freedom = max(errors.dates * (first + second) / (1 + first * second) - 2, _LEAST_FREEDOM)
    return float(two_sided(correlation * math.sqrt(freedom / max(1 - correlation**2, 1e-12)), freedom))


def _tested(finding: Finding, p_value: float, errors: LongRun, otherwise: str) -> Finding:
    """The finding keeps its verdict if its value differs from zero."""
    if math.isnan(p_value) and (needs := errors.needs.item()):
        return replace(finding, verdict=UNKNOWN, note=too_short(needs))
    return replace(finding, verdict=finding.verdict if p_value < LEVEL else otherwise, p_value=p_value)


def _signs(convexity: Floats, error: Floats) -> Finding:
    statistic, known = "share of dates with negative convexity", np.isfinite(convexity)
    if (dates := int(known.sum())) < FEWEST_DATES:
        return Finding(statistic, dates=dates)
    convex, concave = ((side * convexity > _CRITICAL * error).sum() > _SHARE_WITH_SIGN * dates for side in (1, -1))
    if convex and concave:
        verdict = "both signs"
    elif convex:
        verdict = "positive"
    elif concave:
        verdict = "negative"
    else:
        verdict = "unclear"
    negative = np.where(known, convexity < 0, np.nan)
    return Finding(statistic, float(np.nanmean(negative)), long_run(negative[:, None]).std_error.item(), dates, verdict)


def _explosion(law: PowerLaw | None) -> Finding:
    statistic = "exponent b in convexity = a tau^b + c"
    if law is None:
        return Finding(statistic)
    verdict = "explosive" if law.a > 0 and law.b < 0 else "not explosive"
    finding = Finding(statistic, law.b, law.b_std_error, law.dates, verdict)
    return _tested(finding, law.errors.p_value(law.b).item(), law.errors, "not explosive")


def convexity_law(shapes: "xr.Dataset") -> PowerLaw | None:
    """The power law of the short smiles' convexities, a calm date's as it would be at the median level.

    Without jumps a convexity goes as the level to the power -3. Unscaled, the calmest dates would decide the means, and
    on those any diffusion's convexity falls steeply with maturity. Lively dates stay as they are, or their
    noise would decide.
    """
    level = shapes["short_level"].mean("days")
    if level.isnull().all():
        return None
    scaled = shapes["short_convexity"] * (level / level.median()).clip(max=1) ** 3
    return power_law(shapes["short_maturity"].values, scaled.values)


def power_law(tau: Floats, convexity: Floats) -> PowerLaw | None:
    """By least squares on arrays (date, days), if there are enough. The error allows for dependence within a date."""
    from scipy.optimize import minimize_scalar

    known = np.isfinite(convexity)
    if (dates := int(known.any(axis=1).sum())) < FEWEST_DATES or known.any(axis=0).sum() < 4:
        return None
    maturities, which, counts = np.unique(tau[known], return_inverse=True, return_counts=True)
    means = np.bincount(which, convexity[known]) / counts

    def fitted(b: float) -> tuple[float, Floats]:
        power = maturities**b
        line = np.polyfit(power / power.max(), means, 1, w=np.sqrt(counts)) / [power.max(), 1]
        return float(counts @ (means - line[0] * power - line[1]) ** 2), line

    best = min(_EXPONENTS, key=lambda b: fitted(b)[0])
    b = float(minimize_scalar(lambda b: fitted(b)[0], bounds=(best - 0.1, best + 0.1), options={"xatol": 1e-9}).x)
    a, c = fitted(b)[1]
    power = np.where(known, tau, 1.0) ** b
    slopes = (
        np.stack([power, a * power * np.log(np.where(known, tau, 1.0)), np.ones_like(power)], -1) * known[..., None]
    )
    size = np.sqrt((slopes**2).sum(axis=(0, 1))) + 1e-300
    response = np.linalg.pinv(slopes.reshape(-1, 3) / size)[1].reshape(known.shape) / size[1]
    influence = dates * (response * np.where(known, convexity - a * power - c, 0.0)).sum(axis=1)
    return PowerLaw(float(a), b, float(c), long_run(influence[known.any(axis=1), None]), dates)
