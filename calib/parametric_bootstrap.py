"""The parametric bootstrap's data: quotes from the fitted model, on the panel's own dates and maturities."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..sim.contracts.model import Model
from ..sim.contracts.request import PathRequest
from ..sim.helpers.arrays import Floats
from ..sim.helpers.errors import InputError, NumericalFailure
from ..sim.paths.equity_premium import paths_with_premium
from ..sim.pricing.black import black_price
from .estimators.base import Estimator, Fit
from .panel import Panel
from .priced import panel_vols
from .returns.closes import Closes
from .returns.underlying import closes_of, daily_steps
from .series import UNDERLYING

# Real estimates break Feller's condition, and Euler's scheme then needs short steps.
_STEP = 1 / 252 / 64


def simulate_from_fit(
    estimator: Estimator, panel: Panel, fit: Fit, random: np.random.Generator, states: str | None, noise: float | None
) -> Panel:
    """The fitted volatilities, or those along a new path, plus errors: the residuals with random signs, or normal.

    A quote that the fit does not price stays as it is at the fitted states, and is left out on a new path.
    """
    model, state = fit.model, fit.state
    priced = (model, state) if model and model.has("transform") and state is not None else None
    if states == "simulated" and priced is None:
        raise InputError("New paths need a fitted model with a transform, and its states. Set states = 'fitted'.")

    def fitted_iv() -> Floats:
        if (own := estimator.model_iv(fit, panel)) is not None:
            return own
        if priced is None:
            raise InputError("This fit prices no quotes, so nothing can be simulated from it. Use the scheme 'block'.")
        return panel_vols(*priced, panel)

    fitted = panel.memo(("fitted iv", repr(estimator), *fit.estimate.values()), fitted_iv)
    if noise is None:
        errors = (panel.iv - fitted) * random.choice([-1.0, 1.0], panel.quotes)
    else:
        errors = noise * random.standard_normal(panel.quotes)

    if priced is None or not priced[0].has("paths") or states == "fitted" or estimator.by_date:
        moneyness, growth, series, closes = panel.moneyness, np.ones(panel.dates), panel.series, panel.closes
        iv = np.where(np.isnan(fitted), panel.iv, fitted + errors)
    else:
        model, state = priced
        log_return, path, closes = _new_path(estimator, panel, model, state, estimator.physical(fit), random)
        moneyness = panel.moneyness * _widening(model, state, path, panel)
        iv = panel_vols(model, path, replace(panel, moneyness=moneyness)) + errors
        growth = _forward_growth(panel, log_return)
        series = _series_on_path(panel, log_return)

    keep = iv > 0
    if 2 * keep.sum() < np.isfinite(fitted).sum():
        raise NumericalFailure("Most quotes simulated from the fit have no positive implied volatility.")
    drawn = replace(panel, moneyness=moneyness, iv=iv, series=series, closes=closes)
    return replace(drawn, market=_market(drawn, growth)).where(keep)


def _new_path(
    estimator: Estimator,
    panel: Panel,
    model: Model,
    fitted: Floats,
    physical: Mapping[str, Any] | None,
    random: np.random.Generator,
) -> tuple[Floats, Floats, Closes | None]:
    """log(S/F) and the state on each date. An estimator that reads returns also gets those of the days between."""
    start, seed = fitted[np.isfinite(fitted).all(axis=1)][0], int(random.integers(2**62))

    def draw(times: Floats) -> tuple[Floats, Floats]:
        log_return, path = paths_with_premium(model, start, PathRequest(times, _STEP, 1, seed, physical=physical))
        return log_return[0], path[0]

    if not estimator.uses_returns:
        return *draw(np.cumsum(np.where(panel.follows, np.diff(panel.time, prepend=0), 0))), None
    closes, steps = closes_of(panel), daily_steps(panel)
    log_return, path = draw(np.append(0, np.cumsum(steps.horizon)))
    log_price = np.cumsum(np.bincount(steps.end, np.diff(log_return), len(closes.date)))
    closes = replace(closes, log_price=np.where(np.isnan(closes.log_price), np.nan, log_price))
    return log_return[steps.offsets[1:]], path[steps.offsets[1:]], closes


def _widening(model: Model, fitted: Floats, drawn: Floats, panel: Panel) -> Floats:
    """Exchanges list strikes in step with volatility, so each quote keeps its distance in standard deviations."""
    first = np.append(True, (np.diff(panel.maturity) != 0) | (np.diff(panel.day) != 0))
    slices = panel.where(first)
    at_the_money = replace(slices, moneyness=np.zeros(slices.quotes))
    return (panel_vols(model, drawn, at_the_money) / panel_vols(model, fitted, at_the_money))[np.cumsum(first) - 1]


def _forward_growth(panel: Panel, log_return: Floats) -> Floats:
    """For each date, what takes the observed forwards to those of the new path."""
    if "forward" not in panel.market:
        return np.ones(panel.dates)
    nearest = panel.market["forward"][np.minimum(panel.offsets[:-1], panel.quotes - 1)]
    return nearest[0] * np.exp(log_return) / nearest


def _series_on_path(panel: Panel, log_return: Floats) -> dict[str, Floats]:
    """The underlying follows the new path from its first known price. The model says nothing of other series."""
    series = dict(panel.series)
    if UNDERLYING in series:
        known = np.isfinite(series[UNDERLYING])
        first = known.argmax()
        simulated = series[UNDERLYING][first] * np.exp(log_return - log_return[first])
        series[UNDERLYING] = np.where(known, simulated, np.nan)
    return series


def _market(drawn: Panel, growth: Floats) -> dict[str, Floats]:
    """Strikes and prices that agree with the new volatilities. Each spread stays the same share of its price."""
    market = dict(drawn.market)
    if "forward" in market:
        market["forward"] = market["forward"] * growth[drawn.day]
        market["strike"] = market["forward"] * np.exp(drawn.moneyness)
        if {"bid", "ask"} <= set(market):
            price = black_price(np.where(drawn.iv > 0, drawn.iv, np.nan), drawn.maturity, drawn.moneyness)
            ratio = 2 * market["forward"] * market.get("discount", 1.0) * price / (market["bid"] + market["ask"])
            market["bid"], market["ask"] = market["bid"] * ratio, market["ask"] * ratio
    return market
