"""What a model may tell a search and its tests about its parameters. By default there is nothing to tell."""

import math
from collections.abc import Mapping
from typing import Any, Self

from ..helpers.arrays import Floats


class Restrictions:
    def admissible_range(self, label: str, values: Mapping[str, float]) -> tuple[float, float]:
        """The limits that the other parameters put on one, besides its own.

        Parameters
        ----------
        label
            The parameter.
        values
            Those that the search box lists before it, by label.

        Returns
        -------
        tuple of float
            The least and the greatest value.
        """
        return -math.inf, math.inf

    def derived(self, values: Mapping[str, float]) -> dict[str, float]:
        """Functions of the parameters that a hypothesis may name.

        Parameters
        ----------
        values
            The parameters, by label.

        Returns
        -------
        dict
            Each function's value, by a label of its own.
        """
        return {}

    def hypotheses(self) -> dict[str, dict[str, float | str]]:
        """The restrictions that are usually tested. A fit tests those whose labels it has.

        Returns
        -------
        dict
            By name, a table from a label to a number or to another label.
        """
        return {}

    def embed(self, small: Any) -> tuple[Self, Floats] | None:
        """A smaller model as a special case of this one, so that a race can start this one's search from its fit.

        Parameters
        ----------
        small
            The smaller model.

        Returns
        -------
        tuple or None
            A model of this kind with the same or nearly the same prices, and the matrix that takes the smaller
            model's states to its states, as `state @ matrix`. None if there is no such model.
        """
        return None

    def mirrored_labels(self) -> tuple[str, ...]:
        """Parameters whose signs can all be changed at once, with the state's, without changing any price.

        Returns
        -------
        tuple of str
            Their labels. The model is identified by the sign of the first.
        """
        return ()

    def slow_first(self) -> bool | None:
        """Whether the first factor reverts more slowly than the last.

        Returns
        -------
        bool or None
            None unless the model's restrictions allow either order.
        """
        return None

    def order_range(self, label: str, values: Mapping[str, float], slow_first: bool) -> tuple[float, float]:
        """The limits that keep the factors in one order of speed.

        Parameters
        ----------
        label, values
            As in `admissible_range`.
        slow_first
            The order to keep.

        Returns
        -------
        tuple of float
            The least and the greatest value.
        """
        return -math.inf, math.inf

    def swapped(self) -> Self:
        """A start for a search, with the factors in the other order of speed.

        Returns
        -------
        Model
            The nearest such model.
        """
        return self
