"""Options that are not what every estimator takes them for: American ones, and those on a volatility index."""

import re
from collections.abc import Iterable

import numpy as np

from ....sim.helpers.arrays import Floats
from ..cleaning_log import CleaningLog, listed
from ..market import listings
from ..market.chain import Chain
from ..market.expiries import Expiries
from ..market.parity import pair_noise
from ..options import ReadOptions, how_to_set
from ..records import AMERICAN, Findings

_LEAST_PAIRS = 8
_SURE = 5.0  # standard errors
_SAG = 0.5  # of a typical pair's half-spread
_INDEX_NAME = re.compile(r"(?<![a-z])(vixw?|vstoxx|v2tx|v2x)(?![a-z])", re.IGNORECASE)


class ExerciseCheck:
    """Whether options of no stated style look American."""

    def __init__(self, options: ReadOptions, findings: Findings) -> None:
        self._options, self._findings = options, findings
        known = bool(findings.underlyings) and findings.underlyings <= listings.EUROPEAN
        self._open = not (known or options.exercise or findings.styles & {"a", "e"})
        self._bent: list[bool] = []  # by date
        self._prices = self._vendors = False

    def check(self, chain: Chain) -> None:
        """Of a chain that still has its options in the money."""
        quoted = np.isfinite(chain["iv"]) & ~chain["cleaned"]
        self._prices |= bool(np.isnan(chain["iv"]).any())
        self._vendors |= bool((quoted & ((chain["style"] == AMERICAN) | (self._options.exercise == "american"))).any())
        if not self._open:
            return
        pairs = [puts for puts in Expiries(chain).paired_puts(chain).values() if len(puts) >= _LEAST_PAIRS]
        if pairs:
            puts, price, width = pairs[-1], chain["price"], chain["ask"] - chain["bid"]
            strike = chain["strike"][puts]
            noise = pair_noise(strike, width[puts] + width[puts + 1])
            self._bent.append(_is_bent(strike, price[puts + 1] - price[puts], noise))

    def remark(self, log: CleaningLog) -> None:
        if self._vendors:
            log.note("The volatilities of these American options are taken as they are, as free of early exercise.")
        if not (self._open and self._prices):
            return
        reasons = []
        if self._findings.us and (names := self._findings.underlyings - listings.EUROPEAN):
            reasons.append(f"US options on {listed(names)} are probably American")
        if self._bent and np.mean(self._bent) > 0.5:
            reasons.append("call less put bends with the strike, which put-call parity forbids")
        if reasons:
            choice = how_to_set("exercise", '"american"')
            log.warn(
                f"These options look American: {', and '.join(reasons)}. They were treated as European, so early"
                f" exercise biases the rates, the forwards and the volatilities. To convert them, set {choice}, with a"
                ' rate or a zero_curve if you have one. If they are not, set exercise = "european".'
            )


class VolatilityIndexCheck:
    def __init__(self, findings: Findings, files: Iterable[str]) -> None:
        self._named = bool(findings.underlyings & listings.VOLATILITY_INDEXES)
        self._hinted = all(_INDEX_NAME.search(re.split(r"[/\\]", name)[-1]) for name in files)
        self._open = not findings.underlyings or all(name.isdigit() for name in findings.underlyings)
        self._alike: list[bool] = []  # by date

    def check(self, chain: Chain) -> None:
        """Of a date's cleaned quotes: a level of 8 to 90, a high volatility, a rising smile, and midweek expiries."""
        if not self._open:
            return
        k, iv = chain["moneyness"], chain["iv"]
        calls, puts = iv[(k > 0.05) & (k < 0.5)], iv[(k < -0.05) & (k > -0.5)]
        if not (len(calls) and len(puts) and 8 < np.median(chain["forward"]) < 90):
            self._alike.append(False)
            return
        midweek = np.isin((chain["expiry"] + 3) % 7, (1, 2)).mean() > 0.9
        rising = np.median(calls) > max(0.5, 1.1 * np.median(puts))
        self._alike.append(bool(rising and (midweek or self._hinted)))

    def remark(self, log: CleaningLog) -> None:
        if not (self._named or (self._alike and np.mean(self._alike) > 0.5)):
            return
        log.warn(
            f"These {'are' if self._named else 'look like'} options on the VIX or another volatility index, and are no"
            " index panel. Each expiry has its own future as its underlying, and the index reverts to a mean. The"
            " table is right, but every model and estimator here describes a traded asset: do not fit them to it."
        )


def _is_bent(strike: Floats, difference: Floats, noise: Floats) -> bool:
    """Whether a parabola fits far better than a line, and departs from it by a good part of the spreads."""
    x = 2 * (strike - strike.min()) / np.ptp(strike) - 1
    design = np.vander(x, 3) / noise[:, None]
    inverse = np.linalg.pinv(design)
    fitted = inverse @ (difference / noise)
    scatter = np.sqrt(np.sum((difference / noise - design @ fitted) ** 2) / (len(x) - 3))
    sag = abs(fitted[0])
    return bool(sag > _SURE * scatter * np.linalg.norm(inverse[0]) and sag > _SAG * np.median(noise))
