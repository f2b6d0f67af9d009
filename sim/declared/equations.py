"""The equations of a declared model, and their record."""

import inspect
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..formulas.recording import ONE, Formula, Recording
from ..helpers.errors import InputError
from ..jumps.base import JumpLaw
from ..jumps.joint import Sizes, joint_law
from ..jumps.laws import load_price_jumps

MOST_KINDS = 100  # Each has random streams of its own.


@dataclass(frozen=True, eq=False)
class Jump:
    """One kind of jump, which may move the price and the factors together.

    A move is a number plus multiples of draws, such as `self.jumps.draw() + self.slope * z` with
    `z = ExponentialJumps(self.size).draw()`. Moves that share a draw are dependent. The price's drift compensates for
    its jumps. A factor's does not.

    Parameters
    ----------
    intensity
        Jumps a year, as a function of the factors.
    price
        The move of the log price.
    factors
        A list with the move of each factor. By default they stay.
    """

    intensity: Any
    price: Any = 0.0
    factors: Any = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Equations:
    """dS/S = volatility dW + compensated jumps, and dX = drift dt + diffusion dW + jumps, under the pricing measure.

    Each entry is a number or a function of the factors, and rates are a year. A list of one entry may be written as the
    entry itself.

    Parameters
    ----------
    volatility
        With `correlation`, the spot volatility. Without, a list of the price's loadings on independent Brownian
        motions.
    drift
        A list with each factor's drift between jumps.
    diffusion
        With `correlation`, a list with each factor's loading on an independent Brownian motion of its own. Without, a
        row like `volatility` for each factor.
    correlation
        A list with the correlation of each factor's Brownian motion with the price's.
    intensity
        Short for `jumps=Jump(intensity, price=self.jumps.draw())`.
    jumps
        A list of `Jump`s, which arrive independently given the factors.
    """

    volatility: Any
    drift: Any
    diffusion: Any
    correlation: Any = None
    intensity: Any = None
    jumps: Any = ()


@dataclass(frozen=True, eq=False)
class Recorded:
    """Equations in the general form, as formulas of one recording."""

    recording: Recording
    volatility: list[Formula]  # (motion,)
    drift: list[Formula]  # (factor,)
    diffusion: list[list[Formula]]  # (factor, motion)
    intensities: list[Formula]  # (kind of jump,)
    sizes: list[Sizes]


def dot(left: list[Formula], right: Any) -> Formula:
    return sum((a * b for a, b in zip(left, right, strict=True)), left[0] * 0.0)


def record(equations: Callable[..., Equations], factors: int, law: JumpLaw | None) -> Recorded:
    """Run a model's `equations` on placeholders, and check what comes back."""
    recording = Recording(factors)
    try:
        given = equations(*recording.factors)
    except TypeError:
        if len(inspect.signature(equations).parameters) == factors:
            raise
        raise InputError(f"There are {factors} factors, so `equations` needs as many arguments after self.") from None
    if not isinstance(given, Equations):
        raise InputError(f"`equations` returned {type(given).__name__}. Return Equations(volatility=..., ...).")
    jumps = _jumps(given, law, factors)

    def row(values: Any, name: str, length: int | None, each: str) -> list[Formula]:
        entries = _as_list(values)
        if not entries or length not in (None, len(entries)):
            raise InputError(f"'{name}' has {len(entries)} entries, and needs {length or 'some'}: {each}.")
        return [recording.formula(entry) for entry in entries]

    drift = row(given.drift, "drift", factors, "one for each factor")
    if given.correlation is None:
        volatility = row(given.volatility, "volatility", None, "one for each Brownian motion")
        rows = _as_list(given.diffusion)
        if not any(isinstance(each, list | tuple | np.ndarray) for each in rows):
            rows = [rows]
        if len(rows) != factors or not isinstance(given.volatility, list | tuple | np.ndarray):
            raise InputError(
                "Give `correlation`, or else list the volatility by Brownian motion, with such a row of `diffusion` "
                "for each factor."
            )
        diffusion = [row(each, "diffusion", len(volatility), "as many in each row as 'volatility'") for each in rows]
    else:
        (spot,) = row(given.volatility, "volatility", 1, "with `correlation` it is the spot volatility")
        own = row(given.diffusion, "diffusion", factors, "one for each factor")
        correlation = row(given.correlation, "correlation", factors, "one for each factor")
        rest = 1.0 - dot(correlation, correlation)
        if rest.register == ONE and rest.scale < -1e-12:
            raise InputError(f"The squared correlations sum to {1 - rest.scale:.4g}. Keep that at 1 or less.")
        rest = recording.formula(max(rest.scale, 0.0)) if rest.register == ONE else rest
        volatility = [spot * share for share in (*correlation, rest.sqrt())]
        diffusion = [[own[i] * float(i == j) for j in range(factors + 1)] for i in range(factors)]
    intensities = [recording.formula(intensity) for intensity, _ in jumps]
    numbers = [each.scale for formulas in (volatility, drift, intensities, *diffusion) for each in formulas]
    numbers += [number for each in recording.instructions.values() for number in (each.p, each.q)]
    if not all(map(math.isfinite, numbers)):
        raise InputError("The equations are not finite at these parameters. Give the parameters `low` and `high`.")
    return Recorded(recording, volatility, drift, diffusion, intensities, [sizes for _, sizes in jumps])


def _jumps(given: Equations, law: JumpLaw | None, factors: int) -> list[tuple[Any, Sizes]]:
    """Each kind's intensity and law."""
    listed = [] if given.jumps is None else _as_list(given.jumps)
    has_intensity = given.intensity is not None
    if (has_intensity and law is None) or (law is not None and not has_intensity and not listed):
        raise InputError("Jumps need both: the law `jumps` in the class, and an `intensity` in its equations.")
    found: list[tuple[Any, Sizes]] = [(given.intensity, load_price_jumps(law))] if has_intensity else []
    for jump in listed:
        if not isinstance(jump, Jump):
            raise InputError(
                f"'jumps' holds {jump!r}. Give Jump(intensity, price=..., factors=...), or a list of them."
            )
        moves = [0.0] * factors if jump.factors is None else _as_list(jump.factors)
        if len(moves) != factors:
            raise InputError(f"A Jump's 'factors' has {len(moves)} entries, and needs {factors}: 0 for one that stays.")
        found.append((jump.intensity, joint_law(jump.price, moves)))
    if len(found) > MOST_KINDS:
        raise InputError(f"There are {len(found)} kinds of jump. Give {MOST_KINDS} at most.")
    drawn = [each for _, sizes in found for each in getattr(sizes, "laws", [sizes])]
    if law is not None and not any(each is law for each in drawn):
        raise InputError("No Jump draws from the class's `jumps`. Use self.jumps.draw() in one, or remove that law.")
    return found


def _as_list(values: Any) -> list[Any]:
    return list(values) if isinstance(values, list | tuple | np.ndarray) else [values]
