"""A smaller model as a special case of a larger one, so that the larger one's search can start from its fit."""

from typing import Any

import numpy as np

from ..contracts.matrix_state import upper_triangle
from ..contracts.model import Model
from ..helpers.arrays import Floats
from ..helpers.errors import InputError
from ..helpers.values import labelled
from .square_root.bates import Bates
from .square_root.heston import Heston
from .wishart.majd import MAJD


def embed(small: Model, large: Model) -> tuple[Model, Floats] | None:
    """A model of `large`'s kind, and the matrix that takes `small`'s states to its states: `state @ matrix`.

    Their prices are the same, with one exception. A matrix model has one beta, of at least n - 1, where independent
    factors each have their own, 4 kappa theta / xi^2. Unless those agree, the result only keeps the long-run variance.
    None if `small` has more factors than `large`, or jumps that `large` lacks.
    """
    law, wanted = getattr(small, "jumps", None), getattr(large, "jumps", None)
    if law is not None and type(law) is not type(wanted):
        return None
    if isinstance(small, Heston) and isinstance(large, Heston) and small.factors <= large.factors:
        fields, matrix = _split(small, large.factors)
    elif isinstance(small, Heston) and isinstance(large, MAJD) and small.factors <= large.matrix_order:
        fields, matrix = _diagonal(small, large.matrix_order)
    elif isinstance(small, MAJD) and isinstance(large, MAJD) and small.matrix_order == large.matrix_order:
        fields = vars(small) | {"lambda0": small.lambda0 or 0.0}
        fields["Lambda"] = small.Lambda or np.zeros((small.matrix_order,) * 2)
        matrix = np.eye(len(small.components))
    else:
        return None
    fields["jumps"] = law or wanted
    try:
        return type(large)(**{name: fields[name] for name in vars(large)}), matrix
    except InputError:  # It breaks a restriction of the larger model.
        return None


def _split(small: Heston, factors: int) -> tuple[dict[str, Any], Floats]:
    """Equal factors add up to one of their kind, so the fastest is cut into as many as are missing."""
    kappa, theta, xi, rho = small.factor_table()
    order = np.argsort(kappa, kind="stable")
    source = np.append(order, np.full(factors - small.factors, order[-1]))
    share = 1 / np.bincount(source)[source]
    slopes = [labelled(small, label) for label in small.factor_labels("lambda1")] if isinstance(small, Bates) else 0
    fields = {"kappa": kappa[source], "theta": theta[source] * share, "xi": xi[source], "rho": rho[source]}
    fields |= {"lambda0": getattr(small, "lambda0", 0.0), "lambda1": np.broadcast_to(slopes, kappa.shape)[source]}
    return fields, np.eye(small.factors)[:, source] * share


def _diagonal(small: Heston, order: int) -> tuple[dict[str, Any], Floats]:
    factors, matrix = _split(small, order)
    kappa, xi = factors["kappa"], factors["xi"]
    variance_per_beta = np.sum(xi**2 / (4 * kappa))
    beta = max(factors["theta"].sum() / variance_per_beta if variance_per_beta else 0.0, order - 1.0)
    scale = np.sqrt(factors["theta"].sum() / (beta * variance_per_beta)) if beta * variance_per_beta else 1.0
    fields = {"M": np.diag(-kappa / 2), "Q": np.diag(scale * xi / 2), "R": np.diag(factors["rho"]), "beta": beta}
    fields |= {"lambda0": factors["lambda0"], "Lambda": np.diag(factors["lambda1"])}
    return fields, matrix @ np.eye(order * (order + 1) // 2)[np.equal(*upper_triangle(order))]
