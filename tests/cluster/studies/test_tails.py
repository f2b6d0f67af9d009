import numpy as np
import pytest
from scipy import stats
from support.reports import tables_and_warnings
from support.toy import toy_estimate

from smilecube.analysis.report.tails import fitted_tails, tails_report
from smilecube.sim import Heston, option_prices

TITLES = "Risk-neutral probabilities of a fall over time", "Risk-neutral densities"
TRUTH = {"kappa": 4.0, "theta": 0.04, "xi": 0.8, "rho": -0.7}
TAU, STRIKES = np.array([30, 91]) / 365, np.array([0.9, 0.8])


def slopes_of_puts(model, state):
    lower, upper = (option_prices(model, state, TAU, np.log(STRIKES + step)) for step in (-1e-5, 1e-5))
    return (upper - lower).ravel() / 2e-5


@pytest.mark.parametrize("name", ["nlls", "daily"])
def test_the_report_has_each_dates_own_probabilities(run_study, name):
    fixed = {label: TRUTH[label] for label in ("kappa", "theta", "rho")}
    study = {
        "study": "estimate",
        "model": {"name": "heston", **TRUTH},
        "synthetic": {"dates": 4, "days": [30, 120], "z": {"start": -2, "stop": 1, "count": 5}, "noise": 0.002},
        "estimator": {"name": name, "fixed": fixed, "start": {"xi": 0.8}},
    }
    results, store = run_study(study)
    tables, _ = tables_and_warnings(store, TITLES if name == "nlls" else ())
    xi = np.broadcast_to(results["estimate"].sel(parameter="xi"), 4)
    expected = [slopes_of_puts(Heston(**fixed, xi=xi[i]), results["state"].values[i]) for i in range(4)]
    assert tables["tails_by_date"].values == pytest.approx(np.array(expected), abs=1e-7)
    assert np.array_equal(tables["tails_by_date"].index, results["date"])
    assert tables["tails"].loc["fall of 20% in 91 days", "max"] == pytest.approx(np.max(expected, axis=0)[3], abs=1e-7)


def test_a_fit_without_states_has_none(run_study):
    assert "tails_by_date" not in tables_and_warnings(run_study(toy_estimate(0))[1])[0]


class Broken(Heston):
    def exponent_rows(self, g, tau, envelope=False):
        return np.full((2, len(g)), np.nan + 0j)


def test_a_date_without_a_state_is_left_out_and_one_that_fails_is_counted():
    states, dates = np.array([[0.09], [np.nan], [0.04], [0.01]]), np.arange(4).astype("datetime64[D]")
    black = Heston(kappa=1e-9, xi=0)
    tails = fitted_tails([(black, np.array([0, 1, 3])), (Broken(), np.array([2]))], states)
    report = tails_report(tails, dates)
    assert "missing on 1 date" in report.notes[0]
    assert tails.shown == [3, 0]
    std = np.sqrt(states[[0, 3], None] * TAU[:, None])
    expected = stats.norm.cdf(np.log(STRIKES), -(std**2) / 2, std).reshape(2, 4)
    assert report.tables[1].frame.values == pytest.approx(expected, rel=1e-6, abs=0)
