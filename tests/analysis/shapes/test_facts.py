from dataclasses import replace

import numpy as np
import pytest
from support.coverage import correlation_tests, explosive
from support.noisy_panels import noisy_panel

from smilecube.analysis import measure_shapes, model_shapes, stylised_facts
from smilecube.analysis.shapes.facts import power_law
from smilecube.analysis.shapes.reach import PATTERNS, pattern_shares, possible
from smilecube.sim import Heston, InputError, load_model
from smilecube.sim.models.catalogue import TABLE_3, TABLE_4

DESIGN = {"days": (2, 4, 7, 14, 21, 30, 60, 91), "moneyness": tuple(np.linspace(-0.02, 0.02, 21)), "noise": 1e-5}


def test_shapes_of_a_polynomial_surface_are_exact():
    panel = noisy_panel(dates=3, **DESIGN)
    tau, k = panel.maturity - 30 / 365, panel.moneyness
    shapes = measure_shapes(replace(panel, iv=0.2 + 0.1 * tau - 0.3 * tau**2 - 0.8 * k + 3 * k**2 + 40 * k**3))
    expected = {"level": 0.2, "slope": -0.8, "convexity": 6, "curvature": 6 / 1.64**1.5, "term_slope": 0.1}
    assert {name: shapes[name].values[1] for name in expected} == pytest.approx(expected)
    assert shapes.short_convexity.dropna("days").days.values.tolist() == [2, 4, 7, 14, 21, 30]


def test_shapes_between_maturities_are_the_models():
    model, state = Heston(), (0.06,)
    shapes = measure_shapes(
        noisy_panel(model, dates=1, state=state, **DESIGN | {"days": (27, 33, 58, 63, 88, 95), "noise": 0.0})
    )
    exact = model_shapes(model, state, 30 / 365)
    for name, tolerance in {"level": 2e-4, "slope": 1e-3, "convexity": 0.01, "term_slope": 0.03}.items():
        assert shapes[name].item() == pytest.approx(exact[name].item(), rel=tolerance)


@pytest.mark.parametrize(("gap", "has_level"), [(0.03, True), (0.08, False)])
def test_the_term_slope_needs_only_two_strikes_near_the_money(gap, has_level):
    panel = noisy_panel(dates=1, **DESIGN | {"moneyness": (-gap, gap / 2), "days": (30, 60, 91)})
    tau = panel.maturity - 30 / 365
    shapes = measure_shapes(replace(panel, iv=0.25 + 0.1 * tau - 0.3 * tau**2 - 0.8 * panel.moneyness))
    assert shapes.term_slope.item() == pytest.approx(0.1 if has_level else np.nan, nan_ok=True)
    assert shapes.thin_smiles.item() == 3 and shapes.slope.isnull().all()


def test_the_error_of_the_convexity_is_its_spread():
    panel = noisy_panel(dates=400, **DESIGN)
    shapes = measure_shapes(replace(panel, iv=np.random.default_rng(0).normal(0.2, 1e-3, panel.quotes)))
    assert shapes.convexity.values.std() == pytest.approx(
        np.sqrt((shapes.convexity_std_error.values**2).mean()), rel=0.15
    )


def test_nothing_is_extrapolated_and_thin_smiles_are_counted():
    panel = noisy_panel(dates=3, **DESIGN)
    one_sided = (panel.day == 0) & (panel.maturity > 0.2) & (panel.moneyness > -0.001)
    shapes = measure_shapes(panel.where(~one_sided & (panel.day != 1)))
    assert shapes.thin_smiles.values.tolist() == [1, 0, 0]
    assert shapes.level.isnull().values.tolist() == [False, True, False]
    assert shapes.term_slope.isnull().values.tolist() == [True, True, False]
    assert set(stylised_facts(shapes).verdict) == {"too few dates"}
    assert measure_shapes(panel.where(panel.day < 0)).level.isnull().all()
    with pytest.raises(InputError, match="increasing"):
        measure_shapes(panel, term_days=[60, 30, 91])


@pytest.mark.parametrize(
    ("model", "verdicts"),
    [
        (Heston(rho=-0.9), ["positive", "negative", "negative", "not explosive"]),
        (Heston(rho=-0.2), ["positive", "positive", "negative", "not explosive"]),
        (load_model("affine_jumps"), ["positive", "positive", "negative", "explosive"]),
    ],
    ids=["concave", "convex", "jumps"],
)
def test_facts_of_known_models(model, verdicts):
    facts = stylised_facts(measure_shapes(noisy_panel(model, dates=300, **DESIGN)))
    assert facts.loc["all", "verdict"].tolist() == verdicts
    assert facts.index.unique("period").tolist() == ["all", "2000", "2001"]


def test_persistent_but_unrelated_shapes_are_seldom_called_correlated():
    from scipy.signal import lfilter

    shapes, random = measure_shapes(noisy_panel(dates=250, **DESIGN)), np.random.default_rng(0)
    shapes["short_convexity"] *= np.nan
    verdicts = []
    for _ in range(150):
        shapes["level"][:], shapes["slope"][:] = lfilter([1], [1, -0.9], random.standard_normal((2, 250)))
        verdicts.append(stylised_facts(shapes).loc[("all", 1), "verdict"])
    # Ordinary errors would reject half of the time.
    assert verdicts.count("none") > 0.9 * len(verdicts)


def test_the_power_law_is_recovered_with_honest_errors():
    random, tau = np.random.default_rng(0), np.tile(np.arange(2, 31, 4) / 365, (100, 1))
    laws = [
        power_law(tau, random.normal(46, 8, (100, 1)) * tau**-0.45 - random.normal(130, 20, tau.shape))
        for _ in range(100)
    ]
    b, error = np.array([(law.b, law.b_std_error) for law in laws]).T
    assert b.mean() == pytest.approx(-0.45, abs=4 * b.std() / 10)
    assert error.mean() == pytest.approx(b.std(), rel=0.3)


# What section 5 of Aït-Sahalia, Li and Li (2021) says: the slope can rise, fall or do neither as the level rises.
SECTION_5 = {
    (True, False, False): ["stein_stein", "heston", "dmr_sqr"],
    (False, True, False): ["three_halves"],
    (False, False, True): ["hull_white", "garch_sv", "log_ou"],
    (True, True, True): ["log_linear", "cev_sv", "double_log_linear", "double_sqr", *TABLE_4],
}


@pytest.mark.parametrize("name", TABLE_3 + TABLE_4)
def test_the_patterns_of_each_model_are_the_papers(name):
    shares, _ = pattern_shares(load_model(name), 30 / 365, 200, seed=0)
    can = dict(zip(PATTERNS, possible(shares[None])[0].tolist(), strict=True))
    assert name in SECTION_5[tuple(can.values())[:3]]
    assert can["slope moves at a given level"] == name.startswith("double")
    assert can["concave smile"] == (name != "three_halves")
    assert can["term slope falls with level"]
    assert can["convexity explodes"] == (name in TABLE_4)


def test_facts_of_correlation_hold_their_size_on_persistent_series_and_keep_power():
    rates = np.mean([list(correlation_tests(500, 0.9, number).values()) for number in range(200)], axis=0)
    assert rates[0] < 0.08 and rates[1] > 0.9


def test_calm_dates_do_not_make_a_diffusion_explosive():
    heston = {"name": "heston", "kappa": 3.0, "theta": 0.04, "xi": 0.5, "rho": -0.7}
    assert sum(explosive(heston, number)["rejected"] for number in range(20)) <= 3
