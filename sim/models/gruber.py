"""The eight models of Gruber (2015), with the restrictions that identify them.

SVrq has r state variables, of which q leave the variance unchanged; SVJrq adds jumps. The defaults are the estimates
of the thesis's Table 3.3, and `PHYSICAL` has its physical parameters. The table has no one-factor models.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, ClassVar, Self

import numpy as np

from ..helpers.errors import InputError
from ..helpers.values import Box, labelled
from ..jumps.laws import DoubleExponentialJumps, NormalJumps
from .square_root.bates import Bates
from .square_root.heston import Heston, PerFactor
from .wishart.majd import MAJD

# Table 3.3's diagonal models, a row for each factor: M, Q, R, beta, M*, beta*. Ours are ordered by speed.
_DIAGONAL = {
    "sv20": [(-0.3121, 0.2370, -1.0, 1.0, -1.4051, 1.0), (-5.0719, 0.4209, -0.5348, 1.0, -1.8593, 1.0)],
    "sv30": [
        (-0.0844, 0.1957, -1.0, 1.0031, -1.2204, 1.0017),
        (-1.4410, 0.0718, 0.9633, 1.0162, -0.4869, 1.0693),
        (-5.4283, 0.4498, -1.0, 1.0007, -2.2558, 1.0046),
    ],
    "svj20": [(-0.3242, 0.0903, -1.0, 1.0006, -0.7395, 1.0006), (-4.4564, 0.4204, -0.3823, 1.0, -1.9462, 1.0)],
    "svj30": [
        (-0.1231, 0.0742, -0.9997, 1.0064, -0.8289, 1.0064),
        (-0.5517, 0.0738, -0.1178, 1.0146, -0.5539, 1.0146),
        (-4.2041, 0.2853, -0.7111, 1.0042, -1.2661, 1.0042),
    ],
}
# The table gives the mean of the proportional jump, -0.15.
_NORMAL_JUMPS = NormalJumps(mean=math.log(1 - 0.15) - 0.15**2 / 2, std=0.15)
_DOUBLE_EXPONENTIAL_JUMPS = DoubleExponentialJumps(rate_up=58.3547, rate_down=7.1518)


def heston_factors(
    m: tuple[float, ...], q: tuple[float, ...], r: tuple[float, ...], beta: tuple[float, ...]
) -> dict[str, tuple[float, ...]]:
    """The diagonals of a matrix model, with a beta for each, as independent Heston factors."""
    kappa = tuple(-2 * each for each in m)
    theta = tuple(b * s**2 / k for b, s, k in zip(beta, q, kappa, strict=True))
    return {"kappa": kappa, "theta": theta, "xi": tuple(2 * each for each in q), "rho": r}


def _as_heston(name: str, physical: bool = False) -> dict[str, tuple[float, ...]]:
    m, q, r, beta, m_star, beta_star = zip(*_DIAGONAL[name], strict=True)
    if not physical:
        return heston_factors(m, q, r, beta)
    return {key: heston_factors(m_star, q, r, beta_star)[key] for key in Heston.drift_fields}


# By model name, for `physical`.
PHYSICAL: dict[str, dict[str, Any]] = {
    **{name: {key: list(value) for key, value in _as_heston(name, physical=True).items()} for name in _DIAGONAL},
    "sv31": {"M": [[-0.6378, 0.0], [1.92, -2.7528]], "beta": 1.0},
    "svj31": {"M": [[-0.5467, 0.0], [0.3982, -2.6808]], "beta": 1.0012, "jump_ratio": 0.323},
}


class OrderedFactors(Heston):
    """A set number of factors, from the slowest to the fastest. Otherwise they could swap places."""

    count: ClassVar[int]

    def __post_init__(self) -> None:
        super().__post_init__()
        general = self.unrestricted_class().name
        if self.factors != self.count:
            raise InputError(f"{self.name} has {self.count} factor(s), not {self.factors}. Use '{general}' instead.")
        if self.count > 1 and any(slow > fast for slow, fast in pairwise(self.kappa)):
            raise InputError(f"{self.name} lists its factors by increasing 'kappa'. Reorder them, or use '{general}'.")

    def unrestricted_class(self) -> type[Heston]:
        return Bates if isinstance(self, Bates) else Heston

    def unrestricted(self) -> Heston:
        return self.unrestricted_class()(**vars(self))

    def admissible_range(self, label: str, values: Mapping[str, float]) -> tuple[float, float]:
        for slower, faster in pairwise(self.factor_labels("kappa")):
            if label == faster:
                return values.get(slower, labelled(self, slower)), math.inf
        return -math.inf, math.inf


@dataclass(frozen=True)
class SV10(OrderedFactors):
    kappa: PerFactor = 3.0
    theta: PerFactor = 0.04
    xi: PerFactor = 0.6
    rho: PerFactor = -0.7

    name: ClassVar[str] = "sv10"
    count: ClassVar[int] = 1


@dataclass(frozen=True)
class SV20(OrderedFactors):
    kappa: PerFactor = _as_heston("sv20")["kappa"]
    theta: PerFactor = _as_heston("sv20")["theta"]
    xi: PerFactor = _as_heston("sv20")["xi"]
    rho: PerFactor = _as_heston("sv20")["rho"]

    name: ClassVar[str] = "sv20"
    count: ClassVar[int] = 2


@dataclass(frozen=True)
class SV30(OrderedFactors):
    kappa: PerFactor = _as_heston("sv30")["kappa"]
    theta: PerFactor = _as_heston("sv30")["theta"]
    xi: PerFactor = _as_heston("sv30")["xi"]
    rho: PerFactor = _as_heston("sv30")["rho"]

    name: ClassVar[str] = "sv30"
    count: ClassVar[int] = 3


@dataclass(frozen=True)
class SVJ10(OrderedFactors, Bates):
    kappa: PerFactor = 3.0
    theta: PerFactor = 0.025
    xi: PerFactor = 0.4
    rho: PerFactor = -0.7
    lambda1: PerFactor = 15.0
    jumps: Any = _NORMAL_JUMPS

    name: ClassVar[str] = "svj10"
    count: ClassVar[int] = 1


@dataclass(frozen=True)
class SVJ20(OrderedFactors, Bates):
    kappa: PerFactor = _as_heston("svj20")["kappa"]
    theta: PerFactor = _as_heston("svj20")["theta"]
    xi: PerFactor = _as_heston("svj20")["xi"]
    rho: PerFactor = _as_heston("svj20")["rho"]
    lambda1: PerFactor = (43.8971, 1.0566)
    jumps: Any = _NORMAL_JUMPS

    name: ClassVar[str] = "svj20"
    count: ClassVar[int] = 2


@dataclass(frozen=True)
class SVJ30(OrderedFactors, Bates):
    kappa: PerFactor = _as_heston("svj30")["kappa"]
    theta: PerFactor = _as_heston("svj30")["theta"]
    xi: PerFactor = _as_heston("svj30")["xi"]
    rho: PerFactor = _as_heston("svj30")["rho"]
    lambda0: float = 0.0003
    lambda1: PerFactor = (57.3248, 0.0454, 11.9429)
    jumps: Any = _NORMAL_JUMPS

    name: ClassVar[str] = "svj30"
    count: ClassVar[int] = 3


class _Triangular(MAJD):
    """A 2 x 2 model whose state cannot be rotated or mirrored without breaking a restriction (thesis, B.2.2)."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.matrix_order != 2:
            raise InputError(f"The matrices of {self.name} are 2 x 2. Use 'majd' for other sizes.")
        if (self.jumps is None) != (type(self).jumps is None):
            raise InputError("sv31 has no jumps, and svj31 has them. Use the other one, or 'majd'.")
        m, q, r = self.M, self.Q, self.R
        for holds, demand in (
            (m[0][1] == 0, "'M' lower triangular"),
            (m[1][0] >= 0, "'M[1,0]' not negative"),
            (q[1][0] == 0 and min(q[0][0], q[1][1]) >= 0, "'Q' upper triangular, with a diagonal that is not negative"),
            (r[1][0] == 0, "'R' upper triangular"),
            (self.Lambda is None or self.Lambda[1][0] == 0, "'Lambda' upper triangular"),
        ):
            if not holds:
                raise InputError(f"{self.name} needs {demand}. Use 'majd' for a model without that restriction.")

    def unrestricted(self) -> MAJD:
        return MAJD(**vars(self))

    def search_box(self) -> Box:
        box = super().search_box()
        for label in ("M[0,1]", "Q[1,0]", "R[1,0]", "Lambda[1,0]"):
            box.pop(label, None)
        return box | {"M[1,0]": (0.0, box["M[1,0]"][1])}

    def physical_box(self) -> Box:
        # The risk-neutral M has already fixed the sign of X12.
        return super().physical_box() | {"physical.M[1,0]": MAJD.search_box(self)["M[1,0]"]}

    def admissible_range(self, label: str, values: Mapping[str, float]) -> tuple[float, float]:
        if label not in ("R[0,1]", "Lambda[0,1]"):
            return -math.inf, math.inf
        first, second = (
            values.get(each, labelled(self, each)) for each in (f"{label[:-5]}[0,0]", f"{label[:-5]}[1,1]")
        )
        room = (1 - first**2) * (1 - second**2) if label == "R[0,1]" else 4 * first * second
        return -math.sqrt(max(room, 0.0)), math.sqrt(max(room, 0.0))

    def derived(self, values: Mapping[str, float]) -> dict[str, float]:
        """X12's loading in half the covariance of returns with the variance, which is tr(Q'R X)."""
        return {"leverage[0,1]": values["Q[0,0]"] * values["R[0,1]"] + values["Q[0,1]"] * values["R[0,0]"]}

    def hypotheses(self) -> dict[str, dict[str, float | str]]:
        return {
            "X12 has no leverage (2.14)": {"leverage[0,1]": 0.0},
            "beta* = beta": {"physical.beta": "beta"},
            "M22* = M22": {"physical.M[1,1]": "M[1,1]"},
        }

    def mirrored_labels(self) -> tuple[str, ...]:
        return ("M[1,0]", "Q[0,1]", "R[0,1]", *(["Lambda[0,1]"] if self.jumps else []), "physical.M[1,0]")

    def slow_first(self) -> bool:
        return self.M[0][0] >= self.M[1][1]

    def order_range(self, label: str, values: Mapping[str, float], slow_first: bool) -> tuple[float, float]:
        if label == "M[1,1]" and "M[0,0]" in values:
            return (-math.inf, values["M[0,0]"]) if slow_first else (values["M[0,0]"], math.inf)
        if label == "M[0,0]" and "M[1,1]" in values:
            return (values["M[1,1]"], math.inf) if slow_first else (-math.inf, values["M[1,1]"])
        return -math.inf, math.inf

    def swapped(self) -> Self:
        """Turning the state exchanges M's diagonal and keeps every price, but leaves R a lower entry, which goes."""
        m, q, r = np.array([self.M, self.Q, self.R])
        angle = math.atan2(m[0, 0] - m[1, 1], m[1, 0])
        turn = np.array([[-math.cos(angle), math.sin(angle)], [math.sin(angle), math.cos(angle)]])
        if (turn @ m @ turn)[1, 0] < 0:
            turn[0] *= -1
        shocks, q = np.linalg.qr(q @ turn.T)
        signs = np.where(q.diagonal() < 0, -1.0, 1.0)
        q, r = signs[:, None] * q, (shocks * signs).T @ r @ turn.T
        # Prices see R through Q'R, whose first column is then kept as well as one entry can.
        r[0, 0] += q[0, 1] * q[1, 1] * r[1, 0] / max(q[0, 0] ** 2 + q[0, 1] ** 2, 1e-12)
        r = np.triu(r) / max(float(np.linalg.norm(np.triu(r), 2)), 1.0)
        fields = {"M": np.tril(turn @ m @ turn.T), "Q": np.triu(q), "R": r}
        if self.jumps:
            slopes = turn @ self._intensity_matrix() @ turn.T
            first, second = slopes.diagonal().clip(min=0)
            room = math.sqrt(first * second)
            fields["Lambda"] = np.array([[first, 2 * np.clip(slopes[0, 1], -room, room)], [0.0, second]])
        return type(self)(**vars(self) | fields)


@dataclass(frozen=True)
class SV31(_Triangular):
    M: Any = ((-1.0716, 0.0), (14.305, -4.9213))
    Q: Any = ((0.0556, -0.144), (0.0, 0.5256))
    R: Any = ((-0.0431, -0.7672), (0.0, -0.6405))
    beta: float = 1.0

    name: ClassVar[str] = "sv31"


@dataclass(frozen=True)
class SVJ31(_Triangular):
    Lambda: Any = ((25.6671, 40.4278), (0.0, 15.9795))
    jumps: Any = _DOUBLE_EXPONENTIAL_JUMPS

    name: ClassVar[str] = "svj31"
