"""The matrix affine jump diffusion of Leippold and Trojani, as in Gruber (2015)."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any, ClassVar

import numpy as np

from ...contracts.dynamics import Dynamics
from ...contracts.matrix_state import from_matrix, refuse_indefinite, to_matrix, upper_triangle
from ...contracts.parametric import ParametricModel
from ...contracts.request import PathRequest
from ...helpers.arrays import Complexes, Floats
from ...helpers.errors import InputError
from ...helpers.values import Box, Matrix, is_list, number, square
from ...jumps.laws import load_jumps
from .transform import wishart_exponents

# For the diagonal, and for the other entries.
_BOX = {
    "M": ((-30.0, -0.005), (-30.0, 30.0)),
    "Q": ((0.001, 2.0), (-1.0, 1.0)),
    "R": ((-1.0, 1.0), (-1.0, 1.0)),
    "Lambda": ((0.0, 200.0), (-400.0, 400.0)),
}
# Estimates lie on the edge of what is admissible, and rounding must not push them out.
_ROUNDING = 1e-12


@dataclass(frozen=True)
class MAJD(ParametricModel):
    """dX = (beta Q'Q + M X + X M') dt + sqrt(X) dB Q + Q' dB' sqrt(X), for an n x n matrix X.

    The return's shock is tr(sqrt(X) dZ), with Z = B R + W sqrt(I - R'R), so its variance is tr X. If there are
    `jumps`, they come at the rate lambda0 + tr(Lambda X). The defaults are the diffusion of the thesis's SVJ31.
    """

    M: Any = ((-0.0079, 0.0), (1.0265, -2.6808))
    Q: Any = ((0.0698, -0.077), (0.0, 0.2924))
    R: Any = ((-0.297, -0.8708), (0.0, -0.4057))
    beta: float = 1.0012
    lambda0: Any = None
    Lambda: Any = None
    jumps: Any = None  # A JumpLaw, or its table.

    name: ClassVar[str] = "majd"
    drift_fields: ClassVar[tuple[str, ...]] = ("M", "beta")
    intensity_fields: ClassVar[tuple[str, ...]] = ("lambda0", "Lambda")

    def __post_init__(self) -> None:
        n = max(len(self.Q), 1) if is_list(self.Q) else 2
        vars(self).update({name: square(name, getattr(self, name), n) for name in "QMR"})
        vars(self).update(beta=number("beta", self.beta, n - 1))
        if not _is_stable(self.M):
            raise InputError("'M' has an eigenvalue whose real part is not negative. X must revert to a mean.")
        if _largest_singular_value(self.R) > 1 + _ROUNDING:
            raise InputError("'R' is too large: I - R'R must be positive semi-definite. Scale R down.")
        lambda0 = number("lambda0", 0.0 if self.lambda0 is None else self.lambda0, 0)
        slopes = ((0.0,) * n,) * n if self.Lambda is None else square("Lambda", self.Lambda, n)
        if self.jumps is None:
            if lambda0 or any(map(any, slopes)):
                raise InputError("'lambda0' or 'Lambda' is given, but no law of the jumps. Add 'jumps'.")
            vars(self).update(lambda0=None, Lambda=None)
            return
        if not _is_semi_definite(slopes):
            raise InputError("'Lambda' allows a negative intensity: Lambda + Lambda' must be positive semi-definite.")
        vars(self).update(lambda0=lambda0, Lambda=slopes, jumps=load_jumps(self.jumps, type(self).jumps))

    @property
    def matrix_order(self) -> int:
        return len(self.Q)

    @property
    def components(self) -> tuple[str, ...]:
        n = self.matrix_order
        return tuple([f"X{i + 1}{j + 1}" for i in range(n) for j in range(i, n)])

    def search_box(self) -> Box:
        n = self.matrix_order
        box = _matrix_box("M", n) | _matrix_box("Q", n) | _matrix_box("R", n) | {"beta": (n - 1.0, n + 4.0)}
        if self.jumps is None:
            return box
        return box | {"lambda0": (0.0, 5.0)} | _matrix_box("Lambda", n) | self.jumps.search_box()

    def equivalent_range(self, label: str, values: Mapping[str, float]) -> tuple[float, float]:
        """beta may differ only if X stays positive definite under both measures (Gruber 2015, B.2.3)."""
        if label != "physical.beta":
            return -math.inf, math.inf
        beta, least = values["beta"], self.matrix_order + 1.0
        return (least, math.inf) if beta > least else (beta, beta)

    def long_run_state(self, physical: Mapping[str, Any] | None = None) -> Floats:
        drift0, drift1 = self.under(physical)._drift()
        return np.linalg.solve(drift1, -drift0).astype(float)

    def check_state(self, state: Floats) -> None:
        super().check_state(state)
        refuse_indefinite(state)

    def spot_variance(self, state: Floats) -> Floats:
        rows, columns = upper_triangle(self.matrix_order)
        return np.asarray(state)[..., rows == columns].sum(axis=-1)

    def dynamics(self, physical: Mapping[str, Any] | None = None) -> Dynamics:
        moved, n = self.under(physical), self.matrix_order
        q, basis, (i, j) = np.array(self.Q), _basis(n), upper_triangle(n)
        # Cov(dX_ij, dX_kl) = X_ik S_jl + X_il S_jk + X_jk S_il + X_jl S_ik, with S = Q'Q.
        pairs = np.einsum("cik,jl->ijklc", basis, q.T @ q)
        pairs = pairs + pairs.swapaxes(0, 1)
        pairs = pairs + pairs.swapaxes(2, 3)
        return Dynamics(
            *moved._drift(),
            covariance=np.ascontiguousarray(pairs[i, j][:, i, j]),
            leverage=_acting_on_both_sides(q.T @ np.array(self.R)),
            variance0=0.0,
            variance1=(i == j).astype(float),
            intensity0=moved.lambda0 or 0.0,
            intensity1=(basis * moved._intensity_matrix()).sum(axis=(1, 2)),
            jumps=self.jumps,
        )

    def exponent_rows(self, g: Complexes, tau: Floats, envelope: bool = False) -> Complexes:
        jump = g if self.jumps is None else self.jumps.compensated(g, envelope)
        m, q, r = np.array([self.M, self.Q, self.R])
        return wishart_exponents(g, tau, jump, m, q, r, self.beta, self.lambda0 or 0.0, self._intensity_matrix())

    def sample_paths(self, state: Floats, request: PathRequest) -> tuple[Floats, Floats]:
        from .paths import wishart_paths

        moved = self.under(request.physical)
        jumps = () if self.jumps is None else (moved.lambda0, moved.Lambda, self.jumps.spec())
        return wishart_paths(request, state, moved.M, self.Q, self.R, moved.beta, *jumps)

    def _drift(self) -> tuple[Floats, Floats]:
        q = np.array(self.Q)
        return self.beta * from_matrix(q.T @ q), _acting_on_both_sides(np.array(self.M))

    def _intensity_matrix(self) -> Floats:
        slopes = np.zeros((self.matrix_order,) * 2) if self.Lambda is None else np.array(self.Lambda)
        return (slopes + slopes.T) / 2


@cache
def _matrix_box(name: str, n: int) -> Box:
    """The diagonal comes first, as it limits the other entries."""
    entries = sorted(((i, j) for i in range(n) for j in range(n)), key=lambda entry: entry[0] != entry[1])
    return {f"{name}[{i},{j}]": _BOX[name][i != j] for i, j in entries}


@cache
def _basis(n: int) -> Floats:
    return to_matrix(np.eye(n * (n + 1) // 2))


def _acting_on_both_sides(matrix: Floats) -> Floats:
    """The map from the state X to the state `matrix X + X matrix'`."""
    half = matrix @ _basis(len(matrix))
    return np.ascontiguousarray(from_matrix(half + half.swapaxes(1, 2)).T)


# Optimisers build a model for every candidate, so the 2 x 2 case of each check is written out.


def _is_stable(matrix: Matrix) -> bool:
    if len(matrix) != 2:
        return bool(np.linalg.eigvals(matrix).real.max() < 0)
    (a, b), (c, d) = matrix
    return a + d < 0 < a * d - b * c


def _largest_singular_value(matrix: Matrix) -> float:
    if len(matrix) != 2:
        return float(np.linalg.norm(matrix, 2))
    (a, b), (c, d) = matrix
    return (math.hypot(a + d, b - c) + math.hypot(a - d, b + c)) / 2


def _is_semi_definite(matrix: Matrix) -> bool:
    """Of the matrix plus its transpose."""
    if len(matrix) != 2:
        values = np.linalg.eigvalsh(np.add(matrix, np.transpose(matrix)))
        return bool(values[0] >= -_ROUNDING * values[-1])
    (a, b), (c, d) = matrix
    return min(a, d) >= 0 and math.hypot(a - d, b + c) <= (a + d) * (1 + _ROUNDING)
