"""Which of a declared model's parameters a change of measure may move, and how far."""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..contracts.dynamics import Dynamics
from ..contracts.model import Model
from ..contracts.parameters import PHYSICAL_PREFIX, entry_of
from ..helpers.arrays import Floats
from ..helpers.errors import InputError

_SAME = 1e-10


@dataclass(frozen=True)
class DriftParameters:
    labels: tuple[str, ...]  # Physical ones. Those that set a speed come first.
    # By physical label, the factor whose drift at zero it sets. That drift may differ between equivalent measures only
    # if the factor stays off zero under both (Cheridito, Filipović and Kimmel 2007).
    levels: Mapping[str, int]
    linear: frozenset[str] = frozenset()  # The levels in which that drift is linear, so that no root is searched for.

    def level_range(self, model: Model, label: str, values: Mapping[str, float]) -> tuple[float, float, float]:
        """The value of a level that keeps the risk-neutral drift at zero, and the ends of its equivalent range."""
        own, factor = label.removeprefix(PHYSICAL_PREFIX), self.levels[label]
        neutral = model.with_parameters({key: values[key] for key in model.search_box() if key in values})
        earlier = self.labels[: self.labels.index(label)]
        speeds = {key.removeprefix(PHYSICAL_PREFIX): values[key] for key in earlier if key in values}
        here, box = neutral.parameters()[own], model.search_box()[own]

        def at_zero(value: float) -> float:
            return float(_at_zero(neutral.with_parameters(speeds | {own: value}))[factor])

        there = box[1] if box[1] > here else (box[0] + here) / 2
        at_here = at_zero(here)
        if not (slope := (at_zero(there) - at_here) / (there - here)):
            return here, here, here

        def giving(drift: float) -> float:
            if label in self.linear or drift == at_here:
                return float(here + (drift - at_here) / slope)
            return _root(lambda value: at_zero(value) - drift, here, box)

        wanted, feller = _at_zero(neutral)[factor], neutral.dynamics().covariance[factor, factor, factor] / 2
        same = giving(wanted)
        if wanted <= feller:
            return same, same, same
        return (same, giving(feller), math.inf) if slope > 0 else (same, -math.inf, giving(feller))


def find_drift_parameters(model: Model, named: tuple[str, ...] | None) -> DriftParameters:
    """Unless they are `named`, those that move only the drift of factors that diffuse."""
    for label in model.search_box():  # A parameter that is zero would hide what others do.
        model = _admissibly_nudged(model, label)
    base, moved = model.dynamics(), {}
    own = np.arange(len(base.drift0))
    diffuses = base.covariance[own, own, own] > 0
    for label in model.search_box():
        if named is not None and entry_of(label).name not in named:
            continue
        other = _admissibly_nudged(model, label).dynamics()
        change = ~_close(other.drift_between_jumps(), base.drift_between_jumps())
        only_drift = change.any() and not change[~diffuses].any() and _same_shocks(other, base)
        if named is not None or only_drift:
            moved[label] = change
    labels = sorted(moved, key=lambda label: not moved[label][:, 1:].any())
    levels, linear = {}, set()
    for factor in own.tolist():
        if setting := [label for label in labels if moved[label][factor, 0]]:
            levels[PHYSICAL_PREFIX + setting[-1]] = factor
            if _is_linear(model, setting[-1], factor):
                linear.add(PHYSICAL_PREFIX + setting[-1])
    return DriftParameters(tuple(PHYSICAL_PREFIX + label for label in labels), levels, frozenset(linear))


def nudged(model: Any, labels: list[str], accept: Callable[[Any], bool] = lambda _: True) -> Any:
    """The model with these parameters moved a little into their boxes, each by another share, or else itself."""
    values, box = model.parameters(), model.search_box()
    shares = 0.004 + 0.004 * (np.arange(1, 1 + len(labels)) * math.sqrt(0.5) % 1)
    for size in (1.0, -1.0, 0.01, -0.01):
        changes = {}
        for label, share in zip(labels, shares.tolist(), strict=True):
            farther = max(box[label], key=lambda end: abs(end - values[label]))
            changes[label] = values[label] + size * share * (farther - values[label])
        with suppress(InputError):
            if accept(other := model.with_parameters(changes)):
                return other
    return model


def _admissibly_nudged(model: Model, label: str) -> Model:
    return nudged(model, [label], lambda other: other.has("dynamics"))


def _root(function: Callable[[float], float], start: float, box: tuple[float, float]) -> float:
    """The root between `start` and an end of the box, or else the end that comes nearest."""
    from scipy.optimize import brentq

    at_start, at_ends = function(start), [function(end) for end in box]
    for end, value in zip(box, at_ends, strict=True):
        if value * at_start <= 0:
            return brentq(function, start, end, xtol=1e-15)
    return box[int(abs(at_ends[1]) < abs(at_ends[0]))]


def _at_zero(model: Model) -> Floats:
    return model.dynamics().drift_between_jumps()[:, 0]


def _is_linear(model: Model, label: str, factor: int) -> bool:
    once = _admissibly_nudged(model, label)
    models = model, once, _admissibly_nudged(once, label)
    values, drifts = np.array([(each.parameters()[label], _at_zero(each)[factor]) for each in models]).T
    with np.errstate(all="ignore"):
        first, second = np.diff(drifts) / np.diff(values)
    return bool(abs(first - second) <= 1e-7 * abs(first))


def _same_shocks(one: Dynamics, other: Dynamics) -> bool:
    """Whether all but the drift agrees: the diffusion, and the jumps' intensities and sizes."""

    def numbers(dynamics: Dynamics) -> Floats:
        parts: list[Any] = [dynamics.covariance, dynamics.leverage, dynamics.variance0, dynamics.variance1]
        for jump in dynamics.all_jumps:
            sizes = jump.sizes
            parts += [jump.intensity, sizes.divergence(), sizes.moment(2), *sizes.factor_moments(len(one.drift0))]
        return np.concatenate([np.ravel(part) for part in parts])

    first, second = numbers(one), numbers(other)
    return first.shape == second.shape and bool(_close(first, second).all())


def _close(one: Floats, other: Floats) -> Any:
    return np.isclose(one, other, rtol=_SAME, atol=_SAME * 1e-3)
