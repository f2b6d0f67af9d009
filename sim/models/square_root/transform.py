"""The transform of independent square-root variances, with jumps, in a form that holds at xi = 0."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...helpers.arrays import Complexes, Floats
from ...kernels.complexes import choose, clog, csqrt, inverse, mean_decay, norm, scale
from ...kernels.jit import kernel
from ...kernels.wide import prefer_wide_vectors


def shared_exponents(g: Complexes, tau: Floats, models: Sequence[tuple[Floats, float, Floats, Any]]) -> Complexes:
    """Of several models, each given as its factors, lambda0, lambda1 and law. What they share is computed once."""
    jumps: dict[Any, Complexes] = {None: np.zeros_like(g)}
    known: dict[Any, Complexes] = {}
    rows = np.empty((len(models), 1 + (len(models[0][2]) if models else 0), len(g)), complex)
    for own, (factors, lambda0, lambda1, law) in zip(rows, models, strict=True):
        sizes = tuple(law.parameters().values()) if law else None
        if (jump := jumps.get(sizes)) is None:
            jump = jumps[sizes] = law.compensated(g, False)
        own[0] = lambda0 * tau * jump if lambda0 else 0
        for i, slope in enumerate(lambda1.tolist()):
            if (factor := known.get(key := (factors[:, i].tobytes(), slope, sizes))) is None:
                factor = square_root_exponents(g, tau, jump, factors[:, i : i + 1].copy(), 0.0, lambda1[i : i + 1])
                known[key] = factor
            own[0] += factor[0]
            own[1 + i] = factor[1]
    return rows


@kernel
def square_root_exponents(
    g: Complexes, tau: Floats, jump: Complexes, factors: Floats, lambda0: float, lambda1: Floats
) -> Complexes:
    """B and each factor's A, (1 + factors, len(g)). They are NaN at a real g whose moment is infinite.

    `factors` has the rows kappa, theta, xi and rho. `jump` is J(g), which is ignored where its intensity is zero.
    Each A solves A' = c - b A + xi^2 A^2 / 2, and approaches `stationary` at the rate d.
    """
    prefer_wide_vectors()
    rows = np.empty((1 + len(lambda1), len(g)), np.complex128)
    # Not views of `rows`: LLVM takes neighbouring complex rows to overlap, and then runs the loop unvectorised.
    constant, loading = np.empty_like(g), np.empty_like(g)
    for j in range(len(g)):
        constant[j] = choose(lambda0 == 0.0, 0j, scale(lambda0 * tau[j], jump[j]))
    for i in range(len(lambda1)):
        kappa, theta, xi, rho, slope = factors[0, i], factors[1, i], factors[2, i], factors[3, i], lambda1[i]
        for j in range(np.uint64(len(g))):
            z, t = g[j], tau[j]
            b, jumps = kappa - scale(rho * xi, z), choose(slope == 0.0, 0j, scale(slope, jump[j]))
            c = scale(0.5, z * (z - 1)) + jumps
            # b^2 - 2 xi^2 c, arranged so that nothing cancels at rho = -1 or 1.
            linear = xi * (xi - 2 * kappa * rho) - scale(xi * xi * (1 - rho) * (1 + rho), z)
            d = csqrt(kappa * kappa + z * linear - scale(2 * xi * xi, jumps))
            # Two forms of one root, as b + d cancels near g = 1 if kappa < rho xi.
            opposed = b.real * d.real + b.imag * d.imag < 0.0
            stationary = choose(opposed, scale(1 / (xi * xi), b - d), scale(2.0, c) * inverse(b + d))
            stationary = choose((z.imag == 0.0) & ((z.real == 0.0) | (z.real == 1.0)), 0j, stationary)
            span = scale(t, mean_decay(scale(t, d)))
            w = scale(xi * xi / 2, stationary * span)
            logarithm = clog(1 + w)
            series = 1 - w * (1 / 2 - w * (1 / 3 - w * (1 / 4 - w * (1 / 5 - w * (1 / 6 - scale(1 / 7, w))))))
            ratio = choose(norm(w) < 1e-4, series, logarithm * inverse(w))
            # For a real g this angle is zero until the moment explodes, and a multiple of pi from then on.
            exploded = (z.imag == 0.0) & (abs(logarithm.imag + d.imag * t / 2) > 1.0)
            loading[j] = choose(exploded, complex(math.nan, 0.0), c * span * inverse(1 + w))
            constant[j] += scale(kappa * theta, stationary * (t - span * ratio))
        for j in range(len(g)):
            rows[1 + i, j] = loading[j]
    for j in range(len(g)):
        rows[0, j] = constant[j]
    return rows
