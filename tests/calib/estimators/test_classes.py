"""The built-in estimators as a Python program uses them."""

import inspect
import pickle
import re

import numpy as np
import pytest
from pydantic import field_validator
from support.noisy_panels import PAPER_REGRESSION, noisy_panel

from smilecube import calib
from smilecube.calib import GMM, Estimator, Fit, NestedLeastSquares, Precision, Search, TermGMM, load_estimator
from smilecube.calib.quotes.options import ReadOptions
from smilecube.calib.sample import SampleChoice
from smilecube.cluster.backends.choice import KINDS
from smilecube.sim import Heston, InputError, load_model
from smilecube.sim.helpers.settings import Settings, tables_in

CLASSES = {
    "cumulant": calib.CumulantSmiles,
    "daily": calib.Daily,
    "ekf": calib.KalmanFilter,
    "gmm": calib.GMM,
    "indirect": calib.Indirect,
    "nlls": calib.NestedLeastSquares,
    "nonparametric": calib.Nonparametric,
    "nonparametric_jumps": calib.NonparametricJumps,
    "short_smile": calib.ShortSmile,
    "term_gmm": calib.TermGMM,
}


@pytest.mark.parametrize(("name", "kind"), CLASSES.items())
def test_a_class_gives_the_estimator_of_its_name(name, kind):
    built = kind(model=Heston())
    assert built == load_estimator({"name": name}, Heston()) == pickle.loads(pickle.dumps(built)) == built.replace()
    assert set(inspect.signature(kind).parameters) == set(kind.model_fields)


def test_a_class_gets_the_defaults_that_depend_on_the_model():
    bates = TermGMM(model=load_model("bates"), regression={"min_maturities": 3})
    assert (bates.order, bates.regression.days, bates.regression.min_maturities) == ("exact", (0, 60), 3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"eror": "price"}, "Unknown key '{}eror'. Did you mean 'errors'?"),
        ({"errors": "prices"}, "'{}errors' is 'prices', but it should be 'volatility' or 'price'."),
        ({"search": {"generation": 3}}, "Unknown key '{}search.generation'. Did you mean 'generations'?"),
        ({"groups": {"months": [6, 2]}}, "In '{}groups': 'months' must be positive and increasing."),
    ],
)
def test_a_bad_option_gets_one_message_either_way(options, message):
    with pytest.raises(InputError) as called:
        NestedLeastSquares(model=Heston(), **options)
    with pytest.raises(InputError) as loaded:
        load_estimator({"name": "nlls", **options}, Heston())
    assert str(called.value) == message.format("")
    assert str(loaded.value) == message.format("estimator.")
    assert isinstance(called.value, ValueError)


def test_a_nested_table_and_a_missing_model_are_refused_alike():
    with pytest.raises(InputError, match="'finals' is 0"):
        Search(finals=0)
    with pytest.raises(InputError, match="'model' is missing"):
        GMM()


@pytest.mark.parametrize("model", [Heston, "heston", {"name": "heston"}])
def test_what_only_names_a_model_is_refused_with_the_remedy(model):
    with pytest.raises(InputError, match=r"such as Heston\(\)"):
        NestedLeastSquares(model=model)


def test_a_subclass_may_have_its_own_constructor_and_take_a_model_by_name():
    class Own(GMM):
        def __init__(self, **options):
            super().__init__(**{"method": "over"} | options)

        @field_validator("model", mode="before")
        @classmethod
        def _by_name(cls, model):
            return load_model(model) if isinstance(model, str) else model

    assert Own(model="heston").method == Own.read({"model": Heston()}).method == "over"
    with pytest.raises(InputError, match="Did you mean 'lags'"):
        Own.read({"model": Heston(), "lag": 1})


def test_a_table_in_any_order_is_fitted_as_its_panel_is():
    panel, estimator = noisy_panel(dates=20), GMM(model=Heston(), regression=PAPER_REGRESSION)
    table, quick = panel.frame()[::-1], calib.Context(details=False)
    fit = estimator.fit(panel, quick)
    assert estimator.fit(table, quick).estimate == fit.estimate
    np.testing.assert_array_equal(estimator.apply(fit, table).state, fit.state)


@pytest.mark.parametrize("kind", CLASSES.values())
def test_what_is_not_quotes_is_refused_with_the_remedy(kind):
    with pytest.raises(InputError, match="through read_quotes"):
        kind(model=Heston()).fit("quotes.csv")
    with pytest.raises(InputError, match="no column 'iv'"):
        kind(model=Heston()).fit(noisy_panel(dates=20).frame().drop(columns="iv"))


def test_an_extension_gets_joint_tests_from_the_exported_precision():
    precision = Precision.from_covariance(["a", "b"], np.array([[4.0, 1.0], [1.0, 1.0]]))
    fit = Fit({"a": 3.0, "b": 0.0}, precision.std_error(["a", "b"]), precision=precision)
    test = fit.wald({"a": 0.0, "b": 0.0})
    # The inverse covariance begins with 1/3, and the tail of a chi-square on two degrees of freedom is exp(-x/2).
    assert isinstance(test, calib.Wald)
    assert test[:3] == pytest.approx((3.0, 2, np.exp(-1.5)))


def declaring_classes():
    roots = [*CLASSES.values(), *KINDS.values(), ReadOptions, SampleChoice]
    roots += [table for root in roots for field in root.model_fields.values() for table in tables_in(field.annotation)]
    return {each for root in roots for each in root.__mro__ if issubclass(each, Settings)}


def documented(kind):
    section = re.search(r"^Parameters\n-+\n(.*?)(\n\n|\Z)", inspect.cleandoc(kind.__doc__ or ""), re.M | re.S)
    return re.findall(r"^(\w+)\n    \S", section[1], re.M) if section else []


def test_each_key_is_documented_in_a_class_that_has_it():
    assert Estimator in declaring_classes()
    for kind in declaring_classes():
        own = [name for name in inspect.get_annotations(kind) if name in kind.model_fields]
        assert documented(kind) == own, kind
    for kind in (Fit, calib.Context, Precision):
        assert documented(kind) == list(inspect.signature(kind).parameters)
