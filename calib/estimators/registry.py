"""Estimators by name."""

from collections.abc import Mapping
from typing import Any

from pydantic import TypeAdapter

from ...sim.contracts.model import Model
from ...sim.helpers.errors import InputError
from ...sim.helpers.lookup import look_up
from .base import Estimator

ESTIMATORS = {
    "cumulant": ".cumulant:CumulantSmiles",
    "daily": ".daily:Daily",
    "ekf": ".ekf:KalmanFilter",
    "gmm": ".gmm:GMM",
    "indirect": ".indirect:Indirect",
    "nlls": ".nlls:NestedLeastSquares",
    "nonparametric": ".nonparametric:Nonparametric",
    "nonparametric_jumps": ".nonparametric_jumps:NonparametricJumps",
    "short_smile": ".short_smile:ShortSmile",
    "term_gmm": ".term_gmm:TermGMM",
}


def load_estimator(table: Mapping[str, Any], model: Model, where: str = "estimator") -> Estimator:
    """The estimator of `model` that a table describes: its `name`, and its options."""
    options = dict(table)
    return _kind(options.pop("name", None)).read(options | {"model": model}, where)


def recorded_estimator(table: Mapping[str, Any], model: Model) -> Estimator:
    """The estimator of a store's record, which has every option. They are not checked against `model` again."""
    kind = _kind(table["name"])
    fields = {key: each for key, each in kind.model_fields.items() if key in table and key != "model"}
    options = {key: TypeAdapter(each.rebuild_annotation()).validate_python(table[key]) for key, each in fields.items()}
    return kind.model_construct(model=model, **options)


def _kind(name: object) -> type[Estimator]:
    found = look_up(name, ESTIMATORS, "estimator", __package__)
    if not (isinstance(found, type) and issubclass(found, Estimator)):
        raise InputError(f"'{name}' is not an estimator. Derive it from smilecube.calib.Estimator.")
    return found
