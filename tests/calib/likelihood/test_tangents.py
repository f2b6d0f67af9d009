"""The slopes from one pass over the quotes, against differences of the whole likelihood."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from support.calibration_panels import HESTON, MATRIX, small_panel

from smilecube.calib import load_estimator
from smilecube.calib.likelihood import expansion
from smilecube.calib.likelihood.groups import UNWEIGHTED, Groups
from smilecube.calib.likelihood.least_squares import LeastSquares
from smilecube.sim import Bates, Heston, load_model

SVJ31 = load_model("svj31")  # Its states are often on the edge.
STEP = 1e-5


def ragged_panel(model, dates=8, **design):
    """With a date that has no quotes, and one that has two."""
    panel, _ = small_panel(model, dates, z=None, moneyness=np.linspace(-0.15, 0.08, 7).tolist(), **design)
    return panel.where((panel.day != 2) & ((panel.day != 5) | (np.arange(panel.quotes) % 11 == 0)))


def assert_same_slopes(likelihood, panel, values, share, parts=("terms", "residuals")):
    """Of each date's term and each residual, by central differences, to a share of each parameter's largest."""
    labels = [label for label, value in values.items() if value]
    ends = [values | {label: values[label] * (1 + move)} for label in labels for move in (STEP, -STEP)]
    tangents = list(likelihood.tangents(panel, values, likelihood.evaluate(panel, values), ends))
    solved = [likelihood.evaluate(panel, end) for end in ends]
    for part in parts:
        found, plain = (
            np.diff(np.reshape([getattr(each, part) for each in side], (len(labels), 2, -1)), axis=1)[:, 0]
            for side in (tangents, solved)
        )
        misses = np.abs(found - plain).max(axis=1) / np.abs(plain).max(axis=1)
        assert misses.max() < share, (part, dict(zip(labels, misses, strict=True)))


@pytest.mark.parametrize("errors", ["volatility", "price"])
@pytest.mark.parametrize("model", [HESTON, SVJ31, load_model("merton"), load_model("svj20")], ids=lambda m: m.name)
@pytest.mark.parametrize(("groups", "confined"), [(UNWEIGHTED, True), (Groups(), False)], ids=["plain", "default"])
def test_least_squares(model, errors, groups, confined):
    panel = ragged_panel(model)
    likelihood = replace(LeastSquares(model, errors, groups, confined=confined).refined(), settled=1e-8)
    values = {label: value for label, value in model.parameters().items() if abs(value) != 1}
    values |= {label: 0.99 * values[label] for label in values if label.startswith("R[")}
    parts = ("terms",) if confined else ("terms", "residuals")  # Kaufman's step is exact for the sum of squares alone.
    assert_same_slopes(likelihood, panel.where(panel.day != 5), values, 5e-3, parts)


@pytest.mark.parametrize(
    ("model", "options"),
    [
        (HESTON, {}),
        (Heston(kappa=5, theta=0.03, xi=1, rho=-0.7), {"errors": "price", "iterations": 1}),
        (SVJ31, {}),
        (MATRIX, {"confined": True, "iterations": 3}),
        (load_model("svcj"), {}),
        (Bates(lambda0=1.0, lambda1=5.0), {"returns": True}),
    ],
    ids=lambda each: getattr(each, "name", None) or "-".join(each),
)
def test_the_filter(model, options):
    panel, estimator = ragged_panel(model, 12), load_estimator({"name": "ekf"} | options, model)
    if estimator.returns:
        panel = panel.with_series("underlying", pd.Series(100 + 2 * np.sin(np.arange(panel.dates)), panel.date))
    values = estimator.complete(panel, {"error.std": 0.002, "error.autocorrelation": 0.3})
    values |= {label: 0.99 * values[label] for label in values if label.startswith("R[")}
    assert_same_slopes(estimator.objective().likelihood.refined(), panel, values, 5e-3)


def test_a_resample_solves_each_date_once_with_the_same_result():
    panel = ragged_panel(SVJ31)
    drawn = panel.take_dates(np.array([3, 4, 2, 3, 0, 4, 2, 3]))
    distinct = replace(drawn, date=panel.date)
    likelihood, values = LeastSquares(SVJ31, groups=Groups(), confined=False), SVJ31.parameters()
    near = [values | {"beta": 1.0013}]
    results = []
    for each in (drawn, distinct):
        at = likelihood.evaluate(each, values)
        results.append([at.residuals, *(moved.residuals for moved in likelihood.tangents(each, values, at, near))])
    np.testing.assert_array_equal(*results)


def test_a_date_that_repeats_with_other_quotes_is_solved_again():
    drawn = small_panel(HESTON, 2)[0].take_dates(np.array([0, 1, 0]))
    changed = replace(drawn, iv=np.where(drawn.day == 2, 1.5 * drawn.iv, drawn.iv))
    states = LeastSquares(HESTON).solve(changed, HESTON).states
    assert states[2] > 2 * states[0]


def test_states_that_start_at_another_model_s_end_at_the_same_likelihood():
    panel, values = small_panel(SVJ31, 8)[0], SVJ31.parameters()
    likelihood = replace(LeastSquares(SVJ31), settled=1e-6)
    warm = likelihood.around(values | {"Q[1,1]": 0.3})
    assert warm.evaluate(panel, values).value == pytest.approx(likelihood.evaluate(panel, values).value, abs=1e-6)


def test_a_table_too_large_leaves_the_slopes_to_differences(monkeypatch):
    panel, values, likelihood = small_panel(HESTON, 3)[0], HESTON.parameters(), LeastSquares(HESTON)
    monkeypatch.setattr(expansion, "MOST_BYTES", 1000)
    assert likelihood.tangents(panel, values, likelihood.evaluate(panel, values), [values]) is None


@pytest.mark.parametrize("name", ["sv30", "svj10", "svj20"])
def test_nearby_models_share_factors_without_changing_their_transforms(name):
    model, g, tau = load_model(name), 0.5 + 1j * np.arange(32.0), np.linspace(0.02, 2, 32)
    models = [model.with_parameters({label: 0.9 * value + 0.01}) for label, value in model.parameters().items()]
    shared = model.rows_of_neighbours(models, g, tau, 1e-9)
    np.testing.assert_allclose(shared, [each.exponent_rows(g, tau) for each in models], rtol=1e-13, atol=1e-15)
