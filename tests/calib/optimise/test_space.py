import numpy as np
import pytest

from smilecube.calib.optimise.space import Space
from smilecube.calib.optimise.uncertainty import independent, sandwich
from smilecube.sim import Heston, implied_vols, load_model


def space_of(model):
    return Space(model, model.search_box(), {})


@pytest.mark.parametrize("name", ["heston", "sv30", "svj20", "sv31", "svj31", "merton", "variance_gamma"])
def test_every_point_and_corner_is_an_admissible_model_and_comes_back(name):
    model, random = load_model(name), np.random.default_rng(0)
    space = space_of(model)
    for point in random.random((30, len(space.box))):
        model.with_parameters(space.values(point.round()))
        values = model.with_parameters(space.values(point)).parameters()
        np.testing.assert_allclose(space.point(values), point, atol=1e-9)


def test_the_mirror_image_has_the_same_prices():
    model = load_model("svj31")
    space = space_of(model)
    assert space.mirror(space.point(model.parameters())) is None
    stuck = model.with_parameters({"M[1,0]": 0.0})
    mirrored = model.with_parameters(space.values(space.mirror(space.point(stuck.parameters()))))
    assert mirrored.Q[0][1] == pytest.approx(0.077)
    np.testing.assert_allclose(
        implied_vols(mirrored, [0.02, -0.01, 0.03], [0.5], [-0.2, 0.1]),
        implied_vols(stuck, [0.02, 0.01, 0.03], [0.5], [-0.2, 0.1]),
    )


def test_a_corner_that_closes_a_coordinate_is_a_bound_and_has_two_exits():
    model = load_model("sv31")
    space = space_of(model)
    assert space.exits(space.point(model.parameters())) == []
    corner = space.point(model.parameters() | {"R[0,0]": 1, "R[1,1]": -1, "R[0,1]": 0})
    exits = [space.values(point) for point in space.exits(corner)]
    # (1 - 0.998^2) is all the room that I - R'R leaves. Nothing else moves, not even beta from its bound.
    expected = {"R[0,0]": 0.998, "R[1,1]": -0.998}
    for found, side in zip(exits, (-1, 1), strict=True):
        assert found == pytest.approx(model.parameters() | expected | {"R[0,1]": side * (1 - 0.998**2)})
    hessian = np.diag([0.0 if label == "R[0,1]" else 1e6 for label in space.box])
    found = sandwich(space, corner, hessian, independent(hessian))
    assert (found.status(True), found.at_bound) == ("at a bound", ("R[0,0]", "R[1,1]", "R[0,1]", "beta"))


LINEAR = Space(Heston(), {"a": (-1, 1), "b": (-5, 5), "c": (-1, 1)}, {})


def test_sandwich_errors_are_whites_for_a_linear_regression():
    import statsmodels.api as sm

    random = np.random.default_rng(0)
    design = random.normal(size=(200, 3)) + random.normal(size=(200, 1))
    ols = sm.OLS(random.normal(size=200) * design[:, 0], design).fit(cov_type="HC0")
    jacobian = design * [2, 10, 2]
    scores = jacobian * ols.resid[:, None]
    found = sandwich(LINEAR, np.full(3, 0.5), jacobian.T @ jacobian, independent(scores.T @ scores))
    np.testing.assert_allclose(found.precision.covariance, ols.cov_params(), rtol=1e-6)
    assert (found.status(True), found.status(False)) == ("ok", "not converged")


def test_parameters_that_only_act_together_get_errors_as_large_as_their_ranges():
    hessian = 1e6 * np.array([[1.0, 1, 0], [1, 1, 0], [0, 0, 1]])
    found = sandwich(LINEAR, np.full(3, 0.5), hessian, independent(hessian))
    assert (found.flat, found.status(True)) == (("a", "b"), "flat direction")
    assert (found.status(True, ["a"]), found.status(True, ["a", "b"])) == ("flat direction", "ok")
    np.testing.assert_allclose(np.sqrt(found.precision.covariance.diagonal()), [0.5**0.5, 12.5**0.5, 2e-3], rtol=1e-5)
