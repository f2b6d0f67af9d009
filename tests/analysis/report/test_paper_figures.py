import numpy as np
from support.reports import tables_and_warnings
from typer.testing import CliRunner

from smilecube.calib import load_estimator
from smilecube.calib.moments.from_functions import implied_terms
from smilecube.calib.moments.heston import TERMS, terms_at
from smilecube.cluster.cli import build_app
from smilecube.sim import Heston

MODEL = Heston(kappa=3, theta=0.04, xi=0.2, rho=-0.7)


def test_hestons_functions_give_its_printed_terms_that_need_their_higher_derivatives():
    grid, v = np.linspace(0.16, 0.26, 21), np.array([0.19, 0.21, 0.23])
    functions = load_estimator({"name": "nonparametric", "grid": (0.16, 0.26)}, MODEL).truth(MODEL, None)[1]
    found = implied_terms(grid, functions, np.append(v, 0.3), TERMS)
    np.testing.assert_allclose(found[:3], terms_at(MODEL.parameters(), v), rtol=0.02, atol=0.002)
    assert np.isnan(found[3]).all()


def test_the_back_check_explains_the_unused_terms_if_one_factor_made_the_quotes(run_study):
    design = {"dates": 300, "step": 0.02, "days": [5, 10, 15, 20, 25], "z": {"start": -1, "stop": 1, "count": 9}}
    estimator = {"name": "nonparametric", "regression": {"days": [5, 25], "terms": "simulation"}}
    study = {"study": "estimate", "model": MODEL.spec(), "synthetic": design | {"noise": 0}, "estimator": estimator}
    table = tables_and_warnings(run_study(study)[1], ["Back-check on the expansion terms"])[0]["back_check"]
    assert table["used"].to_dict() == {"tau": True, "k": True, "k^2": True, "tau k": False, "tau^2": False}
    assert (table["R squared"] > 0.8).all()


def test_yearly_scatter_plots_are_drawn_for_several_years(run_study):
    design = {
        "dates": 30,
        "step": 1 / 15,
        "days": [30, 60, 91],
        "moneyness": {"start": -0.02, "stop": 0.02, "count": 7},
    }
    store = run_study({"study": "shapes", "models": ["heston"], "draws": 5, "synthetic": design})[1]
    assert tables_and_warnings(store, ["Slope against the level, by year", "Term slope against the level, by year"])[0]


def test_the_accuracy_command_draws_five_figures_with_the_papers_errors(tmp_path):
    done = CliRunner().invoke(build_app(["accuracy"]), ["accuracy", "--html", str(tmp_path / "page.html")])
    assert (tmp_path / "page.html").read_text().count("<img") == 5
    merton = next(line for line in done.output.splitlines() if line.startswith("merton"))
    second, third, smoothed = map(float, merton.split()[1:])
    assert second > third > smoothed
    assert smoothed < 1  # In percent, as the paper says.
