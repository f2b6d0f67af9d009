"""Minimum distance between a model's terms and the regression's, with its sandwich covariance."""

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...sim.contracts.model import Model
from ...sim.helpers.arrays import Flags, Floats
from ...sim.helpers.errors import InputError, NumericalFailure
from ..optimise.space import Space
from .terms import Match, TermMoments

_STEP = 1e-6  # Of finite differences in the unit cube.
_AT_BOUND = 1e-4  # The solver only ever nears a face of the cube.
# A direction in the cube whose effect is under this share of the largest is not told from rounding errors.
_FLAT = 1e-6


class Distance:
    """With a `weight`, that of the mean residuals. Without, the sum over dates of their generalised squares."""

    def __init__(self, moments: TermMoments, space: Space, weight: Floats | None) -> None:
        self.moments, self.space, self.weight = moments, space, weight

    def model(self, point: Floats) -> Model:
        return self.space.model.with_parameters(self.space.values(point))

    def weigh(self, residuals: Floats) -> Floats:
        """(date, condition, ...) from (date, term, ...)."""
        if self.weight is None:
            return np.einsum("dts,ds...->dt...", self.moments.whitener, residuals)
        return np.einsum("ts,ds...->dt...", self.weight, residuals[:, 1:])

    def stack(self, weighed: Floats) -> Floats:
        """What is squared and summed."""
        return weighed.reshape(-1, *weighed.shape[2:]) if self.weight is None else weighed.mean(axis=0)

    def slopes(self, point: Floats, at: Match) -> Floats:
        """Of the weighed residuals, (date, condition, coordinate). Zero for a coordinate that cannot move."""
        slopes = np.zeros((*at.residuals.shape, len(point)))
        for axis, unit in enumerate(np.eye(len(point))):
            for step in (step for step in (_STEP, -_STEP) if 0 <= point[axis] + step <= 1):
                with suppress(InputError, NumericalFailure):
                    moved = self.moments.implied(self.model(point + step * unit), at.log_volatility)
                    slopes[..., axis] = at.response((moved - at.implied) / step)
                    break
        return self.weigh(slopes)

    def minimise(self, start: Floats) -> "Minimum":
        from scipy.optimize import least_squares

        # The solver moves a start off the faces of the cube. So is this one, or it might begin at NaN.
        start = np.clip(start, 1e-3, 1 - 1e-3)
        try:
            last, at = start, self.moments.match(self.model(start))
        except InputError as error:
            raise NumericalFailure(f"The search cannot start from the model's parameters. {error}") from None
        accepted, first = at, self.stack(self.weigh(at.residuals))
        if not np.isfinite(first).all():
            raise NumericalFailure(f"The terms of {self.model(start)!r} are not finite. Start it elsewhere.")
        scale = 1 / (np.linalg.norm(first) or 1.0)

        def match(point: Floats) -> Match:
            nonlocal last, at
            if not np.array_equal(point, last):
                last, at = point.copy(), self.moments.match(self.model(point), accepted)
            return at

        def jacobian(point: Floats) -> Floats:
            nonlocal accepted
            accepted = match(point)
            return scale * self.stack(self.slopes(point, accepted))

        def residuals(point: Floats) -> Floats:
            try:
                return scale * self.stack(self.weigh(match(point).residuals))
            except (InputError, NumericalFailure):
                return np.full(len(first), np.inf)

        with np.errstate(all="ignore"):
            found = least_squares(
                residuals,
                start,
                jacobian,
                bounds=(0, 1),
                ftol=1e-8,
                xtol=1e-7,
                gtol=1e-14,
                max_nfev=100,
            )
        point = np.where(np.minimum(found.x, 1 - found.x) < _AT_BOUND, np.rint(found.x), found.x)
        with suppress(InputError, NumericalFailure):
            return Minimum(self, point, match(point), found.success)
        return Minimum(self, found.x, match(found.x), found.success)


@dataclass(frozen=True)
class Minimum:
    distance: Distance
    point: Floats
    match: Match
    converged: bool

    @property
    def at_bound(self) -> Flags:
        return np.minimum(self.point, 1 - self.point) < _AT_BOUND

    @property
    def undetermined(self) -> Flags:
        """The parameters that can move, with others, and leave every condition as it is."""
        return self._linearised[2]

    @property
    def jacobian(self) -> Floats:
        """Of what is squared and summed, in the cube's coordinates."""
        return self.distance.stack(self._linearised[0])

    def influence(self, residuals: Floats) -> Floats:
        """(date, parameter). Residuals of this size move the estimate by the mean over dates."""
        slopes, inverse, _ = self._linearised
        weighed = self.distance.weigh(residuals)
        if self.distance.weight is None:
            scores = len(weighed) * np.einsum("dtp,dt->dp", slopes, weighed)
        else:
            scores = weighed @ slopes.mean(axis=0)
        return -scores @ inverse @ self.distance.space.slopes(self.point).T

    @cached_property
    def _linearised(self) -> tuple[Floats, Floats, Flags]:
        slopes = self.distance.slopes(self.point, self.match)
        jacobian = self.distance.stack(slopes)
        size = np.linalg.norm(jacobian, axis=0)
        size = np.where(size > 1e-9 * size.max(), size, np.inf)
        _, values, rows = np.linalg.svd(jacobian / size, full_matrices=False)
        firm = values > _FLAT * values[0]
        root = rows[firm] / values[firm, None] / size
        return slopes, root.T @ root, (rows[firm] ** 2).sum(axis=0) < 1 - 1e-4
