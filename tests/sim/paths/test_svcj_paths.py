import numpy as np
import pytest
from support.svcj import ROUGH, payoff_errors

from smilecube.sim import SVCJ, InputError, monte_carlo_prices, option_prices, simulate

TAU, K = [0.1, 0.5], np.array([-0.2, -0.08, 0.0, 0.05])


@pytest.mark.parametrize(
    ("model", "scheme", "dt"),
    [(SVCJ(), "qe", 1 / 252), (ROUGH, "qe", 1 / 252), (SVCJ(), "euler", 1 / 2520)],
    ids=["qe", "qe at xi = 1", "euler"],
)
def test_simulated_prices_are_the_fourier_ones(model, scheme, dt):
    error, std_error = payoff_errors(model, TAU, K, 60_000, dt, scheme)
    assert np.abs(error / std_error).max() < 3.5


@pytest.mark.parametrize("model", [SVCJ(), ROUGH], ids=["default", "xi = 1"])
def test_conditional_prices_are_the_fourier_ones(model):
    found = monte_carlo_prices(model, [0.02], TAU, K, paths=16_000, dt=1 / 1008)
    assert np.abs((found.price - option_prices(model, [0.02], TAU, K)) / found.std_error).max() < 3.5


@pytest.mark.parametrize("scheme", ["euler", "qe"])
def test_the_physical_variance_has_the_right_mean(scheme):
    physical = {"kappa": 8.0, "theta": 0.01, "jump_ratio": 2.0}
    ends = simulate(SVCJ(), [0.05], [0.25], 20_000, 1 / 2016, scheme=scheme, physical=physical).state.values.ravel()
    speed = 8 - 60 * 0.06
    level = (8 * 0.01 + 0.2 * 0.06) / speed
    assert abs(ends.mean() - level - (0.05 - level) * np.exp(-speed / 4)) < 3.5 * ends.std() / np.sqrt(len(ends))


def test_jumps_alone_are_exact_at_any_step():
    """They come several to a step here, and excite each other within it."""
    model = SVCJ(kappa=1e-9, theta=0.0, xi=0.0, lambda0=2.0, lambda1=20.0)
    paths = simulate(model, [0.05], [1.0], 40_000, dt=1.0, scheme="qe")
    for ends, mean in ((paths.state.values, 0.15 * np.exp(1.2) - 0.1), (np.exp(paths.log_return.values), 1.0)):
        assert abs(ends.mean() - mean) < 3.5 * ends.std() / np.sqrt(ends.size)


@pytest.mark.parametrize("scheme", ["euler", "qe"])
def test_a_path_is_the_same_in_any_request(scheme):
    whole = simulate(ROUGH, None, [0.0, 0.3, 1.0], paths=150, scheme=scheme)
    part = simulate(ROUGH, None, [0.0, 0.3, 1.0], paths=70, first=60, scheme=scheme)
    assert part.identical(whole.isel(path=slice(60, 130)))


def test_an_unknown_scheme_is_refused():
    with pytest.raises(InputError, match="Unknown scheme"):
        simulate(SVCJ(), None, [0.1], scheme="milstein")
