"""What a bootstrap in memory returns."""

import textwrap
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...sim.helpers.errors import InputError
from ..attempts import FAILED
from ..estimators.base import Estimator, Fit
from ..inference.draws import Interval, standard_errors, tamed
from ..resampling import Bootstrap
from .caveats import description, draw_warnings
from .intervals import bootstrap_columns, coverage, limits_of, simulated_truth, uniform_ends, widening_of

_MOST_ROWS = 40  # Of a table in the repr.
_POINTS_SHOWN = 5  # Of each function.


@dataclass(frozen=True, eq=False, repr=False)
class BootstrapResult:
    """The refits of `bootstrap`, and the errors and intervals that follow from them.

    Tables are by the estimator's labels, in the parameters' own units. For an estimator that fits each date on its
    own they are by date and label, with NaN on a date that could not be fitted.

    Attributes
    ----------
    estimator
        The estimator, with any grid fixed by the panel.
    fit
        The fit to the panel itself. None for an estimator that fits each date on its own.
    options
        The keys of `[bootstrap]`, such as `scheme`, `replications` and `level`.
    dates
        The number of the panel's dates.
    data
        All arrays, under the names that they have in the store of an `estimate` study: `estimate`,
        `bootstrap(replication, parameter)`, `bootstrap_functions(replication, function, spot_vol)` and so on.
    """

    estimator: Estimator
    fit: Fit | None
    options: Bootstrap
    dates: int
    data: xr.Dataset

    @property
    def estimate(self) -> pd.Series:
        """The estimate from the panel itself, by label."""
        return self.data["estimate"].to_series()

    @property
    def draws(self) -> pd.DataFrame:
        """The refits' estimates: a row for each replication, and a column for each label. NaN where one failed."""
        values = self.data["bootstrap"].values.reshape(self.options.replications, len(self.estimate))
        return pd.DataFrame(values, self.data["replication"].to_index(), self.estimate.index, copy=True)

    @property
    def function_draws(self) -> xr.DataArray:
        """The refits' functions, (replication, function, spot_vol), of an estimator such as `Nonparametric`."""
        if "functions" not in self.data:
            raise InputError("This estimator gives no functions. Use draws, conf_int() or summary().")
        return self.data["bootstrap_functions"]

    @property
    def std_error(self) -> pd.Series:
        """The standard deviation of the refits, by label. A wild one counts as four deviations away."""
        return pd.Series(standard_errors(self.draws.to_numpy()), self.estimate.index, name="std_error")

    @property
    def covariance(self) -> pd.DataFrame:
        """The covariance of the refits, by label both ways. Its diagonal is the square of `std_error`.

        Fits by date are resampled apart, so each date has a matrix of its own: the rows are by date and label.
        """
        draws = self.draws
        draws = pd.DataFrame(tamed(draws.to_numpy()), draws.index, draws.columns)
        if self.fit is not None:
            return draws.cov()
        dates = self.data["date"].to_index()
        return pd.concat([draws[date].cov() for date in dates], keys=dates)

    @property
    def block_length(self) -> int | None:
        """The number of dates in a block. None under another scheme."""
        if self.options.scheme != "block" or self.fit is None:
            return None
        return self.options.length(self.dates, self.fit.precision)

    @property
    def outcomes(self) -> pd.DataFrame:
        """How each refit ended: its `status`, and the `reason` for any but "ok". By replication, and date if any."""
        return pd.DataFrame({name: self.data[f"bootstrap_{name}"].to_series() for name in ("status", "reason")})

    @property
    def failures(self) -> pd.Series:
        """The number of refits that gave no estimate, by reason, commonest first. They enter no error or interval."""
        outcomes = self.outcomes
        return outcomes["reason"][outcomes["status"] == FAILED].value_counts()

    @property
    def warnings(self) -> list[str]:
        """Sentences to read before quoting a number: on the fit, and on failed, wild or biased refits."""
        found = []
        if self.fit is not None:
            if self.fit.status != "ok":
                found.append(f"The fit's status is '{self.fit.status}'.")
            found += self.fit.notes
        elif failed := int((self.data["status"] == FAILED).sum()):
            found.append(f"{failed:,} of {self.dates:,} dates could not be fitted, and their refits count as failed.")
        if len(self.failures):
            found.append(failure_note(self))
        statuses = self.outcomes["status"]
        for status, count in statuses.value_counts().items():
            if status not in ("ok", FAILED):
                found.append(f"{count:,} of {len(statuses):,} refits have the status '{status}'. They are included.")
        if self.fit is not None and self.fit.estimate:
            estimate, own_error, draws = (self.data[name].values for name in ("estimate", "std_error", "bootstrap"))
            found += draw_warnings(self.options, list(self.estimate.index), estimate, own_error, draws)
        return found

    def conf_int(
        self, level: float | None = None, *, interval: Interval | None = None, bias_correction: bool | None = None
    ) -> pd.DataFrame:
        """The bootstrap's confidence intervals. They stop at the parameters' bounds.

        Parameters
        ----------
        level, interval, bias_correction
            As for `bootstrap`, and by default what it was given. Other values need no new refits.

        Returns
        -------
        pandas.DataFrame
            By label, with the columns `lower` and `upper`.
        """
        return self.summary(level, interval=interval, bias_correction=bias_correction)[["lower", "upper"]]

    def summary(
        self, level: float | None = None, *, interval: Interval | None = None, bias_correction: bool | None = None
    ) -> pd.DataFrame:
        """The estimates with their errors and intervals.

        Parameters
        ----------
        level, interval, bias_correction
            As for `bootstrap`, and by default what it was given.

        Returns
        -------
        pandas.DataFrame
            By label: `estimate`; `corrected`, without the refits' bias, if that is asked for; the bootstrap's
            `std_error`, `lower` and `upper`; the number of `replications` that gave a value; and the estimator's
            `own_std_error`. A parametric bootstrap of a whole panel adds `own_coverage`, the share of the refits' own
            95% intervals that held the values behind their quotes.
        """
        options, data, fit = self._options(level, interval, bias_correction), self.data, self.fit
        if not data["estimate"].size:
            raise InputError("This estimator gives functions, and no parameters. Use bands().")
        widening = widening_of(options, fit, self.dates, list(fit.estimate) if fit else [])
        own_errors = (data["std_error"].values, data["bootstrap_std_error"].values) if self._has_errors else None
        estimate, draws = data["estimate"].values, data["bootstrap"].values
        columns = bootstrap_columns(options, estimate, draws, widening, own_errors, limits_of(fit))
        if "std_error" in data:
            columns["own_std_error"] = data["std_error"].values
        if fit is not None and options.knows_truth:
            truth = simulated_truth(self.estimator, fit, self.estimator.physical(fit))
            lower, upper = data["bootstrap_lower"].values, data["bootstrap_upper"].values
            columns["own_coverage"] = coverage(options, truth, lower, upper)
        return _table(data["estimate"], columns)

    def bands(
        self, level: float | None = None, *, interval: Interval | None = None, bias_correction: bool | None = None
    ) -> pd.DataFrame:
        """The estimated functions of spot volatility with their bands, for an estimator such as `Nonparametric`.

        Parameters
        ----------
        level, interval, bias_correction
            As for `bootstrap`, and by default what it was given. "studentised" gives the basic interval here.

        Returns
        -------
        pandas.DataFrame
            By `function` and `spot_vol`, a decimal: `estimate`; `corrected`, if that is asked for; `std_error`; the
            pointwise band's `lower` and `upper`; `replications`; and `uniform_lower` and `uniform_upper`, between
            which a whole function lies with the probability `level`.
        """
        options, draws = self._options(level, interval, bias_correction), self.function_draws.values
        estimate, names = self.data["functions"].values, self.data["function"].values.tolist()
        widening = widening_of(options, self.fit, self.dates, names)
        columns = bootstrap_columns(options, estimate, draws, widening)
        columns["uniform_lower"], columns["uniform_upper"] = uniform_ends(options, estimate, draws, widening)
        limits = np.array([self.estimator.function_limits.get(name, (-np.inf, np.inf)) for name in names])
        for end in ("lower", "upper", "uniform_lower", "uniform_upper"):
            columns[end] = np.clip(columns[end], limits[:, :1], limits[:, 1:])
        return _table(self.data["functions"], columns)

    def __repr__(self) -> str:
        tables = [self.summary()] if self.data["estimate"].size else []
        if "functions" in self.data:
            bands, points = self.bands(), self.data["spot_vol"].values
            shown = points[np.linspace(0, len(points) - 1, _POINTS_SHOWN).astype(int)]
            tables.append(bands[bands.index.get_level_values("spot_vol").isin(shown)])
        owner = f"{type(self.estimator).__name__} for {type(self.estimator.model).__name__}"
        lines = [f"Bootstrap of {owner}: {self.options.replications:,} replications"]
        lines += [table.to_string(float_format="{:.5g}".format, max_rows=_MOST_ROWS) for table in tables]
        remarks = [description(self.options, self.fit, self.dates, self._has_errors)]
        remarks += [f"warning: {each}" for each in self.warnings]
        return "\n".join(lines + [textwrap.fill(each, 100, subsequent_indent="  ") for each in remarks])

    @property
    def _has_errors(self) -> bool:
        return "bootstrap_std_error" in self.data and bool(self.data["bootstrap_std_error"].notnull().any())

    def _options(self, level: float | None, interval: Interval | None, bias_correction: bool | None) -> Bootstrap:
        changes = {"level": level, "interval": interval, "bias_correction": bias_correction}
        return self.options.replace(**{key: value for key, value in changes.items() if value is not None})


def failure_note(result: BootstrapResult) -> str:
    """For a result in which some refits failed."""
    failures = result.failures
    share = f"{failures.sum():,} of {result.data['bootstrap_status'].size:,} refits"
    return f"{share} failed, and are left out. The commonest reason: {failures.index[0]}"


def _table(estimate: xr.DataArray, columns: dict[str, Any]) -> pd.DataFrame:
    return estimate.to_series().to_frame("estimate").assign(**{name: each.ravel() for name, each in columns.items()})
