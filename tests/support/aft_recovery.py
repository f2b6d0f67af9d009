"""Panels of `aft` at its defaults, and fits to them that begin at the truth."""

import pandas as pd
from support.coverage import example, panel_of

from smilecube.calib import load_estimator
from smilecube.calib.estimators.base import Context
from smilecube.sim import AFT

# The size of Gruber's (2015) sample: 359 weeks, 6 maturities and 23 strikes, with errors of half a point.
STUDY = {"seed": 1, "model": "aft", "synthetic": example("majd-nlls")["synthetic"] | {"physical": None}}


def summary(table, replication, profiles=False, **design):
    """One fit's estimates, errors and intervals beside the truth."""
    estimator = load_estimator(table, AFT())
    truth = estimator.truth(AFT(), design.get("physical"))[0]
    context = Context(start=truth, details=False, profiles=profiles)
    fit = estimator.fit(panel_of(STUDY, replication, **design), context)
    return fit.summary().assign(truth=pd.Series(truth)).dropna(subset="truth")
