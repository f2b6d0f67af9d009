"""The 2 x 2 matrix model with triangular matrices, which identifies it."""

import math
from collections.abc import Mapping
from typing import Self

import numpy as np

from ...contracts.parameters import Entry, entry_of
from ...contracts.parametrised import labelled
from ...helpers.errors import InputError
from ...helpers.values import Box
from .majd import MAJD


class Triangular(MAJD):
    """Its state cannot be rotated or mirrored without breaking a restriction (Gruber 2015, B.2.2)."""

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
        return MAJD(**self._fields())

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
        diagonal = (Entry(entry_of(label).name, (i, i)).label for i in range(2))
        first, second = (values.get(each, labelled(self, each)) for each in diagonal)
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
        of_jumps = ("Lambda[0,1]",) if self.jumps else ()
        return ("M[1,0]", "Q[0,1]", "R[0,1]", *of_jumps, "physical.M[1,0]")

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
        return type(self)(**self._fields() | fields)
