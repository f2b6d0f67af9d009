"""The `[hypotheses]` table of a study."""

from collections.abc import Collection, Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator

from ...sim.helpers.errors import InputError
from .wald import Restrictions, checked_restrictions, gaps, named


def _each_checked(table: Mapping[str, Any], labels: Collection[str] | None = None) -> dict[str, Any]:
    checked = {}
    for name, restrictions in table.items():
        try:
            checked[name] = checked_restrictions(restrictions, labels)
        except InputError as error:
            raise InputError(f"In the hypothesis '{name}': {error}") from None
    return checked


# By name, a table from a label to a number or to another label.
Hypotheses = Annotated[dict[str, Any], AfterValidator(_each_checked)]


def check_hypotheses(table: Mapping[str, Restrictions], testable: Collection[Collection[str]]) -> None:
    """Raise `InputError` unless, for each hypothesis, one of the estimators has all its labels."""
    _each_checked(table, [label for labels in testable for label in labels])
    for name, restrictions in table.items():
        if not any(set(named(restrictions)) <= set(labels) for labels in testable):
            raise InputError(f"No one estimator has all the parameters of the hypothesis '{name}'. Split it.")


def holds(restrictions: Restrictions, truth: Mapping[str, float]) -> float:
    """1 if the true values meet the restrictions, 0 if not, and NaN if some are unknown."""
    if not set(named(restrictions)) <= set(truth):
        return np.nan
    sizes = np.array([abs(truth[label]) for label in restrictions])
    return float((np.abs(gaps(restrictions, truth)) <= 1e-9 * sizes).all())


def in_words(restrictions: Restrictions) -> str:
    return ", ".join(f"{a} = {b}" if isinstance(b, str) else f"{a} = {b:g}" for a, b in restrictions.items())
