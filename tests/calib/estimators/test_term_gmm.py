from dataclasses import replace

import numpy as np
import pytest
from support.declared_models import MyHeston
from support.noisy_panels import PAPER_MODEL, PAPER_REGRESSION, noisy_panel

from smilecube.calib import load_estimator
from smilecube.calib.regression.surface import NAMED_TERMS
from smilecube.sim import (
    DeclaredModel,
    Equations,
    Factor,
    InputError,
    NumericalFailure,
    Parameter,
    expansion_terms,
    load_model,
)
from smilecube.sim.models.catalogue import TABLE_3

ONE_FACTOR = [name for name in (*TABLE_3, "affine_jumps", "log_ou_jumps") if len(load_model(name).components) == 1]


def estimator(model=PAPER_MODEL, **options):
    return load_estimator({"name": "term_gmm", "regression": PAPER_REGRESSION} | options, model)


def elsewhere(model):
    """A start that is far from the truth."""
    return model.with_parameters({label: 0.6 * value + 0.01 for label, value in model.parameters().items()})


def polynomial_panel(model, terms):
    """Quotes that are exactly these terms of the model, and the states."""
    panel = noisy_panel(dates=30)
    states = model.long_run_state() * np.linspace(0.8, 1.3, panel.dates)[:, None]
    values = expansion_terms(model, states, terms)[panel.day].T
    iv = sum(
        value * panel.maturity ** (i / 2) * panel.moneyness**j for value, (i, j) in zip(values, terms, strict=True)
    )
    return replace(panel, iv=iv), states


@pytest.mark.parametrize("name", ONE_FACTOR)
def test_exact_terms_give_back_each_model_and_its_states(name):
    model, named = load_model(name), "jumps" if name.endswith("jumps") else "simulation"
    panel, states = polynomial_panel(model, NAMED_TERMS[named])
    fit = estimator(elsewhere(model), regression=PAPER_REGRESSION | {"terms": named}, order=0).fit(panel)
    assert fit.status == "ok"
    assert fit.estimate == pytest.approx(model.parameters(), rel=1e-3, abs=1e-5)
    assert fit.state == pytest.approx(states, rel=1e-4)


@pytest.mark.parametrize(("method", "more"), [("exact", []), ("over", [(4, 0)])])
def test_means_are_the_closed_form_gmm_of_hestons_model(method, more):
    panel, terms = noisy_panel(), [(2, 0), (0, 1), (0, 2), (2, 1), *more]
    closed = estimator(name="gmm", method=method).fit(panel)
    general = estimator(MyHeston(), method="means", terms=terms, pilot=False).fit(panel)
    # With five terms the two begin from different first steps, and so have slightly different weights.
    for label, error in closed.std_error.items():
        assert general.estimate[label] == pytest.approx(closed.estimate[label], abs=error * (0.05 if more else 1e-3))
    assert general.std_error == pytest.approx(closed.std_error, rel=0.05 if more else 1e-3)
    assert general.diagnostics.get("j_p_value") == pytest.approx(closed.diagnostics.get("j_p_value"), abs=0.02)


def test_the_bias_is_foretold_and_a_higher_order_removes_it():
    panel = noisy_panel(noise=0.0, dates=60)
    fits = {order: estimator(order=order).fit(panel) for order in (0, 6, "exact")}
    errors = {order: abs(fit.estimate["kappa"] - 3) for order, fit in fits.items()}
    assert errors[6] < errors[0] / 5
    assert fits["exact"].estimate == pytest.approx(PAPER_MODEL.parameters(), rel=1e-5)
    actual = max(
        abs(fits[0].estimate[key] - true) / fits[0].std_error[key] for key, true in PAPER_MODEL.parameters().items()
    )
    assert fits[0].diagnostics["truncation_bias"] == pytest.approx(actual, rel=0.1)
    assert any("cut too short" in note for note in fits[0].notes)


def test_jumps_are_recovered_from_noisy_quotes_at_ordinary_maturities():
    model = load_model("affine_jumps")
    fit = load_estimator({"name": "term_gmm"}, elsewhere(model)).fit(noisy_panel(model, dates=100))
    for label, true in model.parameters().items():
        assert abs(fit.estimate[label] - true) < 4 * fit.std_error[label] < abs(true)


def test_a_model_without_a_transform_is_recovered_from_monte_carlo_quotes():
    model = load_model("cev_sv")
    panel, fitter = noisy_panel(model, dates=120), estimator(elsewhere(model), order=6)
    fit = fitter.fit(panel)
    for label, true in model.parameters().items():
        assert abs(fit.estimate[label] - true) < 4 * fit.std_error[label] < abs(true)
    few = panel.take_dates(slice(0, 12))
    applied = fitter.apply(fit, few)
    assert applied.state == pytest.approx(fit.state[:12], rel=1e-4)
    assert np.std(fitter.model_iv(applied, few) - few.iv) == pytest.approx(0.0015, rel=0.1)
    later = replace(applied, state=applied.state[10:]), few.take_dates(slice(10, 12))
    assert np.array_equal(fitter.model_iv(*later), fitter.model_iv(applied, few)[few.day >= 10])


@pytest.mark.slow
@pytest.mark.parametrize("options", [{"method": "means"}, {"order": 6}], ids=str)
def test_standard_errors_match_the_spread_of_estimates(options):
    fits = [estimator(**options).fit(noisy_panel.__wrapped__(path=path, dates=300)) for path in range(80)]
    scores = np.array(
        [
            [(f.estimate[key] - true) / f.std_error[key] for key, true in PAPER_MODEL.parameters().items()]
            for f in fits
            if f.status == "ok"
        ]
    )
    assert len(scores) > 70
    assert (np.abs(scores) < 1.96).mean(axis=0).min() > 0.95 - 4 * np.sqrt(0.95 * 0.05 / len(scores))
    assert np.median(np.abs(scores)) == pytest.approx(0.674, rel=0.3)


def test_a_parameter_in_the_spot_volatility_and_one_that_is_not_identified():
    class Scaled(DeclaredModel):
        scale = Parameter(2.0, low=0, box=(0.5, 5))
        xi = Parameter(0.1, low=0, box=(0.01, 2))
        rho = Parameter(-0.5, low=-1, high=1)
        x = Factor(0.1, low=0)

        def equations(self, x):
            return Equations(volatility=self.scale * x, drift=0, diffusion=self.xi, correlation=self.rho)

    panel, _ = polynomial_panel(Scaled(), NAMED_TERMS["simulation"])
    fit = estimator(elsewhere(Scaled()), pilot=False).fit(panel)
    assert fit.estimate["scale"] * fit.estimate["xi"] == pytest.approx(0.2, rel=1e-4)
    assert fit.status == "not identified"
    assert fit.conf_int().loc[["scale", "xi"]].to_numpy().tolist() == [[0.5, 5], [0.01, 2]]


def test_fixed_values_and_bounds_hold():
    fit = estimator(fixed={"kappa": 2.5}, bounds={"rho": [-0.3, 0]}).fit(noisy_panel())
    assert (fit.estimate["kappa"], fit.estimate["rho"], fit.status) == (2.5, -0.3, "at a bound")
    assert [label for label, error in fit.std_error.items() if np.isnan(error)] == ["kappa"]
    assert fit.conf_int().lower["rho"] == -0.3 < fit.conf_int().upper["rho"]


def test_dates_without_a_regression_are_counted():
    panel = noisy_panel()
    for order in (0, "exact"):
        fit = estimator(order=order).fit(panel.where(panel.day != 7))
        assert np.flatnonzero(np.isnan(fit.state)).tolist() == [7]
        assert "1 of 250 dates" in fit.notes[0]
    with pytest.raises(NumericalFailure, match="needs 10 dates"):
        estimator().fit(panel.take_dates(slice(0, 5)))


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        ("double_sqr", {}, "this model has 2. Use 'nlls'"),
        ("heston", {"terms": [[0, 3]]}, "Add them to regression.terms"),
        ("heston", {"terms": [[0, 0]]}, "without the level"),
        ("heston", {"terms": [[1, 0]], "regression": {"terms": "jumps"}}, "are zero in this model"),
        ("cev_sv", {"method": "means"}, "4 terms cannot determine 5"),
        ("cev_sv", {"order": "exact"}, "needs a model with a transform"),
        ("heston", {"order": 20}, "from 0 to 8"),
        ("bates", {"order": 0}, "a model with jumps needs the terms"),
        ("hull_white", {"fixed": {"mu": 0, "xi": 1, "rho": 0}}, "Every parameter is fixed"),
    ],
)
def test_bad_options_are_explained(model, options, message):
    with pytest.raises(InputError, match=message):
        estimator(load_model(model), **options)
