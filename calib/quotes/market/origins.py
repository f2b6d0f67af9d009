"""Where the forwards or the discounts came from."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from ....sim.helpers.arrays import Floats
from ..cleaning_log import CleaningLog

INTERPOLATED = "interpolated from that day's other expiries"


@dataclass
class Origins:
    counts: Counter[str] = field(default_factory=Counter)
    used: set[str] = field(default_factory=set)  # the options that had an effect

    def fill(self, values: Floats, offered: Floats, origin: str, *options: str) -> None:
        """Takes what is offered where a value is still NaN. `options` are those that the offer rests on."""
        taken = np.isnan(values) & (offered > 0)
        values[taken] = offered[taken]
        self.counts[origin] += int(taken.sum())
        if taken.any():
            self.used.update(options)

    def add(self, other: "Origins") -> None:
        self.counts.update(other.counts)
        self.used |= other.used

    def remark(self, what: str, log: CleaningLog) -> None:
        if counts := +self.counts:
            log.note(f"{what}, by date and expiry: {'; '.join(f'{n:,} {origin}' for origin, n in counts.items())}.")
