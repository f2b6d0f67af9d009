"""Medvedev and Scaillet's Table 1 and Figure 4, from the details of a pooled calibration."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ...calib.smiles.power_laws import free_labels, functions_of
from .correction import correction_table
from .document import Figure, Report, Table
from .drawing import function_axes, legend_above, panels, panels_size
from .fit_view import FitView

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure as Canvas

_ACCURATE_DAYS = 15  # See the round trips in the manual.
_BRACKETS = "Standard errors are in brackets. 'rmse' is in volatility."


def add_short_smile(report: Report, view: FitView) -> None:
    specification, details = view.options["specification"], view.details
    assert details is not None
    widest = details.isel(max_moneyness=0, drop=True)
    fixed = "'heston' and 'affine_jumps' fix phi at 0, and 'affine_jumps' fixes psi at 2."
    caption = f"On {int(widest['smile_observations']):,} quotes. {fixed} {_BRACKETS}"
    report.tables.insert(1, _table("specifications", "The four specifications", widest, caption))
    if "uncorrected" in details:
        estimate, plain = view.results["estimate"].to_series(), details["uncorrected"].to_series()
        report.tables.insert(2, correction_table(estimate, plain, estimate, details.attrs["pilot"]))
    if "pilot" not in details.attrs and view.options["days"][1] > _ACCURATE_DAYS:
        report.warnings.append(
            f"Standard errors leave out the error of the approximation, which beyond {_ACCURATE_DAYS} days can be far "
            "larger: exact prices of a jump diffusion with phi = 0 then give a phi well above zero. Before you reject "
            "a specification, run this study with estimator.pilot = true."
        )
    if details.sizes["max_moneyness"] == 1:
        return
    own = details.sel(specification=specification, smile_parameter=list(free_labels(specification)), drop=True)
    ranges = _table("ranges", f"'{specification}' on narrower ranges of moneyness", own, _BRACKETS)
    ranges.frame["quotes"] = own["smile_observations"].values
    report.tables.insert(2, ranges)
    caption = (
        "gamma is rho b, and expected_jump is mu. The approximation is best near the money, so curves that drift "
        "apart show its error, or the model's."
    )
    draw = partial(_draw_ranges, specification, own, view.results["functions"])
    report.figures.insert(
        0, Figure("Narrower ranges", draw, caption, panels_size(view.results.sizes["function"], 2, 2.8))
    )

    shift = abs(own["smile_estimate"] - own["smile_estimate"][0]) > 2 * own["smile_std_error"][0]
    if moved := own["smile_parameter"].values[shift.any("max_moneyness").values].tolist():
        report.warnings.append(
            f"On a narrower range of moneyness, these move by more than two standard errors: {', '.join(moved)}. "
            "The smiles are not quadratic over the whole range, so lower max_moneyness or report both."
        )


def _table(name: str, title: str, details: "xr.Dataset", caption: str) -> Table:
    """A row for each entry of the one dimension that is left beside the parameters."""
    estimate, spread = details["smile_estimate"].to_pandas(), details["smile_std_error"].to_pandas()
    errors = {label: f"{label}_std_error" for label in estimate.columns}
    frame = pd.DataFrame(index=estimate.index)
    for label, column in errors.items():
        frame[label], frame[column] = estimate[label], spread[label]
    frame["rmse"] = details["smile_error"].values
    return Table(name, title, frame, caption, errors)


def _draw_ranges(specification: str, details: "xr.Dataset", functions: "xr.DataArray", canvas: "Canvas") -> None:
    volatility, all_axes = functions["spot_vol"].values, panels(canvas, len(functions), 2)
    for reach, estimate in details["smile_estimate"].to_pandas().iterrows():
        if np.isfinite(estimate).all():
            curves = functions_of(specification, dict(estimate), volatility)
            for axes, (name, curve) in zip(all_axes, curves.items(), strict=False):
                axes.plot(100 * volatility, curve, label=f"|k| <= {reach:g}")
                function_axes(axes, name)
    legend_above(canvas)
