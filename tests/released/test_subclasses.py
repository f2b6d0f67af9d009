"""Subclasses and imports as they were written against the first release."""

import copy
import pickle
from dataclasses import asdict, dataclass, replace
from importlib import import_module

import numpy as np
import pytest
from support.declared_models import MyBates
from support.noisy_panels import noisy_panel

from smilecube.analysis import variance_premia
from smilecube.calib import load_estimator
from smilecube.sim import AffineModel, Heston, InputError, Model, load_model, option_prices, simulate
from smilecube.sim.helpers.moved import MOVED
from smilecube.sim.models.dynamics import Dynamics
from smilecube.sim.models.jumps import NormalJumps

OPTIONS = [0.1, 0.5], [-0.1, 0.0, 0.1]


@dataclass(frozen=True)
class Plain(Model):
    inner: Heston = Heston()  # noqa: RUF009

    def spec(self):
        return {"name": "plain"}

    def parameters(self):
        return self.inner.parameters()

    def with_parameters(self, values):
        return replace(self, inner=self.inner.with_parameters(values))

    def search_box(self):
        return self.inner.search_box()

    @property
    def components(self):
        return ("variance",)

    def long_run_state(self, physical=None):
        return self.inner.long_run_state(physical)

    def check_state(self, state):
        self.inner.check_state(state)

    def spot_variance(self, state):
        return self.inner.spot_variance(state)

    def sample_paths(self, state, request):
        return self.inner.sample_paths(state, request)


class Affine(Plain, AffineModel):
    def exponents(self, g, tau):
        return self.inner.exponents(g, tau)


class WithDynamics(Affine):
    def dynamics(self, physical=None):
        m, one = self.inner.under(physical), np.ones((1, 1))
        shocks = m.xi**2 * one[None], m.rho * m.xi * one
        return Dynamics(
            m.kappa * m.theta * one[0], -m.kappa * one, *shocks, 0.0, one[0], 0.0, 0 * one[0], NormalJumps()
        )


@dataclass(frozen=True)
class Steep(Heston):
    rho: float = -0.9
    floor: float = 0.0

    def search_box(self):
        return super().search_box() | {"floor": (0.0, 1.0)}


def test_a_model_and_an_affine_model_work_as_before():
    assert simulate(Plain(), None, [0.5], paths=5).equals(simulate(Heston(), None, [0.5], paths=5))
    assert np.array_equal(option_prices(Affine(), [0.04], *OPTIONS), option_prices(Heston(), [0.04], *OPTIONS))
    found, expected = (variance_premia(each, {"kappa": 5}, [0.09], [0.5]).total for each in (WithDynamics(), Heston()))
    assert found.item() == pytest.approx(expected.item())


def test_the_filter_names_the_missing_method_before_any_work():
    with pytest.raises(InputError, match=r"needs affine dynamics, which Affine lacks.*`dynamics`"):
        load_estimator({"name": "ekf"}, Affine())
    options, panel = {"name": "nlls", "start": {"kappa": 2.0}}, noisy_panel(Heston(), dates=5)
    found, expected = (load_estimator(options, each).fit(panel).estimate for each in (Affine(), Heston()))
    assert found == pytest.approx(expected, rel=1e-4)


def test_heston_is_a_dataclass_that_can_be_extended():
    assert asdict(replace(Heston(2, 0.09), xi=1)) == {"kappa": 2, "theta": 0.09, "xi": 1, "rho": -0.7}
    assert Heston.kappa == 3
    model = Steep(floor=0.5).with_parameters({"floor": 0.25, "xi": 1})
    assert model.parameters() == {"kappa": 3, "theta": 0.04, "xi": 1, "rho": -0.9, "floor": 0.25}
    with pytest.raises(InputError, match="from -1 to 1"):
        Steep(rho=-2)


@pytest.mark.parametrize("old", MOVED)
def test_a_module_that_moved_can_still_be_imported(old):
    module, home = import_module(f"smilecube.{old}"), import_module(f"smilecube.{MOVED[old]}")
    names = [name for name in vars(home) if not name.startswith("_")]
    assert names and all(getattr(module, name) is getattr(home, name) for name in names)


def test_a_study_file_may_name_a_model_by_its_old_address():
    assert load_model("smilecube.sim.models.thesis:SVJ31") == load_model("svj31")


class Shifted(Heston):
    drift_fields = ("kappa",)

    def __init__(self, shift=0.0, **values):
        super().__init__(**values)
        vars(self)["shift"] = shift


@dataclass(frozen=True, slots=True)
class Slotted(Heston):
    xi: float = 0.5


def test_a_subclass_of_heston_keeps_its_own_attributes():
    model = Shifted(shift=0.02)
    for other in (model.with_parameters({"xi": 1}), copy.copy(model), pickle.loads(pickle.dumps(model))):
        assert other.shift == 0.02
    assert model.spec()["shift"] == 0.02 and list(model.physical_box()) == ["physical.kappa"]
    assert Slotted().with_parameters({"rho": 0}).parameters() == {"kappa": 3, "theta": 0.04, "xi": 0.5, "rho": 0}


def test_a_declared_model_may_have_helpers_with_ordinary_names():
    names = ("_drift", "_dynamics", "_solver", "_affine", "_table", "_title", "_parts", "__post_init__")
    model = type("Helped", (MyBates,), dict.fromkeys(names, lambda self: None))()
    assert model.physical_parameters() == MyBates().physical_parameters()
    assert simulate(model, None, [0.5], paths=5).equals(simulate(MyBates(), None, [0.5], paths=5))
