import numpy as np
import pytest
from support.premia_samples import make_cube

from smilecube.analysis import feasible_set, feasible_share, model_factors, surface_factors
from smilecube.analysis.factors.feasible import outline
from smilecube.sim import implied_vols, load_model

SVJ31 = load_model({"name": "svj31"})


def test_exact_factors_agree_with_those_of_a_dense_cube():
    state = np.array([[0.0102, 0.0044, 0.0233], [0.03, -0.005, 0.002]])
    maturity, k = np.array([1 / 12, 0.25]), np.linspace(-0.1, 0.1, 201)
    cube = make_cube(implied_vols(SVJ31, state, maturity, k), maturity, k)
    np.testing.assert_allclose(
        model_factors(SVJ31, state).to_dataarray(), surface_factors(cube).to_dataarray(), atol=1e-5
    )


def test_a_smile_of_one_far_put_and_one_far_call_is_passed_over():
    iv = np.full((1, 4, 7), 0.2)
    iv[0, :, 0], iv[0, 2, 1:-1] = 1.0, np.nan
    found = surface_factors(make_cube(iv, [1 / 12, 0.2, 0.25, 0.3], [-1.5, -0.1, -0.05, 0, 0.05, 0.1, 0.2]))
    np.testing.assert_allclose(found.to_dataarray().squeeze(), [0.2, 0, 0, 0, 0], atol=1e-12)


def test_without_jumps_the_short_skew_is_the_limit_of_proposition_1():
    table = {"M": [[-0.5, 0], [0.5, -1]], "Q": [[0.05, -0.03], [0, 0.08]], "R": [[-0.3, -0.6], [0, -0.4]], "beta": 1.5}
    found = feasible_set(load_model({"name": "majd", **table}), 0.3, "short", points=8)
    x = found["state"].values[..., [[0, 1], [1, 2]]]
    limit = np.einsum("ij,...ji", np.transpose(table["R"]) @ table["Q"], x) / (2 * 0.3**3)
    np.testing.assert_allclose(found["skew"], limit, atol=0.03 * abs(limit).max())
    np.testing.assert_allclose(np.linalg.det(x[0, 0]), 0, atol=1e-15)


def test_the_set_holds_the_models_own_dates_and_no_others():
    found = feasible_set(SVJ31, [0.01, 0.2], points=12)
    assert found["skew"].sel(level=0.01).isnull().all()
    inner = model_factors(SVJ31, found["state"].sel(level=0.2, composition=0.75, drop=True))
    np.testing.assert_allclose(inner["level"], 0.2, rtol=1e-4)
    share = feasible_share(found, inner)
    assert share["dates"].values.tolist() == [0, 12]
    assert share["inside"][1] == 1
    assert feasible_share(found, inner.assign(skew=inner["skew"] + 1))["inside"][1] == 0


def test_one_factor_reaches_one_point():
    heston = load_model({"name": "heston", "kappa": 3, "theta": 0.09, "xi": 0.2, "rho": -0.7})
    corners = outline(feasible_set(heston, 0.2, "short").isel(level=0))
    assert np.ptp(corners, axis=0).max() == 0
    # Heston's slopes at zero maturity. At a week they have decayed by up to kappa tau = 6%.
    term_slope = 3 * 0.05 / (4 * 0.2) - 0.7 * 0.2 * 0.2 / 8 - 0.2**2 * (4 - 0.7**2) / (96 * 0.2)
    assert corners[0] == pytest.approx([term_slope, -0.7 * 0.2 / (4 * 0.2)], rel=0.06)
