"""The estimates of Table 2.3 in Gruber (2015), by nested least squares on monthly quotes of 2000 to 2004."""

import math
from typing import Any

from .gruber import heston_factors


def _jumps(mean_return: float, std: float) -> dict[str, Any]:
    """The table gives the mean of the proportional jump."""
    return {"law": "normal", "mean": math.log1p(mean_return) - std**2 / 2, "std": std}


# By model name. The table's M21 is the lower left entry, and the other entries off the diagonal are upper right.
TABLE_2_3: dict[str, dict[str, Any]] = {
    "sv20": heston_factors((-0.0155, -5.9240), (0.1583, 0.5671), (-0.7849, -0.6835), (0.0934, 0.8997)),
    "sv31": {
        "M": [[-0.3426, 0.0], [8.8713, -4.4856]],
        "Q": [[0.0136, -0.0137], [0.0, 0.4116]],
        "R": [[-0.4878, -0.5900], [0.0, -0.6279]],
        "beta": 1.2039,
    },
    "svj20": heston_factors((-0.3055, -1.5245), (0.0757, 0.3468), (-0.8517, -0.7367), (3.2122, 0.0007))
    | {"lambda0": 0.2013, "lambda1": [84.56, 0.94], "jumps": _jumps(-0.0436, 0.0954)},
    "svj31": {
        "M": [[-0.0793, 0.0], [2.1498, -1.9428]],
        "Q": [[0.0001, 0.0366], [0.0, 0.1690]],
        "R": [[-0.7912, -0.1039], [0.0, -0.9854]],
        "beta": 1.0368,
        "lambda0": 0.0023,
        "Lambda": [[51.77, -55.09], [0.0, 55.04]],
        "jumps": _jumps(-0.0699, 0.0993),
    },
}
