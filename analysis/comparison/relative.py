"""The same tests on the logarithms of the daily errors.

All models err most in a crisis, so one episode can leave a gap between mean errors in doubt. Their ratio moves less.
"""

import numpy as np
import pandas as pd
import xarray as xr

from ..report.document import Report, Table
from .inference import FEWEST_DATES, diebold_mariano, model_confidence_set
from .measures import Comparison
from .tables import SHOWN, TESTED


def relative_report(summary: xr.Dataset, options: Comparison, seed: int) -> Report:
    """The table `relative`, and a warning if it removes a model from the ranking's confidence set."""
    at, (heading, factor) = summary.sel(TESTED), SHOWN[options.measure]
    losses = pd.DataFrame(at["loss"].values.T, columns=at["model"].to_index()).dropna(axis=1, how="all")
    logs = losses[(losses > 0).all(axis=1)].apply(np.log)
    if len(logs) < FEWEST_DATES or logs.shape[1] < 2:
        return Report()
    frame = pd.DataFrame({f"geometric mean {heading}": factor * np.exp(logs.mean())})
    frame["best on dates %"] = 100 * logs.eq(logs.min(axis=1), axis=0).mean()
    if (benchmark := summary.attrs["benchmark"]) in logs:
        frame["DM p"] = diebold_mariano(logs, options.lags).p_value[:, list(logs).index(benchmark)]
    frame["MCS p"] = model_confidence_set(logs, options.lags, options.replications, seed)
    frame["in set"] = ~(frame["MCS p"] < 1 - options.confidence)
    caption = (
        f"The tests of the ranking, on the logarithm of the daily {heading}, over the {len(logs):,} test dates on which"
        " every model has a positive one. They compare ratios of errors, so calm dates count as much as a crisis."
    )
    table = Table("relative", "The models by relative error", frame.sort_values(frame.columns[0]), caption)
    kept = at["mcs_p_value"].to_series()[frame.index] >= 1 - options.confidence
    if not (names := ", ".join(frame.index[kept & ~frame["in set"]])):
        return Report([table])
    warning = (
        f"The confidence set keeps {names}, whose gap to the best varies too much in size. By the ratio of errors, in"
        " the table 'relative', it does not."
    )
    return Report([table], warnings=[warning])
