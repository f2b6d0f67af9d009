"""Paths of rough Bergomi by a hybrid scheme: the kernel is exact over the last step, and a sum of exponentials beyond.

Each exponential's integral against dB is a factor that decays, so a step costs the same however long the path is. A
step draws two normals, which give dB and the exact integral, and each factor gains its mean given both.
"""

import numpy as np
from scipy.special import exprel, hyp1f1

from ...contracts.request import PathRequest
from ...helpers.arrays import Floats
from ...helpers.errors import InputError
from ...helpers.limits import require_memory
from ...kernels.random import stream_key
from ...paths.grid import step_grid
from ...paths.results import refuse_broken
from .bergomi_path_kernel import GROUP, SPARE_NORMALS, hybrid
from .curve import CurveModel
from .exponential_sum import exponential_sum

# Two normals leave out under 3e-4 of Y's variance where it is seen a step later. Sooner than this share of a step,
# they leave out more, and the rest is drawn too.
_SOON = 0.9
_SMOOTH = 1e-7  # So near a hurst of 1/2, dB determines the exact integral.


def bergomi_paths(
    curve: CurveModel, hurst: float, eta: float, rho: float, state: Floats, request: PathRequest
) -> tuple[Floats, Floats]:
    """log(S/F), and the forward variances at the curve's distances from each time."""
    steps, lengths = step_grid(request)
    if request.scheme != "euler":
        raise InputError(f"The scheme '{request.scheme}' is not available for rough_bergomi. Leave 'scheme' out.")
    times, distances = np.asarray(request.times, dtype=float), curve.curve_knots()
    require_memory(48 * int(steps.sum()), f"The {steps.sum():,} steps of a rough path", "Take longer steps.")
    lengths = np.where(steps > 0, lengths, lengths[-1] or request.dt)  # No step leads to the time zero.
    nearest = distances[distances > 0].min(initial=np.inf)
    weights, rates = exponential_sum(hurst, min(lengths.min(), nearest), max(times[-1] + distances[-1], lengths[-1]))
    padding = (0, -len(rates) % GROUP)
    weights, rates = np.pad(eta * np.sqrt(2 * hurst) * weights, padding), np.pad(rates, padding)

    distinct, kind = np.unique(lengths, return_inverse=True)
    exact, loadings = _loadings(hurst, rates, distinct)
    moves = np.concatenate([np.exp(-rates * distinct[:, None, None]), weights * loadings], axis=1)
    seen_soon = np.minimum(np.append(lengths[1:], np.inf), nearest) < _SOON * lengths
    spare = np.zeros((len(distinct), SPARE_NORMALS, len(rates)))
    for each in np.unique(kind[seen_soon]).tolist():
        spare[each] = _remainder(weights, rates, distinct[each], loadings[each])

    def drift(time: Floats, distance: Floats | float) -> Floats:
        return -(eta**2) / 2 * ((time + distance) ** (2 * hurst) - distance ** (2 * hurst))

    step_lengths = np.repeat(lengths, steps)
    starts = np.cumsum(step_lengths) - step_lengths
    step_vol = np.sqrt(np.interp(starts + step_lengths / 2, distances, state) * step_lengths)
    log_return, shocks = np.empty((request.paths, len(times))), np.empty((request.paths, len(times), len(distances)))
    hybrid(
        (steps, kind, seen_soon),
        (eta * exact, moves, spare),
        (step_vol, drift(starts, 0.0)),
        (distances, np.exp(-np.outer(distances, rates))),
        (rho, stream_key(request.seed), request.first),
        (log_return, shocks),
    )
    refuse_broken(log_return, request)
    shocks += drift(times[:, None], distances)
    np.exp(shocks, out=shocks)
    shocks *= np.interp(times[:, None] + distances, distances, state)
    return log_return, shocks


def _loadings(hurst: float, rates: Floats, lengths: Floats) -> tuple[Floats, Floats]:
    """On a step's two normals: of Y's exact part, (length, 2), and of each exponential's, (length, 2, rate)."""
    order, length = hurst + 0.5, lengths[:, None]
    shares = np.array([np.sqrt(2 * hurst), 0.5 - hurst]) / order
    plain = exprel(-rates * length)
    singular = hyp1f1(order, order + 1, -rates * length)
    second = (singular - plain) * shares[0] / shares[1] if shares[1] > _SMOOTH else np.zeros(plain.shape)
    return shares * length**hurst, np.stack([plain, second], axis=1) * np.sqrt(length)[..., None]


def _remainder(weights: Floats, rates: Floats, length: float, loadings: Floats) -> Floats:
    """The factors' loadings on further normals, (normal, rate), for what a step's first two leave unexplained."""
    covariance = length * exprel(-np.add.outer(rates, rates) * length) - loadings.T @ loadings
    variances, directions = np.linalg.eigh(covariance * np.outer(weights, weights))
    roots = (directions * np.sqrt(np.maximum(variances, 0.0))).T[::-1][:SPARE_NORMALS]
    return np.pad(roots, ((0, SPARE_NORMALS - len(roots)), (0, 0)))
