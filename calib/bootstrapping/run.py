"""The bootstrap in memory."""

import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr

from ...sim.helpers.errors import InputError, NumericalFailure
from ...sim.helpers.limits import require_memory
from ..attempts import ENDS, Attempt, by_parameter, in_order
from ..estimators.base import Estimator, Fit
from ..in_memory import Map, check_estimator, checked_map, checked_panel, checked_seed, lend_seed, mapped, one_thread
from ..inference.draws import Interval
from ..panel import Panel
from ..resampling import Bootstrap, Scheme
from .refits import Refits, date_results, fit_date, require_estimate
from .result import BootstrapResult, failure_note

_TASKS = 128  # Enough to keep many workers busy, and few enough that sending each its quotes costs little.
_BYTES_A_REFIT = 1000  # At the least.


def bootstrap(
    estimator: Estimator,
    panel: Panel | pd.DataFrame,
    replications: int = 500,
    scheme: Scheme = "block",
    seed: int = 0,
    map: Map | None = None,
    *,
    level: float = 0.95,
    interval: Interval = "percentile",
    bias_correction: bool = False,
    block_length: int | None = None,
    states: Literal["simulated", "fitted"] | None = None,
    noise: float | None = None,
    fit: Fit | None = None,
) -> BootstrapResult:
    """Standard errors and intervals for any estimator, from refits to resampled quotes.

    It needs no store, and gives the draws, errors and intervals of an `estimate` study with the same quotes, seed and
    `[bootstrap]` table.

    Parameters
    ----------
    estimator
        With its model and options. One that searches starts each refit from the estimate.
    panel
        The quotes: a `Panel`, or a table such as `read_quotes` returns.
    replications
        The number of refits, 2 or more. A higher number begins with the same draws.
    scheme
        "block" draws runs of dates, and measures both the noise in quotes and the misfit from day to day.
        "within_day" draws each date's quotes, and measures the noise alone. "parametric" simulates quotes from the
        fit. An estimator that fits each date on its own cannot take "block". A study's default is "within_day".
    seed
        Of the resampling, and of the estimator's searches.
    map
        Like the built-in `map`, which is the default: an executor's, or Dask's ``client.get_executor().map``. The
        refits go through it in batches. The result does not depend on it.
    level
        The probability that an interval holds the true value.
    interval
        "percentile" takes quantiles of the refits, and "basic" reflects those about the estimate. "normal" uses the
        standard error, and "studentised" the quantiles of each refit's error over its own standard error.
    bias_correction
        Whether to take the refits' mean shift out of the estimate and its interval.
    block_length
        For "block", in dates. By default it follows the persistence of the fit's errors, and intervals are widened
        for the dependence that the blocks cut.
    states
        For "parametric": whether each replication has a new path of states, or the fitted one. By default a new one,
        if the fit has a model with a transform and is of all dates at once.
    noise
        For "parametric": the standard deviation of normal errors in volatility, as a decimal. By default each
        quote's residual gets a random sign.
    fit
        This estimator's fit to this panel, if you have it. Its labels and dates are checked, but not its quotes. By
        default it is made first, in this process, as ``estimator.fit(panel, Context(seed=seed))``. Not for an
        estimator that fits each date on its own.

    Returns
    -------
    BootstrapResult
        With `draws`, `std_error`, `covariance`, `conf_int()`, `summary()` and, for functions, `bands()`. A refit that
        fails is NaN in `draws`, is counted in `failures` with its reason, and gives a `RuntimeWarning`.

    Raises
    ------
    InputError
        If an option is wrong, or the scheme does not suit the estimator or the panel.
    NumericalFailure
        If the panel itself cannot be fitted.

    Examples
    --------
    >>> result = bootstrap(GMM(model=Heston()), read_quotes("spx"), replications=200)  # doctest: +SKIP
    >>> result.conf_int(0.9)  # doctest: +SKIP
    """
    check_estimator(estimator, "'estimator'")
    panel, seed, map = checked_panel(panel), checked_seed(seed), checked_map(map)
    options = Bootstrap.read(
        {
            "scheme": scheme,
            "replications": replications,
            "level": level,
            "interval": interval,
            "bias_correction": bias_correction,
            "block_length": block_length,
            "states": states,
            "noise": noise,
        }
    )
    if options.replications < 2:
        raise InputError(f"'replications' is {replications}, and a standard error needs 2. Give a few hundred.")
    options.check(estimator, panel)
    if estimator.by_date and fit is not None:
        raise InputError("This estimator fits each date on its own, so one 'fit' cannot be reused. Leave it out.")
    count = options.replications * (panel.dates if estimator.by_date else 1)
    require_memory(count * _BYTES_A_REFIT, f"{count:,} refits", "Ask for fewer replications.")
    with one_thread():
        refits = Refits(options, estimator.pinned(panel), seed)
        result = _by_date(refits, panel, map) if estimator.by_date else _whole_panel(refits, panel, fit, map)
    if len(result.failures):
        warnings.warn(failure_note(result), RuntimeWarning, stacklevel=2)
    return result


def _whole_panel(refits: Refits, panel: Panel, fit: Fit | None, map: Map) -> BootstrapResult:
    estimator, options = refits.estimator, refits.options
    if fit is None:
        fit = estimator.fit(panel, lend_seed(refits.seed)())
    else:
        _check_fit(fit, estimator, panel)
    labels = list(estimator.labels())
    fit = replace(fit, estimate=dict(zip(labels, in_order(fit.estimate, labels), strict=True)))  # As a store has it.
    batches = _batches(options.replications, _TASKS)
    found = mapped(map, partial(_refit_panel, refits, panel, fit), [(numbers,) for numbers in batches])
    rows = [row for batch in found for row in batch]
    data = xr.Dataset(coords={"replication": range(options.replications), "parameter": labels})
    for name, values in by_parameter(fit, labels).items():
        data[name] = ("parameter", np.array(values, dtype=float))
        if name not in ENDS or options.knows_truth:
            data[_of_refits(name)] = (("replication", "parameter"), _stacked(rows, name, (len(labels),)))
    if grid := estimator.function_grid():
        data.coords.update({"function": list(grid[0]), "spot_vol": grid[1]})
        data["functions"] = (("function", "spot_vol"), [fit.functions[name] for name in grid[0]])
        curves = _stacked(rows, "functions", data["functions"].shape)
        data["bootstrap_functions"] = (("replication", "function", "spot_vol"), curves)
    for name in ("status", "reason"):
        data[_of_refits(name)] = ("replication", np.array([row[name] for row in rows], dtype=object))
    return BootstrapResult(estimator, fit, options, panel.dates, data)


def _by_date(refits: Refits, panel: Panel, map: Map) -> BootstrapResult:
    estimator, options = refits.estimator, refits.options
    days = [panel.take_dates(slice(date, date + 1)) for date in range(panel.dates)]
    fits = mapped(map, partial(_fit_date, refits), [(day, date) for date, day in enumerate(days)])
    results = [date_results(estimator, each.fit) if each.fit else None for each in fits]
    template = next((each for each in results if each is not None), None)
    if template is None:
        raise NumericalFailure(f"No date could be fitted. On the last: {fits[-1].reason}")
    require_estimate(template, "Give its details one, or choose another estimator.")
    batches = _batches(options.replications, math.ceil(_TASKS / panel.dates))
    tasks = [(day, fits[date], date, numbers) for date, day in enumerate(days) for numbers in batches]
    rows = [row for batch in mapped(map, partial(_refit_date, refits), tasks) for row in batch]

    dims, shape = template["estimate"].dims[1:], template["estimate"].shape[1:]
    coords = {"replication": range(options.replications), "date": panel.date}
    data = xr.Dataset(coords=coords | {dim: template[dim].values for dim in dims})
    each, counts = ("date", "replication"), (panel.dates, options.replications)
    for name in ("estimate", "std_error"):
        if name in template:
            own = [{} if found is None else {name: found[name].values[0]} for found in results]
            data[name] = (("date", *dims), _stacked(own, name, shape))
            data[_of_refits(name)] = ((*each, *dims), _stacked(rows, name, shape).reshape(*counts, *shape))
    for name in ("status", "reason"):
        data[name] = ("date", np.array([getattr(found, name) for found in fits], dtype=object))
        data[_of_refits(name)] = (each, np.array([row[name] for row in rows], dtype=object).reshape(counts))
    return BootstrapResult(estimator, None, options, panel.dates, data.transpose("replication", ...))


def _check_fit(fit: Any, estimator: Estimator, panel: Panel) -> None:
    remedy = "Give what estimator.fit(panel) returns, or leave 'fit' out."
    if not isinstance(fit, Fit):
        raise InputError(f"'fit' is a {type(fit).__name__}. {remedy}")
    names, points = estimator.function_grid() or ((), ())
    has_functions = all(len(fit.functions.get(name, ())) == len(points) for name in names)
    if set(fit.estimate) != set(estimator.labels()) or not has_functions:
        raise InputError(f"'fit' is of another estimator or model. {remedy}")
    if fit.estimator and _options_of(fit.estimator.pinned(panel)) != _options_of(estimator):
        raise InputError(f"'fit' was made by another estimator, or with other options. {remedy}")
    has_states = fit.state is None or len(fit.state) == panel.dates
    if not has_states or (fit.dates is not None and not np.isin(fit.dates, panel.date).all()):
        raise InputError(f"'fit' is of other dates than the panel's. {remedy}")


def _options_of(estimator: Estimator) -> tuple[type, dict[str, Any]]:
    return type(estimator), estimator.model_dump(mode="json", exclude={"model"})


def _fit_date(refits: Refits, day: Panel, date: int) -> Attempt:
    return fit_date(refits.estimator, day, date, lend_seed(refits.seed))


def _refit_panel(refits: Refits, panel: Panel, fit: Fit, numbers: range) -> list[dict[str, Any]]:
    return _each(partial(refits.of_panel, _own_copy(panel), fit), numbers, refits.seed)


def _refit_date(refits: Refits, day: Panel, original: Attempt, date: int, numbers: range) -> list[dict[str, Any]]:
    return _each(partial(refits.of_date, _own_copy(day), original, date), numbers, refits.seed)


def _each(refit: Callable[..., dict[str, Any]], numbers: range, seed: int) -> list[dict[str, Any]]:
    return [refit(number, lend_seed(seed)) for number in numbers]


def _own_copy(panel: Panel) -> Panel:
    """Threads must not share the work arrays that `Panel.memo` keeps."""
    return replace(panel)


def _batches(count: int, most: int) -> list[range]:
    size = math.ceil(count / most)
    return [range(start, min(start + size, count)) for start in range(0, count, size)]


def _stacked(rows: Sequence[Mapping[str, Any]], name: str, shape: tuple[int, ...]) -> Any:
    """One entry of each row, with NaN where a row lacks it."""
    return np.array([row.get(name, np.full(shape, np.nan)) for row in rows], dtype=float)


def _of_refits(name: str) -> str:
    """As a store calls it."""
    return "bootstrap" if name == "estimate" else f"bootstrap_{name}"
