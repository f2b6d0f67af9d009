"""Sandwich standard errors at an optimum, and the cases in which they would mislead."""

from collections.abc import Callable, Collection
from dataclasses import dataclass

import numpy as np

from ...sim.arrays import Flags, Floats
from .space import Space

NEAR_BOUND = 1e-5  # As a share of the range.
# A direction with less curvature has a standard error of over half the box: the data say nothing about it.
FLAT_CURVATURE = 4.0
# A parameter with a smaller part in the flat directions keeps an error, which counts a move of half the box along them.
FLAT_SHARE = 0.05
# The curvature promises that the objective is higher by 8 at four standard errors. A rise that a 5% test would not
# even notice shows a plateau there.
PROBE, LEAST_RISE = 4.0, 1.92


@dataclass(frozen=True)
class Uncertainty:
    std_error: dict[str, float]
    at_bound: tuple[str, ...]
    flat: tuple[str, ...]
    held: tuple[str, ...] = ()

    def status(self, converged: bool, nuisance: Collection[str] = ()) -> str:
        """The gravest thing to know. That a `nuisance` parameter is flat is no fault of the fit."""
        if not converged:
            return "not converged"
        return "flat direction" if set(self.flat) - set(nuisance) else "at a bound" if self.at_bound else "ok"

    def notes(self, converged: bool) -> list[str]:
        notes = []
        if not converged:
            notes.append(
                "The polish did not converge, so the estimate may not be the optimum, and its standard errors may be"
                " wrong. Raise estimator.search.steps, or fix a parameter that the data hardly determine."
            )
        if self.at_bound:
            notes.append(
                f"At a bound, and so without a standard error: {', '.join(self.at_bound)}. Widen estimator.bounds"
                " unless the model itself sets the limit."
            )
        if self.flat:
            notes.append(
                f"The likelihood is flat in {', '.join(self.flat)}: these data do not determine the estimate, and"
                " there is no standard error. Fix it in estimator.fixed, or use more data or a smaller model."
            )
        if self.held:
            notes.append(
                f"Not free, but implied by the other parameters: {', '.join(self.held)}. The variance can reach zero,"
                " so an equivalent physical measure changes only its speed of reversion."
            )
        return notes


def sandwich(
    space: Space,
    point: Floats,
    hessian: Floats,
    score_covariance: Floats,
    rises: Callable[[Floats], Floats] | None = None,
) -> Uncertainty:
    """From the Hessian and the covariance of the summed scores, both in the cube's coordinates.

    A parameter at a bound stays free in the others' errors, which errs on the large side. `rises` gives how
    much higher the objective is at other points, and serves to find plateaus.
    """
    curvature, directions = np.linalg.eigh(hessian)
    flat = curvature < FLAT_CURVATURE
    slopes, held = space.slopes(point), space.held(point)
    loadings = slopes @ directions
    parts = loadings**2 / np.maximum(curvature, FLAT_CURVATURE)
    undetermined = (directions[:, flat] ** 2).sum(axis=1) > FLAT_SHARE
    at_bound = (np.minimum(point, 1 - point) < NEAR_BOUND) | space.closed(point)
    if rises:
        undetermined |= _on_plateau(point, hessian, ~undetermined & ~at_bound, rises)
    response = (loadings[:, ~flat] / curvature[~flat]) @ directions[:, ~flat].T
    variance = ((response @ score_covariance) * response).sum(axis=1) + parts[:, flat].sum(axis=1)
    undetermined, at_bound = undetermined & ~held, at_bound & ~held
    missing = undetermined | at_bound
    missing |= held & slopes[:, missing].any(axis=1)
    errors = np.where(missing, np.nan, np.sqrt(np.maximum(variance, 0)))
    labels = list(space.box)
    return Uncertainty(
        std_error=dict(zip(labels, errors.tolist(), strict=True)),
        at_bound=tuple(labels[i] for i in np.flatnonzero(at_bound)),
        flat=tuple(labels[i] for i in np.flatnonzero(undetermined & ~at_bound)),
        held=tuple(labels[i] for i in np.flatnonzero(held)),
    )


def _on_plateau(point: Floats, hessian: Floats, doubted: Flags, rises: Callable[[Floats], Floats]) -> Flags:
    """Move each doubted coordinate to either side, while the others follow the valley as far as the cube allows."""
    inverse = np.linalg.inv(hessian + FLAT_CURVATURE * np.eye(len(point)))
    steps = PROBE * inverse / np.sqrt(inverse.diagonal())[:, None]
    probes, moved = point + np.vstack([steps, -steps]), np.tile(np.arange(len(point)), 2)
    asked = doubted[moved] & (np.abs(probes[np.arange(len(moved)), moved] - 0.5) <= 0.5)
    return np.isin(np.arange(len(point)), moved[asked][rises(np.clip(probes[asked], 0, 1)) < LEAST_RISE])
