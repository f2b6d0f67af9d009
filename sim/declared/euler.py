"""From recorded equations to the program of one Euler step, and its paths."""

from collections.abc import Sequence

import numpy as np

from ..contracts.request import PathRequest
from ..formulas.monomials import monomials
from ..formulas.recording import ACCUMULATE, CLIP, ONE, Formula
from ..formulas.taylor import taylor_series
from ..helpers.arrays import Floats
from ..helpers.errors import InputError
from ..kernels.random import stream_key
from ..paths.grid import step_grid
from ..paths.jumps import JumpTable
from ..paths.results import Results, empty_results, finish
from .equations import Recorded, dot
from .euler_kernel import EXPOSURE, FACTORS, RETURN, STEP, UNSPANNED, Program, euler

# Beyond this log return a price is 0 or infinite in floating point.
_LARGEST_RETURN = 700.0


def step_program(equations: Recorded, bounds: Sequence[tuple[float, float]]) -> Program:
    """The Brownian motions are first rotated, so that as few as possible drive the factors.

    The others move the price alone. Their sum is normal given the factors, so it takes no draws at each step, and
    conditional prices integrate it out.
    """
    driving, spanned, unspanned = _rotate(equations)
    factors = len(bounds)
    increments = [FACTORS + factors + motion for motion in range(len(driving))]
    sums = [(EXPOSURE, equations.intensity, STEP)]
    sums += [(UNSPANNED, each * each, STEP) for each in unspanned]
    for each, increment in zip(spanned, increments, strict=True):
        sums += [(RETURN, each, increment), (RETURN, each * each * -0.5, STEP)]
    for factor, (drift, row) in enumerate(zip(equations.drift, equations.diffusion, strict=True)):
        sums.append((FACTORS + factor, drift, STEP))
        sums += [(FACTORS + factor, dot(row, axis.tolist()), by) for axis, by in zip(driving, increments, strict=True)]
    sums = [each for each in sums if each[1].scale]

    needed = equations.recording.needed_for([formula for _, formula, _ in sums])
    base = max(needed, default=factors) + 1
    lines = [(CLIP, 1 + factor, base + FACTORS + factor, ONE, *bounds[factor]) for factor in range(factors)]
    lines += [(each.operation, register, each.a, each.b, each.p, each.q) for register, each in needed.items()]
    lines += [(ACCUMULATE, base + to, formula.register, base + by, formula.scale, 0.0) for to, formula, by in sums]
    code, numbers = np.array([line[:4] for line in lines]), np.array([line[4:] for line in lines], dtype=float)
    return code, numbers, base, len(driving)


def frozen_program(equations: Recorded, state: Floats) -> tuple[Program, float, float]:
    """Black's model at one state, on the same motions: its martingale part, that part's variance, and the rest."""
    _, spanned, unspanned = _rotate(equations)
    loadings = taylor_series([*spanned, *unspanned], state[None], monomials(len(state), 0)).ravel()
    own, rest, base = loadings[: len(spanned)], loadings[len(spanned) :], ONE + 1
    lines = [(ACCUMULATE, base + RETURN, ONE, base + FACTORS + motion) for motion in range(len(own))]
    code, numbers = np.array(lines, dtype=np.int64).reshape(-1, 4), np.stack([own, own], axis=1)
    return (code, numbers, base, len(own)), float(own @ own), float(rest @ rest)


def _rotate(equations: Recorded) -> tuple[list[Floats], list[Formula], list[Formula]]:
    """The motions that drive the factors, and the price's loadings on them and on the others."""
    driving, others = _split_motions(equations)
    spanned, unspanned = ([dot(equations.volatility, axis.tolist()) for axis in axes] for axes in (driving, others))
    return driving, spanned, unspanned


def _split_motions(equations: Recorded) -> tuple[list[Floats], list[Floats]]:
    """Orthonormal combinations of the motions: those on which some factor loads, and the rest."""
    count = len(equations.volatility)
    loadings = [
        np.array([entry.scale if entry.register == register else 0.0 for entry in row])
        for row in equations.diffusion
        for register in sorted({entry.register for entry in row})
    ]
    axes: list[Floats] = []
    for group in (loadings, list(np.eye(count))):
        driving = len(axes)
        for vector in group:
            rest = vector
            for axis in axes * 2:  # Twice, which restores orthogonality after cancellation.
                rest = rest - (rest * axis).sum() * axis
            if (length := np.sqrt((rest**2).sum())) > 1e-12 * np.abs(vector).max():
                axes.append(rest / length)
    return axes[:driving], axes[driving:]


def euler_paths(
    program: Program, state: Floats, request: PathRequest, jumps: JumpTable | None, jump_ratio: float
) -> tuple[Floats, Floats]:
    steps, lengths = step_grid(request)
    results = empty_results(request, len(state), 0.0, jumps)
    draws = stream_key(request.seed), request.first, 1, 1.0
    euler(program, np.array(state, dtype=float), steps, lengths, draws, results, np.empty((0, 0)))
    mark_exploded(results)
    results[2][...] *= jump_ratio
    return finish(results, request, jumps)


def mark_exploded(results: Results, unspanned: Floats | None = None) -> None:
    """Set the last return to NaN on each path that overflowed, or met a formula without a value."""
    log_return, state, exposure = results
    sound = np.abs(log_return[:, -1]) < _LARGEST_RETURN
    for factor in range(state.shape[2]):
        sound &= np.isfinite(state[:, -1, factor])
    if unspanned is not None:
        sound &= unspanned[:, -1] < 2 * _LARGEST_RETURN
    if exposure.size:
        sound &= np.isfinite(exposure[:, -1])
        if (np.diff(exposure[sound], axis=1, prepend=0.0) < 0).any():
            raise InputError("The jump intensity is negative on some paths. Bound the factors or the parameters.")
    log_return[~sound, -1] = np.nan
