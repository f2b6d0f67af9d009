"""Kinds of study by name."""

from collections.abc import Mapping
from typing import Any

from ...sim.helpers.errors import InputError
from ...sim.helpers.lookup import is_own, is_refused, look_up
from .base import Study

KINDS = {
    "estimate": ".estimate:Estimate",
    "evaluate": ".evaluate:Evaluate",
    "montecarlo": ".montecarlo:MonteCarlo",
    "premia": ".premia.study:Premia",
    "shapes": ".shapes:Shapes",
    "simulate": ".simulate:Simulate",
}


def kind_of(table: Mapping[str, Any]) -> type[Study]:
    if "study" not in table:
        raise InputError(f"The key 'study' is missing. Begin the file with study = one of {', '.join(KINDS)}.")
    if is_refused(table["study"]):
        from .own_study import AbsentStudy

        return AbsentStudy
    found = look_up(table["study"], KINDS, "kind of study", __package__)
    if not (isinstance(found, type) and issubclass(found, Study)):
        raise InputError(f"'{table['study']}' is not a kind of study. Use one of {', '.join(KINDS)}.")
    if is_own(table["study"]):
        from .own_study import saving_its_report

        return saving_its_report(found)
    return found
