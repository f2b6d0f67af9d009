import numpy as np
import pytest
import xarray as xr
from support.made_up_market import write_market
from support.toy import FLAT

from smilecube.cluster import run
from smilecube.cluster.cli import main
from smilecube.cluster.store.store import Store
from smilecube.cluster.studies.registry import load_study
from smilecube.cluster.studies.results import Results
from smilecube.sim import InputError, black_price, implied_vols, load_model
from smilecube.sim.panels.synthetic import PanelDesign, synthetic_surfaces

TRUTH = load_model({"name": "sv10", "xi": 0.4})
QUICK = {"generations": 3, "heats": 1, "finals": 1}
DATES, TRAIN, DAYS, STRIKES, NOISE = 20, 10, [30, 91, 273], [-0.1, -0.06, -0.03, 0.0, 0.02, 0.05], 0.002
SYNTHETIC = {"dates": DATES, "days": DAYS, "moneyness": STRIKES, "noise": NOISE}
MODELS = [
    FLAT | {"label": "flat", "estimator": "support.toy:MeanVol"},
    "sv10",
    {"name": "sv10", "label": "filter", "estimator": {"name": "ekf", "search": QUICK}},
    FLAT | {"label": "daily", "estimator": "support.toy:DailyMeanVol"},
]
STUDY = {"study": "evaluate", "seed": 2, "model": TRUTH.spec(), "synthetic": SYNTHETIC, "models": MODELS}
STUDY |= {"estimator": {"search": QUICK}, "comparison": {"replications": 1000}}
TOY = STUDY | {"models": MODELS[:1]}
SURFACES = synthetic_surfaces(TRUTH, PanelDesign.read(SYNTHETIC), STUDY["seed"])


def group(store, name):
    return xr.open_zarr(store, group=name, consolidated=False, chunks=None)


def report_of(store):
    results = Results(Store.existing(store))
    return load_study(results.store.record("given")).report(results)


def rms(errors):
    return np.sqrt(np.mean(errors**2, axis=(-2, -1)))


def simulated(run_study, folder, name, iv=None):
    """The study's own quotes, or those with other volatilities, as a store to give to --quotes."""
    source = {"study": "simulate", "paths": 1} | {key: STUDY[key] for key in ("seed", "model", "synthetic")}
    store = run_study(source, folder / name)[1]
    if iv is not None:
        Store.existing(store).arrays.write("iv", {"path": 0}, iv)
    return store


@pytest.fixture(scope="module")
def race(client, tmp_path_factory):
    store = tmp_path_factory.mktemp("race") / "race.zarr"
    return run(STUDY, store, client, progress=False).load(), store


def test_the_stores_layout(race):
    root, store = race
    assert root["rmsive"].dims == ("model", "date")
    assert root["model"].values.tolist() == ["flat", "sv10", "filter", "daily", "yesterday"]
    assert root["in_sample"].values.tolist() == [True] * TRAIN + [False] * (DATES - TRAIN)
    cube = group(store, "cube")
    assert cube["model_iv"].dims == ("model", "date", "maturity", "moneyness")
    np.testing.assert_allclose(cube["market_iv"], SURFACES.iv)
    np.testing.assert_allclose(rms(cube["model_iv"].values - SURFACES.iv), root["rmsive"], rtol=1e-7)


def test_errors_are_those_of_the_stored_estimate_and_states(race):
    at = race[0].sel(model="sv10")
    model = TRUTH.with_parameters(at["estimate"].to_series().dropna().to_dict())
    iv, tau = implied_vols(model, at["state"].values, SURFACES.maturity, STRIKES), SURFACES.maturity[:, None]
    np.testing.assert_allclose(at["rmsive"], rms(iv - SURFACES.iv), rtol=1e-7)
    np.testing.assert_allclose(at["maive"], np.abs(iv - SURFACES.iv).mean(axis=(1, 2)), rtol=1e-7)
    misses = black_price(iv, tau, STRIKES) - black_price(SURFACES.iv, tau, STRIKES)
    np.testing.assert_allclose(at["rmse"], 100 * np.exp(SURFACES.log_return) * rms(misses), rtol=1e-7)
    np.testing.assert_allclose(at["state"], SURFACES.state, rtol=0.05)
    assert -at["log_likelihood"][:TRAIN].sum() == pytest.approx(at["objective"].item(), abs=0.05)
    next_date = group(race[1], "tests")["rmsive"].sel(model="sv10", test="next_date")
    np.testing.assert_allclose(next_date[TRAIN:], rms(iv[TRAIN - 1 : -1] - SURFACES.iv[TRAIN:]), rtol=1e-7)


def test_each_test_sees_and_judges_the_right_quotes(race):
    found, iv = group(race[1], "tests")["rmsive"].isel(date=slice(TRAIN, None)), SURFACES.iv[TRAIN:]
    before = SURFACES.iv[TRAIN - 1 : -1]
    seen_and_judged = {
        "same_date": (iv, np.s_[:]),
        "next_date": (before, np.s_[:]),
        "outer_strikes": (iv[..., 1:-1], np.s_[..., [0, -1]]),
        "long_maturities": (iv[:, :2], np.s_[:, 2:]),
    }
    for test, (seen, judged) in seen_and_judged.items():
        guesses = {
            "flat": SURFACES.iv[:TRAIN].mean(),
            "daily": seen.mean(axis=(1, 2), keepdims=True),
            "yesterday": before,
        }
        for model, guess in guesses.items():
            np.testing.assert_allclose(found.sel(model=model, test=test), rms((guess - iv)[judged]), rtol=1e-7)


def test_the_summary_and_the_verdict(race):
    root, store = race
    summary = group(store, "comparison").sel(period="out_of_sample", test="same_date")
    loss = root["rmsive"].values[:, TRAIN:]
    np.testing.assert_allclose(summary["mean"].sel(measure="rmsive"), loss.mean(axis=1))
    np.testing.assert_allclose(summary["spread"].sel(measure="rmsive"), loss.std(axis=1, ddof=1))
    np.testing.assert_allclose(
        summary["gain"].sel(measure="rmsive"), 1 - loss.mean(axis=1) / loss[0].mean(), atol=1e-12
    )
    errors = np.abs(SURFACES.iv[TRAIN:] - SURFACES.iv[:TRAIN].mean())
    bins = summary["by_moneyness"].sel(model="flat", measure="maive")
    assert bins.sel(days_bin="from 180", moneyness_bin="0.03 to 0.1") == pytest.approx(errors[:, 2, -1].mean())
    assert bins.sel(days_bin="all", moneyness_bin="all") == pytest.approx(errors.mean())
    report = report_of(store)
    assert any("daily is fitted anew" in warning for warning in report.warnings)
    ranking = report.tables[0].frame
    assert set(ranking.index[:2]) == {"sv10", "filter"}
    assert ranking.loc["sv10", "RMSIVE"] == pytest.approx(100 * NOISE, rel=0.2)
    assert not ranking.loc[["flat", "daily"], "in set"].any()
    assert ranking["states"].dropna().to_dict() == {"sv10": 1, "filter": 1}


def test_the_page_and_latex(race, tmp_path, monkeypatch):
    page, store = tmp_path / "page.html", str(race[1])
    for arguments in (["report", store, "--html", page], ["export", store, "--out", tmp_path, "--format", "latex"]):
        monkeypatch.setattr("sys.argv", ["smilecube", *map(str, arguments)])
        monkeypatch.setattr("signal.signal", lambda *_: None)
        with pytest.raises(SystemExit, match="0"):
            main()
    assert page.read_text().count("<img ") == 4
    assert "yesterday" in (tmp_path / "ranking.tex").read_text()
    assert (tmp_path / "rmse_gain_by_moneyness.tex").exists()


@pytest.mark.parametrize("design", [{}, pytest.param({"scheme": "rolling", "refit": 4}, marks=pytest.mark.slow)])
def test_later_quotes_change_no_earlier_result(design, run_study, tmp_path):
    """From one date on the market is another. That date's own prediction must not move either."""
    changed, iv = TRAIN + 4 * bool(design), SURFACES.iv.copy()
    iv[changed:] = 1.5 * iv[changed:, :, ::-1]
    study = STUDY | {"design": design}
    stores = [run_study(study, quotes=simulated(run_study, tmp_path, *case))[1] for case in (("a", None), ("b", iv))]
    earlier = {"window": slice(2), "date": slice(changed)}
    for name in ("", "tests", "bins", "cube"):
        first, second = (group(store, name).drop_attrs() for store in stores)
        assert not first.identical(second)
        xr.testing.assert_identical(*(each.isel(earlier, missing_dims="ignore") for each in (first, second)))
    predicted = (
        group(store, "")["predicted_state"].isel(earlier | {"date": changed}, missing_dims="ignore") for store in stores
    )
    xr.testing.assert_identical(*predicted)


def test_later_files_change_no_earlier_result(run_study, tmp_path):
    """From vendors' files on, so that cleaning, forwards and thinning cannot look ahead either."""
    write_market(tmp_path, dates=9)
    files = sorted((tmp_path / "spx").iterdir())
    study = STUDY | {"models": MODELS[1:3], "design": {"train": 5}, "sample": {"min_delta": 0.05, "max_strikes": 5}}
    short, full = (group(run_study(study, quotes=some)[1], "tests") for some in (files[:7], files))
    assert short["within_spread"].sel(model="sv10", test="same_date").min() > 0.5
    xr.testing.assert_equal(short, full.isel(date=slice(7)))


def test_hidden_quotes_do_not_reach_the_states_that_predict_them(run_study, tmp_path, race):
    """With the longest maturity far too high, each error is the shift less a small error that must not move."""
    iv = SURFACES.iv.copy()
    iv[TRAIN:, 2] += 0.1
    study = STUDY | {"models": MODELS[1:3], "design": {"tests": ["long_maturities"]}}
    store = run_study(study, quotes=simulated(run_study, tmp_path, "shifted", iv))[1]
    at = {"model": ["sv10", "filter"], "test": "long_maturities"}
    shifted, plain = (group(each, "tests").sel(at).isel(date=slice(TRAIN, None)) for each in (store, race[1]))
    mean_error = 0.1 - shifted["maive"]
    np.testing.assert_allclose(shifted["rmsive"] ** 2, plain["rmsive"] ** 2 - 0.2 * mean_error + 0.01, rtol=1e-10)


@pytest.mark.parametrize(("scheme", "starts"), [("rolling", [0, 5, 10]), ("expanding", [0, 0, 0])])
def test_each_window_has_its_own_estimate_and_each_date_one_test(scheme, starts, run_study):
    root, store = run_study(TOY | {"design": {"scheme": scheme, "train": 8, "refit": 5, "tests": []}})
    means = [SURFACES.iv[start:split].mean() for start, split in zip(starts, [8, 13, 18], strict=True)]
    np.testing.assert_allclose(root["estimate"].sel(model="flat", parameter="sigma"), means)
    assert root["rmsive"].dims == ("model", "window", "date")
    assert root["tested"].sum("window").values.tolist() == [0] * 8 + [1] * 12
    expected = rms(SURFACES.iv[8:] - np.repeat(means, [5, 5, 2])[:, None, None])
    np.testing.assert_allclose(group(store, "comparison")["loss"].sel(model="flat", test="same_date"), expected)
    assert any("first of 3 windows" in note for note in report_of(store).notes)


def test_results_do_not_depend_on_the_pieces(race, run_study, monkeypatch):
    monkeypatch.setattr("smilecube.calib.evaluation.states._QUOTES_A_PIECE", 60)
    monkeypatch.setattr("smilecube.analysis.comparison.scores._MOST_DATES", 7)
    monkeypatch.setattr("smilecube.analysis.comparison.summary._DATES_A_READ", 3)
    store = run_study(STUDY)[1]
    for name in ("tests", "comparison"):
        xr.testing.assert_allclose(group(store, name), group(race[1], name), rtol=1e-7)


def test_estimates_from_earlier_stores(race, run_study):
    single = {
        "study": "estimate",
        "estimator": {"name": "nlls", "search": QUICK},
        "synthetic": SYNTHETIC | {"dates": 12},
    }
    fitted, earlier = run_study({key: STUDY[key] for key in ("seed", "model")} | single)
    root, store = run_study(STUDY | {"models": [], "stores": [race[1], earlier], "design": {"tests": []}})
    assert root["model"].values.tolist() == ["flat", "sv10", "filter", "sv10 (2)", "yesterday"]
    assert root["in_sample"].sum() == 12
    np.testing.assert_allclose(root["rmsive"][:3], race[0]["rmsive"][:3], rtol=1e-9)
    np.testing.assert_allclose(root["state"].sel(model="sv10 (2)")[:12], fitted["state"], rtol=1e-9)
    assert any("earlier store" in note for note in report_of(store).notes)
    with pytest.raises(InputError, match="holds 7 of the test dates"):
        run_study(STUDY | {"models": [], "stores": [earlier], "design": {"train": 5}})


def test_the_estimate_can_use_fewer_dates_than_the_test(run_study):
    root = run_study(TOY | {"design": {"sample": {"weekday": "wednesday"}, "tests": []}})[0]
    assert root["estimate"].values[0, 0] == pytest.approx(SURFACES.iv[[0, 5]].mean())
    assert root["rmsive"].sel(model="flat").notnull().all()


def test_a_failed_fit_is_reported_and_the_others_go_on(run_study):
    broken = FLAT | {"label": "broken", "estimator": {"name": "support.toy:MeanVol", "fail_above": 0}}
    report = report_of(run_study(TOY | {"models": [MODELS[0], broken]})[1])
    ranking = report.tables[0].frame
    assert ranking.index[-1] == "broken"
    assert ranking["MCS p"].notna().tolist() == [True, True, False]
    assert any("The mean is too high" in warning for warning in report.warnings)
    assert any("left out of the comparison" in warning for warning in report.warnings)


def test_a_larger_model_is_never_worse_than_one_that_it_nests_however_poor_its_own_search(run_study):
    idle = {"search": {"generations": 0, "heats": 0, "finals": 1, "steps": 0}}
    models = ["sv10", *({"name": name, "estimator": idle} for name in ("svj10", "sv20", "svj20", "sv31", "svj31"))]
    root, store = run_study(STUDY | {"models": models, "design": {"tests": []}})
    np.testing.assert_allclose(root["objective"][1:-1], float(root["objective"][0]), rtol=0, atol=0.05)
    assert (root["seeded_by"][1:-1] != "").all()
    report = report_of(store)
    assert not any("it nests" in warning for warning in report.warnings)
    assert [each.count(", from ") for each in report.warnings if "still better minimum" in each] == [5]


@pytest.mark.slow
def test_bounds_that_exclude_the_nested_fit_are_reported(run_study):
    bounded = {"name": "svj10", "estimator": {"bounds": {"rho": [0.5, 0.9], "lambda0": [0, 0.01], "lambda1": [0, 0.1]}}}
    store = run_study(STUDY | {"models": ["sv10", bounded], "design": {"tests": []}})[1]
    assert any("above that of sv10, which it nests" in warning for warning in report_of(store).warnings)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"models": []}, "nothing to evaluate"),
        ({"models": ["sv10", "sv01"]}, r"models\[1\].*Did you mean"),
        ({"models": ["sv10", "sv10"]}, "'label' of its own"),
        ({"models": [{"name": "sv10", "estimator": {"name": "ekf", "iteration": 2}}]}, "Did you mean 'iterations'"),
        ({"comparison": {"benchmark": "falt"}}, "Did you mean 'flat'"),
        ({"design": {"train": 0}}, "No date is left to estimate on"),
        ({"stores": ["nowhere.zarr"]}, "no smilecube store"),
        ({"models": [{"name": "heston", "estimator": "nonparametric"}], "synthetic": {"dates": 200}}, "gives no model"),
    ],
)
def test_bad_input_is_named_and_leaves_no_store(change, message, run_study, tmp_path):
    with pytest.raises(InputError, match=message):
        run_study(TOY | change, tmp_path / "refused.zarr")
    assert not (tmp_path / "refused.zarr").exists()


def test_a_window_that_cannot_be_estimated_costs_its_own_test_dates_only(run_study):
    """The dates begin on a Wednesday, and the second window has none."""
    design = {"scheme": "rolling", "train": 2, "refit": 2, "sample": {"weekday": "wednesday"}, "tests": []}
    root, store = run_study(TOY | {"design": design, "synthetic": SYNTHETIC | {"dates": 8}})
    assert root["status"].values[0].tolist() == ["ok", "failed", "ok"]
    assert group(store, "comparison")["dates"].sel(period="out_of_sample", test="same_date") == 4
    warnings = " ".join(report_of(store).warnings)
    assert "flat has no prices on some test dates (2 in same_date)" in warnings
    assert "Differences are not tested" in warnings


@pytest.mark.slow
def test_a_lead_that_outlasts_the_lags_is_reported(run_study):
    """A flat volatility's error follows the state, which takes months to revert."""
    study = TOY | {"design": {"train": 5, "tests": []}, "synthetic": SYNTHETIC | {"dates": 150}}
    report = report_of(run_study(study | {"comparison": {"lags": 3}})[1])
    assert any("Raise comparison.lags" in warning for warning in report.warnings)
