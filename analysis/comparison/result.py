"""What a comparison in memory returns."""

import textwrap
from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd
import xarray as xr

from ...calib.estimators.base import Fit
from ...calib.evaluation.holdout import HEDGE, SAME_DATE
from ...sim.helpers.errors import InputError, suggest
from ..report.document import Report
from ..report.layout import layout_of
from .hedging.summary import FORECASTS, HEDGE_TESTS, HEDGING, NEXT_RETURN
from .hedging.tables import forecast_ranking, hedge_ranking
from .inference import FEWEST_DATES
from .measures import Comparison
from .tables import harder_ranking


@dataclass(frozen=True, eq=False, repr=False)
class ModelComparison:
    """The errors, tables and tests of `compare_models`.

    Attributes
    ----------
    fits
        By label, each window's `Fit`, or None where it failed. An estimator that fits each date anew has no entry.
        These fits have no `details` and no profile likelihoods, so refit before quoting a weak parameter's interval.
    options
        The keys of `[comparison]`, such as `measure` and `confidence`.
    data
        What the root of a study's store holds: `rmsive`, `maive`, `rmse`, `within_spread` and `log_likelihood` on
        (model, date), `in_sample` and `tested`, the states, and each fit's `estimate`, `std_error`, `objective`,
        `status` and `seeded_by`. Volatilities are decimals. Rolling and expanding designs add the dimension `window`.
    groups
        The store's groups `tests`, `bins`, `factors` and `comparison`, by name. The hedging test adds `hedges`,
        `returns`, `hedge_comparison` and `return_comparison`.
    """

    fits: Mapping[str, list[Fit | None]]
    options: Comparison
    data: xr.Dataset
    groups: Mapping[str, xr.Dataset]
    _report: Report

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """The tables of a study's report, by the names that `export --table` takes. Volatilities are in points."""
        return {table.name: table.frame.copy() for table in self._report.tables}

    @property
    def warnings(self) -> list[str]:
        """Sentences to read before quoting a number: on failed fits, missing prices and samples too short to test."""
        return list(self._report.warnings)

    @property
    def notes(self) -> list[str]:
        """Sentences on the dates that were used, the quotes that were left out, and the fits."""
        return list(self._report.notes)

    def summary(self, test: str = SAME_DATE) -> pd.DataFrame:
        """The ranking out of sample, best first.

        Parameters
        ----------
        test
            "same_date", in which each date's state is fitted to its own quotes, or one of the design's harder tests.
            With "hedge" among those, also "hedge_calls", "hedge_puts" and "next_return".

        Returns
        -------
        pandas.DataFrame
            By model, the means of the daily errors: `RMSIVE` and `MAIVE` in volatility points, and if the quotes
            allow, `RMSE` in currency and `in spread %`. Then `gain %` and the Diebold-Mariano p-value `DM p` against
            the benchmark, and the confidence set's `MCS p` and `in set`, unless the dates are too few to test.
            For "same_date", last the number of `states` that are fitted to each date.
            The hedges have a row for each model's "delta" and "MV", the minimum-variance delta, and one for "Black",
            with errors in basis points of the forward, and the gain over Black's. "next_return" has the mean
            `log-likelihood`, the percentages of returns under the 1% and 5% quantiles, and their p-values.
        """
        self._tested(test)
        if test == SAME_DATE:
            return self.tables["ranking"]
        if test in HEDGE_TESTS:
            return hedge_ranking(self.groups[HEDGING], self.options, test)
        if test == NEXT_RETURN:
            return forecast_ranking(self.groups[FORECASTS], self.options)
        return harder_ranking(self.groups["comparison"], self.options, test).dropna(axis=1, how="all")

    def losses(self, test: str = SAME_DATE) -> pd.DataFrame:
        """The daily losses that are ranked and tested.

        Parameters
        ----------
        test
            As for `summary`.

        Returns
        -------
        pandas.DataFrame
            By test date and model, the `measure`: a decimal volatility, or currency for "rmse". NaN where the model
            has no price for some quote. Means and tests use the dates that all models price. For hedges it is the
            sum of the date's squared errors, as shares of the forward, and for "next_return" minus the log density.
        """
        return pd.DataFrame(self._tested(test)["loss"].transpose("date", "model").to_pandas(), copy=True)

    def diebold_mariano(self, test: str = SAME_DATE) -> pd.DataFrame:
        """Diebold and Mariano's test of equal mean loss, for every pair of models.

        Parameters
        ----------
        test
            As for `summary`.

        Returns
        -------
        pandas.DataFrame
            By `model` and `rival`: the `statistic`, negative where the model is the better, and its two-sided
            `p_value`. NaN where the sample cannot decide, of which `warnings` tells.
        """
        found = self._tested(test)
        pairs = pd.DataFrame({name: found[f"dm_{name}"].to_series() for name in ("statistic", "p_value")})
        return pairs[pairs.index.get_level_values("model") != pairs.index.get_level_values("rival")]

    def confidence_set(self, confidence: float | None = None, test: str = SAME_DATE) -> list[str]:
        """The models in Hansen, Lunde and Nason's confidence set.

        Parameters
        ----------
        confidence
            The probability that the set holds the best model. By default `options.confidence`.
        test
            As for `summary`.

        Returns
        -------
        list of str
            Their labels, from the least mean loss on.

        Raises
        ------
        InputError
            If the test dates are too few to decide between any two models.
        """
        options = self.options if confidence is None else self.options.replace(confidence=confidence)
        found = self._tested(test)
        p_value = found["mcs_p_value"].to_series()
        if p_value.isna().all():
            raise InputError(
                f"The {int(found['dates'])} dates of the test {test} decide between no two models. Test on more: at"
                f" least {FEWEST_DATES}, and as many as the warnings say."
            )
        return [label for label in self.summary(test).index if options.in_set(p_value[label])]

    def __repr__(self) -> str:
        shown = [
            "\n".join([table.title, table.frame.to_string(float_format="{:.4g}".format), _wrapped(table.caption)])
            for table in layout_of(self._report).main
        ]
        opening = [*self._report.findings, *(f"warning: {each}" for each in self.warnings)]
        notes = [f"note: {each}" for each in self.notes]
        return "\n".join([*map(_wrapped, opening), "", "\n\n".join(shown), *map(_wrapped, notes)])

    def _tested(self, test: str) -> xr.Dataset:
        summaries = [self.groups["comparison"].sel(period="out_of_sample")]
        summaries += [self.groups[name] for name in (HEDGING, FORECASTS) if name in self.groups]
        tests = {name: summary for summary in summaries for name in summary["test"].values.tolist()}
        if test not in list(tests):
            key = repr(HEDGE) if test in (*HEDGE_TESTS, NEXT_RETURN) else "it"
            raise InputError(f"The test {test!r} was not run: add {key} to design.tests. {suggest(str(test), tests)}")
        return tests[test].sel(test=test)


def _wrapped(text: str) -> str:
    return textwrap.fill(text, 100, subsequent_indent="  ")
