"""Short-maturity smiles of a one-factor jump diffusion (Medvedev and Scaillet 2007).

The model is dS/S = -mu dt + sigma dW1 + dJ, with d sigma = a dt + b (rho dW1 + sqrt(1 - rho^2) dW2). Jumps are
proportional, not logarithmic. The paper's moneyness X is -k.
"""

from dataclasses import dataclass

import numpy as np

from ..helpers.arrays import Floats

Value = float | Floats


@dataclass(frozen=True)
class Coefficients:
    """The model's coefficients at the volatility `sigma`. A slope is a derivative in sigma. All broadcast."""

    sigma: Value
    gamma: Value  # rho b
    gamma_slope: Value
    b_squared: Value
    drift: Value = 0.0  # a
    intensity: Value = 0.0  # lambda
    jump_drift: Value = 0.0  # mu = lambda E[jump]
    jump_drift_slope: Value = 0.0
    gain: Value = 0.0  # eta = lambda E[max(jump, 0)]
    gain_slope: Value = 0.0
    up_intensity: Value = 0.0  # chi = lambda P(jump > 0)


def smile_from_spot(at: Coefficients, tau: Value, k: Value) -> Floats:
    """Expansion (18), where `at.sigma` is the spot volatility. At a fixed k / sqrt(tau) its error is O(tau^1.5)."""
    root = np.sqrt(tau)
    theta = -k / (at.sigma * root)
    second = _second(at, theta) - at.gamma * at.jump_drift_slope / 2
    return at.sigma + _first(at, theta) * root + second * tau


def smile_from_atm(at: Coefficients, tau: Value, k: Value) -> Floats:
    """Expansion (23), where `at.sigma` is this maturity's at-the-money volatility. Its error is O(tau^1.5) too."""
    root = np.sqrt(tau)
    theta = -k / (at.sigma * root)
    (g, h), (g0, h0) = _ratios(theta), _ratios(0.0)
    in_sigma = at.gamma_slope * theta / 2 + at.jump_drift_slope * (g - g0) - at.gain_slope * (h - h0)
    in_theta = -at.gamma / 2 - at.jump_drift * (1 + theta * g) + at.gain * theta * h
    second = _first(at, 0.0) * (in_sigma + theta / at.sigma * in_theta) + _second(at, theta) - _second(at, 0.0)
    return at.sigma + (_first(at, theta) - _first(at, 0.0)) * root + second * tau


def quadratic_smile(at: Coefficients, tau: Value, k: Value) -> Floats:
    """Approximation (24): the terms of (23) up to k^2, which unlike the rest do not explode in the wings."""
    slope, convexity = smile_shape(at, tau)
    return at.sigma + (slope + convexity * k) * k


def smile_shape(at: Coefficients, tau: Value) -> tuple[Floats, Floats]:
    """The coefficients of k and k^2 in (24)."""
    sigma, gamma, mu, root = at.sigma, at.gamma, at.jump_drift, np.sqrt(np.pi * tau / 2)
    size, size_slope = 2 * at.gain - mu, 2 * at.gain_slope - at.jump_drift_slope  # lambda E|jump|
    skew = (gamma / 2 + mu) / sigma
    skew_slope = (at.gamma_slope / 2 + at.jump_drift_slope - skew) / sigma
    slope = skew - root * (size * (skew_slope + 0.5) - at.intensity + 2 * at.up_intensity)
    convexity = (
        _diffusive_convexity(at)
        + np.pi / 4 * size * (size / sigma - size_slope + 1 / root)
        - (mu / 2 + at.intensity) * sigma
        - mu * gamma / (2 * sigma)
    )
    return slope, convexity / sigma**2


def _ratios(theta: Value) -> tuple[Floats, Floats]:
    """g = N / n and h = 1 / n, for the standard normal law."""
    from scipy.special import erfcx

    # Capped, so that a model without jumps multiplies zero by a number, however far the strike.
    theta = np.clip(theta, -26, 26)
    return np.sqrt(np.pi / 2) * erfcx(-theta / np.sqrt(2)), np.sqrt(2 * np.pi) * np.exp(theta**2 / 2)


def _diffusive_convexity(at: Coefficients) -> Value:
    return (2 * at.b_squared - 5 * at.gamma**2) / (12 * at.sigma) + at.gamma * at.gamma_slope / 6


def _first(at: Coefficients, theta: Value) -> Floats:
    """I1, equation (16)."""
    g, h = _ratios(theta)
    return -at.gamma * theta / 2 - at.jump_drift * g + at.gain * h


def _second(at: Coefficients, theta: Value) -> Floats:
    """I2, equation (17)."""
    sigma, gamma, mu, (g, h) = at.sigma, at.gamma, at.jump_drift, _ratios(theta)
    jump = at.gain * h - mu * g
    return (
        -((theta * jump) ** 2) / (2 * sigma)
        + jump * theta * (gamma * theta**2 / sigma + sigma) / 2
        + sigma * theta * (at.up_intensity * h - at.intensity * g)
        + (_diffusive_convexity(at) - mu * gamma / (2 * sigma)) * theta**2
        + (gamma**2 + 2 * at.b_squared + 12 * mu * (gamma + mu)) / (24 * sigma)
        + at.drift / 2
        + gamma * (sigma / 4 - at.gamma_slope / 6)
        - sigma * (mu / 2 + at.intensity)
    )
