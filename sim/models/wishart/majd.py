"""The matrix affine jump diffusion of Leippold and Trojani, as in Gruber (2015)."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from types import NoneType
from typing import Any, ClassVar, Self

import numpy as np

from ...contracts.dynamics import Dynamics
from ...contracts.matrix_state import from_matrix, refuse_indefinite, to_matrix, upper_triangle
from ...contracts.parameters import parameter_field
from ...contracts.request import PathRequest
from ...helpers.arrays import Complexes, Floats
from ...helpers.errors import InputError
from ...helpers.values import Box, Matrix, is_list, number
from ...jumps.laws import load_price_jumps
from ..closed_form import ClosedFormModel
from ..square_root.heston import as_factors
from .transform import wishart_exponents

_SQUARE = ("Q", "Q")
# Estimates lie on the edge of what is admissible, and rounding must not push them out.
_ROUNDING = 1e-12


@dataclass(frozen=True)
class MAJD(ClosedFormModel):
    """The matrix affine jump diffusion, `majd`: dX = (beta Q'Q + M X + X M') dt + sqrt(X) dB Q + Q' dB' sqrt(X).

    X is n x n, and the state is its upper triangle by rows. The return's shock is tr(sqrt(X) dZ), with
    Z = B R + W sqrt(I - R'R), so its variance is tr X. Matrices are lists of rows. The defaults are the diffusion of
    SVJ31 in Gruber (2015).

    Parameters
    ----------
    M
        The mean reversion, a year. Its eigenvalues have negative real parts.
    Q
        The volatility of X.
    R
        The leverage. I - R'R is positive semi-definite.
    beta
        The scale of the drift, at least n - 1.
    lambda0, Lambda
        Jumps come at the rate lambda0 + tr(Lambda X), a year. By default zero.
    jumps
        The law of the jump in the log price, or its table. By default there are none.
    """

    M: Any = parameter_field(
        ((-0.0079, 0.0), (1.0265, -2.6808)), shape=_SQUARE, box=(-30.0, -0.005), off_diagonal_box=(-30.0, 30.0)
    )
    Q: Any = parameter_field(
        ((0.0698, -0.077), (0.0, 0.2924)), shape=_SQUARE, box=(0.001, 2.0), off_diagonal_box=(-1.0, 1.0)
    )
    R: Any = parameter_field(((-0.297, -0.8708), (0.0, -0.4057)), shape=_SQUARE, box=(-1.0, 1.0))
    beta: float = parameter_field(1.0012)  # Its limit and its box follow n.
    lambda0: Any = parameter_field(None, low=0, box=(0.0, 5.0))
    Lambda: Any = parameter_field(None, shape=_SQUARE, box=(0.0, 200.0), off_diagonal_box=(-400.0, 400.0))
    jumps: Any = None

    name: ClassVar[str] = "majd"
    drift_parameters: ClassVar[tuple[str, ...]] = ("M", "beta")
    intensity_parameters: ClassVar[tuple[str, ...]] = ("lambda0", "Lambda")

    def __post_init__(self) -> None:
        if not (is_list(self.Q) and len(self.Q) and is_list(self.Q[0]) and len(self.Q[0]) == len(self.Q)):
            raise InputError("'Q' must be a square matrix, such as 2 x 2. Give it as a list of rows.")
        super().__post_init__()
        n = self.matrix_order
        number("beta", self.beta, n - 1)
        if not _is_stable(self.M):
            raise InputError("'M' has an eigenvalue whose real part is not negative. X must revert to a mean.")
        if _largest_singular_value(self.R) > 1 + _ROUNDING:
            raise InputError("'R' is too large: I - R'R must be positive semi-definite. Scale R down.")
        lambda0, slopes = self.lambda0 or 0.0, self.Lambda or ((0.0,) * n,) * n
        if self.jumps is None:
            if lambda0 or any(map(any, slopes)):
                raise InputError("'lambda0' or 'Lambda' is given, but no law of the jumps. Add 'jumps'.")
            vars(self).update(lambda0=None, Lambda=None)
            return
        if not _is_semi_definite(slopes):
            raise InputError("'Lambda' allows a negative intensity: Lambda + Lambda' must be positive semi-definite.")
        vars(self).update(lambda0=lambda0, Lambda=slopes, jumps=load_price_jumps(self.jumps, type(self).jumps))

    @property
    def matrix_order(self) -> int:
        return len(self.Q)

    @property
    def components(self) -> tuple[str, ...]:
        n = self.matrix_order
        return tuple([f"X{i + 1}{j + 1}" for i in range(n) for j in range(i, n)])

    def search_box(self) -> Box:
        return super().search_box() | {"beta": (self.matrix_order - 1.0, self.matrix_order + 4.0)}

    def embed(self, small: Any) -> tuple[Self, Floats] | None:
        """A matrix model has one beta, of at least n - 1, where independent factors each have their own.

        Unless those agree, the result keeps only their long-run variance, and not their prices.
        """
        n = self.matrix_order
        if found := as_factors(small, n, self.jumps):
            fields, matrix = _diagonal(*found)
        elif isinstance(small, MAJD) and small.matrix_order == n and type(small.jumps) in (NoneType, type(self.jumps)):
            fields, matrix = small._fields() | {"jumps": small.jumps or self.jumps}, np.eye(len(self.components))
        else:
            return None
        try:
            return type(self)(**self._fields() | fields), matrix
        except InputError:  # It breaks one of this model's restrictions.
            return None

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
        jumps = () if self.jumps is None else (moved.lambda0, moved.Lambda, self.jumps)
        return wishart_paths(request, state, moved.M, self.Q, self.R, moved.beta, *jumps)

    def _drift(self) -> tuple[Floats, Floats]:
        q = np.array(self.Q)
        return self.beta * from_matrix(q.T @ q), _acting_on_both_sides(np.array(self.M))

    def _intensity_matrix(self) -> Floats:
        slopes = np.zeros((self.matrix_order,) * 2) if self.Lambda is None else np.array(self.Lambda)
        return (slopes + slopes.T) / 2


def _diagonal(factors: Mapping[str, Any], matrix: Floats) -> tuple[dict[str, Any], Floats]:
    """From the result of `as_factors` to the parameters of a diagonal matrix model, and the map of states."""
    kappa, xi, n = factors["kappa"], factors["xi"], len(factors["kappa"])
    variance_per_beta, variance = np.sum(xi**2 / (4 * kappa)), factors["theta"].sum()
    beta = max(variance / variance_per_beta if variance_per_beta else 0.0, n - 1.0)
    scale = np.sqrt(variance / (beta * variance_per_beta)) if beta * variance_per_beta else 1.0
    fields = {"M": np.diag(-kappa / 2), "Q": np.diag(scale * xi / 2), "R": np.diag(factors["rho"]), "beta": beta}
    fields |= {"lambda0": factors["lambda0"], "Lambda": np.diag(factors["lambda1"]), "jumps": factors["jumps"]}
    return fields, matrix @ np.eye(n * (n + 1) // 2)[np.equal(*upper_triangle(n))]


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
