import pickle
from dataclasses import replace

import numpy as np
import pytest
from support.calibration_panels import HESTON, MATRIX, QUICK, quick, small_panel
from support.search_problems import MemoryCheckpoint

from smilecube.calib import Fit
from smilecube.calib.estimators.base import Context
from smilecube.sim import Heston, InputError, load_model

both = pytest.mark.parametrize("name", ["nlls", "ekf"])
NEAR = Context(start=HESTON.parameters())


def scores(fit, truth):
    return np.array([(fit.estimate[label] - value) / fit.std_error[label] for label, value in truth.items()])


def objective_at(estimator, panel, values):
    return estimator.objective().likelihood.evaluate(panel, estimator.complete(panel, values)).value


@both
@pytest.mark.parametrize("errors", ["volatility", "price"])
def test_the_search_box_alone_leads_to_the_parameters_and_states(name, errors):
    panel, states = small_panel(dates=60)
    fit = quick(name, Heston(30, 0.5, 3, 0.5), errors=errors).fit(panel)
    assert np.abs(scores(fit, HESTON.parameters())).max() < 4
    assert fit.std_error["rho"] < 0.03
    np.testing.assert_allclose(fit.state, states, atol=2e-3)
    assert -float(fit.details["log_likelihood"].sum()) == pytest.approx(fit.diagnostics["objective"], abs=0.5)


@both
@pytest.mark.parametrize("table", ["merton", "variance_gamma"])
def test_a_model_without_a_state_is_fitted_too(name, table):
    """By the default search, as Merton's likelihood has a second optimum here, in which the evolution gathers."""
    model = load_model(table)
    panel, _ = small_panel(model, 15, z=None, moneyness=np.linspace(-0.15, 0.08, 7).tolist())
    fit = quick(name, model, search={}).fit(panel)
    assert fit.state.shape == (15, 0)
    assert np.abs(scores(fit, model.parameters())).max() < 4


@pytest.mark.slow
@both
def test_a_matrix_model_from_the_box_is_at_least_as_likely_as_the_truth(name):
    panel, _ = small_panel(MATRIX, 30, days=[20, 60, 150, 300])
    estimator = quick(name, load_model("svj31"), search={"generations": 15, "heats": 6, "screen_dates": 6})
    assert estimator.fit(panel).diagnostics["objective"] < objective_at(estimator, panel, MATRIX.parameters())


@pytest.mark.slow
@both
def test_sandwich_errors_are_the_spread_of_the_estimates(name):
    estimator, trials = quick(name), 100
    context = replace(NEAR, details=False)
    fits = [estimator.fit(small_panel(dates=80, seed=seed)[0], context) for seed in range(trials)]
    found = np.array([scores(fit, HESTON.parameters()) for fit in fits])
    # Four standard errors of a mean and of a deviation, and for the latter 10% for Newey and West's bias at 80 dates.
    assert np.abs(found.mean(axis=0)).max() < 4 / trials**0.5
    assert np.abs(found.std(axis=0) - 1).max() < 0.1 + 4 / (2 * trials) ** 0.5


def test_the_filter_tells_the_physical_drift_from_the_risk_neutral_one():
    physical = {"kappa": 9.0, "theta": 0.025}
    panel, _ = small_panel(dates=400, physical=physical)
    estimator = quick("ekf")
    fit = estimator.fit(panel, NEAR)
    truth = estimator.truth(HESTON, physical)[0] | {"error.std": 0.002}
    assert set(truth) == set(estimator.labels())
    assert np.abs(scores(fit, truth)).max() < 4
    assert fit.estimate["physical.kappa"] > 3 + 2 * fit.std_error["physical.kappa"]
    assert estimator.physical(fit) == {key: fit.estimate[f"physical.{key}"] for key in physical}
    assert quick("ekf", physical_drift=[]).labels() == (*HESTON.parameters(), "error.std", "error.autocorrelation")


def test_least_squares_finds_each_groups_own_and_shared_noise():
    panel, _ = small_panel(dates=150, noise=0, z={"start": -1.8, "stop": 1.2, "count": 15})
    random, late = np.random.default_rng(0), panel.maturity > 0.5
    noise = random.normal(size=panel.quotes) * np.where(late, 0.003, 0.001)
    fit = quick("nlls", groups={"months": [6], "strikes": []}).fit(replace(panel, iv=panel.iv + noise), NEAR)
    assert [fit.diagnostics[f"own_std[{row},0]"] for row in (0, 1)] == pytest.approx([0.001, 0.003], rel=0.06)
    assert fit.diagnostics["shared_std[1,0]"] < 0.0005


@both
def test_fixed_and_bounded_parameters_are_kept_and_reported(name):
    panel, _ = small_panel()
    fit = quick(name, fixed={"kappa": 2.5}, bounds={"rho": [-0.6, 0]}).fit(panel)
    assert (fit.estimate["kappa"], fit.estimate["rho"], fit.model.rho) == (2.5, -0.6, -0.6)
    assert np.isnan(fit.std_error["kappa"]) and min(fit.std_error["xi"], fit.std_error["rho"]) > 0
    ends = fit.conf_int()
    assert ends.loc["kappa"].tolist() == [2.5, 2.5] and ends.lower["rho"] == -0.6 < ends.upper["rho"] < -0.5
    assert fit.status != "ok"
    assert any(note.startswith("At a bound") and "rho" in note for note in fit.notes)


def test_with_everything_fixed_only_the_states_are_fitted():
    panel, states = small_panel()
    fit = quick("nlls", fixed=HESTON.parameters()).fit(panel)
    assert (fit.status, fit.model) == ("ok", HESTON)
    np.testing.assert_allclose(fit.state, states, atol=2e-3)


def test_jump_sizes_without_jumps_are_a_flat_direction():
    fixed = {"lambda0": 0, "lambda1": 0, "jumps": {"std": 0.1}}
    fit = quick("nlls", load_model("bates"), fixed=fixed).fit(small_panel()[0])
    assert fit.status == "flat direction"
    assert tuple(fit.conf_int().loc["jumps.mean"]) == fit.model.search_box()["jumps.mean"]
    assert fit.wald({"jumps.mean": -0.2}).p_value > 0.99 and fit.std_error["kappa"] > 0


def test_too_few_steps_are_reported():
    fit = quick("nlls", search={"steps": 1}).fit(small_panel()[0], Context(start={"kappa": 40, "rho": 0.5}))
    assert fit.status == "not converged"
    assert "did not converge" in fit.notes[0]


@both
def test_a_start_is_polished_without_an_evolution_and_never_ends_worse(name):
    panel, bates = small_panel()[0], load_model("bates")
    nested = quick(name).fit(panel)
    larger = quick(name, bates).fit(panel, Context(start=nested.estimate | {"lambda0": 0, "lambda1": 0}))
    assert larger.diagnostics["objective"] <= nested.diagnostics["objective"] + 1e-3
    assert "evolution_best" in nested.details and "evolution_best" not in larger.details


def test_the_two_polishes_and_the_two_evolutions_agree():
    panel, _ = small_panel(dates=10)
    thesis = QUICK | {"variant": "classic", "polish": "nelder_mead", "screen_dates": 0, "heats": 0, "generations": 10}
    ours, theirs = quick("nlls").fit(panel), quick("nlls", search=thesis).fit(panel)
    assert theirs.diagnostics["objective"] == pytest.approx(ours.diagnostics["objective"], abs=0.01)
    assert np.abs(scores(ours, theirs.estimate)).max() < 0.2


def test_profiles_show_their_progress_and_resume_to_the_bit():
    panel, estimator = small_panel(dates=12)[0], quick("ekf")
    lines, checkpoint = [], MemoryCheckpoint(lifetime=1)
    whole = estimator.fit(panel, replace(NEAR, progress=lines.append))
    resumed = checkpoint.until_done(lambda: estimator.fit(panel, replace(NEAR, checkpoint=checkpoint)))
    assert any(line.startswith("interval of physical.kappa") for line in lines) and checkpoint.saves == len(lines)
    assert resumed.conf_int().equals(whole.conf_int())


@both
def test_workers_and_interruptions_leave_every_bit(name):
    panel, _ = small_panel(dates=12)
    estimator, checkpoint = quick(name), MemoryCheckpoint(lifetime=1)

    def elsewhere(task, items):
        task, items = pickle.loads(pickle.dumps((task, items)))
        return pickle.loads(pickle.dumps([task(panel.take_dates(slice(None)), item) for item in items[::-1]][::-1]))

    whole = estimator.fit(panel, Context(seed=3))
    resumed = checkpoint.until_done(lambda: estimator.fit(panel, Context(3, map=elsewhere, checkpoint=checkpoint)))
    assert checkpoint.saves > 6
    assert resumed.estimate == whole.estimate
    np.testing.assert_equal(resumed.std_error, whole.std_error)
    assert resumed.details.identical(whole.details)
    assert not whole.details["evolution_best"].equals(estimator.fit(panel, Context(seed=4)).details["evolution_best"])


@both
def test_applying_a_fit_looks_at_no_later_date_and_works_in_pieces(name):
    estimator, (panel, states) = quick(name), small_panel(dates=30)
    fit = estimator.fit(panel.take_dates(slice(15)), NEAR)
    stored = Fit(fit.estimate, fit.std_error, fit.model, diagnostics=fit.diagnostics)
    whole = estimator.apply(stored, panel)
    np.testing.assert_array_equal(whole.state[:15], fit.state)
    np.testing.assert_allclose(whole.state, states, atol=2e-3)
    changed = estimator.apply(stored, replace(panel, iv=np.where(panel.day < 20, 1, 3) * panel.iv))
    first = estimator.apply(stored, panel.take_dates(slice(20)))
    rest = estimator.apply_after(stored, panel.take_dates(slice(20, None)), first)
    for part, dates in ((changed, slice(20)), (first, slice(20)), (rest, slice(20, None))):
        np.testing.assert_array_equal(part.state[:20], whole.state[dates])
        np.testing.assert_array_equal(part.details["log_likelihood"][:20], whole.details["log_likelihood"][dates])


def test_a_date_with_too_few_quotes_has_a_filtered_state_but_no_fitted_one():
    panel, states = small_panel()
    panel = panel.where((panel.day != 4) & ((panel.day != 7) | (np.arange(panel.quotes) % 21 == 3)))
    fitted, filtered = quick("nlls").fit(panel, NEAR), quick("ekf").fit(panel, NEAR)
    assert np.flatnonzero(np.isnan(fitted.state)).tolist() == [4, 7]
    assert "2 of 20 dates have too few quotes" in fitted.notes[-1]
    assert filtered.state[4] == filtered.details["predicted_state"].values[4]
    assert filtered.state[7] == pytest.approx(states[7], abs=4e-3)


def test_few_dates_get_errors_with_a_caveat_and_few_quotes_are_refused():
    panel, _ = small_panel(dates=2)
    fit = quick("nlls").fit(panel, NEAR)
    assert np.abs(scores(fit, HESTON.parameters())).max() < 4
    assert "fewer than 10 dates" in fit.notes[-1]
    with pytest.raises(InputError, match="5 usable quotes cannot determine 5 parameters and states"):
        quick("nlls").fit(panel.take_quotes(np.arange(5)))


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("nlls", {"fixed": {"kapa": 1}}, "Did you mean 'kappa'"),
        ("nlls", {"fixed": {"rho": -2}}, "No admissible model.*'rho' is -2"),
        ("nlls", {"fixed": {"xi": 1}, "bounds": {"xi": [0, 2]}}, "both fixed and bounded"),
        ("daily", {"bounds": {"xi": [2, 1]}}, "Give the lower first"),
        ("daily", {"bounds": {"xi": [0, np.inf]}}, "finite"),
        ("nlls", {"groups": {"months": [6, 2]}}, "'months' must be positive and increasing"),
        ("nlls", {"search": {"generation": 5}}, "Did you mean 'generations'"),
        ("ekf", {"physical_drift": ["M"]}, "Unknown parameter of the drift 'M'"),
        ("ekf", {"fixed": {"error": {"std": 0}}}, "'error.std' is 0.0, but it must be above 0"),
    ],
)
def test_bad_options_are_refused_before_any_work(name, options, message):
    with pytest.raises(InputError, match=message):
        quick(name, **options)
