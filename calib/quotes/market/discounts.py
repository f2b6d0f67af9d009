"""A discount for each expiry: the file's, or that of put-call pairs, or that of the given rate."""

import numpy as np

from ....sim.helpers.arrays import Floats
from ..cleaning_log import CleaningLog, listed
from ..options import ReadOptions, how_to_set
from .chain import Chain
from .curves import ZeroCurves
from .expiries import Expiries
from .origins import INTERPOLATED, Origins
from .parity import Pairs
from .rates import ParityRates

DOUBTFUL_ERROR = 0.01  # of a rate
_CONTRADICTS = 0.02  # Parity's rates include the cost of funding, so they differ from a curve's by up to a point.
_SURE = 5.0  # standard errors


class Discounts:
    """Takes the dates in order, since a thin one borrows from those before."""

    def __init__(self, options: ReadOptions, curves: ZeroCurves | None) -> None:
        self._options, self._curves = options, curves
        self.origins = Origins()
        self._rates = ParityRates(options.rate)
        self._doubtful_days: list[int] = []  # with a rate that is uncertain by over DOUBTFUL_ERROR
        self._slopes: list[float] = []
        self._compared: list[tuple[float, float]] = []  # a stated rate, and a precise one of parity

    def stated(self, chain: Chain, expiries: Expiries, american: bool) -> Floats:
        """Those that need no put-call pairs, and NaN for the others."""
        fill, maturity = self.origins.fill, expiries.maturity
        discount = np.full(len(maturity), np.nan)
        if self._options.forwards != "parity":
            fill(discount, expiries.typical(chain["discount"]), "from the file")
            fill(discount, np.exp(-expiries.typical(chain["rate"]) * maturity), "from the file")
            if self._curves:
                curve = self._curves.rates(chain.day, maturity)
                fill(discount, np.exp(-curve * maturity), "from the zero curve", "zero_curve")
        # Early exercise hides most of what pairs say of the rate, so the user's word comes before theirs.
        if american and self._options.rate is not None:
            fill(discount, np.exp(-self._options.rate * maturity), "from the given rate", "rate")
        return discount

    def parity_slopes(self, pairs: dict[int, Pairs], expiries: int) -> Floats:
        """Each expiry's discount and its standard error, of shape (expiries, 2). NaN without two pairs."""
        slopes = np.array([pairs[at].discount() if at in pairs else (np.nan, np.nan) for at in range(expiries)])
        self._slopes += [slope for slope in slopes[:, 0] if np.isfinite(slope)]
        return slopes

    def complete(self, discount: Floats, chain: Chain, expiries: Expiries, slopes: Floats | None, source: str) -> None:
        """Fills in what was not stated. `slopes` are as `parity_slopes` gives them, and `source` says whose."""
        fill, maturity = self.origins.fill, expiries.maturity
        if slopes is not None:
            self._compare(discount, maturity, slopes)
            self._fill_from_slopes(discount, chain.day, maturity, slopes, source)
        rate = expiries.typical(chain["rate"])
        if self._options.rate is not None:
            rate[np.isnan(rate)] = self._options.rate
        fill(discount, np.exp(-rate * maturity), "from the given rate", "rate")
        if (known := np.isfinite(discount)).any():
            between = np.interp(maturity, maturity[known], -np.log(discount[known]) / maturity[known])
            fill(discount, np.exp(-between * maturity), INTERPOLATED)

    def odd_slope(self) -> float | None:
        """The typical fall of call less put for each unit of strike, if no discount could be that."""
        slope = float(np.median(self._slopes)) if self._slopes else 1.0
        return None if 0.2 < slope < 5 else slope

    def remark(self, log: CleaningLog) -> None:
        self.origins.remark("Discounts", log)
        if self._doubtful_days:
            log.warn(
                f"Parity leaves interest rates with a standard error above {DOUBTFUL_ERROR:.0%} on"
                f" {listed(np.array(self._doubtful_days, 'datetime64[D]'), 3)}, and earlier days do not help. Give a"
                f" zero_curve, or if one rate fits all the dates, set {how_to_set('rate', '0.02')}."
            )
        if self._compared and self.odd_slope() is None:
            stated, implied = np.array(self._compared).T
            if abs(np.median(stated - implied)) > _CONTRADICTS:
                choice = how_to_set("forwards", '"parity"')
                log.warn(
                    f"The files' rates are about {np.median(stated):.2%}, and put-call parity gives"
                    f" {np.median(implied):.2%}. The files' were used. Check their unit, or set {choice}."
                )

    def _compare(self, stated: Floats, maturity: Floats, slopes: Floats) -> None:
        discount, error = slopes.T
        precise = np.flatnonzero((stated > 0) & (_SURE * error < _CONTRADICTS * discount * maturity))
        if len(precise):
            at = precise[-1]
            self._compared.append((-np.log(stated[at]) / maturity[at], -np.log(discount[at]) / maturity[at]))

    def _fill_from_slopes(self, discount: Floats, day: int, maturity: Floats, slopes: Floats, source: str) -> None:
        fill = self.origins.fill
        curve, borrows = self._rates.on(day, maturity, *slopes.T)
        offered = np.exp(-curve.rate * maturity)
        if np.any(np.isnan(discount) & (offered > 0) & (curve.error > DOUBTFUL_ERROR)):
            self._doubtful_days.append(day)
        fill(discount, np.where(borrows, np.nan, offered), f"from {source}, pooled over the day")
        if self._options.rate is None:
            fill(discount, offered, f"from {source}, with the help of earlier days")
        elif np.isfinite(slopes).any():
            fill(discount, offered, f"from {source}, with the help of the given rate", "rate")
