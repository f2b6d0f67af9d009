"""The groups of maturity and moneyness within which pricing errors share a variance and a daily shock."""

from typing import Self

import numpy as np
from pydantic import FiniteFloat, model_validator

from ...sim.helpers.arrays import Floats, Ints
from ...sim.helpers.errors import InputError
from ...sim.helpers.settings import Settings
from ..panel import Panel
from .group_kernels import Cells

# A variance from fewer quotes could be driven to zero by the parameters alone.
FEWEST_QUOTES = 30


class Groups(Settings):
    """The `[estimator.groups]` table. The defaults are those of Gruber (2015, section 2.2.2).

    The pricing errors of a group share a variance. A group of under 30 quotes joins the largest.

    Parameters
    ----------
    months
        The maturities, in months and increasing, at which one group ends and the next begins. A quote at a limit
        belongs to the group below. Default [2, 6].
    strikes
        Likewise, in strike over forward. Default [0.9, 1.1].
    shared
        Whether a group's errors have a common shock on each date. Default true.
    """

    months: tuple[FiniteFloat, ...] = (2, 6)
    strikes: tuple[FiniteFloat, ...] = (0.9, 1.1)
    shared: bool = True

    @model_validator(mode="after")
    def _increasing(self) -> Self:
        for name in ("months", "strikes"):
            if (np.diff([0, *getattr(self, name)]) <= 0).any():
                raise InputError(f"'{name}' must be positive and increasing.")
        return self

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of groups by maturity and by moneyness.

        :meta private:
        """
        return len(self.months) + 1, len(self.strikes) + 1

    def of_quotes(self, panel: Panel) -> Ints:
        """Each quote's group.

        :meta private:
        """
        row = np.searchsorted(self.months, np.round(12 * panel.maturity, 9))
        return row * self.shape[1] + np.searchsorted(self.strikes, np.round(np.exp(panel.moneyness), 9))

    def pooling(self, panel: Panel) -> Ints:
        """For each group, the position of the variance that it uses: a small group uses that of the largest.

        :meta private:
        """
        count = np.bincount(self.of_quotes(panel), minlength=self.shape[0] * self.shape[1])
        host = np.where(count < FEWEST_QUOTES, count.argmax(), np.arange(len(count)))
        return np.unique(host, return_inverse=True)[1]

    def cells(self, panel: Panel) -> Cells:
        """The layout of a panel for the kernels.

        :meta private:
        """
        group = self.pooling(panel)[self.of_quotes(panel)] if self.months or self.strikes else np.zeros_like(panel.day)
        cell = group * panel.dates + panel.day
        count = np.bincount(cell, minlength=(group.max(initial=0) + 1) * panel.dates).reshape(-1, panel.dates)
        return Cells(cell, count.astype(float), self.shared)

    def log_likelihood(self, panel: Panel, errors: Floats, own_std: Floats, shared_std: Floats) -> Floats:
        """Of each date's errors, given every group's two standard deviations.

        :meta private:
        """
        cell, size = self.of_quotes(panel) + len(own_std) * panel.day, panel.dates * len(own_std)
        count, total, squares = (
            np.bincount(cell, weights, size).reshape(panel.dates, -1) for weights in (None, errors, errors**2)
        )
        own, ratio = own_std**2, (shared_std / own_std) ** 2
        distance = (squares - total**2 * ratio / (1 + count * ratio)) / own
        return -(distance + count * np.log(2 * np.pi * own) + np.log1p(count * ratio)).sum(axis=1) / 2


UNWEIGHTED = Groups(months=(), strikes=(), shared=False)
