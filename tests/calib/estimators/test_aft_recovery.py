"""Small twins of the benchmark `aft_recovery`."""

import numpy as np
import pandas as pd
import pytest
from support.aft_recovery import summary

from smilecube.sim import AFT

FREE = ("kappa[0]", "kappa[2]", "xi[1]", "rate_down", "feedback[0]")
FIXED = {label: value for label, value in AFT().parameters().items() if label not in FREE}
SMALL = {"dates": 40, "days": [16, 72, 317], "z": {"start": -3, "stop": 1.2, "count": 9}, "noise": 0.001}


def misses(fits):
    """In standard errors."""
    rows = pd.concat(fits).loc[list(FREE)]
    return ((rows.estimate - rows.truth) / rows.std_error).to_numpy()


@pytest.mark.parametrize("name", ["nlls", "ekf"])
def test_a_fit_is_within_its_errors_of_the_truth(name):
    options = {"physical_drift": []} if name == "ekf" else {}
    fit = summary({"name": name, "fixed": FIXED} | options, 0, **SMALL)
    assert (np.abs(misses([fit])) < 3.5).all()
    assert (fit.std_error < 0.3 * fit.truth)[list(FREE)].all()


@pytest.mark.slow
def test_the_standard_errors_are_those_of_the_estimates():
    found = misses([summary({"name": "nlls", "fixed": FIXED}, number, **SMALL) for number in range(16)])
    assert 0.7 < np.sqrt(np.mean(found**2)) < 1.5
