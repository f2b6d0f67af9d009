"""The integral of exp(-b x - a x^2), against SciPy's Faddeeva and Dawson functions and plain quadrature."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import dawsn
from support.plain_aft import gaussian_integral

from smilecube.sim.formulas.recording import FADDEEVA
from smilecube.sim.jumps.squared import ExponentialAndSquare
from smilecube.sim.kernels.faddeeva import gaussian_integrals
from smilecube.sim.riccati.basis import PLANE
from smilecube.sim.riccati.slopes import run_program


def in_the_solver(b, a):
    code, found = np.array([[FADDEEVA, 2, 0, 1]]), []
    for pair in np.stack([b, a]).reshape(2, -1, PLANE).swapaxes(0, 1):
        registers = np.zeros((3, 2, PLANE))
        registers[:2, 0], registers[:2, 1] = pair.real, pair.imag
        run_program(code, np.ones((1, 2)), registers)
        found.append(registers[2, 0] + 1j * registers[2, 1])
    return np.concatenate(found)


@pytest.mark.parametrize("function", [gaussian_integrals, in_the_solver])
@pytest.mark.parametrize("angles", [np.linspace(-1, 1, 201), [-1.0, 1.0]], ids=["anywhere", "imaginary"])
def test_it_is_faddeevas_function_wherever_the_integral_exists(function, angles):
    rng, size = np.random.default_rng(0), 200 * PLANE
    b = 10 ** rng.uniform(0, 2.5, size) + 1j * rng.choice([-1, 1], size) * 10 ** rng.uniform(-2, 4, size)
    a = 10 ** rng.uniform(-12, 8, size) * np.exp(0.5j * np.pi * rng.choice(angles, size))
    expected = gaussian_integral(b, a)
    # Rounding b or a alone moves the value by this much, where exp(z^2) turns quickly.
    conditioning = 2e-15 * np.abs(b**2 / (2 * a) * (expected - 1 / b))
    assert (
        np.abs(function(b, a) - expected) <= 1e-13 * np.abs(expected) + conditioning * (np.abs(b**2 / a) > 40)
    ).all()


@pytest.mark.parametrize("a", [0, 1e-100, 1e-12, -1e-12, 1e-6j, -1e-6 + 1e-7j, -1e-6 - 1e-7j])
def test_near_zero_it_is_its_taylor_series_from_every_side(a):
    b = np.array([7.0, 7.5 + 3j, 20 - 500j, 20 + 500j])
    expected = (1 - 2 * a / b**2 + 12 * a**2 / b**4) / b
    np.testing.assert_allclose(gaussian_integrals(b, np.full(4, a, complex)), expected, rtol=1e-14)


def test_for_a_positive_square_it_is_the_integral_up_to_the_integrands_minimum():
    b, c = 12.0, np.array([0.01, 1.0, 5.0, 40.0])
    found = gaussian_integrals(np.full(4, b, complex), -c + 0j)
    np.testing.assert_allclose(found, dawsn(b / (2 * np.sqrt(c))) / np.sqrt(c), rtol=1e-13)
    assert found[2] == pytest.approx(quad(lambda x: np.exp(5 * x**2 - b * x), 0, b / 10)[0], rel=1e-12)


def test_the_law_has_the_transform_and_the_moments_of_its_draws():
    law = ExponentialAndSquare(9.0)
    nodes, weights = np.polynomial.laguerre.laggauss(80)
    sizes = np.array(law.sample(np.exp(-nodes)))
    assert law.transform(-0.5 + 4j, -3 + 2j) == pytest.approx(np.exp([-0.5 + 4j, -3 + 2j] @ sizes) @ weights, rel=1e-12)
    for found, expected in zip(law.first_moments(), (sizes @ weights, sizes * weights @ sizes.T), strict=True):
        np.testing.assert_allclose(found, expected, rtol=1e-12)
    assert np.isnan(law.transform(np.array([9.5, 0.0]), np.array([-1.0, 5.0]))).all()
