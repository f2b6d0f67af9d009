"""All that a fit knows of its estimate's error, from which come its intervals at any level and its tests."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import numpy as np

from ...sim.helpers.arrays import Flags, Floats
from ...sim.helpers.errors import InputError
from .long_run import LongRun, critical_value, long_run, too_short

Limits = Mapping[str, tuple[float, float]]
_FEW_DEGREES = 2.0  # Of freedom. A 95% interval then reaches over four standard errors.
_ARRAYS = ("covariance", "freedom", "needs", "low", "high")


class Profile(NamedTuple):
    """How strongly the data reject each value of one parameter, when the others follow it."""

    values: Sequence[float]  # Increasing, with the estimate among them.
    ratios: Sequence[float]  # Like t-ratios of the values less the estimate. They do not decrease.

    def ratio(self, value: float) -> float:
        """Beyond the last value on a side, along the line from the estimate through it."""
        centre = self.values[int(np.argmin(np.abs(self.ratios)))]
        outside = value < self.values[0] or value > self.values[-1]
        end = 0 if value < self.values[0] else -1
        if not outside or not self.ratios[end]:
            return float(np.interp(value, self.values, self.ratios))
        return self.ratios[end] * (value - centre) / (self.values[end] - centre)

    def reaching(self, ratio: float, estimate: float) -> float:
        """The inverse of `ratio`. It is infinite if the data reject nothing on that side."""
        end = 0 if ratio < 0 else -1
        if abs(ratio) <= abs(self.ratios[end]):
            return float(np.interp(ratio, self.ratios, self.values))
        if not self.ratios[end]:
            return ratio * np.inf
        return estimate + (self.values[end] - estimate) * ratio / self.ratios[end]


@dataclass(frozen=True, eq=False)
class Precision:
    """All that a fit knows of its estimate's error, from which come its intervals at any level and its tests.

    Make one for `Fit.precision` with `from_influence` or `from_covariance`.

    Parameters
    ----------
    labels
        The parameters that were estimated. Each array is in their order.
    covariance
        Of the estimates, (label, label).
    freedom
        The degrees of freedom of Student's law for an estimate's error over its standard error, (label,).
    needs
        0 or, if the sample is too short for a test, the least number of dates that would do, (label,).
    low
        The lower limits at which intervals end, (label,).
    high
        The upper limits, (label,).
    profiles
        By label, the profile likelihood of each parameter whose interval is far from symmetric.
    fixed
        The labels of other parameters, which are known.
    memory
        How persistent the dates' errors are, as `LongRun` measures it, by label or by function.
    dates
        How many dates the errors come from, or 0 if that is not known.
    """

    labels: tuple[str, ...]
    covariance: Floats
    freedom: Floats
    needs: Floats
    low: Floats
    high: Floats
    profiles: Mapping[str, Profile] = field(default_factory=dict)
    fixed: tuple[str, ...] = ()
    memory: Mapping[str, float] = field(default_factory=dict)
    dates: int = 0

    @classmethod
    def of(cls, labels: Sequence[str], errors: LongRun, limits: Limits | None = None) -> Self:
        """From the errors of the means of each date's influence on the estimate.

        :meta private:
        """
        ends = [(limits or {}).get(label, (-np.inf, np.inf)) for label in labels]
        low, high = np.array(ends, dtype=float).reshape(-1, 2).T
        memory = dict(zip(labels, errors.memory.tolist(), strict=True))
        return cls(
            tuple(labels), errors.covariance, errors.freedom, errors.needs, low, high, {}, (), memory, errors.dates
        )

    @classmethod
    def from_influence(
        cls,
        labels: Sequence[str],
        influence: Floats,
        lags: int | None = None,
        follows: Flags | None = None,
        limits: Limits | None = None,
    ) -> Self:
        """From each date's influence on the estimate, with errors that allow for persistence.

        Parameters
        ----------
        labels
            The parameters that were estimated.
        influence
            (date, label), and NaN on unused dates. Its mean over the dates is the estimate's error. For an estimate
            that is a mean over dates, it is each date's value less that mean.
        lags
            The number of lags, in dates, of Newey-West standard errors. By default the errors adapt to how persistent
            the dates' errors are.
        follows
            `Panel.follows`, (date,), which is false where a series begins. By default the dates are one series.
        limits
            The lower and the upper limit by label, at which intervals end. By default there are none.

        Returns
        -------
        Precision
            With the degrees of freedom that the persistence leaves.
        """
        return cls.of(labels, long_run(influence, lags, follows), limits)

    @classmethod
    def from_covariance(
        cls, labels: Sequence[str], covariance: Floats, freedom: float = np.inf, limits: Limits | None = None
    ) -> Self:
        """From a covariance that is known already.

        Parameters
        ----------
        labels
            The parameters that were estimated.
        covariance
            Of the estimates, an array (label, label).
        freedom
            The degrees of freedom of Student's law for the intervals. By default the law is normal.
        limits
            The lower and the upper limit by label, at which intervals end. By default there are none.

        Returns
        -------
        Precision
            Whose intervals are symmetric within the limits.
        """
        zeros = np.zeros(len(labels))
        return cls.of(labels, LongRun(covariance, zeros + freedom, zeros, zeros), limits)

    @classmethod
    def from_std_error(cls, std_error: Mapping[str, float]) -> Self:
        """For a fit that has nothing more: the errors are normal, and their correlations unknown.

        Parameters
        ----------
        std_error
            By label.

        Returns
        -------
        Precision
            With Student's law at infinite degrees of freedom.
        """
        covariance = np.full((len(std_error),) * 2, np.nan)
        np.fill_diagonal(covariance, np.square(list(std_error.values())))
        return cls.from_covariance(list(std_error), covariance)

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Self:
        """The inverse of `record`.

        :meta private:
        """
        arrays: dict[str, Any] = {name: np.array(record[name], dtype=float) for name in _ARRAYS}
        arrays["covariance"] = arrays["covariance"].reshape((len(record["labels"]),) * 2)
        profiles = {label: Profile(*curve) for label, curve in record["profiles"].items()}
        arrays |= {"profiles": profiles, "fixed": tuple(record["fixed"])}
        return cls(tuple(record["labels"]), **arrays, memory=record["memory"], dates=record["dates"])

    def record(self) -> dict[str, Any]:
        """For JSON.

        :meta private:
        """
        return vars(self) | {name: getattr(self, name).tolist() for name in _ARRAYS}

    def with_fixed(self, labels: Sequence[str]) -> Self:
        """A copy that knows these other labels to be fixed, so that they have no variance.

        Parameters
        ----------
        labels
            Those of the fixed parameters.

        Returns
        -------
        Precision
            The copy.
        """
        return replace(self, fixed=tuple(labels))

    def undetermined(self, labels: Sequence[str]) -> Self:
        """For parameters of which the data say nothing: they lie anywhere within their limits, which are finite.

        :meta private:
        """
        covariance, profiles = self.covariance.copy(), dict(self.profiles)
        for i in map(self.labels.index, labels):
            covariance[i, i] += (self.high[i] - self.low[i]) ** 2 / 4
            profiles[self.labels[i]] = Profile([float(self.low[i]), float(self.high[i])], [0.0, 0.0])
        return replace(self, covariance=covariance, profiles=profiles)

    def std_error(self, labels: Sequence[str]) -> dict[str, float]:
        """The standard errors, for `Fit.std_error`.

        Parameters
        ----------
        labels
            Those wanted.

        Returns
        -------
        dict
            By label. NaN for one that was not estimated.
        """
        known = dict(zip(self.labels, np.sqrt(self.covariance.diagonal()).tolist(), strict=True))
        return {label: known.get(label, np.nan) for label in labels}

    def matrix(self, labels: Sequence[str]) -> Floats:
        """The covariance of any labels.

        Parameters
        ----------
        labels
            Those wanted, in order.

        Returns
        -------
        ndarray
            (label, label): 0 for a fixed parameter, and NaN for one that it does not know.
        """
        padded = np.pad(self.covariance, (0, 2), constant_values=np.nan)
        padded[-2], padded[:, -2] = 0.0, 0.0
        known = dict.fromkeys(self.fixed, -2) | {label: i for i, label in enumerate(self.labels)}
        places = [known.get(label, -1) for label in labels]
        return padded[np.ix_(places, places)]

    def limits(self, estimate: Mapping[str, float]) -> Floats:
        """The least and the greatest value that an interval may reach, (2, label).

        :meta private:
        """
        own = dict(zip(self.labels, zip(self.low, self.high, strict=True), strict=True))
        ends = np.array([own.get(label, (-np.inf, np.inf)) for label in estimate], dtype=float).reshape(-1, 2).T
        values = list(estimate.values())
        return np.array([np.minimum(ends[0], values), np.maximum(ends[1], values)])

    def intervals(self, estimate: Mapping[str, float], level: float = 0.95) -> Floats:
        """Confidence intervals around an estimate.

        Parameters
        ----------
        estimate
            By label.
        level
            The probability that an interval holds the true value.

        Returns
        -------
        ndarray
            The lower and the upper ends, (label, 2).
        """
        if not 0 < level < 1:
            raise InputError(f"'level' is {level}. Give a probability between 0 and 1, such as 0.95.")
        found = {label: (estimate[label],) * 2 for label in self.fixed if label in estimate}
        critical, std_error = critical_value(self.freedom, level), np.sqrt(self.covariance.diagonal())
        for i, label in enumerate(self.labels):
            value = estimate.get(label, np.nan)
            ends = [value - critical[i] * std_error[i], value + critical[i] * std_error[i]]
            if label in self.profiles:
                ends = [self.profiles[label].reaching(side * critical[i], value) for side in (-1, 1)]
            found[label] = tuple(ends)
        table = np.array([found.get(label, (np.nan, np.nan)) for label in estimate], dtype=float).reshape(-1, 2)
        return np.clip(table.T, *self.limits(estimate)).T

    def notes(self) -> list[str]:
        """Sentences for `Fit.notes`, on the parameters whose errors persist too long for the sample."""
        short, vague = self.needs > 0, (self.freedom < _FEW_DEGREES) & (self.needs == 0)
        notes = []
        if short.any():
            notes.append(
                f"The errors behind {', '.join(np.compress(short, self.labels))} are {too_short(self.needs.max())}."
                " Those intervals are a rough guide, and tests give no p-value unless they are decisive."
            )
        if vague.any():
            notes.append(
                f"The errors behind {', '.join(np.compress(vague, self.labels))} swing so slowly that the standard"
                " error is itself uncertain. Quote the interval, which is far wider than two of them."
            )
        return notes
