"""What the estimators that fit a model's prices share: the errors that they weigh, and the search."""

from dataclasses import replace
from typing import ClassVar, Literal, Self

from pydantic import model_validator

from ...sim.helpers.errors import InputError
from ...sim.helpers.values import Box
from ..likelihood.workspace import Errors
from ..optimise.search import Search
from ..optimise.space import Space
from .restricted import Restricted


class Calibration(Restricted):
    """An estimator that fits a model's prices.

    Parameters
    ----------
    errors
        Whether errors are in implied volatility, or in the price over the discounted forward.
    search
        The options of the global search.
    factor_order
        Of sv31 and svj31, whose X11 may be the slow factor or the fast one. By default a fit takes the better order,
        and the later windows of an evaluation keep that of the first. With "any" they choose too.
    """

    errors: Errors = "volatility"
    search: Search = Search()
    factor_order: Literal["slow_first", "fast_first", "any"] | None = None

    calibrates: ClassVar[bool] = True

    @model_validator(mode="after")
    def _has_an_order(self) -> Self:
        if self.factor_order is None:
            return self
        if self.model.slow_first() is None:
            raise InputError("'factor_order' is for sv31 and svj31, and this model has no such choice. Remove it.")
        self._find_admissible()
        return self

    def space(self, box: Box | None = None) -> Space:
        orders = {"slow_first": True, "fast_first": False}
        return replace(super().space(box), slow_first=orders.get(self.factor_order or ""))
