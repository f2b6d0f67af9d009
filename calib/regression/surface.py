"""The daily regression of implied volatility on powers of maturity and moneyness (Aït-Sahalia, Li and Li 2019)."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, field_validator

from ...sim.helpers.arrays import Flags, Floats, Ints
from ...sim.helpers.errors import InputError, NumericalFailure, suggest
from ...sim.helpers.settings import Settings
from ..asides import NO_REGRESSION, OTHER_DATES
from ..panel import Panel
from ..ranges import DayRange
from ..wording import plural
from .surface_kernel import COLLINEAR, FEW_MATURITIES, FEW_QUOTES, FITTED, mark_window, regress_dates

if TYPE_CHECKING:
    import xarray as xr

Term = tuple[int, int]  # (i, j) stands for tau^(i/2) k^j

LEVEL: Term = (0, 0)
_MARKET = (LEVEL, (2, 0), (4, 0), (0, 1), (2, 1), (4, 1), (0, 2))
NAMED_TERMS: dict[str, tuple[Term, ...]] = {
    "market": _MARKET,
    "simulation": (*_MARKET, (2, 2)),
}  # The paper's (32) and (30).
# Its (44), for models with jumps, whose expansion holds for the shortest maturities only.
NAMED_TERMS["jumps"] = (LEVEL, (1, 0), (2, 0), (0, 1), (1, 1), (-1, 2), (0, 2), (-2, 3), (-1, 3))
JUMP_REGRESSION = {"terms": "jumps", "days": (0, 10)}
DIAGNOSTICS = ("dates_fitted", "dates_skipped", "quotes_used", "mean_r_squared", "regression_rmse")

_NO_LEVEL, _LOW_LEVEL = COLLINEAR + 1, COLLINEAR + 2
_REASONS = {
    FEW_MATURITIES: "too few maturities in the window",
    FEW_QUOTES: "too few quotes in the window",
    COLLINEAR: "quotes that cannot tell the terms apart",
    _NO_LEVEL: "a fitted spot volatility that is not positive",
    _LOW_LEVEL: "a spot volatility under min_volatility",
}


def term_label(term: Term) -> str:
    """A term as it is written: `1`, `tau`, `tau^2 k`, `tau^-0.5 k^2`."""
    powers = (("tau", term[0] / 2), ("k", term[1]))
    return " ".join(name if power == 1 else f"{name}^{power:g}" for name, power in powers if power) or "1"


class SurfaceRegression(Settings):
    """The `[estimator.regression]` table: which quotes of a date are regressed, and on which terms.

    The defaults are those of Aït-Sahalia, Li and Li (2019) for real quotes.

    Parameters
    ----------
    terms
        A list of [i, j], each the term tau^(i/2) k^j, with tau in years and k = log(K/F). It must hold [0, 0], whose
        coefficient is the spot volatility. Or a name: "market", the default, is 1, tau, tau^2, k, tau k, tau^2 k and
        k^2; "simulation" adds tau k^2; "jumps" is the paper's (44).
    days
        The shortest and the longest maturity, in calendar days. Default [15, 60].
    width
        A quote needs ``|k| <= width v sqrt(tau)``, where v is the volatility nearest the money at the shortest of those
        maturities that has a quote near it. "all" takes every strike. Default 1.
    min_maturities
        A date with fewer maturities in the window is left out, as is one with too few to tell the terms apart. Default
        4.
    min_volatility
        A date whose fitted spot volatility, as a decimal, is not above this is left out: the expansion is poor there.
        Default 0.
    """

    terms: tuple[Term, ...] = _MARKET
    days: DayRange = (15, 60)
    width: float | Literal["all"] = 1.0
    min_maturities: int = Field(default=4, ge=1)
    min_volatility: float = Field(default=0.0, ge=0, lt=5)

    @field_validator("terms", mode="before")
    @classmethod
    def _named(cls, terms: Any) -> Any:
        if isinstance(terms, str) and terms not in NAMED_TERMS:
            raise InputError(f"No set of terms is called '{terms}'. {suggest(terms, NAMED_TERMS)}")
        return NAMED_TERMS[terms] if isinstance(terms, str) else terms

    @field_validator("terms")
    @classmethod
    def _polynomial(cls, terms: tuple[Term, ...]) -> tuple[Term, ...]:
        if LEVEL not in terms:
            raise InputError("The spot volatility is the coefficient of [0, 0]. Add that term.")
        if len(set(terms)) < len(terms) or any(j < 0 for _, j in terms):
            raise InputError("List each term [i, j], which is tau^(i/2) k^j, once, with j >= 0.")
        return terms

    @field_validator("width", mode="before")
    @classmethod
    def _positive(cls, width: Any) -> Any:
        if width != "all" and not (isinstance(width, int | float) and 0 < width < np.inf):
            raise InputError('Give a positive number of standard deviations, or "all" for every strike.')
        return width

    def require(self, terms: Iterable[Term], user: str) -> None:
        """Raise `InputError` unless the regression has these terms, which `user` needs.

        :meta private:
        """
        if missing := [list(term) for term in terms if term not in self.terms]:
            raise InputError(f"{user} needs the terms {missing}. Add them to regression.terms.")

    def everywhere(self) -> "SurfaceRegression":
        """The same terms on every quote, for a panel that holds a window alone."""
        return self.replace(width="all", min_volatility=0.0)

    def window(self, panel: Panel) -> Flags:
        """Marks the quotes that enter the regression.

        :meta private:
        """
        inside = np.empty(panel.quotes, dtype=bool)
        slack = 1e-9  # A maturity of exactly so many days is inside, however it was rounded.
        shortest, longest = max(self.days[0] - slack, slack) / 365, (self.days[1] + slack) / 365
        mark_window(*_columns(panel), shortest, longest, np.inf if self.width == "all" else self.width, inside)
        return inside

    def fit(self, panel: Panel) -> "DailyTerms":
        """The regression of every date. Estimators with equal options share it.

        :meta private:
        """
        return panel.memo(self, lambda: self._fit(panel))

    def _fit(self, panel: Panel) -> "DailyTerms":
        inside = self.window(panel)
        coefficients, std_error = np.full((2, panel.dates, len(self.terms)), np.nan)
        squares = np.full((panel.dates, 2), np.nan)
        quotes, outcome = np.zeros((2, panel.dates), dtype=np.int64)
        # With fewer maturities than powers of tau beside one power of k, the terms cannot be told apart.
        maturities = max(self.min_maturities, *Counter(j for _, j in self.terms).values())
        terms = np.array(self.terms, dtype=np.int64)
        regress_dates(*_columns(panel), inside, terms, maturities, coefficients, std_error, squares, quotes, outcome)
        level = coefficients[:, self.terms.index(LEVEL)]
        unusable = level <= self.min_volatility
        outcome[unusable] = np.where(level[unusable] > 0, _LOW_LEVEL, _NO_LEVEL)
        coefficients[unusable] = std_error[unusable] = squares[unusable] = np.nan
        return DailyTerms(
            self.terms, coefficients, std_error, squares[:, 0], squares[:, 1], quotes, outcome, inside, panel.date
        )


def _columns(panel: Panel) -> list[Any]:
    floats = (np.require(column, np.float64, ["C", "W"]) for column in (panel.maturity, panel.moneyness, panel.iv))
    return [np.require(panel.offsets, np.int64, ["C", "W"]), *floats]


@dataclass(frozen=True)
class DailyTerms:
    """The regressions of a panel. Everything is NaN on a date that could not be fitted."""

    terms: tuple[Term, ...]
    coefficients: Floats  # (date, term)
    std_error: Floats  # (date, term), if the quotes' errors are independent and alike
    residual_squares: Floats  # (date,)
    total_squares: Floats  # (date,)
    quotes: Ints  # (date,), in the window
    outcome: Ints  # (date,)
    inside: Flags  # (quote,), in the window
    date: NDArray[np.datetime64]  # (date,)

    @property
    def fitted(self) -> Flags:
        return self.outcome == FITTED

    @property
    def volatility(self) -> Floats:
        """The spot volatility of each date."""
        return self.coefficients[:, self.terms.index(LEVEL)]

    @property
    def r_squared(self) -> Floats:
        """Of each date. A flat surface has nothing left to explain, and so has 1."""
        return 1 - self.residual_squares / np.maximum(self.total_squares, 1e-20)

    def select(self, terms: Sequence[Term]) -> Floats:
        """The coefficients of these terms, (date, term)."""
        return self.coefficients[:, [self.terms.index(term) for term in terms]]

    def on_all_dates(self, values: Floats) -> Floats:
        """From values on the fitted dates, with NaN on the others."""
        spread = np.full((len(self.outcome), *values.shape[1:]), np.nan)
        spread[self.fitted] = values
        return spread

    def skipped(self) -> dict[str, int]:
        """How many dates could not be fitted, by reason."""
        counts = np.bincount(self.outcome, minlength=max(_REASONS) + 1)
        return {reason: int(counts[code]) for code, reason in _REASONS.items() if counts[code]}

    def notes(self) -> tuple[str, ...]:
        """A sentence on the dates left out, if there are any."""
        if not (skipped := self.skipped()):
            return ()
        reasons = ", ".join(f"{count} with {reason}" for reason, count in skipped.items())
        sentences = [NO_REGRESSION.format(count=sum(skipped.values()), total=len(self.outcome), reasons=reasons)]
        if len(used := np.sort(self.date[self.fitted]).astype("datetime64[D]")):
            sentences.append(OTHER_DATES.format(used=len(used), first=used[0], last=used[-1]))
            if len(used) < len(self.outcome) / 2:
                sentences.append("To use more, raise the longest of regression.days, or lower min_maturities.")
        return (" ".join(sentences),)

    def require_dates(self, fewest: int) -> None:
        """Raise `NumericalFailure` unless so many dates were fitted."""
        if (count := int(self.fitted.sum())) < fewest:
            remedy = "Give more dates."
            if self.notes():
                remedy = "Give more dates, or loosen regression.days, width or min_maturities."
            needs = f"The estimator needs {fewest} {plural('date', fewest)} with a surface regression, and has {count}."
            raise NumericalFailure(" ".join([needs, *self.notes(), remedy]))

    def diagnostics(self) -> dict[str, float]:
        """By the labels in DIAGNOSTICS. At least one date must be fitted."""
        fitted = self.fitted
        dates, quotes = fitted.sum(), self.quotes[fitted].sum()
        rmse = np.sqrt(self.residual_squares[fitted].sum() / (quotes - dates * len(self.terms)))
        values = (dates, len(fitted) - dates, quotes, self.r_squared[fitted].mean(), rmse)
        return dict(zip(DIAGNOSTICS, map(float, values), strict=True))

    def fitted_iv(self, panel: Panel) -> Floats:
        """The regression's volatility for each quote of the fitted panel: NaN outside the window."""
        rows = np.flatnonzero(self.inside)
        root, k, day = np.sqrt(panel.maturity[rows]), panel.moneyness[rows], panel.day[rows]
        iv = np.full(panel.quotes, np.nan)
        iv[rows] = sum(self.coefficients[day, column] * root**i * k**j for column, (i, j) in enumerate(self.terms))
        return iv

    def dataset(self, panel: Panel) -> "xr.Dataset":
        """The daily results, for `Fit.details`."""
        import xarray as xr

        return xr.Dataset(
            {
                "coefficient": (("date", "term"), self.coefficients, {"long_name": "surface regression coefficient"}),
                "r_squared": ("date", self.r_squared, {"long_name": "R-squared of the surface regression"}),
                "regression_quotes": ("date", self.quotes, {"long_name": "quotes in the regression's window"}),
            },
            {"date": panel.date, "term": [term_label(term) for term in self.terms]},
        )
