"""What a bootstrap did, in words, and the ways in which it can mislead."""

from collections.abc import Sequence

import numpy as np

from ...sim.helpers.arrays import Flags, Floats
from ..estimators.base import Fit
from ..inference.draws import standard_errors, tamed
from ..resampling import Bootstrap

_SCHEMES = {
    "within_day": "quotes resampled within each date, which measures their noise only",
    "block": "blocks of {length} dates resampled",
    "parametric": "quotes simulated from the fit",
}
_WHY_TOO_SMALL = {
    "within_day": "Resampling within a day leaves out the misfit from day to day. Use bootstrap.scheme = 'block'.",
    "block": "Blocks miss errors that outlast them, and few dates make few blocks. Quote the estimator's own interval.",
}
FEWEST = 20  # Replications, for a median or a coverage that means something.


def description(options: Bootstrap, fit: Fit | None, dates: int, has_errors: bool) -> str:
    """`has_errors` says whether the refits have standard errors of their own."""
    precision = fit.precision if fit else None
    scheme = _SCHEMES[options.scheme].format(length=options.length(dates, precision))
    kind = "basic" if options.interval == "studentised" and not has_errors else options.interval
    text = f"Bootstrap: {scheme}. Lower and upper are the ends of its {100 * options.level:g}% {kind} interval"
    text += ", without its bias." if options.bias_correction else "."
    if (options.widening(dates, precision, [""]) > 1).all():
        text += " It is widened for the dependence that the blocks cut, and for their small number."
    if kind != options.interval:
        text += " A studentised one needs standard errors of the refits, and there are none."
    if kind != "normal" and options.replications < (fewest := round(2 / (1 - options.level))):
        text += f" With fewer than {fewest:,} replications, it is too narrow."
    return text


def draw_warnings(
    options: Bootstrap, labels: Sequence[str], estimate: Floats, own_error: Floats, draws: Floats
) -> list[str]:
    """`draws` is (replication, parameter), with NaN for a failure. `own_error` is the estimator's standard error."""
    warnings, spread = [], standard_errors(draws)
    draws = draws[np.isfinite(draws).all(axis=1)]
    if len(draws) > 1:
        wild = draws.std(axis=0, ddof=1) > 1.5 * spread
        if found := listed(labels, wild, (tamed(draws) != draws).sum(axis=0), "d"):
            warnings.append(
                f"So many refits are far from the rest: {found}. The bootstrap s.e. counts them as four deviations"
                " away."
            )
    if len(draws) < FEWEST:
        return warnings
    middle = np.median(draws, axis=0)
    varies = spread > 1e-9 * np.abs(middle)
    repeats_bias = options.interval in ("percentile", "normal") and not options.bias_correction
    if repeats_bias and (found := listed(labels, varies & (np.abs(middle - estimate) > spread), middle)):
        warnings.append(
            f"The replications do not centre on the estimate. Their medians are: {found}. This shows a bias, which "
            "bootstrap.bias_correction = true takes out."
        )
    multiple = own_error / np.maximum(spread, 1e-300)
    if (why := _WHY_TOO_SMALL.get(options.scheme)) and (found := listed(labels, varies & (multiple > 2), multiple)):
        warnings.append(f"The estimator's own standard errors are these multiples of the bootstrap's: {found}. {why}")
    return warnings


def listed(labels: Sequence[str], flagged: Flags, values: Floats, style: str = ".3g") -> str:
    """Each flagged label with its value."""
    return ", ".join(f"{labels[p]} {values[p]:{style}}" for p in np.flatnonzero(flagged).tolist())
