"""`[index]` and `estimator.returns` in studies."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support.joint import CALM

from smilecube.analysis import variance_premia
from smilecube.analysis.report.page import as_page
from smilecube.calib import KalmanFilter, Panel, bootstrap, read_quotes
from smilecube.calib.sample import SampleChoice
from smilecube.cluster import run
from smilecube.cluster.reporting import report_of
from smilecube.cluster.store.store import Store
from smilecube.sim import InputError, load_model

JUMPS = {"name": "bates", "lambda0": 4.5, "lambda1": 0.0, "jumps": {"mean": -0.05, "std": 0.02}}
MODEL = CALM["model"] | JUMPS
START = load_model(MODEL).parameters()
ESTIMATOR = {"name": "ekf", "returns": True, "start": START, "fixed": {"lambda1": 0.0}}
SYNTHETIC = CALM["synthetic"] | {
    "dates": 300,
    "days": [25, 70],
    "physical": {"jump_ratio": 1.5, "equity_premium": 0.06},
}
STUDY = {"study": "estimate", "model": MODEL, "estimator": ESTIMATOR, "sample": {"weekday": "wednesday"}}
BLOCKS = {"scheme": "block", "replications": 2, "block_length": 10}


def shown(out):
    report = report_of(Store.existing(out))
    return {table.name: table.frame for table in report.tables + report.unlisted}, " ".join(
        report.warnings + report.notes
    )


@pytest.fixture(scope="module")
def fitted(client, tmp_path_factory):
    out = tmp_path_factory.mktemp("returns") / "fit.zarr"
    run(STUDY | {"synthetic": SYNTHETIC, "bootstrap": BLOCKS}, out, client, progress=False)
    return out


@pytest.fixture(scope="module")
def panel(fitted):
    return Panel.from_quotes(read_quotes(fitted))


def test_a_study_has_the_fit_and_the_bootstrap_of_a_program(fitted, panel):
    estimator = KalmanFilter(model=load_model(MODEL), **{key: ESTIMATOR[key] for key in ESTIMATOR.keys() - {"name"}})
    weekly = SampleChoice(weekday="wednesday").apply(panel)[0]
    found, root = bootstrap(estimator, weekly, seed=0, **BLOCKS), xr.open_zarr(fitted)
    np.testing.assert_allclose(root.estimate, list(found.fit.estimate.values()), rtol=1e-6)
    np.testing.assert_allclose(root.bootstrap, found.draws, rtol=1e-5, atol=1e-8)
    tables, remarks = shown(fitted)
    true_returns = np.diff(np.log(panel.market["forward"][panel.offsets[:-1]]))
    np.testing.assert_allclose(tables["jump_probabilities"]["log return"], true_returns[:295], atol=1e-12)
    assert tables["jumps"]["log return"].min() == pytest.approx(true_returns[:295].min())
    assert tables["likelihoods"]["days"].tolist() == [295, 60]
    assert tables["time_series"]["p-value"].notna().all()
    assert "The 295 returns of the underlying are those of the quotes' forwards" in remarks
    assert "Returns and jumps" in as_page("", report_of(Store.existing(fitted)), "")


@pytest.mark.slow
def test_an_index_with_its_carry_stands_in_for_the_forwards(client, fitted, panel, tmp_path):
    closes = pd.Series(
        panel.market["forward"][panel.offsets[:-1]] * np.exp(0.03 * panel.time), panel.date, name="close"
    )
    closes.drop(panel.date[10]).to_csv(tmp_path / "index.csv")
    study = STUDY | {"data": {"quotes": fitted}, "index": {"file": tmp_path / "index.csv", "carry": 0.03}}
    run(study | {"sample": {"weekday": "wednesday", "end": "2000-06-30"}}, tmp_path / "a.zarr", client, progress=False)
    (tables, remarks), forwards = shown(tmp_path / "a.zarr"), shown(fitted)[0]["jump_probabilities"]["log return"]
    found = tables["jump_probabilities"]["log return"]
    assert np.flatnonzero(found.isna()).tolist() == [9, 10]
    np.testing.assert_allclose(found.dropna(), forwards[found.dropna().index], atol=1e-12)
    assert "index.file has no price on 1 of the quotes' dates, the first being 2000-01-19" in remarks
    run(
        {"study": "premia", "fit": tmp_path / "a.zarr", "months": [1]}, tmp_path / "premia.zarr", client, progress=False
    )
    assert shown(tmp_path / "premia.zarr")[1].count("are those of index.file") == 1
    assert "returns are those of the stored fit's index.file" in shown(tmp_path / "premia.zarr")[1]
    with pytest.raises(InputError, match="The quotes are synthetic"):
        other = STUDY | {"seed": 5, "synthetic": SYNTHETIC, "index": study["index"]}
        run(other, tmp_path / "other.zarr", client, progress=False)

    run(study | {"estimator": {"name": "nlls", "start": START}}, tmp_path / "b.zarr", client, progress=False)
    assert "[index] is not used" in shown(tmp_path / "b.zarr")[1]
    closes.set_axis(closes.index + pd.Timedelta(days=5000)).to_csv(tmp_path / "index.csv")
    with pytest.raises(InputError, match="the input 'index' has changed"):
        run(study | {"estimator": {"name": "nlls", "start": START}}, tmp_path / "b.zarr", client, progress=False)
    with pytest.raises(InputError, match="shares no date with the quotes"):
        run(study, tmp_path / "c.zarr", client, progress=False)


def test_the_premia_use_the_filters_jump_ratio_and_equity_premium(client, fitted, tmp_path):
    run({"study": "premia", "fit": fitted, "months": [1, 2]}, tmp_path / "premia.zarr", client, progress=False)
    fit, root = xr.open_zarr(fitted).load(), xr.open_zarr(tmp_path / "premia.zarr").load()
    values = fit.estimate.to_series()
    model = load_model(MODEL).with_parameters(values[list(START)].to_dict())
    physical = {key: values[f"physical.{key}"] for key in ("kappa", "theta", "jump_ratio")}
    np.testing.assert_allclose(root.total, variance_premia(model, physical, fit.state, [1 / 12, 2 / 12]).total)
    tables = shown(tmp_path / "premia.zarr")[0]
    assert tables["jump_ratio"].loc["filter", "high"] == fit.upper.sel(parameter="physical.jump_ratio")
    jump_variance = physical["jump_ratio"] * model.lambda0 * (model.jumps.mean**2 + model.jumps.std**2)
    decay = physical["kappa"] / 12
    expected = physical["theta"] + (fit.state[:, 0] - physical["theta"]) * -np.expm1(-decay) / decay + jump_variance
    expected *= values["physical.equity_premium"] / (physical["theta"] + jump_variance)
    np.testing.assert_allclose(root.equity_premium[:, 0], expected)
    low, high = tables["premium_intervals"].loc[("pure jump", 1), ["lower", "upper"]]
    unit = 2 * model.lambda0 * model.jumps.divergence()
    ends = [float(fit[end].sel(parameter="physical.jump_ratio")) for end in ("lower", "upper")]
    np.testing.assert_allclose([low, high], unit * (np.array(ends) - 1), rtol=1e-6)


@pytest.mark.slow
def test_a_monte_carlo_study_knows_the_true_premium_and_ratio(client, tmp_path):
    study = STUDY | {"study": "montecarlo", "replications": 2, "synthetic": SYNTHETIC}
    found = run(study, tmp_path / "mc.zarr", client, progress=False).squeeze("estimator")
    found = found.sel(parameter=["physical.equity_premium", "physical.jump_ratio"])
    assert found.truth.values.tolist() == [0.06, 1.5]
    assert (abs(found.estimate - found.truth) < 4 * found.std_error).all()


@pytest.mark.slow
def test_a_race_takes_the_joint_filter_without_fitting_again(client, tmp_path):
    race = {
        "study": "evaluate",
        "model": MODEL,
        "synthetic": SYNTHETIC | {"dates": 120},
        "design": {"tests": ["next_date", "hedge"]},
    }
    plain = {"name": "nlls", "start": START}
    race |= {"models": [MODEL | {"label": "plain", "estimator": plain}]}
    run(race, tmp_path / "grown.zarr", client, progress=False)
    race["models"].append(MODEL | {"label": "joint", "estimator": ESTIMATOR})
    for name in ("grown.zarr", "whole.zarr"):
        run(race, tmp_path / name, client, progress=False)
    grown, whole = (shown(tmp_path / name)[0] for name in ("grown.zarr", "whole.zarr"))
    for name in ("hedging", "return_forecasts"):
        pd.testing.assert_frame_equal(grown[name], whole[name])
    assert xr.open_zarr(tmp_path / "whole.zarr", group="returns").physical.max("date").values.tolist() == [0, 1, 0]
