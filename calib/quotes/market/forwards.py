"""A forward for each expiry: the file's if its prices bear it out, or that of its prices, or that of the spot."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ....sim.helpers.arrays import Flags, Floats
from ..cleaning_log import CleaningLog
from ..options import ReadOptions, how_to_set
from ..parsing.dates import iso
from .dividends import Cash
from .origins import INTERPOLATED, Origins
from .parity import Pairs


@dataclass(frozen=True)
class Terms:
    """What the files state of one date, by expiry. What they do not is NaN."""

    day: int
    expiry: np.ndarray
    maturity: Floats
    spot: Floats
    dividend: Floats  # a yield
    forward: Floats
    forward_spread: Floats  # the scatter of the rows' own forwards
    listed_forward: Floats  # that of the forward file
    premium_forward: Floats  # that which volatilities and their premiums imply
    cash: Cash | None


class Refuted(NamedTuple):
    """A stated forward that the pairs rule out."""

    gap: float  # over parity's forward
    day: int
    expiry: int
    stated: float
    implied: float


@dataclass
class Forwards:
    """One date's."""

    forward: Floats
    overruled: Flags  # The rows' own forwards are not to be used.
    origins: Origins = field(default_factory=Origins)
    refuted: list[Refuted] = field(default_factory=list)
    guessed: int = 0  # the expiries whose forward rests on dividends beyond the end of their file


def choose_forwards(
    terms: Terms, discount: Floats, pairs: Mapping[int, Pairs], options: ReadOptions, source: str
) -> Forwards:
    """`pairs` are of European prices, and `source` names them for the log."""
    maturity, how = terms.maturity, options.forwards
    found = Forwards(np.full(len(maturity), np.nan), np.full(len(maturity), how in ("parity", "spot")))
    forward, fill = found.forward, found.origins.fill
    implied = np.full(len(maturity), np.nan)
    for at in filter(lambda at: np.isfinite(discount[at]), pairs):
        implied[at] = pairs[at].forward(discount[at])
    if how in ("auto", "file"):
        stated = np.where(terms.forward > 0, terms.forward, terms.listed_forward)
        for at in np.flatnonzero((stated > 0) & (implied > 0)).tolist():
            if pairs[at].refutes(stated[at], discount[at], terms.forward_spread[at]):
                gap = abs(stated[at] / implied[at] - 1)
                found.refuted.append(Refuted(gap, terms.day, int(terms.expiry[at]), stated[at], implied[at]))
                found.overruled[at] = how == "auto"
        fill(forward, np.where(found.overruled, np.nan, terms.forward), "from the file")
        fill(forward, np.where(found.overruled, np.nan, terms.listed_forward), "from the forward file", "forward_file")
        if (found.overruled & (terms.listed_forward > 0)).any():
            found.origins.used.add("forward_file")
    fill(forward, implied, f"from {source}")
    if how != "spot":
        fill(forward, terms.premium_forward, "from the volatilities' premiums")
    if np.isnan(forward).any():
        _fill_from_carry(found, terms, discount, options)
    return found


def remark_on_refuted(refuted: list[Refuted], options: ReadOptions, log: CleaningLog) -> None:
    if not refuted:
        return
    worst = max(refuted)
    text = (
        f"The files' forward disagrees with put-call parity by more than the spreads allow, for {len(refuted):,} of the"
        f" dates' expiries. The most is {worst.gap:.2%}, on {iso(worst.day)} for {iso(worst.expiry)}:"
        f" {worst.stated:.6g} against {worst.implied:.6g}."
    )
    if options.forwards == "auto":
        choice = how_to_set("forwards", '"file"')
        log.warn(f"{text} Parity's was taken there. To keep the files', set {choice}.")
    else:
        log.warn(f"{text} The files' was kept, as you asked, so those smiles have a step at the money.")


def given(stated: Floats, option: float | None) -> Floats:
    """What the files state, and elsewhere the option."""
    return np.where(np.isnan(stated), np.nan if option is None else option, stated)


def _fill_from_carry(found: Forwards, terms: Terms, discount: Floats, options: ReadOptions) -> None:
    """Cash dividends make forwards jump. With those added back, they follow the carry."""
    maturity, forward = terms.maturity, found.forward
    rate = -np.log(discount) / maturity
    spot, dividend = given(terms.spot, options.spot), given(terms.dividend, options.dividend)
    paid = np.zeros(len(maturity))
    if terms.cash:
        known_until = max(terms.cash.known_until, maturity[np.isfinite(forward)].max(initial=0))
        found.guessed = int(np.count_nonzero((maturity > known_until) & np.isnan(dividend)))
        dividend = np.nan_to_num(dividend)
        paid = terms.cash.worth(maturity, np.nan_to_num(rate - dividend))
    carry = rate - dividend
    between = _interpolated(maturity, forward + paid, spot, carry)
    without = {
        "spot": _interpolated(maturity, forward + paid, terms.spot, carry),
        "dividend": _interpolated(maturity, forward + paid, spot, np.where(np.isnan(terms.dividend), np.nan, carry)),
    }
    found.origins.used |= {name for name, other in without.items() if not np.array_equal(between, other, True)}
    found.origins.fill(forward, between - paid, INTERPOLATED)
    if options.forwards != "parity":
        needed = [name for name in ("spot", "dividend") if np.isnan(getattr(terms, name)).any()]
        found.origins.fill(forward, spot * np.exp(carry * maturity) - paid, "from spot, rate and dividend", *needed)


def _interpolated(maturity: Floats, forward: Floats, spot: Floats, carry: Floats) -> Floats:
    """Log-linear in maturity. Beyond the known expiries, at the given carry or else at their mean carry."""
    known = np.isfinite(forward)
    if not known.any():
        return forward
    times, logs = maturity[known], np.log(forward[known])
    # Two close expiries say little about the carry. Spot, which may be of another minute, is the last resort.
    mean_carry = (logs[-1] - np.log(spot)) / times[-1]
    if times[-1] - times[0] > 0.02:
        mean_carry = np.full(len(maturity), (logs[-1] - logs[0]) / (times[-1] - times[0]))
    beyond = maturity - np.clip(maturity, times[0], times[-1])
    drift = np.where(beyond == 0, 0, np.where(np.isnan(carry), mean_carry, carry) * beyond)
    return np.exp(np.interp(maturity, times, logs) + drift)
