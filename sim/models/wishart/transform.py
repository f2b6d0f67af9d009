"""The transform of the matrix affine jump diffusion.

With S = Q'Q, N = M + g Q'R and C = g (g - 1) / 2 I + J(g) L, log E[(S_T/F)^g] = tr(A X) + B, where

    A' = A N + N'A + 2 A S A + C,    B' = beta tr(S A) + lambda0 J(g),    A(0) = 0,    B(0) = 0.
"""

import numpy as np

from ...helpers.arrays import Complexes, Floats
from .pair_transform import pair_exponents

_TAYLOR_TERMS = 18


def wishart_exponents(
    g: Complexes, tau: Floats, jump: Complexes, m: Floats, q: Floats, r: Floats, beta: float, lambda0: float, L: Floats
) -> Complexes:
    """B and the loading of each entry of the state, (1 + entries, len(g)). NaN at a real g whose moment is infinite.

    `jump` is J(g), which is ignored if the intensity is zero. L is the symmetric part of Lambda.
    """
    if not (lambda0 or L.any()):
        jump = np.zeros_like(g)
    parameters = m, q, r, beta, lambda0, L
    if len(m) != 2:
        return doubled_exponents(g, tau, jump, *parameters)
    rows, doubtful = pair_exponents(g, tau, jump, *parameters)
    if doubtful.any():
        again = np.flatnonzero(doubtful)
        rows[:, again] = doubled_exponents(g[again], tau[again], jump[again], *parameters)
    return rows


def doubled_exponents(
    g: Complexes, tau: Floats, jump: Complexes, m: Floats, q: Floats, r: Floats, beta: float, lambda0: float, L: Floats
) -> Complexes:
    """For any size of matrix: solve over a short time, then double that time again and again.

    Over any time, the equation takes a start A0 to A + E' A0 (I - 2 W A0)^-1 E. A and W stay bounded and E decays, so
    no digits are lost at large g. Each doubling adds a logarithm that is far from its branch cut.
    """
    n, identity = len(m), np.eye(len(m))
    with np.errstate(all="ignore"):
        drift = m + g[:, None, None] * (q.T @ r)
        source = (g * (g - 1) / 2)[:, None, None] * identity + jump[:, None, None] * L
        noise = np.broadcast_to(q.T @ q, drift.shape)
        speed = _size(drift) + np.sqrt(2 * _size(noise) * _size(source))
    failed = ~(speed * tau < 1e12) | ~(_size(source) < 1e100)
    drift[failed], source[failed], speed[failed] = 0, 0, 0
    doublings = np.ceil(np.log2(np.maximum(speed * tau, 1))).astype(int)
    step = (tau / 2.0**doublings)[:, None, None] * np.block([[-drift, -2 * noise], [source, drift.mT]])
    flow = np.eye(2 * n, dtype=complex)
    for order in range(_TAYLOR_TERMS, 0, -1):
        flow = np.eye(2 * n) + step @ flow / order
    e = np.linalg.inv(flow[:, :n, :n])
    a, w = flow[:, n:, :n] @ e, -e @ flow[:, :n, n:] / 2
    log_determinant = np.log(np.linalg.eigvals(flow[:, :n, :n])).sum(axis=-1)
    for done in range(doublings.max(initial=0)):
        at = np.flatnonzero((doublings > done) & ~failed)
        d = identity - 2 * w[at] @ a[at]
        values = np.linalg.eigvals(d)
        exploded = ((g[at].imag == 0) & (values.real.min(axis=-1) < 1e-12)) | (_size(e[at]) > 1e40)
        failed[at[exploded]] = True
        at, d, values = at[~exploded], d[~exploded], values[~exploded]
        onward = np.linalg.inv(d)
        a[at], w[at], e[at] = (
            a[at] + e[at].mT @ a[at] @ onward @ e[at],
            w[at] + e[at] @ onward @ w[at] @ e[at].mT,
            e[at] @ onward @ e[at],
        )
        log_determinant[at] = 2 * log_determinant[at] + np.log(values).sum(axis=-1)
    rows, columns = np.triu_indices(n)
    constant = lambda0 * tau * np.where(failed, 0, jump) - beta / 2 * (log_determinant + tau * drift.trace(0, 1, 2))
    exponents = np.vstack([constant, (a + np.triu(a.mT, 1))[:, rows, columns].T])
    exponents[:, failed] = np.nan
    return np.ascontiguousarray(exponents)


def _size(matrices: np.ndarray) -> Floats:
    return np.abs(matrices).sum(axis=-1).max(axis=-1)
