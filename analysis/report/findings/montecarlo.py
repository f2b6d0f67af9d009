"""What a Monte Carlo study found."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np
import pandas as pd

from ....calib.bootstrapping.caveats import FEWEST
from ....calib.wording import counted
from ..phrases import joined

_CLEAR = 3  # Monte Carlo errors. Not two, as every parameter is looked at.


def estimator_findings(frame: pd.DataFrame, replications: int) -> list[str]:
    """From `montecarlo_table`."""
    over = f"Over {counted(replications, 'replication')}"
    # A fixed parameter is exact, and its estimator would always win.
    judged = frame[frame["rmse"].notna() & (frame["std"] > 1e-12 * frame["mean"].abs())]
    if replications < FEWEST:
        return [f"With {counted(replications, 'replication')}, the table is a rough guide: a verdict needs {FEWEST}."]
    if frame["truth"].isna().all():
        return [f"{over}, the table has the estimates' mean and spread. No true values are known to judge them by."]
    judged = judged[replications - judged["failed"] >= FEWEST]
    if judged.empty:
        return [f"{over}, no estimator has the {FEWEST} fits of a free parameter that a verdict needs."]
    return [f"{over}, {_precision(judged) or _bias(judged)}.", *_coverage(judged)]


def function_findings(frame: pd.DataFrame, replications: int) -> list[str]:
    """From the table by estimator, function and spot volatility."""
    squares = (frame[["rmse", "truth"]].dropna() ** 2).groupby(level=["estimator", "function"], sort=False).sum()
    squares = squares[squares["truth"] > 0]
    shares = (squares["rmse"] / squares["truth"]) ** 0.5
    return [
        f"Over {counted(replications, 'replication')} and the whole grid, the root mean squared error of '{label}' is"
        f" {joined(f'{share:.1%} for {name}' for name, share in own.droplevel(0).items())}, as a share of the true"
        " function's size."
        for label, own in shares.groupby(level="estimator", sort=False)
    ]


def _precision(frame: pd.DataFrame) -> str:
    """Who is clearly beaten, which a tie for first place would hide. Empty unless estimators share a parameter."""
    beaten: dict[str, list[object]] = {}
    for parameter, rivals in frame.groupby(level="parameter", sort=False):
        if len(rivals) > 1:
            rmse, error = rivals["rmse"].to_numpy(), rivals["rmse_mc_error"].to_numpy()
            # The estimators see the same panels, so errors added as if independent are usually too large.
            is_behind = (rmse[:, None] - rmse > _CLEAR * np.hypot(error[:, None], error)).any(axis=1)
            for label, behind in zip(rivals.index.get_level_values("estimator"), is_behind, strict=True):
                beaten.setdefault(label, []).extend([parameter] if behind else [])
    alike = defaultdict(list)
    for label, parameters in beaten.items():
        alike[joined(parameters)].append(label)
    unbeaten = _names(alike.pop("", []))
    clearly = f"by over {_CLEAR} Monte Carlo errors of the root mean squared error (rmse)"
    if not alike:
        return f"no estimator beats another {clearly}" if beaten else ""
    losses = ", and ".join(f"{_names(labels)} on {parameters}" for parameters, labels in alike.items())
    return f"another estimator beats {losses}, {clearly}{f'. None beats {unbeaten} so clearly' if unbeaten else ''}"


def _names(labels: Iterable[object]) -> str:
    """In quotes, as a label may be a plain word such as 'over'."""
    return joined(f"'{label}'" for label in labels)


def _bias(frame: pd.DataFrame) -> str:
    biased = frame[frame["bias"].abs() > _CLEAR * frame["bias_mc_error"]]
    if biased.empty:
        return f"no bias is over {_CLEAR} Monte Carlo errors"
    found = (
        f"'{label}' in {joined(own.index.get_level_values('parameter'))}"
        for label, own in biased.groupby(level="estimator", sort=False)
    )
    return f"the bias is over {_CLEAR} Monte Carlo errors for {'; '.join(found)}"


def _coverage(frame: pd.DataFrame) -> list[str]:
    alike = defaultdict(list)
    for label, own in frame["coverage"].dropna().groupby(level="estimator", sort=False):
        alike[" to ".join(dict.fromkeys(f"{share:.0%}" for share in (own.min(), own.max())))].append(label)
    ranges = "; ".join(f"{shares} for {_names(labels)}" for shares, labels in alike.items())
    return [f"By parameter, the share of 95% intervals that hold the truth is {ranges}."] if ranges else []
