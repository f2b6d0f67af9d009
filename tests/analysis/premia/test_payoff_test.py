import numpy as np
import pytest
import xarray as xr
from support.premia_samples import over_dates, overlapping_target

from smilecube.analysis.forecasts.factors import factor_predictors
from smilecube.analysis.premia.findings import _on_common_dates
from smilecube.analysis.premia.payoff_test import payoff_test
from smilecube.sim import load_model


def payoffs(rng, premium, steps=4):
    shocks = np.convolve(rng.normal(0, 0.02, len(premium) + steps - 1), np.ones(steps) / steps, "valid")
    return overlapping_target(premium + shocks, steps)


def test_a_true_premium_is_rejected_one_time_in_twenty_and_a_false_one_nearly_always():
    rng, premium = np.random.default_rng(0), -0.01 + 0.01 * np.sin(np.arange(600) / 30)
    p_values = []
    for _ in range(300):
        paid = payoffs(rng, premium)
        p_values.append([payoff_test(paid, paid.copy(data=premium[:, None] + off))["p-value"][0] for off in (0, 0.005)])
    size, power = (np.array(p_values) < 0.05).mean(axis=0)
    assert 0.02 < size < 0.1
    assert power > 0.95


def test_payoffs_and_premia_are_averaged_over_the_same_dates():
    premium = np.linspace(-0.05, 0, 200)
    paid = overlapping_target(np.where(np.arange(200) < 50, premium, np.nan), 4)
    row = payoff_test(paid, paid.copy(data=premium[:, None])).loc[0]
    assert (row["mean payoff"], row["payoff less premium"]) == (pytest.approx(premium[:50].mean()), 0)


def test_predictors_are_compared_on_the_dates_that_all_have():
    rng, position = np.random.default_rng(0), np.arange(400)
    x = rng.normal(size=400)
    target = overlapping_target(x + rng.normal(size=400) * np.where(position < 100, 5, 1), 1)
    columns = {"whole": x, "late": np.where(position < 100, np.nan, x), "rare": np.where(position % 5, np.nan, x)}
    sets = {name: over_dates(values, target).to_dataset(name="x") for name, values in columns.items()}
    fits = _on_common_dates(target, sets, None)[0].isel(horizon=0)
    assert fits["training_dates"].values.tolist() == [300, 300, 60]
    np.testing.assert_allclose(fits["r2_in"][:2], np.corrcoef(x[100:], target[100:, 0])[0, 1] ** 2)
    assert ["not comparable" in note for note in fits["note"].values] == [False, False, True]


@pytest.mark.parametrize(("swapped", "fast", "slow"), [(False, "X22", "X11"), (True, "X11", "X22")])
def test_factors_are_made_orthogonal_to_the_fast_one_on_the_training_dates(swapped, fast, slow):
    model = load_model("sv31").swapped() if swapped else load_model("sv31")
    values = np.random.default_rng(0).random((100, 3)).cumsum(axis=1)
    dates = overlapping_target(np.zeros(100), 1)["date"].values
    state = xr.DataArray(values, {"date": dates, "component": list(model.components)}, ("date", "component"))
    sets = factor_predictors(model, state, 0.6)
    assert list(sets)[:3] == ["X11", "X12", "X22"] and len(sets) == 6
    rest = sets[f"{slow} without {fast}"][slow]
    assert np.corrcoef(rest[:60], state.sel(component=fast)[:60])[0, 1] == pytest.approx(0, abs=1e-12)
