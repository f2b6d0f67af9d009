"""A finding claims no more than its table shows."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from smilecube.analysis import montecarlo_table
from smilecube.analysis.comparison.hedging.findings import hedge_findings
from smilecube.analysis.comparison.measures import Comparison
from smilecube.analysis.report.findings.estimate import hypothesis_findings, parameter_findings
from smilecube.analysis.report.findings.montecarlo import estimator_findings
from smilecube.analysis.report.findings.premia import premia_findings
from smilecube.analysis.report.findings.shapes import fact_findings, model_findings
from smilecube.analysis.report.fit_view import EstimateFacts
from smilecube.analysis.shapes.reach import PATTERNS
from smilecube.calib.resampling import Bootstrap

SHOCKS = np.tile([-1.5, -0.5, 0.5, 1.5], 25)


def monte_carlo(**estimates):
    """Of one parameter whose truth is 0, with standard errors of 1."""
    values = np.column_stack(list(estimates.values()))[..., None]
    dims = ("replication", "estimator", "parameter")
    results = xr.Dataset(
        {
            "estimate": (dims, values),
            "std_error": (dims, np.ones_like(values)),
            "status": (dims[:2], np.where(np.isnan(values[..., 0]), "failed", "ok")),
            "truth": (dims[1:], np.zeros(values.shape[1:])),
        },
        {"estimator": list(estimates), "parameter": ["xi"]},
    )
    return " ".join(estimator_findings(montecarlo_table(results), len(values)))


def test_an_estimator_is_beaten_only_beyond_the_monte_carlo_error():
    said = monte_carlo(a=SHOCKS, b=1.02 * SHOCKS, c=2 * SHOCKS)
    assert "beats 'c' on xi" in said and "None beats 'a' and 'b'" in said
    assert "100% for 'a' and 'b'; 50% for 'c'" in said
    assert "no estimator beats another" in monte_carlo(a=SHOCKS, b=1.02 * SHOCKS)


def test_a_fixed_value_a_few_survivors_or_a_few_replications_win_nothing():
    assert "beats" not in monte_carlo(a=SHOCKS, fixed=0 * SHOCKS)
    assert "beats" not in monte_carlo(a=SHOCKS, picky=np.where(np.arange(100) < 5, SHOCKS / 100, np.nan))
    assert "rough guide" in monte_carlo(a=SHOCKS[:8], b=9 * SHOCKS[:8])


def test_a_lone_estimator_is_judged_by_its_bias():
    assert "no bias" in monte_carlo(a=SHOCKS + 0.1)
    assert "for 'a' in xi" in monte_carlo(a=SHOCKS + 1)


def test_an_estimate_quotes_the_wider_interval_its_status_and_what_it_misses():
    columns = ["truth", "estimate", "own lower", "own upper", "lower", "upper"]
    rows = [[1, 2, 0, 4, 1.5, 2.5], [9, 5, 4, 6, 3, 7], [1, 1, 1, 1, 1, 1]]
    view = SimpleNamespace(
        name="mine",
        record={"status": "not converged"},
        bootstrap=Bootstrap(scheme="block"),
        facts=EstimateFacts(),
        fitted=xr.Dataset({"rmsive": ("date", [0.01])}),
    )
    said = " ".join(parameter_findings(view, pd.DataFrame(rows, ["a", "b", "fixed"], columns, dtype=float)))
    assert "mine's fit (not converged) gives a = 2 (0 to 4) and b = 5 (3 to 7)." in said
    assert "hold 1 of 2 true values, and miss b." in said


def test_a_hypothesis_without_a_p_value_is_neither_rejected_nor_kept():
    (said,) = hypothesis_findings(pd.Series({"a": 1e-9, "b": 0.2, "c": np.nan}))
    assert said.endswith("reject 'a' (p < 0.001), and do not reject 'b' (p = 0.200).")


@pytest.mark.parametrize(
    ("tests", "words"),
    [
        ({}, "cannot tell whether that lead is more than chance"),
        ({"DM p": [0.3, np.nan], "in set": [True, True]}, "(p = 0.300). The tests do not set it apart"),
        ({"DM p": [0.01, np.nan], "in set": [True, False], "MCS p": [1, 0.099]}, "nearest rival, p = 0.099"),
    ],
)
def test_a_lead_is_only_as_sure_as_its_test(tests, words):
    ranking = pd.DataFrame({"RMS error": [1.0, 2.0], "gain %": [75.0, 0.0]} | tests, ["heston MV", "Black"])
    assert words in hedge_findings(ranking, Comparison())[0]


@pytest.mark.parametrize("is_sound", [True, False])
def test_a_premium_is_quoted_only_from_a_sound_drift(is_sound):
    premia, swaps = pd.DataFrame({"total, all dates": [-0.0123]}, [1]), pd.DataFrame({"mean": [20.5]}, [1])
    intervals = xr.Dataset({"lower": ("months", [-0.5]), "upper": ("months", [0.25])}, {"months": [1]})
    said = " ".join(premia_findings(premia, swaps, intervals, is_sound))
    assert ("-0.0123 at 1 month (95% interval -0.500 to 0.250)" in said) == is_sound
    assert "20.5% at 1 month" in said


def test_a_fact_that_is_not_shown_stays_open_and_rules_out_no_model():
    verdicts = {1: "positive", 2: "unclear", 3: "none", 4: "too few dates"}
    shown, others = fact_findings(verdicts)
    assert shown.endswith("show that the slope rises with the level.") and "whether the convexity explodes" in others
    can = pd.DataFrame(False, ["able", "unable"], list(PATTERNS))
    can.loc["able", "slope rises with level"] = True
    assert model_findings(can, verdicts)[0].startswith("Of 2 models, able can")
