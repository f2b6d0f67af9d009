import numpy as np
import pytest
from support.reports import tables_and_warnings

from smilecube.sim import InputError, implied_vols, load_model

FEW = {"models": ["heston", "support.declared_models:MyDoubleBates"], "draws": 40}
FIGURES = [
    "Shapes over time",
    "Shapes against the level",
    "Short maturities",
    "Patterns by model",
    "Smiles of affine_jumps at 30 days",
]


def run_shapes(run_study, changes, **options):
    return run_study("model-shapes", settings=FEW | changes, **options)


def test_the_built_in_finds_the_jumps_in_its_own_quotes(run_study):
    results, store = run_shapes(run_study, {"synthetic.dates": 60})
    first = implied_vols(load_model("affine_jumps"), [0.05], [30 / 365], [0.0]).item()
    assert results.level.values[0] == pytest.approx(first, abs=4 * 0.0002)
    tables, warnings = tables_and_warnings(store, FIGURES)
    assert tables["facts"].loc[("all", 4), "verdict"] == "explosive"
    assert tables["models"]["4: convexity explodes"].tolist() == [False, True]
    assert tables["effects"].loc["lambda0", "level"] > 0
    assert "Raise 'draws'" in warnings


def test_quotes_that_give_no_shapes_are_explained(run_study):
    changes = {"synthetic.dates": 5, "shapes.width": 0.001, "effects.order": 2, "models": "heston"}
    results, store = run_shapes(run_study, changes)
    assert np.isnan(results.level).all()
    warnings = tables_and_warnings(store)[1]
    assert "5 of 5 dates have no level" in warnings
    assert "last terms" in warnings


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"models": ["hestn"]}, "Did you mean 'heston'"),
        ({"models": ["heston", "heston"]}, "twice"),
        ({"models": ["variance_gamma"]}, "needs an expansion"),
        ({"effects.state": [0.1, 0.2]}, "effects.state"),
        ({"effects.state": [0.0]}, "effects.state"),
    ],
)
def test_bad_keys_are_explained_before_any_work(run_study, tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        run_shapes(run_study, changes)
    assert not list(tmp_path.glob("*.zarr"))


@pytest.mark.slow
def test_real_quotes_show_the_papers_facts(run_study, market_data):
    """Its Figure 5 has a level of 0.13, a slope of -0.9 and a convexity of 3.8 at 30 days, for 2005 to 2017."""
    results, store = run_shapes(run_study, {}, quotes=market_data / "spx-2019")
    means = [results[name].values.mean() for name in ("level", "slope", "convexity")]
    assert means == pytest.approx([0.13, -0.9, 3.8], rel=0.2)
    tables, _ = tables_and_warnings(store)
    assert tables["facts"]["verdict"].tolist()[1:] == ["both signs", "negative", "explosive"]
    assert tables["models"].loc["heston"].filter(like="2: ").tolist() == [True, False]  # By parameters, by state.
