"""Sandwich errors at an optimum, and profiles where they would mislead."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace

import numpy as np

from ...sim.helpers.arrays import Flags, Floats
from ..asides import IMPLIED
from ..inference.long_run import LongRun, critical_value
from ..inference.precision import Precision
from .journal import Journal
from .problem import Problem
from .profile import Weak, profiles
from .space import Space

NEAR_BOUND = 1e-5  # As a share of the range.
# A direction with less curvature has a standard error of over half the box: the data say nothing about it.
FLAT_CURVATURE = 4.0
# A parameter with a smaller part in the flat directions keeps an error, which counts a move of half the box along them.
FLAT_SHARE = 0.05
# The curvature promises that the objective is higher by 8 at four standard errors. A rise that a 5% test would not
# even notice shows a plateau there.
PROBE, LEAST_RISE = 4.0, 1.92
SHORT_PROBE = 0.1  # As a share of the range. A fit that needs no intervals trusts the curvature over such a distance.
WEAK = 0.06  # With a standard error of over this share of its range, a parameter gets a profile.
OWN_SHARE = 0.9  # A coordinate stands for its parameter if it explains so much of that one's variance.


@dataclass(frozen=True)
class Uncertainty:
    precision: Precision
    at_bound: tuple[str, ...] = ()
    flat: tuple[str, ...] = ()
    held: tuple[str, ...] = ()

    @classmethod
    def of_fixed(cls, space: Space) -> "Uncertainty":
        """For a fit with no free parameter."""
        return cls(Precision.from_std_error({}).with_fixed(list(space.fixed)))

    def status(self, converged: bool, nuisance: Collection[str] = ()) -> str:
        """The gravest thing to know. That a `nuisance` parameter is flat is no fault of the fit."""
        if not converged:
            return "not converged"
        return "flat direction" if set(self.flat) - set(nuisance) else "at a bound" if self.at_bound else "ok"

    def notes(self, converged: bool) -> list[str]:
        notes = []
        if not converged:
            notes.append(
                "The search did not converge, so the estimate may not be the optimum, and its standard errors may be"
                " wrong. Raise estimator.search.steps, or fix a parameter that the data hardly determine."
            )
        if self.at_bound:
            notes.append(
                f"At a bound: {', '.join(self.at_bound)}. Quote the interval, which stops at estimator.bounds, and not"
                " the standard error. Widen those unless the model itself sets the limit."
            )
        if self.flat:
            notes.append(
                f"The likelihood is flat in {', '.join(self.flat)}: these data do not determine the estimate, so"
                " quote its interval. Fix it in estimator.fixed, or use more data or a smaller model."
            )
        if self.held:
            notes.append(IMPLIED.format(labels=", ".join(self.held)))
        return notes + self.precision.notes()


def sandwich(
    space: Space,
    point: Floats,
    hessian: Floats,
    errors_of: Callable[[Floats], LongRun],
    rises: Callable[[Floats], Floats] | None = None,
    problem: Problem | None = None,
    nuisance: Collection[str] = (),
    journal: Journal | None = None,
    spread: bool = False,
) -> Uncertainty:
    """From the Hessian in the cube's coordinates.

    `errors_of` takes the estimate's response to the summed scores, (parameter, coordinate), and gives its errors.
    A parameter at a bound stays free in all the errors, which errs on the large side. `rises` gives how much higher the
    objective is at other points, and serves to find plateaus. With `problem`, weak parameters get a profile,
    unless they are a `nuisance`. `journal` saves those descents, and with `spread` they run side by side.
    """
    curvature, directions = np.linalg.eigh(hessian)
    flat = curvature < FLAT_CURVATURE
    slopes, held, closed = space.slopes(point), space.held(point), space.closed(point)
    undetermined = (directions[:, flat] ** 2).sum(axis=1) > FLAT_SHARE
    at_bound = (np.minimum(point, 1 - point) < NEAR_BOUND) | closed
    if rises:
        undetermined |= _on_plateau(point, hessian, ~undetermined & ~at_bound, rises, 0.0 if problem else SHORT_PROBE)
    undetermined, at_bound = undetermined & ~held, at_bound & ~held

    inverse = (directions / np.maximum(curvature, FLAT_CURVATURE)) @ directions.T
    loose = slopes @ directions[:, flat] / np.sqrt(FLAT_CURVATURE)
    errors = errors_of((slopes @ directions[:, ~flat] / curvature[~flat]) @ directions[:, ~flat].T)
    covariance, labels = errors.covariance + loose @ loose.T, list(space.box)
    precision = Precision.of(labels, replace(errors, covariance=covariance), space.box).with_fixed(list(space.fixed))

    if problem is not None:
        # How much the sandwich exceeds what the likelihood promises, by which the likelihood ratio is scaled too.
        promised = np.maximum(np.einsum("pi,ij,pj->p", slopes, inverse, slopes), 1e-300)
        inflation = covariance.diagonal() / promised
        inflation[undetermined] = np.maximum(inflation, np.median(inflation))[undetermined]
        critical = critical_value(errors.freedom)
        weak = undetermined | (np.sqrt(inflation * inverse.diagonal()) > WEAK)
        own = (slopes @ inverse).diagonal() ** 2 > OWN_SHARE * promised * inverse.diagonal()
        profiled = [
            Weak(i, inverse[i], inflation[i], critical[i])
            for i in np.flatnonzero(weak & own & ~closed & (inflation > 0)).tolist()
            if labels[i] not in nuisance
        ]
        precision = replace(precision, profiles=profiles(problem, space, point, profiled, journal or Journal(), spread))
    return Uncertainty(
        precision,
        at_bound=tuple(labels[i] for i in np.flatnonzero(at_bound)),
        flat=tuple(labels[i] for i in np.flatnonzero(undetermined & ~at_bound)),
        held=tuple(labels[i] for i in np.flatnonzero(held)),
    )


def independent(covariance: Floats, freedom: float = np.inf) -> Callable[[Floats], LongRun]:
    """`errors_of`, for summed scores whose covariance is known."""

    def errors_of(response: Floats) -> LongRun:
        zeros = np.zeros(len(response))
        return LongRun(response @ covariance @ response.T, zeros + freedom, zeros, zeros)

    return errors_of


def _on_plateau(
    point: Floats, hessian: Floats, doubted: Flags, rises: Callable[[Floats], Floats], shortest: float
) -> Flags:
    """Move each doubted coordinate to either side, while the others follow the valley as far as the cube allows."""
    inverse = np.linalg.inv(hessian + FLAT_CURVATURE * np.eye(len(point)))
    steps = PROBE * inverse / np.sqrt(inverse.diagonal())[:, None]
    probes, moved = point + np.vstack([steps, -steps]), np.tile(np.arange(len(point)), 2)
    doubted = doubted & (steps.diagonal() > shortest)
    asked = doubted[moved] & (np.abs(probes[np.arange(len(moved)), moved] - 0.5) <= 0.5)
    return np.isin(np.arange(len(point)), moved[asked][rises(np.clip(probes[asked], 0, 1)) < LEAST_RISE])
