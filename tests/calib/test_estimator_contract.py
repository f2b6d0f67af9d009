"""What studies rely on, for every estimator in the registry."""

import json
import pickle
from contextlib import suppress
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from support.noisy_panels import noisy_panel

from smilecube.calib.estimators.base import Context
from smilecube.calib.estimators.registry import ESTIMATORS, load_estimator
from smilecube.sim import Heston, InputError, NumericalFailure, load_model

HESTON = Heston(kappa=3, theta=0.04, xi=0.3, rho=-0.7)
BATES = load_model(
    HESTON.spec() | {"name": "bates", "lambda0": 1, "lambda1": 0, "jumps": {"law": "normal", "mean": -0.1, "std": 0.1}}
)
QUICK = {"search": {"generations": 3, "heats": 1, "finals": 1}}
# The model, the options and the number of dates, where the defaults would not do or would take long.
CASES = {
    "cumulant": (HESTON, {}, 4),
    "daily": (HESTON, QUICK, 4),
    "ekf": (HESTON, QUICK, 20),
    "indirect": (HESTON, QUICK, 20),
    "nlls": (HESTON, QUICK, 20),
    "nonparametric_jumps": (BATES, {"regression": {"days": [0, 60]}}, 60),
}
pytestmark = pytest.mark.parametrize("name", ESTIMATORS)


@cache
def case(name):
    """The pinned estimator, its panel and its fit."""
    model, options, dates = CASES.get(name, (HESTON, {}, 60))
    strikes = tuple(np.linspace(-1, 1, 13))
    panel = noisy_panel(model, market=True, dates=dates, days=(7, 15, 21, 28, 35, 42, 50, 60), z=strikes, noise=1e-4)
    estimator = load_estimator({"name": name, **options}, model).pinned(panel)
    return estimator, panel, estimator.fit(panel, Context(seed=3))


def numbers(fit):
    return [dict(part) for part in (fit.estimate, fit.std_error, fit.diagnostics, fit.functions)], fit.state, fit.status


def assert_fills_its_arrays(estimator, fit, panel):
    assert set(fit.estimate) == set(fit.std_error) == set(estimator.labels())
    assert set(fit.diagnostics) == set(estimator.diagnostic_labels())
    names, grid = estimator.function_grid() or ((), ())
    assert {key: values.shape for key, values in fit.functions.items()} == dict.fromkeys(names, (len(grid),))
    assert fit.state is None or fit.state.shape == (panel.dates, len((fit.model or estimator.model).components))


def test_a_fit_fills_the_arrays_that_were_declared(name):
    estimator, panel, fit = case(name)
    assert_fills_its_arrays(estimator, fit, panel)
    assert np.isfinite(list(fit.estimate.values())).all()
    assert estimator.by_date or fit.notes or all(error > 0 for error in fit.std_error.values())
    for variable in ({} if fit.details is None else fit.details).values():
        assert variable.attrs["long_name"]
        assert not estimator.by_date or "date" not in variable.dims[1:]
    if fit.model and fit.state is not None:
        fit.model.check_state(fit.state)
        fit.model.check_physical(estimator.physical(fit))
    if (own := estimator.model_iv(fit, panel)) is not None:
        assert np.nanmedian(abs(own - panel.iv)) < 0.005
    values, functions = estimator.truth(estimator.model, None)
    assert set(values) <= set(fit.estimate) and set(functions) <= set(fit.functions)


def test_a_fit_and_its_panel_print_briefly_with_every_estimate_and_note(name):
    _, panel, fit = case(name)
    rows = {line.split()[0]: line.split()[1:] for line in repr(fit).splitlines() if line[0] != " "}
    assert {label: float(rows[label][0]) for label in fit.estimate} == pytest.approx(dict(fit.estimate), rel=1e-5)
    assert all("".join(note.split()) in "".join(repr(fit).split()) for note in fit.notes)
    assert len(rows) < len(fit.estimate) + 30
    assert f"{panel.quotes:,} quotes on {panel.dates} dates" in repr(panel) and "7 to 60 days" in repr(panel)
    assert repr(panel.take_quotes(np.arange(0))) == f"<Panel: 0 quotes on {panel.dates} dates, series underlying>"


def test_the_options_survive_the_store_and_refuse_a_typo(name):
    estimator = case(name)[0]
    table = {"name": name} | json.loads(json.dumps(estimator.model_dump(exclude={"model"})))
    assert load_estimator(table, estimator.model).model_dump() == estimator.model_dump()
    with pytest.raises(InputError, match=r"Unknown key 'estimator\.typo'"):
        load_estimator(table | {"typo": 1}, estimator.model)


def test_neither_workers_nor_the_labels_of_dates_change_a_bit(name):
    estimator, panel, fit = case(name)
    other = replace(panel, date=panel.date[0] + np.arange(panel.dates) * np.timedelta64(9, "D"), iv=panel.iv.copy())

    def far_away(task, items):
        task, items = pickle.loads(pickle.dumps((task, items)))
        return [task(other, item) for item in reversed(items)][::-1]

    again = pickle.loads(pickle.dumps(estimator)).fit(other, Context(seed=3, map=far_away, details=False))
    np.testing.assert_equal(numbers(again), numbers(fit))
    np.testing.assert_array_equal(other.iv, panel.iv)


def test_a_resampled_panel_with_an_empty_date_is_fitted(name):
    estimator, panel, fit = case(name)
    half = np.arange(3 * panel.dates // 4)
    drawn = panel.where(panel.day != 1).take_dates(np.concatenate([half + panel.dates // 4, half]))
    assert_fills_its_arrays(estimator, estimator.fit(drawn, Context(start=fit.estimate or None)), drawn)


def test_too_few_quotes_give_a_reason_and_no_crash(name):
    estimator, panel, _ = case(name)
    few = panel.take_dates(slice(1)).take_quotes(np.array([6, 7]))
    with suppress(InputError, NumericalFailure):
        assert estimator.fit(few).status != "ok"


def test_applying_a_fit_keeps_its_parameters_and_looks_no_date_ahead(name):
    estimator, panel, fit = case(name)
    try:
        whole = estimator.apply(fit, panel)
    except InputError as error:
        assert "cannot be applied" in str(error)
        return
    early = estimator.apply(fit, panel.take_dates(slice(3)))
    assert early.model == whole.model == fit.model
    assert early.estimate == whole.estimate and (estimator.by_date or whole.estimate == fit.estimate)
    if fit.state is not None:
        np.testing.assert_allclose(early.state, whole.state[:3], rtol=1e-7)


def test_intervals_covariance_and_tests_agree_with_each_other(name):
    estimator, _, fit = case(name)
    table = fit.summary()
    assert table.index.tolist() == fit.covariance.index.tolist() == list(fit.estimate)
    if estimator.by_date or table.empty:  # Four dates give their medians no error.
        return
    assert (table.lower <= table.estimate).all() and (table.estimate <= table.upper).all()
    np.testing.assert_allclose(np.diag(fit.covariance), table.std_error**2)
    assert np.linalg.eigvalsh(fit.covariance / np.outer(table.std_error, table.std_error)).min() > -1e-9
    label = table.index[0]
    test = fit.wald({label: table.upper[label]})
    assert test.p_value == pytest.approx(0.05) or "dates or more would do" in test.note
