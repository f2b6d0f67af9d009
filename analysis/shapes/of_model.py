"""A model's shapes at the money, and what moves them (Aït-Sahalia, Li and Li 2021, sections 3.4 and 4.3)."""

from collections.abc import Iterator
from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np

from ...sim.contracts.model import Model, check_model
from ...sim.expansions.terms import expansion_terms, read_states
from ...sim.helpers.arrays import Floats, StateLike, YearsLike
from ...sim.helpers.conversion import as_years, is_whole
from ...sim.helpers.errors import InputError, NumericalFailure
from ...sim.paths.simulate import starting_state

if TYPE_CHECKING:
    import xarray as xr

SHAPES = {
    "level": "implied volatility at the money",
    "slope": "its derivative in moneyness",
    "convexity": "its second derivative in moneyness",
    "curvature": "convexity over (1 + slope^2)^(3/2)",
    "term_slope": "its derivative in maturity, a year",
}
_ORDER = 6
_STEP = 1e-3  # Of central differences, relative to the parameter.
_STENCIL = np.arange(-3.0, 4.0)


def model_shapes(model: Model, state: StateLike | None, tau: YearsLike, order: int | None = None) -> "xr.Dataset":
    """The shape of a model's implied volatility at the money.

    Parameters
    ----------
    model : Model
        A model with a transform or with known equations.
    state : array_like, (n,) or (states, n), or None
        The entries of `model.components`, in that order or by name. None is the long-run state.
    tau : array_like, (M,)
        Maturities, in years or as durations.
    order : int, optional
        Use the expansion up to tau^(order/2). Without it, a model with a transform gets exact shapes, and any other the
        order 6.

    Returns
    -------
    xarray.Dataset
        Over (maturity), or (state, maturity): `level`, a volatility; `slope` and `convexity`, its derivatives in
        log(K/F); `curvature`; and `term_slope`, a year. `last_terms` adds the dimension `characteristic`, and is what
        the expansion's last two orders add to each: unless that is small, the maturity is too long.
    """
    import xarray as xr

    check_model(model)
    maturity = _maturities(tau)
    states = model.long_run_state() if state is None else read_states(model, state)
    if states.ndim > 2:
        raise InputError(f"The states have the shape {states.shape}. Give one state, or a list of states.")
    values, last = _shapes(model, states, maturity, order)
    dims: tuple[str, ...] = ("state", "maturity") if states.ndim == 2 else ("maturity",)
    shapes = {name: (dims, values[..., at], {"long_name": SHAPES[name]}) for at, name in enumerate(SHAPES)}
    shapes["last_terms"] = ((*dims, "characteristic"), np.abs(last), {"long_name": "size of the last two orders"})
    return xr.Dataset(shapes, {"maturity": maturity, "characteristic": list(SHAPES)})


def parameter_effects(model: Model, state: StateLike | None, tau: YearsLike, order: int | None = None) -> "xr.Dataset":
    """The derivative of each of `model_shapes` in each parameter, at a fixed state, and in each entry of the state.

    Parameters
    ----------
    model : Model
        A model whose equations are known.
    state : array_like, (n,), or None
        The entries of `model.components`, in that order or by name. None is the long-run state.
    tau : array_like, (M,)
        Maturities, in years or as durations.
    order : int, optional
        Use the expansion up to tau^(order/2). Without it, a model with a transform gets exact shapes, and any other the
        order 6.

    Returns
    -------
    xarray.Dataset
        `effect` and `effect_last_terms`, the size of its last two orders, over (maturity, parameter, characteristic).
        Over (parameter, characteristic), `leading_order` is the lowest power of tau^(1/2) in which the parameter
        appears, which rules the shortest maturities, and `leading_effect` the derivative of its coefficient. Both are
        NaN if there is none up to the order 6.
    """
    import xarray as xr

    check_model(model)
    maturity, state = _maturities(tau), starting_state(model, state, None)
    size = np.abs(shape_series(model, state, _ORDER))
    labels, effects, leading = [*model.parameters(), *model.components], [], []
    for low, high, gap in _either_sides(model, state):
        effects.append((_shapes(*high, maturity, order) - _shapes(*low, maturity, order)) / gap)
        change = shape_series(*high, _ORDER) - shape_series(*low, _ORDER)
        # A change of the size of the rounding errors is none.
        leading.append(np.where(np.abs(change) > 1e-11 * size + 1e-14, change / gap, 0.0))
    (effect, last), slopes = np.stack(effects, axis=2), np.array(leading)
    first = (slopes != 0).argmax(axis=-1)
    found = np.where(slopes.any(axis=-1), 1.0, np.nan)
    coefficient = found * np.take_along_axis(slopes, first[..., None], axis=-1)[..., 0]
    dims = ("maturity", "parameter", "characteristic")
    return xr.Dataset(
        {
            "effect": (dims, effect, {"long_name": "derivative of the shape"}),
            "effect_last_terms": (dims, np.abs(last), {"long_name": "size of its last two orders"}),
            "leading_order": (dims[1:], found * (first - 1), {"long_name": "lowest power of sqrt(tau) that moves"}),
            "leading_effect": (dims[1:], coefficient, {"long_name": "derivative of that power's coefficient"}),
        },
        {"maturity": maturity, "parameter": labels, "characteristic": list(SHAPES)},
    )


def moved(model: Model, state: Floats, place: int, change: float) -> tuple[Model, Floats]:
    """With one of the parameters, or after them one of the state's entries, changed. Checked."""
    labels = list(model.parameters())
    if place < len(labels):
        return model.with_parameters({labels[place]: model.parameters()[labels[place]] + change}), state
    state = state.astype(float)
    state[place - len(labels)] += change
    model.check_state(state)
    return model, state


def _either_sides(model: Model, state: Floats) -> Iterator[tuple[tuple[Model, Floats], tuple[Model, Floats], float]]:
    """Two nearby points for each derivative, and their gap: on one side only at the edge of what is admissible."""
    for place, value in enumerate([*model.parameters().values(), *state]):
        step = _STEP * max(abs(value), 1e-2)
        for low, high in ((-step, step), (0.0, step / 10), (-step / 10, 0.0), (0.0, 0.0)):
            with suppress(InputError):
                yield moved(model, state, place, low), moved(model, state, place, high), high - low or np.nan
                break


def _shapes(model: Model, state: Floats, tau: Floats, order: int | None) -> Floats:
    """The shapes and the part of them that is due to the last two orders, (2, ..., maturity, shape)."""
    if order is None and model.has("transform"):
        values = np.stack([_exact(model, state, maturity) for maturity in tau], axis=-2)
        return np.array([values, np.zeros_like(values)])
    series = shape_series(model, state, _ORDER if order is None else order)
    values = summed(series, tau)
    return np.array([values, values - summed(series[..., :-2], tau)])


def _exact(model: Model, state: Floats, tau: float) -> Floats:
    """By differences of the sixth order on exact volatilities."""
    from ...sim.pricing.prices import implied_vols

    first, second = np.linalg.inv(np.vander(_STENCIL, increasing=True))[1:3]
    levels = implied_vols(model, state, tau * (1 + _STENCIL / 50), [0.0], tolerance=1e-14)[..., 0]
    level = levels[..., len(_STENCIL) // 2]
    if not np.isfinite(levels).all():
        raise NumericalFailure(f"The price at the money is too small to give a volatility at {tau:g} years.")
    gap = level * np.sqrt(tau) / 20
    smile = implied_vols(model, state, [tau], gap[..., None, None] * _STENCIL, tolerance=1e-14)[..., 0, :]
    slope, convexity = smile @ first / gap, 2 * smile @ second / gap**2
    return np.stack([level, slope, convexity, curvature(slope, convexity), levels @ first * 50 / tau], axis=-1)


def shape_series(model: Model, state: Floats, order: int) -> Floats:
    """(..., shape, power): the coefficients of sqrt(tau)^n, for n from -1 to `order`. The paper's (33) to (43)."""
    if not is_whole(order) or order < 0:
        raise InputError(f"'order' is {order!r}. Give a whole number, 0 or more.")
    powers = np.arange(-1, order + 1)
    wanted = [(n + shift, j) for shift, j in ((0, 0), (0, 1), (0, 2), (2, 0)) for n in powers.tolist()]
    terms = expansion_terms(model, state, [*wanted, (order + 1, 1)])
    level, slope, half, later = np.moveaxis(terms[..., :-1].reshape(*terms.shape[:-1], 4, -1), -2, 0)
    # The convexity starts at the power -1, so the curvature draws on one more power of the slope.
    tilt = np.concatenate([slope[..., 1:], terms[..., -1:]], axis=-1)
    steep = _product(tilt, tilt)
    steep[..., 0] += 1
    bend = _product(2 * half, _power(steep, -1.5))
    return np.stack([level, slope, 2 * half, bend, later * (powers + 2) / 2], axis=-2)


def summed(series: Floats, tau: Floats) -> Floats:
    """(..., maturity, shape). The curvature is that of the summed slope and convexity: its own series is slower."""
    powers = np.sqrt(tau)[:, None] ** np.arange(-1, series.shape[-1] - 1)
    values = np.einsum("...sn,mn->...ms", series, powers)
    values[..., 3] = curvature(values[..., 1], values[..., 2])
    return values


def curvature(slope: Floats, convexity: Floats) -> Floats:
    """The paper's (42)."""
    return convexity / (1 + slope**2) ** 1.5


def _product(left: Floats, right: Floats) -> Floats:
    return np.stack([(left[..., : n + 1] * right[..., n::-1]).sum(axis=-1) for n in range(left.shape[-1])], axis=-1)


def _power(series: Floats, exponent: float) -> Floats:
    """From series f' = exponent series' f, power by power."""
    result = np.empty_like(series)
    result[..., 0] = series[..., 0] ** exponent
    for n in range(1, series.shape[-1]):
        weights = np.arange(1, n + 1) * (exponent + 1) - n
        result[..., n] = (weights * series[..., 1 : n + 1] * result[..., n - 1 :: -1]).sum(-1) / (n * series[..., 0])
    return result


def _maturities(tau: YearsLike) -> Floats:
    maturity = as_years("tau", tau).copy()
    if maturity.ndim != 1 or not maturity.size or not ((maturity > 0) & np.isfinite(maturity)).all():
        raise InputError(f"'tau' is {tau!r}. Give a positive number of years, or a list of them.")
    return maturity
