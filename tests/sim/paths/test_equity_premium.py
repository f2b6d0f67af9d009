"""`physical.equity_premium` in simulations."""

import numpy as np
import pytest

from smilecube.sim import Heston, InputError, load_model, simulate

HESTON = Heston(kappa=4, theta=0.04, xi=0.9, rho=-0.7)


def test_it_adds_the_integrated_variance_over_its_mean_to_the_same_paths():
    fine = simulate(HESTON, [0.09], np.arange(1009) / 2016, 20, 1 / 2016)
    found = simulate(HESTON, [0.09], [0.25, 0.5], 20, 1 / 2016, physical={"equity_premium": 0.06})
    np.testing.assert_allclose(found.state, fine.state[:, [504, 1008]], atol=1e-9)
    integral = np.trapezoid(fine.state[..., 0], fine.time)
    error = (found.log_return[:, 1] - fine.log_return[:, -1]) / (0.06 / 0.04) - integral
    # A daily trapezoid misses the area under a Brownian bridge.
    assert (np.abs(error) < 4 * HESTON.xi * np.sqrt(integral / 12) / 252).all()


@pytest.mark.parametrize("name", ["heston", "bates", "merton"])
def test_it_is_the_mean_excess_return_from_the_long_run_state(name):
    physical = {"equity_premium": 0.2} | ({} if name == "heston" else {"jump_ratio": 0.5})
    growth = np.exp(simulate(load_model(name), None, [0.1], 100_000, 1 / 504, physical=physical).log_return.values)
    assert growth.mean() == pytest.approx(np.exp(0.02), abs=3.5 * growth.std() / np.sqrt(growth.size))


def test_bad_values_and_models_without_dynamics_are_refused():
    with pytest.raises(InputError, match="equity_premium"):
        simulate(HESTON, None, [1], 1, 0.1, physical={"equity_premium": "high"})
    with pytest.raises(InputError, match="equity_premium' needs affine dynamics"):
        simulate(load_model("rough_heston"), None, [1], 1, 0.1, physical={"equity_premium": 0.06})
