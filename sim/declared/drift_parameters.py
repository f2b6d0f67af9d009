"""Which of a declared model's parameters a change of measure may move, and how far."""

import math
from collections.abc import Mapping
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

    def level_range(self, model: Model, label: str, values: Mapping[str, float]) -> tuple[float, float, float]:
        """The value of a level that keeps the risk-neutral drift at zero, and the ends of its equivalent range."""
        own, factor = label.removeprefix(PHYSICAL_PREFIX), self.levels[label]
        neutral = model.with_parameters({key: values[key] for key in model.search_box() if key in values})
        earlier = self.labels[: self.labels.index(label)]
        speeds = {key.removeprefix(PHYSICAL_PREFIX): values[key] for key in earlier if key in values}
        here = neutral.parameters()[own]
        there = max(model.search_box()[own], key=lambda end: abs(end - here))
        at_here, at_there = (_at_zero(neutral.with_parameters(speeds | {own: x}))[factor] for x in (here, there))
        if at_here == at_there:
            return here, here, here
        slope = (at_there - at_here) / (there - here)
        wanted, feller = _at_zero(neutral)[factor], neutral.dynamics().covariance[factor, factor, factor] / 2
        same, least = (float(here + (drift - at_here) / slope) for drift in (wanted, feller))
        if wanted <= feller:
            return same, same, same
        return (same, least, math.inf) if slope > 0 else (same, -math.inf, least)


def find_drift_parameters(model: Model, named: tuple[str, ...] | None) -> DriftParameters:
    """From a model at values that hide nothing. Unless `named`, those that move only diffusing factors' drift."""
    base, moved = model.dynamics(), {}
    own = np.arange(len(base.drift0))
    diffuses = base.covariance[own, own, own] > 0
    for label in model.search_box():
        if named is not None and entry_of(label).name not in named:
            continue
        if (other := nudged(model, [label])) is model:
            continue
        change = ~_close(other.dynamics().drift_between_jumps(), base.drift_between_jumps())
        only_drift = change.any() and not change[~diffuses].any() and _same_shocks(other.dynamics(), base)
        if named is not None or only_drift:
            moved[label] = change
    labels = sorted(moved, key=lambda label: not moved[label][:, 1:].any())
    levels = {}
    for factor in own.tolist():
        setting = [label for label in labels if moved[label][factor, 0]]
        if setting and _is_linear(model, setting[-1], factor):
            levels[PHYSICAL_PREFIX + setting[-1]] = factor
    return DriftParameters(tuple(PHYSICAL_PREFIX + label for label in labels), levels)


def nudged(model: Any, labels: list[str]) -> Any:
    """The model with these parameters moved a little into their boxes, each by another share, or else itself."""
    values, box = model.parameters(), model.search_box()
    shares = 0.004 + 0.004 * (np.arange(1, 1 + len(labels)) * math.sqrt(0.5) % 1)
    for size in (1.0, -1.0, 0.01, -0.01):
        changes = {}
        for label, share in zip(labels, shares.tolist(), strict=True):
            farther = max(box[label], key=lambda end: abs(end - values[label]))
            changes[label] = values[label] + size * share * (farther - values[label])
        try:
            return model.with_parameters(changes)
        except InputError:
            continue
    return model


def _at_zero(model: Model) -> Floats:
    return model.dynamics().drift_between_jumps()[:, 0]


def _is_linear(model: Model, label: str, factor: int) -> bool:
    once = nudged(model, [label])
    models = model, once, nudged(once, [label])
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
