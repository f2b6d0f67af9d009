"""The constants of Radau collocation in Legendre polynomials, and of Chebyshev interpolation."""

import numpy as np
from numpy.polynomial import chebyshev, legendre

STAGES = 16  # Nodes in one step of time.
LANES = 16  # Powers g that advance side by side. They are also the nodes of one range of frequencies.
PLANE = STAGES * LANES  # An array of stages holds so many real parts, by stage and then lane, and then the imaginary.

_ORDERS = np.arange(STAGES)
_NODES = np.sort(legendre.legroots(np.append(np.zeros(STAGES - 1), [-1.0, 1.0])).real)
NORMS = np.sqrt(2.0 * _ORDERS + 1)
# Between values at the nodes and the coefficients of orthonormal polynomials on the step.
TO_VALUES = np.ascontiguousarray(legendre.legvander(_NODES, STAGES - 1) * NORMS)
TO_COEFFICIENTS = np.ascontiguousarray(np.linalg.inv(TO_VALUES))

# On coefficients, integration from the step's start is tridiagonal (Hairer and Wanner 1996, IV.5). It has DIAGONAL,
# BESIDE below that, and -BESIDE above.
DIAGONAL = np.concatenate([[0.5], np.zeros(STAGES - 2), [1 / (4 * STAGES - 2)]])
BESIDE = np.append(0.5 / np.sqrt(4.0 * _ORDERS[1:] ** 2 - 1), 0.0)

FREQUENCY_NODES = chebyshev.chebpts1(LANES)
TO_CHEBYSHEV = np.ascontiguousarray(np.linalg.inv(chebyshev.chebvander(FREQUENCY_NODES, LANES - 1)).T)
