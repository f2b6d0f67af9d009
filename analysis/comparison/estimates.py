"""The estimates behind a comparison, by model and window."""

import numpy as np
import xarray as xr

from ...calib.attempts import in_order
from ...calib.evaluation.fits import Fits
from ...calib.evaluation.nested import OBJECTIVE
from ...calib.evaluation.race import Race


def estimates_of(fits: Fits) -> xr.Dataset:
    """With the dimension `window`, even if there is one."""
    race = fits.race
    labels = list(dict.fromkeys(label for each in race.candidates for label in each.estimator.labels()))
    windows, shape = range(len(race.windows)), (len(race.labels), len(race.windows))
    estimate, std_error = np.full((2, *shape, len(labels)), np.nan)
    objective = np.full(shape, np.nan)
    status, seeded_by = np.full((2, *shape), "", dtype=object)
    for model, window in np.ndindex(len(race.candidates), len(race.windows)):
        at = model, window
        if outcome := fits.outcome(race.candidates[model], window):
            status[at], seeded_by[at] = outcome.status, outcome.seeded_by
            if fit := outcome.fit:
                estimate[at], std_error[at] = in_order(fit.estimate, labels), in_order(fit.std_error, labels)
                objective[at] = fit.diagnostics.get(OBJECTIVE, np.nan)
    each, dated = ("model", "window"), ("window", "date")
    variables = {
        "estimate": ((*each, "parameter"), estimate, "estimate"),
        "std_error": ((*each, "parameter"), std_error, "the estimator's own standard error"),
        "objective": (each, objective, "what the estimator minimised, at the estimate"),
        "status": (each, status, "how the fit ended"),
        "seeded_by": (each, seeded_by, "the nested model from whose fit the best search began, if any"),
        "in_sample": (dated, np.array([*map(race.in_sample, windows)]), "whether the date is one to estimate on"),
        "tested": (dated, np.array([*map(race.tested, windows)]), "whether the date is one to test on"),
    }
    return xr.Dataset(
        {name: (dims, values, {"long_name": meaning}) for name, (dims, values, meaning) in variables.items()},
        {"model": race.labels, "window": windows, "parameter": labels, "date": race.quotes.date},
    ).assign_coords(time=("date", race.quotes.time))


def as_designed(values: xr.Dataset, race: Race) -> xr.Dataset:
    """Only rolling and expanding designs keep the dimension `window`."""
    return values if race.design.rolls else values.isel(window=0, drop=True)
