"""Warnings on leads that last too long for a comparison's tests."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from ...calib.inference.long_run import too_short
from .inference import dates_needed, outlasting
from .summary import lags_used


def persistence_warnings(tested: xr.Dataset, ratio: bool = True) -> Iterator[str]:
    """For one test of a summary, with enough dates. `ratio` is whether it tests ratios where no lags are given."""
    test, lags = tested["test"].item(), lags_used(tested)
    losses = tested["loss"].dropna("model", how="all").dropna("date").transpose("date", ...).values
    if lags is not None:
        if pairs := outlasting(losses, lags):
            yield (
                f"In the test {test}, the lead in {pairs} of the pairs of models outlasts the {lags} lags, so"
                " their p-values are too small. Raise comparison.lags, or leave it out."
            )
        return
    needs = dates_needed(losses, ratio=ratio)
    if pairs := int(np.count_nonzero(needs)) // 2:
        gaps = f"In the test {test}, {pairs} of the gaps between two models {'is' if pairs == 1 else 'are'}"
        yield f"{gaps} {too_short(needs.max())}. Such a pair has no p-value, and removes neither from the set."
