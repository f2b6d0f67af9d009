from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize
from statsmodels.stats.sandwich_covariance import S_hac_simple
from statsmodels.tools.numdiff import approx_hess3
from support.noisy_panels import PAPER_MODEL, exact_panel, grid_panel

from smilecube.calib import load_estimator
from smilecube.calib.estimators.base import Context
from smilecube.calib.resampling import Bootstrap
from smilecube.sim import InputError, NumericalFailure, implied_vols, load_model

QUICK = Context(details=False)
KNOWN = {
    "heston": {"beta_rho": -0.09, "rho": -0.46},
    "cev": {"beta_rho": -1.94, "rho": -0.54, "phi": 1.3},
    "affine_jumps": {"beta_rho": -0.08, "rho": -0.6, "jump_drift": -3.0, "mean_jump": -0.14},
    "cev_jumps": {"beta_rho": -3.0, "rho": -0.8, "phi": 1.6, "jump_drift": -0.92, "mean_jump": -0.09, "psi": 1.5},
}
PAN = load_model(
    {"name": "bates", "kappa": 6.4, "theta": 0.04, "xi": 0.3, "rho": -0.53, "lambda0": 0, "lambda1": 12.3}
    | {"jumps": {"law": "normal", "mean": -0.21, "std": 0.04}}
)


def short_smile(specification="cev_jumps", **options):
    """The paper's method, since most smiles here are made by its formula. test_pilot.py has the correction."""
    return load_estimator(
        {"name": "short_smile", "specification": specification, "pilot": False} | options, PAPER_MODEL
    )


def printed_smile(s, tau, k, beta_rho, rho, phi=0.0, jump_drift=0.0, mean_jump=-1.0, psi=2.0):
    """The paper's (24), with eta = chi = 0, for its model (25)."""
    x, b, mu = -k, beta_rho / rho * s**phi, jump_drift * s**psi
    b1, mu1, intensity = phi * b / s, psi * mu / s, mu / mean_jump
    square = np.pi / 4 * -mu * (-mu / s**3 + mu1 / s**2) - (mu / (2 * s) + intensity / s)
    square += (-5 * rho**2 * b**2 / 12 + b**2 / 6 + rho**2 * b * b1 * s / 6 - mu * b * rho / 2) / s**3
    mixed = -mu * (b1 * rho / (2 * s) + mu1 / s - b * rho / (2 * s**2) - mu / s**2 + 0.5) - intensity
    correction = np.sqrt(2 * np.pi) * (mixed * x * np.sqrt(tau) / 2 - mu * x**2 / (4 * s**2 * np.sqrt(tau)))
    return s - (b * rho / (2 * s) + mu / s) * x + square * x**2 + correction


def printed_panel(parameters, noise=0.0, dates=40, shift=0.0):
    """Smiles that follow (24), with no noise at the money."""
    random = np.random.default_rng(3)
    tau, k = np.array([15, 30, 60]) / 365, np.linspace(-0.04, 0.04, 9) + shift
    iv = printed_smile(random.uniform(0.1, 0.25, (dates, 3, 1)), tau[:, None], k, **parameters)
    iv += noise * random.standard_normal(iv.shape) * (np.arange(9) != 4)
    return grid_panel(tau, k, iv)


@pytest.mark.parametrize("specification", KNOWN)
def test_smiles_from_the_printed_formula_give_its_parameters(specification):
    panel, estimator = printed_panel(KNOWN[specification]), short_smile(specification)
    fit, estimator = estimator.fit(panel, QUICK), estimator.pinned(panel)
    assert fit.estimate == pytest.approx(KNOWN[specification], rel=1e-5)
    assert (tuple(fit.estimate), tuple(fit.diagnostics)) == (estimator.labels(), estimator.diagnostic_labels())
    assert (fit.status, fit.diagnostics["observations"]) == ("ok", 40 * 3 * 8)
    np.testing.assert_allclose(estimator.model_iv(fit, panel), panel.iv, atol=1e-7)
    sigma, known = estimator.function_grid()[1], KNOWN[specification]
    np.testing.assert_allclose(fit.functions["gamma"], known["beta_rho"] * sigma ** known.get("phi", 0), rtol=1e-5)


@pytest.mark.parametrize("specification", KNOWN)
def test_estimates_and_errors_agree_with_least_squares_on_every_quote(specification):
    panel = printed_panel(KNOWN[specification], noise=0.001)
    atm = np.repeat(panel.iv[4::9], 9)

    def misfit(values):
        parameters = dict(zip(KNOWN[specification], values, strict=True))
        return printed_smile(atm, panel.maturity, panel.moneyness, **parameters) - panel.iv

    start = np.array(list(KNOWN[specification].values()))
    plain = optimize.least_squares(misfit, start, "3-point", x_scale=abs(start), xtol=1e-15, ftol=1e-15, gtol=1e-15)
    bread = np.linalg.inv(approx_hess3(plain.x, lambda values: np.sum(misfit(values) ** 2) / 2, 1e-4 * abs(start)))
    scores = (plain.jac * plain.fun[:, None]).reshape(40, 27, -1).sum(axis=1)
    fit = short_smile(specification, lags=2).fit(panel, QUICK)
    np.testing.assert_allclose(list(fit.estimate.values()), plain.x, rtol=1e-5)
    expected = np.sqrt(np.diag(bread @ S_hac_simple(scores, nlags=2) @ bread))
    np.testing.assert_allclose(list(fit.std_error.values()), expected, rtol=2e-3)
    assert fit.diagnostics["smile_rmse"] == pytest.approx(np.sqrt(2 * plain.cost / (40 * 3 * 8)))


@pytest.mark.parametrize(("model", "specification"), [(PAPER_MODEL, "heston"), (PAN, "affine_jumps")])
def test_exact_prices_at_very_short_maturities_give_the_models_parameters(model, specification):
    panel = exact_panel(model, days=(0.01, 0.02), z=0.02, dates=20)
    estimator = short_smile(specification, days=[0, 1])
    known = {"beta_rho": model.rho * model.xi / 2, "rho": model.rho}
    if model is PAN:
        mean = np.expm1(-0.21 + 0.04**2 / 2)
        known |= {"jump_drift": 12.3 * mean, "mean_jump": mean}
    assert estimator.truth(model, None)[0] == pytest.approx(known)
    assert estimator.fit(panel, QUICK).estimate == pytest.approx(known, rel=0.03)


def test_true_parameters_are_claimed_only_where_the_specification_holds():
    cev = load_model({"name": "cev_sv", "xi": 1.4, "rho": -0.75, "beta": 0.85})
    assert short_smile("cev").truth(cev, None)[0] == pytest.approx({"beta_rho": -0.525, "rho": -0.75, "phi": 0.7})
    assert short_smile("cev_jumps").truth(PAN, None)[0]["psi"] == pytest.approx(2)
    for specification, model in [("heston", cev), ("cev", PAN), ("cev_jumps", replace(PAN, lambda0=1))]:
        parameters, functions = short_smile(specification, grid=[0.1, 0.2]).truth(model, None)
        assert not parameters
        assert functions["gamma"].max() < 0
    assert short_smile().truth(load_model("sv20"), None) == ({}, {})


def test_a_nearest_quote_off_the_money_does_not_tilt_the_smile():
    fit = short_smile("heston").fit(printed_panel(KNOWN["heston"], shift=0.004), QUICK)
    assert fit.estimate == pytest.approx(KNOWN["heston"], rel=0.01)


def test_the_comparison_holds_each_specification_on_each_range():
    panel = printed_panel(KNOWN["cev_jumps"], noise=0.001)
    details = short_smile(narrower=[0.02, 0.06]).fit(panel).details
    assert details.max_moneyness.values.tolist() == [0.05, 0.02]
    assert details.smile_observations.values.tolist() == [960, 480]
    alone = short_smile("cev").fit(panel.where(np.abs(panel.moneyness) < 0.021), QUICK)
    stored = details.smile_estimate.sel(specification="cev", max_moneyness=0.02).to_series().dropna()
    assert stored.to_dict() == pytest.approx(alone.estimate)
    heston, cev, affine, both = details.smile_error.values[:, 0]
    assert both < cev < heston
    assert both < affine < heston


def test_a_correlation_at_its_bound_has_a_one_sided_interval():
    panel = printed_panel(KNOWN["heston"], noise=0.0005)
    fit = short_smile("heston").fit(replace(panel, iv=panel.iv - 3 * panel.moneyness**2), QUICK)
    assert (fit.estimate["rho"], fit.status) == (-1, "at a bound")
    assert fit.conf_int().lower["rho"] == -1 < fit.conf_int().upper["rho"]
    assert "rho is at its bound" in fit.notes[0]


def test_smiles_bent_as_by_jumps_of_no_size_are_not_reported_as_free_of_jumps():
    panel = printed_panel(KNOWN["heston"] | {"jump_drift": -1e-9, "mean_jump": -1e-9}, noise=1e-4)
    fit = short_smile("affine_jumps").fit(panel, QUICK)
    assert fit.estimate["jump_drift"] / fit.estimate["mean_jump"] == pytest.approx(1, rel=0.2)
    assert "mean_jump is at its bound" in fit.notes[0]


def test_where_there_are_no_jumps_none_are_found():
    fit = short_smile("affine_jumps").fit(printed_panel(KNOWN["heston"]), QUICK)
    assert fit.estimate["jump_drift"] == 0
    assert {label: fit.estimate[label] for label in KNOWN["heston"]} == pytest.approx(KNOWN["heston"], rel=1e-5)
    assert fit.conf_int().loc["mean_jump"].tolist() == [-1, -0.01] and fit.conf_int().upper["jump_drift"] == 0
    assert "no jumps are found" in " ".join(fit.notes)


def test_smiles_that_cannot_be_used_are_counted_by_reason():
    panel = printed_panel(KNOWN["heston"])
    panel = replace(panel, iv=np.where(panel.day == 2, 0.05, panel.iv))
    gone = ((panel.day == 0) & (np.abs(panel.moneyness) < 0.015)) | ((panel.day == 1) & (panel.moneyness != 0))
    fit = short_smile("heston").fit(panel.where(~gone), QUICK)
    assert fit.estimate == pytest.approx(KNOWN["heston"])
    assert fit.diagnostics["smiles_left_out"] == 9
    assert fit.notes == (
        "Smiles left out: 3 with no quote near the money, 3 with a low at-the-money volatility, 3 with one strike.",
    )


def test_too_little_data_is_a_failure_with_a_remedy():
    panel = printed_panel(KNOWN["cev_jumps"])
    with pytest.raises(NumericalFailure, match="Widen days"):
        short_smile(days=[100, 200]).fit(panel)
    with pytest.raises(NumericalFailure, match="more parameters than"):
        short_smile(days=[10, 20]).fit(panel.take_dates(slice(2)))
    with pytest.raises(NumericalFailure, match="no slope"):
        short_smile("heston").fit(replace(panel, iv=np.full(panel.quotes, 0.2)))
    few = short_smile("cev").fit(panel.take_dates(slice(5)), QUICK)
    assert np.isnan(list(few.std_error.values())).all()
    assert "need 10 dates" in few.notes[-1]


def test_on_other_dates_the_parameters_stay():
    estimator = short_smile("cev")
    fit = estimator.fit(printed_panel(KNOWN["cev"]), QUICK)
    applied = estimator.apply(fit, printed_panel(KNOWN["cev"], noise=0.002, dates=100))
    assert applied.estimate == fit.estimate
    assert applied.diagnostics["smile_rmse"] == pytest.approx(0.002, rel=4 / np.sqrt(2 * 2400))


@pytest.mark.parametrize("scheme", ["within_day", "block", "parametric"])
def test_each_bootstrap_measures_the_spread_of_the_estimate(scheme):
    panel, estimator = printed_panel(KNOWN["heston"], noise=0.001, dates=200), short_smile("heston", lags=0)
    fit, bootstrap = estimator.fit(panel, QUICK), Bootstrap(scheme=scheme)
    refits = [estimator.fit(bootstrap.resample(estimator, panel, fit, 1, number), QUICK) for number in range(60)]
    ratio = np.std([refit.estimate["rho"] for refit in refits]) / fit.std_error["rho"]
    # Within a day, a third of the smiles lose their quote at the money, which here is the only one without noise.
    assert 0.6 < ratio < (3 if scheme == "within_day" else 1.5)


@pytest.mark.parametrize("options", [{"specification": "bates"}, {"max_moneyness": 5}, {"days": [60, 15]}])
def test_bad_options_are_refused(options):
    with pytest.raises(InputError, match=next(iter(options))):
        short_smile(**options)


@pytest.mark.parametrize(
    ("days", "reach", "phi", "psi"), [((15, 30, 45, 60), 0.05, 1.49, 0.59), ((1, 2, 3, 4), 0.005, 0, 2)]
)
def test_the_affine_elasticities_come_back_only_at_short_maturities(days, reach, phi, psi):
    """The long case holds the manual to its warning. Its numbers are the approximation's, not the model's."""
    tau, k, spot = np.array(days) / 365, np.linspace(-reach, reach, 11), np.linspace(0.08, 0.24, 17)
    panel = grid_panel(tau, k, implied_vols(replace(PAN, theta=0.015), spot[:, None] ** 2, tau, k))
    estimate = short_smile(days=[0, 60], min_atm=0).fit(panel, QUICK).estimate
    assert (estimate["phi"], estimate["psi"]) == pytest.approx((phi, psi), abs=0.1)
