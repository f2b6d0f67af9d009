from dataclasses import replace

import numpy as np
import pytest
from support.declared_models import MyBates
from support.noisy_panels import noisy_panel

from smilecube.analysis import variance_premia
from smilecube.calib import load_estimator
from smilecube.calib.estimators.base import Context
from smilecube.sim import Factor, InputError, Parameter, option_prices

PHYSICAL = {"kappa": 5.0, "theta": 0.03, "jump_ratio": 0.4}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("changes", [{}, {"xi": 3.0, "rho": -0.9}, {"kappa": 0.2, "xi": 1.0, "rho": 0.5}], ids=str)
def test_prices_are_those_of_the_built_in_also_where_moments_explode(changes):
    model, options = MyBates(**changes), ([[0.01], [0.2]], [2 / 365, 0.25, 5.0], [-0.5, -0.05, 0.0, 0.2])
    assert option_prices(model, *options) == pytest.approx(option_prices(model.twin(), *options), abs=1e-9)


@pytest.mark.parametrize("physical", [None, PHYSICAL])
def test_the_dynamics_follow_from_the_equations(physical):
    found, expected = (vars(model.dynamics(physical)).copy() for model in (MyBates(), MyBates().twin()))
    assert found.pop("jumps") == expected.pop("jumps") and found.pop("more_jumps") == expected.pop("more_jumps")
    for name, value in expected.items():
        np.testing.assert_allclose(found[name], value, atol=1e-12, strict=True, err_msg=name)


def test_premia_are_those_of_the_built_in():
    found, expected = (variance_premia(model, PHYSICAL, [0.05], [0.1, 1.0]) for model in (MyBates(), MyBates().twin()))
    assert found.total.values == pytest.approx(expected.total.values)


@pytest.mark.parametrize("name", ["nlls", "ekf"])
def test_fits_are_those_of_the_built_in(name):
    model, panel = MyBates(), noisy_panel(MyBates().twin(), dates=20, days=(20, 90, 300), z=(-2, -1, 0, 0.7, 1.5))
    options = {"name": name, "fixed": {"lambda0": 0.5, "jumps.mean": -0.08, "jumps.std": 0.1}}
    if name == "ekf":
        options["fixed"]["error.autocorrelation"] = 0.0  # The quotes of a true model do not determine it.
    start = Context(start=model.parameters() | model.physical_parameters())
    found, expected = (load_estimator(options, each).fit(panel, start) for each in (model, model.twin()))
    assert found.estimate == pytest.approx(expected.estimate, rel=1e-3)


def with_equations(**changes):
    return {"equations": lambda self, v: replace(MyBates.equations(self, v), **{k: f(v) for k, f in changes.items()})}


@pytest.mark.parametrize(
    ("members", "message"),
    [
        (with_equations(correlation=lambda v: 0.7), "do not solve the Riccati equation"),
        (with_equations(intensity=lambda v: 0.5), "do not solve the Riccati equation"),
        ({"exponents": lambda self, g, tau: [1 + part for part in MyBates.exponents(self, g, tau)]}, "do not solve"),
        ({"exponents": lambda self, g, tau: (g, g)}, "of shape"),
        (with_equations(drift=lambda v: -(v**2)), "drift of .* is not affine"),
        (with_equations(diffusion=lambda v: 0.1), "covariance of .* is not proportional"),
        ({"variance": Factor(0.04)}, "low=0"),
        ({"drift_parameters": ("kapa",)}, "Did you mean 'kappa'"),
        ({"xi": Parameter(0.0)}, "no value"),
    ],
)
def test_a_transform_that_does_not_suit_the_equations_is_refused(members, message):
    with pytest.raises(InputError, match=message):
        type("Mistaken", (MyBates,), members)()
