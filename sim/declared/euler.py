"""From recorded equations to the program of one Euler step, and its paths."""

from collections.abc import Sequence

import numpy as np

from ..contracts.request import PathRequest
from ..formulas.monomials import monomials
from ..formulas.recording import ACCUMULATE, CLIP, ONE, Formula
from ..formulas.taylor import taylor_series
from ..helpers.arrays import Floats, Ints
from ..helpers.errors import InputError, NumericalFailure
from ..kernels.random import stream_key
from ..paths.grid import step_grid
from ..paths.jumps import JUMPS_AT_ONCE, add_jumps, jump_moves
from ..paths.results import Results, refuse_broken
from .equations import Recorded, dot
from .euler_kernel import FACTORS, RETURN, STEP, UNSPANNED, Program, euler

# Beyond this log return a price is 0 or infinite in floating point.
_LARGEST_RETURN = 700.0
_FIRST_JUMPS = 8  # Of each path, whose moves are drawn before it starts. If one has more, its paths start again.
_JUMPS_A_RUN = 2**14
NO_MOVES = np.empty(0, np.int64), np.empty((0, 0, 0, 0)), 1.0


class Stepper:
    """The Euler steps of one model."""

    def __init__(self, equations: Recorded, bounds: Sequence[tuple[float, float]]) -> None:
        self.equations, self._program = equations, step_program(equations, bounds)
        self._moving = np.flatnonzero([sizes.moves_factors for sizes in equations.sizes])

    def run(
        self,
        start: Floats,
        grid: tuple[Ints, Floats],
        draws: tuple[int, int, int, float],
        paths: int,
        jump_ratio: float = 1.0,
        unspanned: Floats | None = None,
    ) -> Results:
        """Paths without the price's jumps, as `euler` describes them. The last return of one that exploded is NaN."""
        shape, kinds = (paths, len(grid[0])), len(self.equations.sizes)
        results = np.empty(shape), np.empty((*shape, len(start))), np.empty((kinds, *shape))
        unspanned = np.empty((0, 0)) if unspanned is None else unspanned
        if len(self._moving):
            self._run_jumping(start, grid, draws, jump_ratio, results, unspanned)
        else:
            euler(self._program, start, *grid, draws, (*NO_MOVES[:2], jump_ratio), results, unspanned)
        _mark_exploded(results, unspanned)
        return results

    def _run_jumping(
        self,
        start: Floats,
        grid: tuple[Ints, Floats],
        draws: tuple[int, int, int, float],
        jump_ratio: float,
        results: Results,
        unspanned: Floats,
    ) -> None:
        log_return, state, exposure = results
        key, first, *rest = draws
        done, jumps = 0, _FIRST_JUMPS
        while done < len(log_return):
            rows = slice(done, min(done + max(_JUMPS_A_RUN // jumps, 1), len(log_return)))
            paths = first + np.arange(rows.start, rows.stop)
            moves = self._moving, self._moves(key, paths, jumps), jump_ratio
            part = log_return[rows], state[rows], np.empty(exposure[:, rows].shape)
            if euler(self._program, start, *grid, (key, first + done, *rest), moves, part, unspanned[rows]):
                exposure[:, rows], done = part[2], rows.stop
            elif (jumps := 2 * jumps) > JUMPS_AT_ONCE:
                raise NumericalFailure(
                    f"A path has over {JUMPS_AT_ONCE:,} jumps. Check that they excite themselves less than the factors"
                    " revert."
                )

    def _moves(self, key: int, paths: Ints, jumps: int) -> Floats:
        path, number = np.repeat(paths, jumps), np.tile(np.arange(jumps), len(paths))
        drawn = [
            jump_moves(self.equations.sizes[kind], key, path, number, kind)[1:].T for kind in self._moving.tolist()
        ]
        return np.ascontiguousarray(drawn).reshape(len(drawn), len(paths), jumps, -1)


def step_program(equations: Recorded, bounds: Sequence[tuple[float, float]]) -> Program:
    """The Brownian motions are first rotated, so that as few as possible drive the factors.

    The others move the price alone. Their sum is normal given the factors, so it takes no draws at each step, and
    conditional prices integrate it out.
    """
    driving, spanned, unspanned = _rotate(equations)
    factors = len(bounds)
    increments = [FACTORS + factors + motion for motion in range(len(driving))]
    exposures = FACTORS + factors + len(driving)
    sums = [(exposures + kind, intensity, STEP) for kind, intensity in enumerate(equations.intensities)]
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


def euler_paths(stepper: Stepper, state: Floats, request: PathRequest, jump_ratio: float) -> tuple[Floats, Floats]:
    key, start = stream_key(request.seed), np.array(state, dtype=float)
    draws = key, request.first, 1, 1.0
    log_return, states, exposure = stepper.run(start, step_grid(request), draws, request.paths, jump_ratio)
    refuse_broken(log_return, request)
    for kind, sizes in enumerate(stepper.equations.sizes):
        add_jumps(log_return, exposure[kind], sizes, key, request.first, kind)
    return log_return, states


def _mark_exploded(results: Results, unspanned: Floats) -> None:
    """Set the last return to NaN on each path that overflowed, or met a formula without a value."""
    log_return, state, exposures = results
    sound = np.abs(log_return[:, -1]) < _LARGEST_RETURN
    for factor in range(state.shape[2]):
        sound &= np.isfinite(state[:, -1, factor])
    if unspanned.size:
        sound &= unspanned[:, -1] < 2 * _LARGEST_RETURN
    for exposure in exposures:
        sound &= np.isfinite(exposure[:, -1])
        if (np.diff(exposure[sound], axis=1, prepend=0.0) < 0).any():
            raise InputError("The jump intensity is negative on some paths. Bound the factors or the parameters.")
    log_return[~sound, -1] = np.nan
