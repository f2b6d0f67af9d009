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
    """The estimator that a table describes, as a study's `[estimator]` does.

    Parameters
    ----------
    table
        Its `name`, and the options of its class. The name is "cumulant", "daily", "ekf", "gmm", "indirect", "nlls",
        "nonparametric", "nonparametric_jumps", "short_smile", "term_gmm", or "module:Class" for your own.
    model
        The model whose parameters it estimates.
    where
        What messages call the table.

    Returns
    -------
    Estimator
        The same as its class gives when called with `model` and those options.

    Raises
    ------
    InputError
        For an unknown name or key, a bad value, or a model that the estimator cannot fit.
    """
    if not isinstance(table, Mapping):
        raise InputError('An estimator is described by a table of its name and options, such as {"name": "nlls"}.')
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
