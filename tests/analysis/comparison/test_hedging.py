"""The hedging test and the forecasts of returns, on panels whose model is known."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import binomtest, norm
from support.calibration_panels import quick
from support.hedging import HEDGE, INDEX_HESTON, Known, floating_panel, listed_panel, surfaces_of
from support.partial_models import OnlyTransform
from support.toy import FLAT, DailyMeanVol, MeanVol

from smilecube.analysis import compare_models, diebold_mariano
from smilecube.calib import Panel
from smilecube.sim import InputError, load_model

BATES = load_model(
    {"name": "bates", "kappa": 6, "theta": 0.025, "xi": 0.7, "rho": -0.6, "lambda0": 6}
    | {"jumps": {"law": "normal", "mean": -0.03, "std": 0.02}}
)
FLAT_MODEL = load_model(FLAT)
SHORT = floating_panel(INDEX_HESTON, 16, noise=0.002)


@pytest.mark.parametrize("truth", [INDEX_HESTON, pytest.param(BATES, marks=pytest.mark.slow)], ids=["heston", "bates"])
def test_the_true_models_minimum_variance_delta_hedges_best(truth):
    rivals = {"no leverage": truth.with_parameters({"rho": 0.0}), "flat": FLAT_MODEL}
    if truth is BATES:
        rivals["no jumps"] = truth.with_parameters({"lambda0": 0.0})
    estimators = {label: Known(model=model) for label, model in ({"true": truth} | rivals).items()}
    result = compare_models(estimators, floating_panel(truth, 1500 if truth is BATES else 500, noise=0.001), **HEDGE)
    for test in ("hedge", "hedge_calls", "hedge_puts"):
        table = result.summary(test)
        assert table.index[0] == "true MV"
        assert table["DM p"]["true MV"] < 0.01
        # The model's own delta holds the variance still, and so errs the other way than Black's.
        assert table["gain %"]["true delta"] < 0
    assert not {"Black", "true delta"} & set(result.confidence_set(test="hedge"))
    forecasts = result.summary("next_return")
    assert forecasts["log-likelihood"]["true"] > forecasts["log-likelihood"][["flat", "yesterday"]].max()
    assert (forecasts.loc["true", ["p of 1%", "p of 5%"]] > 0.01).all()


def test_interpolation_gives_the_gains_of_listed_options():
    surfaces = surfaces_of(INDEX_HESTON, 60)
    floating, estimators = Panel.from_surfaces(surfaces, market=True), [Known(model=INDEX_HESTON)]
    listed = listed_panel(INDEX_HESTON, floating, surfaces.state)
    found = [compare_models(estimators, panel, **HEDGE) for panel in (floating, listed)]
    assert [each.groups["hedge_comparison"].attrs["values"] for each in found] == ["interpolated", "quoted"]
    for test in ("hedge_calls", "hedge_puts"):
        ours, exact = (each.summary(test).sort_index() for each in found)
        np.testing.assert_allclose(ours["RMS error"], exact["RMS error"], rtol=0.03)
        assert ours["gain %"]["heston MV"] == pytest.approx(exact["gain %"]["heston MV"], abs=2)


@pytest.mark.parametrize(
    ("name", "options"), [("nlls", {}), pytest.param("ekf", {"returns": True}, marks=pytest.mark.slow)]
)
def test_later_quotes_and_returns_change_no_earlier_hedge_or_forecast(name, options):
    estimators = {"fixed": quick(name, INDEX_HESTON, **options), "daily": DailyMeanVol(model=FLAT_MODEL)}
    tables = HEDGE | {"design": {"scheme": "expanding", "train": 6, "refit": 5, "tests": ["hedge"]}}
    first = 11  # The second window's first test date.
    later, market = SHORT.day >= first, SHORT.market
    scaled = {column: np.where(later, 0.97, 1) * market[column] for column in ("forward", "strike")}
    other = replace(SHORT, iv=np.where(later, 1.3, 1) * SHORT.iv, market=market | scaled)
    before, after = (compare_models(estimators, panel, **tables).groups for panel in (SHORT, other))
    for group in ("hedges", "returns"):
        assert before[group].isel(date=slice(first)).identical(after[group].isel(date=slice(first)))

    # The step to the first changed date has another outcome, but the same hedges. Their errors differ from those of
    # Black's delta by the gap in the ratios, times the return.
    def gaps(groups):
        at = {"date": first, "window": 1}
        errors = groups["hedges"]["error"].isel(at).sum(["side", "days_bin", "delta_bin"], skipna=False)
        return (errors[:-1] - errors[-1]).values / np.expm1(groups["returns"]["log_return"].isel(at)[0].item())

    assert not before["hedges"].isel(date=first).identical(after["hedges"].isel(date=first))
    assert np.abs(gaps(before)).min() > 1e-3
    np.testing.assert_allclose(gaps(after), gaps(before), rtol=1e-8)


@pytest.fixture(scope="module")
def flat():
    """Models of constant volatility, whose forecasts are normal laws."""
    surfaces = surfaces_of(INDEX_HESTON, 40, z=[-1.0, 0.0, 1.0])
    estimators = {
        "calm": Known(model=FLAT_MODEL.with_parameters({"sigma": 0.08})),
        "daily": DailyMeanVol(model=FLAT_MODEL),
        "physical": Known(model=FLAT_MODEL, measure={}),
        "broken": MeanVol(model=FLAT_MODEL, fail_above=0.0),
    }
    return surfaces, compare_models(estimators, Panel.from_surfaces(surfaces), **HEDGE)


def test_forecasts_are_scored_as_normal_laws_are(flat):
    surfaces, result = flat
    vols = {"calm": 0.08, "daily": surfaces.iv[:-1].mean(axis=(1, 2)), "yesterday": surfaces.iv[:-1, 0, 1]}
    table, returns = result.summary("next_return"), np.diff(surfaces.log_return)
    for label, vol in vols.items():
        law = norm(-(vol**2) / 504, vol / 252**0.5)
        np.testing.assert_allclose(result.losses("next_return")[label], -law.logpdf(returns), atol=1e-5)
        assert table["log-likelihood"][label] == pytest.approx(law.logpdf(returns).mean(), abs=1e-5)
        for quantile, name in ((0.01, "1%"), (0.05, "5%")):
            breaches = int((returns < law.ppf(quantile)).sum())
            assert table[f"under {name}"][label] == pytest.approx(100 * breaches / 39)
            assert table[f"p of {name}"][label] == pytest.approx(binomtest(breaches, 39, quantile).pvalue)
    assert table["under 5%"]["calm"] > 5
    assert table["measure"][["calm", "physical"]].tolist() == ["pricing", "physical"]
    assert any(note.endswith("know no physical one: calm, daily.") for note in result.notes)


def test_hedges_are_tested_by_ratio_and_forecasts_by_difference(flat):
    for test, pair, ratio in (("hedge", ["calm MV", "Black"], True), ("next_return", ["calm", "yesterday"], False)):
        losses, found = flat[1].losses(test)[pair], flat[1].diebold_mariano(test).loc[tuple(pair), "statistic"]
        assert found == pytest.approx(diebold_mariano(losses, ratio=ratio).statistic[0, 1])
    row = flat[1].summary("hedge").loc["calm MV"]
    ratio, statistic = 1 - row["gain %"] / 100, flat[1].diebold_mariano("hedge")["statistic"]["calm MV", "Black"]
    assert row["gain % std error"] == pytest.approx(100 * ratio * np.log(ratio) / statistic)


def test_a_failed_fit_stands_aside(flat):
    result = flat[1]
    assert "broken MV has no hedge ratios on 39 test dates. It is left out of the hedging test." in result.warnings
    assert "broken has no forecast of the return on 39 test dates. It is left out of the forecasts." in result.warnings
    assert result.summary("hedge")["gain %"].isna().sum() == 2


def test_a_missing_hedge_and_an_impossible_return_are_announced():
    models = {"bare": OnlyTransform(), "still": FLAT_MODEL.with_parameters({"sigma": 0.01})}
    market = {name: np.where(SHORT.day > 9, 0.9, 1) * SHORT.market[name] for name in ("forward", "strike")}
    result = compare_models(
        {label: Known(model=each) for label, each in models.items()}, replace(SHORT, market=market), **HEDGE
    )
    warnings = " ".join(result.warnings)
    assert "bare MV has no hedge ratios on 15 test dates" in warnings and "Define `dynamics`" in warnings
    assert result.summary("hedge")["gain %"].isna().to_dict() == {
        label: label == "bare MV" for label in result.losses("hedge")
    }
    # To drop the crash would spare the model that gave it no chance.
    assert "10 of still" in warnings and "none as less than -700" in warnings
    assert result.losses("next_return")["still"].iloc[9] == 700
    assert result.groups["return_comparison"]["dates"] == 15


def test_what_cannot_be_hedged_is_named():
    estimators = [Known(model=FLAT_MODEL)]
    with pytest.raises(InputError, match=r"no forwards.*with_series"):
        compare_models(estimators, replace(SHORT, market={}), **HEDGE)
    with pytest.raises(InputError, match=r"add 'hedge' to design\.tests"):
        compare_models(estimators, SHORT, design={"tests": []}).summary("next_return")
    expired = compare_models(estimators, floating_panel(INDEX_HESTON, 4, step=0.5), **HEDGE)
    assert any("No option could be hedged (81 expired by the next date)" in each for each in expired.warnings)
    design = {"scheme": "sample", "sample": {"weekday": "monday"}, "tests": ["hedge"]}
    assert any(
        "may come from later dates" in each for each in compare_models(estimators, SHORT, design=design).warnings
    )
