import tracemalloc

import numpy as np
import pytest
import xarray as xr

from smilecube.sim import Heston, InputError, NumericalFailure, load_model, option_prices, simulate
from smilecube.sim.contracts.request import PathRequest
from smilecube.sim.paths.grid import step_grid

NORMAL = {"law": "normal", "mean": -0.08, "std": 0.1}
TWO_SIDED = {"law": "double_exponential", "rate_up": 25, "rate_down": 8}
HESTON = {"name": "heston", "kappa": 3, "theta": 0.04, "xi": 0.2, "rho": -0.7}
WILD = {"name": "heston", "kappa": 0.5, "theta": 0.04, "xi": 1, "rho": -0.9}  # Andersen's case I
BATES = {"name": "bates", "kappa": [1, 6], "theta": [0.02, 0.03], "xi": [0.15, 0.5], "rho": [-0.8, 0.3]}
BATES |= {"lambda0": 0.3, "lambda1": [5, 40], "jumps": TWO_SIDED}
MERTON = {"name": "merton", "sigma": 0.15, "lambda0": 3, "jumps": NORMAL}
GAMMA = {"name": "variance_gamma", "activity": 4, "rate_up": 20, "rate_down": 9}
SVJ31, SVJ31_MEAN, SVJ31_SINGULAR = {"name": "svj31"}, [0.0102, 0.0044, 0.0233], [0.0004, -0.0024, 0.0144]
THREE = {
    "name": "majd",
    "M": [[-1, 0, 0.3], [0.8, -2, 0], [0, 0.5, -3]],
    "Q": [[0.1, -0.05, 0.02], [0, 0.2, 0.08], [0.05, 0, 0.15]],
    "R": [[-0.3, -0.7, 0], [0, -0.4, 0.2], [0.3, 0, -0.6]],
    "beta": 2.001,
}
CASES = {
    "euler": (HESTON, [0.09], {}),
    "qe": (HESTON, [0.09], {"scheme": "qe", "dt": 1 / 12}),
    "qe far from Feller": (WILD, [0.04], {"scheme": "qe", "dt": 1 / 52}),
    "qe without vol of vol": (HESTON | {"xi": 0}, [0.09], {"scheme": "qe", "dt": 1 / 52}),
    "qe from zero": (WILD | {"rho": 0.5}, [0.0], {"scheme": "qe", "dt": 1 / 104}),
    "bates euler": (BATES, [0.03, 0.02], {}),
    "bates qe": (BATES | {"jumps": NORMAL}, [0.03, 0.02], {"scheme": "qe", "dt": 1 / 52}),
    "merton": (MERTON, [], {}),
    "variance gamma": (GAMMA, [], {}),
    "svj31": (SVJ31, SVJ31_MEAN, {"dt": 1 / 52}),
    "svj31 singular": (SVJ31, SVJ31_SINGULAR, {"dt": 1 / 104}),
    "3 x 3": (THREE, [0.02, 0.01, 0, 0.005, 0, 0.01], {"dt": 1 / 52}),
}


def standard_errors_off(samples, expected):
    return np.abs(samples.mean(axis=0) - expected) / (samples.std(axis=0) / np.sqrt(len(samples)))


@pytest.mark.parametrize("case", CASES)
def test_simulated_prices_are_the_fourier_prices(case):
    table, state, options = CASES[case]
    model, tau = load_model(table), np.array([0.25, 1.0])
    k = np.sqrt(tau)[:, None] * [-0.3, -0.1, 0, 0.1]
    spot = np.exp(simulate(model, state, tau, paths=60_000, **options).log_return.values)
    payoff = np.maximum(np.where(k < 0, -1, 1) * (spot[..., None] - np.exp(k)), 0)
    assert standard_errors_off(payoff, option_prices(model, state, tau, k)).max() < 3.5
    assert standard_errors_off(spot, 1).max() < 3.5


@pytest.mark.parametrize("case", CASES)
def test_a_path_is_the_same_however_paths_are_split(case):
    table, state, options = CASES[case]

    def draw(first, paths, seed=5):
        return simulate(load_model(table), state, [0, 0.3, 1], paths=paths, first=first, seed=seed, **options)

    whole = draw(0, 150)
    xr.testing.assert_identical(xr.concat([draw(0, 1), draw(1, 69), draw(70, 80)], "path"), whole)
    assert not whole.log_return[:, 0].any()
    np.testing.assert_array_equal(whole.state[7, 0], state)
    assert len(np.unique([whole.log_return[:, -1], draw(0, 150, seed=6).log_return[:, -1]])) == 300


@pytest.mark.parametrize("scheme", ["euler", "qe"])
@pytest.mark.parametrize("table", [BATES, SVJ31])
def test_keeping_more_times_on_the_same_steps_does_not_change_a_path(table, scheme):
    few, many = (
        simulate(load_model(table), None, times, paths=20, dt=1 / 64, scheme=scheme)
        for times in ([1.0], np.arange(65) / 64)
    )
    xr.testing.assert_identical(many.sel(time=[1.0]), few)


def test_full_truncation_carries_the_negative_variance_on():
    """At long steps its bias is its own, so compare with the scheme written out. Flooring is far off here."""
    random, x, v, dt = np.random.default_rng(0), np.zeros(100_000), np.full(100_000, 0.04), 1 / 8
    for z, other in random.standard_normal((16, 2, len(x))):
        area = np.maximum(v, 0) * dt
        x += np.sqrt(area) * (-0.9 * z + np.sqrt(1 - 0.81) * other) - area / 2
        v += 0.5 * (0.04 * dt - area) + np.sqrt(area) * z
    ours = simulate(load_model(WILD), [0.04], [2.0], paths=len(x), dt=dt)
    assert ours.state.min() == 0
    assert standard_errors_off(ours.state.values.ravel() - np.maximum(v, 0), 0) < 3.5
    assert standard_errors_off(np.abs(ours.log_return.values.ravel()) - np.abs(x), 0) < 3.5


@pytest.mark.parametrize("xi", [0.2, 1.5])
def test_one_long_qe_step_has_the_exact_moments_and_is_a_martingale(xi):
    paths = simulate(Heston(kappa=2, theta=0.04, xi=xi, rho=-0.7), [0.09], [1.0], paths=200_000, dt=1, scheme="qe")
    v, decay = paths.state.values.ravel(), np.exp(-2)
    mean, variance = 0.04 + 0.05 * decay, xi**2 * (1 - decay) / 2 * (0.09 * decay + 0.02 * (1 - decay))
    assert standard_errors_off(v, mean) < 3.5
    assert standard_errors_off((v - mean) ** 2, variance) < 3.5
    assert standard_errors_off(np.exp(paths.log_return.values.ravel()), 1) < 3.5


@pytest.mark.parametrize(
    ("table", "physical", "same"),
    [
        (HESTON, {"kappa": 5, "theta": 0.02}, {"kappa": 5, "theta": 0.02}),
        (BATES, {"jump_ratio": 0.5}, {"lambda0": 0.15, "lambda1": [2.5, 20]}),
        (MERTON, {"jump_ratio": 0.5}, {"lambda0": 1.5}),
        (SVJ31, {"M": [[-1, 0], [1, -5]], "beta": 2}, {"M": [[-1, 0], [1, -5]], "beta": 2}),
    ],
)
def test_the_physical_measure_replaces_what_it_names(table, physical, same):
    under_physical = simulate(load_model(table), None, [1.0], paths=50, physical=physical)
    xr.testing.assert_allclose(under_physical, simulate(load_model(table | same), None, [1.0], paths=50), rtol=1e-9)


def test_memory_does_not_grow_with_the_steps():
    model = load_model(BATES)
    simulate(model, None, [1.0], paths=1)
    tracemalloc.start()
    simulate(model, None, [1.0], paths=64, dt=1e-5)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 64 * 8 * 1e5 / 20


def test_gaps_are_cut_into_the_fewest_equal_steps():
    steps, lengths = step_grid(PathRequest(np.array([0, 0.1 + 0.2, 0.55]), 0.1, 1, 0))
    assert steps.tolist() == [0, 3, 3]
    np.testing.assert_allclose(lengths, [0, 0.1, 0.25 / 3])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"times": [1, 0.5]}, "increasing"),
        ({"times": []}, "increasing"),
        ({"times": [-1]}, "increasing"),
        ({"times": "soon"}, "array of numbers"),
        ({"dt": 0}, "positive"),
        ({"dt": "1/252"}, "positive"),
        ({"dt": 1e-300}, "too short"),
        ({"paths": 0}, "'paths'"),
        ({"seed": -1}, "'seed'"),
        ({"scheme": "eular"}, "Did you mean 'euler'"),
        ({"state": [0.04, 0.04]}, "one value for each"),
        ({"state": [-0.04]}, None),
        ({"physical": {"kapa": 1}}, "kappa"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(InputError, match=message):
        simulate(load_model(HESTON), **{"state": [0.04], "times": [1]} | change)


def test_a_step_too_long_for_the_martingale_correction_is_reported():
    with pytest.raises(NumericalFailure, match="shorter steps"):
        simulate(Heston(kappa=5, theta=0.04, xi=3, rho=0.9), [9.0], [5.0], dt=5, scheme="qe")


@pytest.mark.parametrize("name", ["heston", "affine_jumps", "double_sqr"])
def test_a_path_is_the_same_whether_every_step_is_kept_or_a_few(name):
    model, times, few = load_model(name), np.arange(1, 140) / 128, [0, 7, 8, 63, 64, 135, 138]
    every = simulate(model, None, times, paths=70, dt=1 / 128, first=61)
    some = simulate(model, None, times[few], paths=70, dt=1 / 128, first=61)
    np.testing.assert_array_equal(every.state[:, few], some.state)
    np.testing.assert_allclose(every.log_return[:, few], some.log_return, rtol=0, atol=1e-14)
