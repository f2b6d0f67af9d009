"""The equations of a declared model: (2a) and (2b) of Aït-Sahalia, Li and Li (2021)."""

import inspect
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..formulas.recording import ONE, Formula, Recording
from ..helpers.errors import InputError


@dataclass(frozen=True, eq=False, kw_only=True)
class Equations:
    """dS/S = volatility dW + compensated jumps, and dX = drift dt + diffusion dW, under the pricing measure.

    With `correlation`, each factor has an independent Brownian motion: `drift`, `diffusion` and `correlation` (with
    the price's motion) have one entry for each factor, and `volatility` is one value. Without it, `volatility` has
    an entry for each independent Brownian motion, and `diffusion` has such a row for each factor.
    A list of one entry may be written as the entry itself.
    """

    volatility: Any
    drift: Any
    diffusion: Any
    correlation: Any = None
    intensity: Any = None  # Jumps a year. The model's `jumps` is the law of their size.


@dataclass(frozen=True, eq=False)
class Recorded:
    """Equations in the general form, as formulas of one recording."""

    recording: Recording
    volatility: list[Formula]  # (motion,)
    drift: list[Formula]  # (factor,)
    diffusion: list[list[Formula]]  # (factor, motion)
    intensity: Formula


def dot(left: list[Formula], right: Any) -> Formula:
    return sum((a * b for a, b in zip(left, right, strict=True)), left[0] * 0.0)


def record(equations: Callable[..., Equations], factors: int, jumps: bool) -> Recorded:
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
    if jumps != (given.intensity is not None):
        raise InputError("Jumps need both: the law `jumps` in the class, and an `intensity` in its equations.")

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
    intensity = recording.formula(given.intensity if jumps else 0.0)
    numbers = [each.scale for each in (*volatility, *drift, *sum(diffusion, []), intensity)]  # noqa: RUF017
    numbers += [number for each in recording.instructions.values() for number in (each.p, each.q)]
    if not all(map(math.isfinite, numbers)):
        raise InputError("The equations are not finite at these parameters. Give the parameters `low` and `high`.")
    return Recorded(recording, volatility, drift, diffusion, intensity)


def _as_list(values: Any) -> list[Any]:
    return list(values) if isinstance(values, list | tuple | np.ndarray) else [values]
