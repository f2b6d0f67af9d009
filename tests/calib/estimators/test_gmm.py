from dataclasses import replace

import numpy as np
import pytest
from scipy import linalg, optimize, stats
from statsmodels.stats.sandwich_covariance import S_hac_simple
from support.coverage import MARKET, panel_of
from support.noisy_panels import PAPER_MODEL, PAPER_REGRESSION, exact_panel, noisy_panel

from smilecube.calib import load_estimator
from smilecube.calib.estimators.base import Context
from smilecube.sim import Heston, InputError, NumericalFailure, implied_vols, load_model

METHODS = ["exact", "over", "efficient"]
TERMS = [(2, 0), (0, 1), (0, 2), (2, 1), (4, 0)]
NOT_FELLER = Heston(kappa=3, theta=0.04, xi=0.6, rho=-0.6)
# The details hold a search by `indirect`, which takes nearly all the time and is the same whatever the method.
BARE = Context(details=False)


def details_once(method):
    return None if method == "over" else BARE


def gmm(method="exact", model=PAPER_MODEL, **options):
    return load_estimator({"name": "gmm", "method": method, "regression": PAPER_REGRESSION} | options, model)


def values(mapping):
    return np.array(list(mapping.values()))


def printed_terms(parameters, v):
    """The paper's (29) and the formulas after it, with no rate or dividend."""
    kappa, theta, xi, rho = parameters
    curvature = (
        xi**4 * (59 * rho**4 - 88 * rho**2 - 16)
        + 320 * v**4 * (5 * kappa**2 - 5 * kappa * rho * xi + (2 * rho**2 - 1) * xi**2)
        - 80 * kappa * theta * xi**2 * (5 * rho**2 - 8)
        - 40 * v**2 * (2 * kappa - rho * xi) * (xi**2 * (3 * rho**2 - 4) + 8 * kappa * theta)
        - 960 * (kappa * theta) ** 2
    )
    mixed = 40 * kappa * theta + 3 * (3 * rho**2 - 4) * xi**2 + v**2 * (4 * rho * xi - 8 * kappa)
    term_slope = xi**2 * (rho**2 - 4) + v**2 * (12 * xi * rho - 24 * kappa) + 24 * kappa * theta
    terms = [term_slope / (96 * v), rho * xi / (4 * v), (2 - 5 * rho**2) * xi**2 / (48 * v**3)]
    return np.column_stack([*terms, -xi * rho * mixed / (384 * v**3), curvature / (30720 * v**3)])


class PlainGMM:
    """The textbook steps, over every date, with numerical derivatives."""

    def __init__(self, panel, method, lags=6):
        daily = gmm().regression.fit(panel)
        self.v, self.observed, self.lags = daily.volatility, daily.select(TERMS), lags
        self.count = 5 if method == "over" else 4
        self.scale = self.v[:, None] ** np.array([0, 1, 2, 1]) if method == "efficient" else 1

    def residuals(self, parameters):
        return (self.observed - printed_terms(parameters, self.v))[:, : self.count] * self.scale

    def long_run(self, series):
        return S_hac_simple(series - series.mean(axis=0), nlags=self.lags) / len(series)

    def jacobian(self, parameters):
        steps = 1e-6 * np.diag(parameters)
        return np.stack(
            [(self.residuals(parameters + h) - self.residuals(parameters - h)) / (2 * h.sum()) for h in steps], -1
        )


def minimise(misfit):
    start = values(PAPER_MODEL.parameters())
    return optimize.least_squares(misfit, start, "3-point", x_scale=abs(start), xtol=1e-15, ftol=1e-15, gtol=1e-15).x


def root_of_inverse(covariance):
    return np.linalg.inv(np.linalg.cholesky(covariance))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("model", [PAPER_MODEL, Heston(kappa=8, theta=0.09, xi=0.7, rho=0.4)])
def test_exact_prices_at_very_short_maturities_give_the_parameters(method, model):
    # The regression's missing k^3 leaks into the mixed slope in proportion to z^2, however short the maturities.
    panel = exact_panel(model, days=(0.25, 0.5, 0.75, 1), z=0.02, dates=40)
    fit = gmm(method).fit(panel, details_once(method))
    assert fit.estimate == pytest.approx(model.parameters(), rel=2e-3)
    assert fit.model.parameters() == fit.estimate
    assert fit.state[0, 0] == pytest.approx(0.01, rel=1e-5)


@pytest.mark.parametrize("method", ["exact", "over"])
def test_matching_means_agrees_with_the_textbook(method):
    panel = noisy_panel()
    fit, plain = gmm(method, lags=6).fit(panel, details_once(method)), PlainGMM(panel, method)
    first = minimise(lambda p: plain.residuals(p).mean(axis=0)[:4])
    weight = root_of_inverse(plain.long_run(plain.residuals(first)))
    estimate = minimise(lambda p: weight @ plain.residuals(p).mean(axis=0))
    response = np.linalg.pinv(weight @ plain.jacobian(estimate).mean(axis=0)) @ weight
    covariance = response @ plain.long_run(plain.residuals(estimate)) @ response.T / panel.dates
    np.testing.assert_allclose(values(fit.estimate), estimate, rtol=1e-5)
    np.testing.assert_allclose(values(fit.std_error), np.sqrt(covariance.diagonal()), rtol=1e-4)
    if method == "over":
        statistic = panel.dates * np.sum((weight @ plain.residuals(estimate).mean(axis=0)) ** 2)
        # Ours takes the covariance at the estimate, where the textbook's keeps that of the first step.
        spare = linalg.null_space((weight @ plain.jacobian(estimate).mean(axis=0)).T)
        statistic /= plain.long_run(plain.residuals(estimate) @ weight.T @ spare).item()
        assert fit.diagnostics["j_statistic"] == pytest.approx(statistic, rel=1e-4)
        assert fit.diagnostics["j_p_value"] == pytest.approx(stats.f.sf(statistic, 1, 21 * 249 / 99), rel=1e-4)


def test_efficient_agrees_with_generalised_least_squares():
    panel = noisy_panel()
    fit, plain = gmm("efficient", lags=6).fit(panel), PlainGMM(panel, "efficient")
    estimate = values(gmm().fit(panel, BARE).estimate)
    for _ in range(2):
        residuals = plain.residuals(estimate)
        weight = root_of_inverse(residuals.T @ residuals / panel.dates)
        estimate = minimise(lambda p, weight=weight: (plain.residuals(p) @ weight.T).ravel())
    jacobian = weight @ plain.jacobian(estimate)
    bread = np.linalg.inv(np.einsum("dti,dtj->ij", jacobian, jacobian))
    scores = np.einsum("dti,dt->di", jacobian, plain.residuals(estimate) @ weight.T)
    covariance = bread @ plain.long_run(scores) @ bread * panel.dates
    np.testing.assert_allclose(values(fit.estimate), estimate, rtol=1e-5)
    np.testing.assert_allclose(values(fit.std_error), np.sqrt(covariance.diagonal()), rtol=1e-4)


def test_the_j_test_rejects_a_term_structure_that_heston_cannot_bend_into():
    panel = noisy_panel()
    fit = gmm("over").fit(replace(panel, iv=panel.iv + 2 * panel.maturity**2))
    assert fit.diagnostics["j_p_value"] < 1e-4
    assert "J test rejects" in " ".join(fit.notes)


@pytest.mark.parametrize("method", METHODS)
def test_fellers_condition_is_imposed_only_on_request(method):
    panel = noisy_panel(NOT_FELLER, dates=30, noise=0.0002, state=0.09, days=(2, 4, 6, 8, 10))
    free, held = gmm(method).fit(panel, BARE), gmm(method, feller=True).fit(panel, details_once(method))
    assert (free.status, held.status) == ("ok", "at a bound")
    assert free.diagnostics["feller_ratio"] < 0.9
    assert held.diagnostics["feller_ratio"] == pytest.approx(1)
    assert "breaks Feller's" in " ".join(free.notes)
    assert "held by Feller's" in " ".join(held.notes)
    # Where it does not bind, it changes nothing.
    assert gmm(method, feller=True).fit(noisy_panel(), BARE).estimate == pytest.approx(
        gmm(method).fit(noisy_panel(), BARE).estimate
    )


def test_the_estimate_under_fellers_condition_is_the_best_on_its_edge():
    panel = noisy_panel(NOT_FELLER, dates=30, noise=0.0002, state=0.09, days=(2, 4, 6, 8, 10))
    plain = PlainGMM(panel, "exact", lags=3)
    weight = root_of_inverse(plain.long_run(plain.residuals(values(gmm().fit(panel, BARE).estimate))))

    def on_edge(p):
        return np.array([p[0], p[1], np.sqrt(2 * p[0] * p[1]), p[3]])

    expected = on_edge(minimise(lambda p: weight @ plain.residuals(on_edge(p)).mean(axis=0)))
    np.testing.assert_allclose(values(gmm(feller=True).fit(panel, BARE).estimate), expected, rtol=1e-4)


@pytest.mark.parametrize("method", METHODS)
def test_a_smile_too_concave_for_any_correlation_puts_rho_at_its_bound(method):
    panel = noisy_panel()
    fit = gmm(method).fit(replace(panel, iv=panel.iv - 0.5 * panel.moneyness**2), details_once(method))
    assert (fit.estimate["rho"], fit.status) == (-1, "at a bound")
    assert fit.conf_int().lower["rho"] == -1 < fit.conf_int().upper["rho"] < 1
    assert "bound on rho" in fit.notes[0]


def test_dates_without_a_regression_are_counted_and_have_no_state():
    panel = noisy_panel()
    fit = gmm(lags=0).fit(panel.where((panel.day % 10 != 3) | (panel.maturity < 0.05)))
    without = gmm(lags=0).fit(panel.take_dates(np.flatnonzero(np.arange(250) % 10 != 3)), BARE)
    assert fit.estimate == pytest.approx(without.estimate)
    assert fit.std_error == pytest.approx(without.std_error)
    assert fit.diagnostics["dates_skipped"] == np.isnan(fit.state).sum() == 25
    assert fit.notes[0].startswith("25 of 250 dates")


def test_a_few_dates_give_the_exact_estimate_without_errors_and_no_other():
    panel = noisy_panel(noise=0, dates=3)
    fit = gmm().fit(panel)
    assert fit.estimate["rho"] == pytest.approx(-0.7, abs=0.01)
    assert np.isnan(values(fit.std_error)).all()
    assert "need 10 dates" in fit.notes[0]
    with pytest.raises(NumericalFailure, match="needs 10 dates"):
        gmm("over").fit(panel)


def test_flat_surfaces_are_a_failure():
    panel = noisy_panel()
    with pytest.raises(NumericalFailure, match="no slope"):
        gmm().fit(replace(panel, iv=np.full(panel.quotes, 0.2)))


def test_on_other_dates_only_the_state_moves():
    fit = gmm().fit(noisy_panel(), BARE)
    applied = gmm().apply(fit, noisy_panel(dates=2, state=0.09, noise=0))
    assert applied.estimate == fit.estimate
    assert applied.state.shape == (2, 1)
    assert applied.state[0, 0] == pytest.approx(0.09, rel=1e-3)


@pytest.mark.parametrize("method", METHODS)
def test_a_fit_has_the_declared_labels_and_details_on_request(method):
    estimator = gmm(method)
    fit = estimator.fit(noisy_panel())
    assert (tuple(fit.estimate), tuple(fit.diagnostics)) == (estimator.labels(), estimator.diagnostic_labels())
    assert fit.diagnostics["regression_rmse"] == pytest.approx(0.0015, rel=0.02)
    assert fit.details.coefficient.sel(term="1").values ** 2 == pytest.approx(fit.state[:, 0])
    assert estimator.fit(noisy_panel(), Context(details=False)).details is None


@pytest.mark.parametrize("name", ["bates", "sv20", "merton"])
def test_other_models_are_pointed_elsewhere(name):
    with pytest.raises(InputError, match="term_gmm"):
        gmm(model=load_model({"name": name}))


def test_a_regression_without_a_needed_term_is_refused():
    with pytest.raises(InputError, match=r"'over' needs the terms \[\[4, 0\]\]"):
        gmm("over", regression={"terms": [(0, 0), *TERMS[:4]]})


def test_details_hold_the_models_terms_and_every_method():
    panel = noisy_panel()
    fit = gmm("over").fit(panel)
    implied = fit.details.model_coefficient.sel(term=["tau", "k", "k^2", "tau k", "tau^2"])
    np.testing.assert_allclose(implied, printed_terms(values(fit.estimate), np.sqrt(fit.state[:, 0])), atol=1e-12)
    for method in METHODS:
        alone, stored = gmm(method).fit(panel, Context(details=False)), fit.details.sel(gmm_method=method)
        np.testing.assert_array_equal(stored.method_estimate, values(alone.estimate))
        np.testing.assert_array_equal(stored.method_std_error, values(alone.std_error))


def test_a_method_that_the_data_cannot_serve_is_shown_as_failed():
    details = gmm().fit(noisy_panel(noise=0, dates=3)).details
    assert "needs 10 dates" in details.method_status.sel(gmm_method="over").item()
    assert details.method_estimate.isnull().all("parameter").values.tolist() == [False, True, True]


def test_the_indirect_estimate_shows_where_the_expansion_is_poor():
    wild = Heston(kappa=10, theta=0.04, xi=1.0, rho=-0.6)
    panel = exact_panel(wild, days=(15, 30, 45, 60), z=1)
    fit = gmm(regression={"width": "all"}).fit(panel)
    xi, again = fit.estimate["xi"], fit.details.round_trip.sel(parameter="xi").item()
    assert again < xi < wild.xi
    exact = implied_vols(fit.model, fit.state, panel.maturity[:20:5], panel.moneyness.reshape(-1, 4, 5))
    plain = gmm(regression={"width": "all"}).fit(replace(panel, iv=exact.ravel()), BARE)
    np.testing.assert_allclose(fit.details.round_trip, values(plain.estimate), rtol=1e-6)
    np.testing.assert_allclose(fit.details.indirect_estimate, values(wild.parameters()), rtol=1e-3)
    assert "'indirect' finds kappa = 13" in " ".join(gmm(regression={}).fit(panel_of(MARKET, 0, noise=0)).notes)
    assert gmm().fit(noisy_panel()).notes == ()
