"""Square-root factors in a fixed order, which identifies them."""

import math
from collections.abc import Mapping
from itertools import pairwise
from typing import ClassVar

from ...contracts.parametrised import labelled
from ...helpers.errors import InputError
from .bates import Bates
from .heston import Heston


class OrderedFactors(Heston):
    """A set number of factors, from the slowest to the fastest. Otherwise they could swap places."""

    count: ClassVar[int]

    def __post_init__(self) -> None:
        super().__post_init__()
        general = self._general().name
        if self.factors != self.count:
            raise InputError(f"{self.name} has {self.count} factor(s), not {self.factors}. Use '{general}' instead.")
        if self.count > 1 and any(slow > fast for slow, fast in pairwise(self.kappa)):
            raise InputError(f"{self.name} lists its factors by increasing 'kappa'. Reorder them, or use '{general}'.")

    def _general(self) -> type[Heston]:
        return Bates if isinstance(self, Bates) else Heston

    def unrestricted(self) -> Heston:
        return self._general()(**self._fields())

    def admissible_range(self, label: str, values: Mapping[str, float]) -> tuple[float, float]:
        for slower, faster in pairwise(self.factor_labels("kappa")):
            if label == faster:
                return values.get(slower, labelled(self, slower)), math.inf
        return -math.inf, math.inf
