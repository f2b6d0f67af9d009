import numpy as np
import pytest

from smilecube.analysis.montecarlo import MEASURES, summarise


def test_a_small_case_by_hand():
    ends = np.array([[0.5, 2, 4], [3, 2, 7.5]])
    found = summarise(np.array([1.0, 2.0, 6.0]), np.array([1.0, np.nan, 1.0]), 2.0, ends)
    expected = {"mean": 3, "bias": 1, "std": np.sqrt(7), "rmse": np.sqrt(17 / 3), "coverage": 0.5, "width": 3}
    assert {key: found[key] for key in expected} == pytest.approx(expected)


def test_monte_carlo_errors_match_the_spread_over_many_studies_with_fat_tails():
    studies = np.random.default_rng(0).laplace(0.5, 1, (1000, 800))
    found = [summarise(values, np.ones(800), 0.0, np.array([values - 2, values + 2])) for values in studies]
    for measure in MEASURES:
        spread = np.std([each[measure] for each in found])
        assert np.mean([each[f"{measure}_mc_error"] for each in found]) == pytest.approx(
            spread, rel=3.5 / np.sqrt(2000)
        )
