"""From a study file's table to its study, which may be a sweep over one of any kind."""

from collections.abc import Mapping
from typing import Any

from .base import Study
from .kinds import KINDS, kind_of

__all__ = ["KINDS", "kind_of", "load_study"]


def load_study(table: Mapping[str, Any]) -> Study:
    if "sweep" in table:
        from .sweep import Sweep

        return Sweep.of(table)
    return kind_of(table).read(table)
