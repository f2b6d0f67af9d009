"""`Fit.covariance`, `conf_int`, `wald` and `summary`."""

import json

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats
from support.written_likelihood import Squares

from smilecube.calib import Fit
from smilecube.calib.inference.precision import Precision
from smilecube.calib.optimise.objective import Objective, PanelProblem
from smilecube.calib.optimise.space import Space
from smilecube.calib.optimise.uncertainty import independent, sandwich
from smilecube.sim import Heston, InputError, load_model

RANDOM = np.random.default_rng(0)
OLS = sm.OLS(RANDOM.normal(size=30), RANDOM.normal(size=(30, 3)) + RANDOM.normal(size=(30, 1))).fit()


def fit_of(estimate, precision, model=None):
    return Fit(estimate, precision.std_error(list(estimate)), model, precision=precision)


FIT = fit_of(
    dict(zip("abc", OLS.params, strict=True)) | {"d": 2.0},
    Precision.from_covariance("abc", OLS.cov_params(), OLS.df_resid).with_fixed("d"),
)


def test_a_regressions_intervals_and_tests_are_those_of_statsmodels():
    np.testing.assert_allclose(FIT.covariance.loc[list("abc"), list("abc")], OLS.cov_params())
    np.testing.assert_allclose(FIT.conf_int(0.9)[:3], OLS.conf_int(0.1))
    for restrictions, theirs in [({"a": 0.3}, "x1 = 0.3"), ({"a": "c"}, "x1 = x3"), ({"b": "d"}, "x2 = 2")]:
        assert FIT.wald(restrictions)[:3] == pytest.approx((OLS.f_test(theirs).fvalue, 1, OLS.f_test(theirs).pvalue))
    joint = FIT.wald({"a": 0.3, "b": "c"})
    assert (joint.statistic, joint.df) == (pytest.approx(2 * OLS.f_test("x1 = 0.3, x2 = x3").fvalue), 2)
    assert FIT.summary().columns.tolist() == ["estimate", "std_error", "lower", "upper"]


def test_a_fixed_parameter_is_its_own_interval_and_cannot_be_tested():
    assert FIT.conf_int().loc["d"].tolist() == [2, 2] and not FIT.covariance["d"].any()
    for restrictions in ({"d": 1}, {"a": "b", "b": "a"}):
        assert np.isnan(FIT.wald(restrictions).p_value) and "imposes or fixes" in FIT.wald(restrictions).note


def test_a_users_fit_with_standard_errors_alone_gets_normal_intervals_and_single_tests():
    fit = Fit({"a": 1.0, "b": 2.0}, {"a": 0.5, "b": 0.1})
    assert tuple(fit.conf_int().loc["a"]) == pytest.approx(stats.norm.interval(0.95, 1, 0.5))
    assert fit.wald({"a": 0}).p_value == pytest.approx(2 * stats.norm.sf(2))
    assert "no covariances of a, b" in fit.wald({"a": "b"}).note


@pytest.mark.parametrize(
    ("restrictions", "message"),
    [({"e": 1}, "no parameter 'e'"), ({"a": "e"}, "no parameter 'e'"), ({}, "is a table"), ("a", "is a table")]
    + [({"a": value}, "Give a finite number") for value in (np.nan, True, [1], "a")],
)
def test_bad_restrictions_are_explained(restrictions, message):
    with pytest.raises(InputError, match=message):
        FIT.wald(restrictions)


def test_a_level_in_percent_is_refused():
    with pytest.raises(InputError, match="between 0 and 1"):
        FIT.conf_int(95)


def test_the_leverage_through_x12_is_that_of_the_models_dynamics():
    model = load_model("svj31")
    dynamics, values = model.dynamics(), model.parameters()
    # X12 stands twice in the matrix, and the covariance is twice tr(Q'R X).
    loading = (dynamics.variance1 @ dynamics.leverage)[1] / 2
    fit = fit_of(values, Precision.from_covariance(list(values), 1e-4 * np.eye(len(values))), model)
    variance = 1e-4 * sum(values[label] ** 2 for label in ("Q[0,0]", "R[0,1]", "Q[0,1]", "R[0,0]"))
    assert fit.wald({"leverage[0,1]": 0}).statistic == pytest.approx(loading**2 / variance)


def weak_fit(observed, inflation=1.0):
    """One observation of 1 / rate with an error of 0.01, and one of their sum that a second parameter absorbs."""
    space = Space(Heston(), {"rate": (5.0, 200.0), "other": (-1.0, 1.0)}, {})
    likelihood = Squares(lambda rate, other: [(1 / rate - observed) / 0.01, (other + 1 / rate) / 0.01])
    rate = 1 / max(observed, 1 / 200)
    problem, point = PanelProblem(Objective(likelihood, space), None), space.point({"rate": rate, "other": -1 / rate})
    jacobian = np.array([[-1 / rate**2, 0], [-1 / rate**2, 1]]) @ space.slopes(point) / 0.01
    hessian = jacobian.T @ jacobian
    return fit_of(
        space.values(point), sandwich(space, point, hessian, independent(inflation * hessian), None, problem).precision
    )


@pytest.mark.parametrize("inflation", [1, 2.25])
def test_a_weak_parameter_gets_the_lopsided_interval_of_its_likelihood(inflation):
    fit, reach = weak_fit(0.04, inflation), 0.0196 * inflation**0.5
    ends = fit.conf_int().loc["rate"]
    assert (1 / ends).tolist() == pytest.approx([0.04 + reach, 0.04 - reach], abs=0.1 * reach)
    assert [fit.wald({"rate": end}).p_value for end in ends] == pytest.approx([0.05, 0.05])
    again = Precision.from_record(json.loads(json.dumps(fit.precision.record())))
    np.testing.assert_array_equal(again.intervals(fit.estimate, 0.8), fit.conf_int(0.8))


def test_a_parameter_on_its_bound_gets_a_one_sided_interval():
    ends = weak_fit(0.0).conf_int().loc["rate"]
    assert ends.tolist() == pytest.approx([1 / np.hypot(0.0196, 1 / 200), 200], rel=0.1)
