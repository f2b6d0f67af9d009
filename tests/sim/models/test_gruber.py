import numpy as np
import pytest
from support.model_samples import REFERENCE_PRICES, random_model

from smilecube.sim import Heston, load_model, option_prices
from smilecube.sim.models.gruber import PHYSICAL
from smilecube.sim.models.wishart.majd import MAJD

TAU, K = [0.05, 1.5], [-0.3, 0, 0.1]


def test_svj31_is_the_model_of_the_reference_prices():
    row = next(row for row in REFERENCE_PRICES if row["case"] == "svj31_mean_state")
    assert load_model("svj31").unrestricted() == load_model(row["model"])


def test_sv20_is_the_diagonal_matrix_model_of_table_3_3():
    table = MAJD(M=np.diag([-0.3121, -5.0719]), Q=np.diag([0.237, 0.4209]), R=np.diag([-1, -0.5348]), beta=1)
    ours = option_prices(load_model("sv20"), [0.01, 0.03], TAU, K)
    np.testing.assert_allclose(ours, option_prices(table, [0.01, 0, 0.03], TAU, K), atol=1e-11)


@pytest.mark.parametrize("name", PHYSICAL)
def test_the_physical_presets_give_an_index_s_volatility(name):
    model = load_model(name)
    assert 0.12 < np.sqrt(model.spot_variance(model.long_run_state(PHYSICAL[name]))) < 0.32


def test_the_boxes_hold_the_dax_optimum():
    optimum = {"kappa": 15.66, "theta": 0.0746, "xi": 3.362, "rho": -0.511}
    for name in ("heston", "bates", "sv10", "svj10"):
        box = load_model(name).search_box()
        assert all(box[label][0] < value < box[label][1] for label, value in optimum.items())


@pytest.mark.parametrize("label", ["R[0,1]", "Lambda[0,1]"])
def test_admissible_ranges_are_exact(label):
    model = load_model("svj31")
    for edge in model.admissible_range(label, model.parameters()):
        model.with_parameters({label: edge})
        with pytest.raises(ValueError, match="semi-definite"):
            model.with_parameters({label: edge * 1.0001})


def test_the_mirror_image_has_the_same_prices():
    model = load_model("svj31")
    mirrored = {label: -value for label, value in model.parameters().items() if label in model.mirrored_labels()}
    image = option_prices(model.unrestricted().with_parameters(mirrored), [0.01, -0.004, 0.02], TAU, K)
    np.testing.assert_allclose(image, option_prices(model, [0.01, 0.004, 0.02], TAU, K), atol=1e-11)


@pytest.mark.parametrize(
    ("small", "large"),
    [("sv10", "sv30"), ("sv10", "svj10"), ("svj10", "svj20"), ("sv20", "sv31"), ("sv20", "svj31"), ("sv31", "svj31")],
)
def test_a_nested_model_keeps_its_prices(small, large):
    model = load_model(small)
    larger, matrix = load_model(large).embed(model)
    state = model.state_with_variance(0.03)
    assert larger.name == large
    np.testing.assert_allclose(
        option_prices(larger, state @ matrix, TAU, K), option_prices(model, state, TAU, K), atol=1e-11
    )


def test_factors_with_their_own_betas_keep_the_long_run_variance():
    small = Heston(kappa=[1, 8], theta=[0.02, 0.01], xi=[0.5, 1.5], rho=[-0.8, -0.5])
    larger, _ = load_model("sv31").embed(small)
    assert larger.spot_variance(larger.long_run_state()) == pytest.approx(0.03)


@pytest.mark.parametrize(
    ("small", "large"), [("sv30", "sv20"), ("svj10", "sv20"), ("svj20", "svj31"), ("sv31", "sv30")]
)
def test_other_models_are_not_nested(small, large):
    assert load_model(large).embed(random_model(small, np.random.default_rng(0))) is None
