"""A report's sections follow the estimator, also those of a user's subclass whose code is not run."""

import sys

import pandas as pd
import pytest

from smilecube.analysis.report.sections import SECTIONS, facts_to_save
from smilecube.calib import GMM, Fit, load_estimator
from smilecube.calib.estimators.registry import ESTIMATORS
from smilecube.cluster.reporting import report_of
from smilecube.cluster.store.store import Store
from smilecube.sim import Heston, InputError
from smilecube.sim.helpers.lookup import own_code

MODULE = """
from dataclasses import replace

import pandas as pd
from support.toy import DailyMeanVol

from smilecube.calib import GMM, NestedLeastSquares


class Tabled(GMM):
    scale: float = 2.0

    def report_tables(self, fit):
        frame = pd.DataFrame({"scaled": [self.scale * fit.estimate["xi"]]}, pd.Index(["xi"], name="parameter"))
        frame.attrs["caption"] = "Times the scale."
        return {"estimates": frame}


class Bare(GMM):
    def fit(self, panel, context=None):
        return replace(super().fit(panel, replace(context, details=False)), details=None)


class Counting(NestedLeastSquares):
    def diagnostic_labels(self):
        return (*super().diagnostic_labels(), "quotes")

    def weights(self, panel, model):
        return super().weights(panel, model) | {"quotes": panel.quotes}


class ByDate(DailyMeanVol):
    def report_tables(self, fit):
        return {"dates": pd.DataFrame({"count": [fit.details.sizes["date"]]})}
"""
QUOTES = {"dates": 12, "days": [20, 30, 40, 50], "moneyness": [-0.03, -0.01, 0.0, 0.01, 0.03], "noise": 0.0002}
REGRESSION = {"width": "all"}


@pytest.fixture
def reports(run_study, tmp_path, monkeypatch):
    """Runs an estimator of the module, and gives its report with the code and then without."""
    (tmp_path / "subclasses.py").write_text(MODULE)
    monkeypatch.syspath_prepend(tmp_path)

    def make(name, model="heston", **options):
        study = {"study": "estimate", "model": {"name": model}, "synthetic": QUOTES}
        path = tmp_path / f"{name}.zarr"
        run_study(study | {"estimator": {"name": f"subclasses:{name}", **options}}, path)
        with_code = report_of(Store(path))
        del sys.modules["subclasses"]
        with own_code(False):
            without = report_of(Store(path))
        assert "subclasses" not in sys.modules
        return with_code, without

    yield make
    sys.modules.pop("subclasses", None)


def tables(report):
    return {table.name: table for table in report.tables}


def test_a_subclass_has_its_parents_sections_and_its_own_table(reports):
    with_code, without = reports("Tabled", regression=REGRESSION, scale=3.0)
    for report in (with_code, without):
        found = tables(report)
        assert {"methods", "indirect", "terms"} <= set(found)
        assert [figure.title for figure in report.figures[:2]] == ["Expansion terms", "The regression's window"]
        own = found["own_estimates"]
        assert (own.title, own.caption) == ("Estimates", "Times the scale.")
        assert own.frame.loc["xi", "scaled"] == 3 * found["estimates"].frame.loc["xi", "estimate"]
    assert list(tables(with_code)) == list(tables(without))
    for name, table in tables(with_code).items():
        pd.testing.assert_frame_equal(table.flat, tables(without)[name].flat, check_dtype=False)


def test_the_sections_whose_results_a_subclass_drops_are_passed_over(reports):
    for report in reports("Bare", regression=REGRESSION):
        assert "estimates" in tables(report)
        assert not {"methods", "terms"} & set(tables(report))


def test_a_subclass_keeps_its_own_diagnostics_beside_the_search(reports):
    fixed = {"kappa": 3.0, "theta": 0.04, "rho": -0.7}
    for report in reports("Counting", fixed=fixed, start={"xi": 0.2}, groups={"months": [1], "strikes": []}):
        found = tables(report)
        assert found["diagnostics"].frame.loc["quotes", "value"] == 12 * 4 * 5
        assert found["error_groups"].frame.index.tolist() == [("up to 1", "all"), ("over 1", "all")]
        assert "fit" in found


def test_the_tables_of_a_fit_by_date_need_its_code_and_the_report_says_so(reports):
    with_code, without = reports("ByDate", model="merton")
    assert tables(with_code)["own_dates"].frame["count"].item() == 12
    assert "own_dates" not in tables(without)
    assert any("the estimator's own tables" in note for note in without.notes)


@pytest.mark.parametrize("name", ESTIMATORS)
def test_each_built_in_names_sections_and_has_the_options_that_they_read(name):
    estimator = load_estimator({"name": name}, Heston())
    assert estimator.report_sections
    for section in estimator.report_sections:
        assert set(SECTIONS[section].options) <= set(type(estimator).model_fields)


@pytest.mark.parametrize(
    ("given", "remedy"),
    [
        ([pd.DataFrame()], "DataFrames by name"),
        ({"means": pd.Series([1.0])}, "DataFrames by name"),
        ({"by maturity": pd.DataFrame()}, "Use letters"),
        ({"means": pd.DataFrame({("a", "b"): [1.0]})}, "Give each one name"),
    ],
)
def test_tables_that_cannot_be_shown_are_refused(given, remedy):
    class Own(GMM):
        def report_tables(self, fit):
            return given

    with pytest.raises(InputError, match=remedy):
        facts_to_save(Own(model=Heston()), Fit({}, {}))
