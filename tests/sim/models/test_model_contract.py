"""What estimators and studies may assume of every model in the registry."""

import json
import pickle

import numpy as np
import pytest
from support.model_samples import random_model

from smilecube import sim
from smilecube.analysis import model_half_lives
from smilecube.sim import InputError, expansion_terms, implied_vols, load_model, option_prices, simulate
from smilecube.sim.contracts.capabilities import CAPABILITIES
from smilecube.sim.models.registry import MODELS

# Beside the registry, a user's models: with jumps in the state, with a law of their own, and with one capability alone.
EXPECTED = {
    "support.declared_models:SVCJ": ("transform", "paths", "dynamics"),
    "support.jump_models:ThreeFactors": ("transform", "paths", "dynamics"),
    "support.jump_models:LogJumps": ("paths",),
    "support.partial_models:OnlyTransform": ("transform",),
    "support.partial_models:OnlyPaths": ("paths",),
    "variance_gamma": ("transform", "paths", "dynamics"),
    **dict.fromkeys(["heston", "bates", "svj31", "merton", "dmr_sqr", "dmr_sqr_jumps"], CAPABILITIES),
    **dict.fromkeys(["garch_sv", "cev_sv", "stein_stein", "log_ou_jumps"], ("paths", "expansion")),
}
NAMES = list(dict.fromkeys([*MODELS, *EXPECTED]))
every_model = pytest.mark.parametrize("name", NAMES)


def models_with(*capabilities):
    return pytest.mark.parametrize("name", [name for name in NAMES if all(map(load_model(name).has, capabilities))])


USES = {
    "transform": lambda model: option_prices(model, model.long_run_state(), [0.1], [0.0]),
    "paths": lambda model: simulate(model, None, [0.1], paths=2),
    "dynamics": lambda model: model_half_lives(model),
    "expansion": lambda model: expansion_terms(model, model.long_run_state(), [(0, 0)]),
}


@pytest.mark.parametrize("name", EXPECTED)
def test_capabilities_follow_from_what_a_model_defines(name):
    assert load_model(name).capabilities == EXPECTED[name]


@every_model
@pytest.mark.parametrize("capability", CAPABILITIES)
def test_a_capability_works_or_its_lack_is_named(name, capability):
    model = load_model(name)
    if model.has(capability):
        USES[capability](model)
    else:
        with pytest.raises(InputError, match=f"needs .*{capability}.*, which {type(model).__name__} lacks: "):
            USES[capability](model)


@pytest.mark.parametrize("name", MODELS)
def test_a_built_in_model_is_exported_as_a_class(name):
    model = load_model(name)
    assert getattr(sim, type(model).__name__)() == model


@every_model
def test_a_model_is_a_frozen_value_that_travels(name):
    model = load_model(name)
    assert model.spec()["name"] == name
    for copy in (load_model(json.loads(json.dumps(model.spec()))), pickle.loads(pickle.dumps(model))):
        assert copy == model and hash(copy) == hash(model)
    with pytest.raises(AttributeError):
        setattr(model, next(iter(model.parameters())).partition("[")[0], 1.0)


@every_model
def test_parameters_lie_in_the_box_and_move_one_at_a_time(name):
    model = load_model(name)
    values, box = model.parameters(), model.search_box()
    assert list(values) == list(box)
    assert model.with_parameters(values) == model
    for label, (low, high) in box.items():
        assert low <= values[label] <= high and low < high, label
        least, most = model.admissible_range(label, values)
        inward = values[label] + 1e-6 * ((max(low, least) + min(high, most)) / 2 - values[label])
        assert model.with_parameters({label: inward}).parameters() == values | {label: inward}


@every_model
def test_mistakes_are_named(name):
    model = load_model(name)
    label = next(iter(model.parameters()))
    with pytest.raises(InputError, match="Did you mean"):
        model.with_parameters({label + "x": 1.0})
    with pytest.raises(InputError, match=label.partition("[")[0]):
        model.with_parameters({label: np.nan})
    with pytest.raises(InputError, match="colour"):
        load_model({"name": name, "colour": 1})
    with pytest.raises(InputError):
        model.check_state(np.ones(len(model.components) + 1))
    with pytest.raises(InputError, match="colour"):
        model.check_physical({"colour": 1})


@every_model
def test_the_long_run_state_is_admissible(name):
    model = load_model(name)
    states = np.tile(model.long_run_state(), (2, 3, 1))
    model.check_state(states)
    assert states.shape[-1] == len(model.components)
    assert model.spot_variance(states).shape == (2, 3) and (model.spot_variance(states) >= 0).all()


@models_with("transform")
def test_the_forward_is_a_martingale(name):
    rng = np.random.default_rng(0)
    for model in (load_model(name), *(random_model(name, rng) for _ in range(10))):
        loadings, constant = model.exponents(np.array([0j, 1 + 0j]), 2.0)
        np.testing.assert_allclose(np.column_stack([constant, loadings]), 0, atol=1e-11, err_msg=repr(model))


@models_with("transform", "dynamics")
def test_the_dynamics_are_those_of_the_transform(name):
    """The exponents solve the Riccati equation of the generator that `dynamics` describes."""
    model, g, tau, step = load_model(name), np.array([0.5 + 2j]), 0.4, 1e-5
    rows, later, earlier = (model.exponent_rows(g, np.array([tau + each]))[:, 0] for each in (0, step, -step))
    motion, a, z = model.dynamics(), rows[1:], g[0]
    slopes = a @ motion.drift_between_jumps() + z * (z - 1) / 2 * np.append(motion.variance0, motion.variance1)
    slopes[1:] += z * a @ motion.leverage + np.einsum("i,j,ijk->k", a, a, motion.covariance) / 2
    for jump in motion.all_jumps:
        sizes = jump.sizes
        added = sizes.mgf(z, *a) - 1 - z * sizes.mean_return() if sizes.moves_factors else sizes.compensated(g)[0]
        slopes += added * jump.intensity
    np.testing.assert_allclose((later - earlier) / (2 * step), slopes, rtol=1e-6, atol=1e-8)


@models_with("dynamics")
def test_physical_parameters_make_a_round_trip(name):
    model = load_model(name)
    values = {label: 1.1 * value for label, value in model.physical_parameters().items()}
    assert list(model.physical_box()) == list(values)
    assert model.physical_parameters(model.physical_from(values)) == pytest.approx(values)


@models_with("transform", "paths")
def test_paths_have_the_transform(name):
    model, paths = load_model(name), 4000
    state = model.state_with_variance(0.04) if model.components else []
    powers = np.exp(-simulate(model, state, [0.25], paths=paths, dt=1 / 1008, seed=0).log_return.values[:, 0])
    loadings, constant = model.exponents(np.array([-1 + 0j]), 0.25)
    assert abs(powers.mean() - np.exp(constant + loadings @ state)[0].real) < 4 * powers.std() / np.sqrt(paths)


@models_with("dynamics", "paths")
def test_paths_have_the_mean_of_the_dynamics(name):
    model, paths = load_model(name), 4000
    state = model.state_with_variance(0.09) if model.components else np.empty(0)
    ends = simulate(model, state, [0.1], paths=paths, dt=1 / 2016, seed=0).state.values[:, 0]
    mean0, mean1, *_ = model.dynamics().transition(0.1)
    assert (np.abs(ends.mean(axis=0) - mean0 - mean1 @ state) < 4 * ends.std(axis=0) / np.sqrt(paths)).all()


@models_with("transform", "expansion")
def test_the_expansion_begins_where_exact_volatilities_do(name):
    model = load_model(name)
    state = model.long_run_state()
    level = expansion_terms(model, state, [(0, 0)]).item()
    assert implied_vols(model, state, [1e-6], [0.0]).item() == pytest.approx(level, rel=0.01)
