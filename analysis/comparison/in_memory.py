"""The comparison of models out of sample, in memory."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...calib.estimators.base import Estimator, Fit
from ...calib.evaluation.candidates import NAIVE, Candidate, Outcome, candidate_of
from ...calib.evaluation.design import Design
from ...calib.evaluation.fits import Fits
from ...calib.evaluation.holdout import NEXT_DATE, SAME_DATE
from ...calib.evaluation.outlooks import outlook
from ...calib.evaluation.predictors import predictor
from ...calib.evaluation.race import PanelQuotes, Race
from ...calib.evaluation.states import MEANINGS, WindowStates, track_window
from ...calib.evaluation.steps import Steps, steps_within
from ...calib.in_memory import (
    Map,
    check_estimator,
    checked_map,
    checked_panel,
    checked_seed,
    lend_seed,
    mapped,
    one_thread,
)
from ...calib.panel import Panel
from ...calib.returns.underlying import closes_of
from ...calib.sample import SampleChoice
from ...sim.helpers.arrays import Floats
from ...sim.helpers.errors import InputError
from ...sim.helpers.settings import Settings
from ..forecasts.strategy import period_ends
from ..report.document import Report
from .caveats import fit_caveats
from .estimates import as_designed, estimates_of
from .hedging.report import hedge_report
from .hedging.scores import HEDGE_SCORES, hedge_coords, hedge_score, steps_to_score
from .hedging.summary import FORECASTS, HEDGING, summarise_hedges
from .measures import Comparison
from .report import comparison_report, whole_report
from .result import ModelComparison
from .scores import SCORES, dated, dates_to_score, factors_of, score, score_coords
from .summary import Described, summarise

Tracks = Mapping[tuple[int, int], WindowStates]  # By the positions of a model and a window that have a fit.


def compare_models(
    estimators: Mapping[str, Estimator] | Sequence[Estimator],
    panel: Panel | pd.DataFrame,
    *,
    design: Mapping[str, Any] | None = None,
    comparison: Mapping[str, Any] | None = None,
    sample: Mapping[str, Any] | None = None,
    periods: Mapping[str, tuple[Any, Any]] | None = None,
    seed: int = 0,
    map: Map | None = None,
) -> ModelComparison:
    """Estimate several models on some dates, price others with the parameters fixed, and test the differences.

    It needs no store, and gives the numbers of an `evaluate` study with the same quotes, seed and tables. A model is
    also polished from the fits of those that it nests, and later windows keep the first one's order of factors. The
    benchmark "yesterday", which carries the last date's surface over, is always among the models.

    Parameters
    ----------
    estimators
        By label, or in a list, where each is labelled with its model's name. Each needs a model with a transform.
    panel
        The quotes: a `Panel` whose dates are in order, or a table such as `read_quotes` returns. Returns and hedges are
        those of its series "underlying" if it has one, and else of its forwards.
    design
        The keys of `[design]`. `scheme` is "split", the default, "rolling", "expanding" or "sample". `train` is the
        first estimate's dates: their number, their share, or the last of them; by default half. `refit` is the number
        of dates from one estimate to the next. `tests` names the harder tests, and "hedge" among them adds the
        hedging test and the forecasts of returns. `sample` narrows what the estimates see. As in
        ``{"scheme": "rolling", "train": 250, "refit": 50}``.
    comparison
        The keys of `[comparison]`. `measure` is "rmsive", the default, "maive" or "rmse". `benchmark` is a label, by
        default the first. `confidence`, 0.9, and `replications`, 10,000, are the confidence set's. `lags` asks for
        Newey-West errors. `days`, `delta` and `moneyness` are the edges of the bins.
    sample
        The keys of `[sample]`, which choose the quotes for both the estimates and the errors, as in
        ``{"weekday": "wednesday", "max_strikes": 7}``. By default all stay. The notes count those left out.
    periods
        By name, the first and the last date of each sub-period for which to show the errors.
    seed
        Of the searches, and of the confidence set's draws.
    map
        Like the built-in `map`, which is the default: an executor's, or Dask's ``client.get_executor().map``. The fits
        and the pricing of each model and window go through it. The result does not depend on it.

    Returns
    -------
    ModelComparison
        With `summary()`, `losses()`, `diebold_mariano()`, `confidence_set()`, `fits`, `tables` and `warnings`.

    Raises
    ------
    InputError
        If a key is wrong, no date is left to estimate or to test on, or an estimator gives no model that prices
        options. A fit that fails is not an error: its model has no prices, and a warning says why.

    Examples
    --------
    >>> models = [NestedLeastSquares(model=load_model({"name": name})) for name in ("sv10", "svj10")]  # doctest: +SKIP
    >>> compare_models(models, read_quotes("spx"), design={"train": 0.5}).summary()  # doctest: +SKIP
    """
    candidates, seed, map = _candidates(estimators), checked_seed(seed), checked_map(map)
    given = {"design": design, "comparison": comparison, "sample": sample, "periods": periods}
    tables = _Tables.read({key: table for key, table in given.items() if table is not None})
    for name, ends in tables.periods.items():
        period_ends(name, ends)
    whole = checked_panel(panel)
    if tables.design.hedges or any(each.estimator.uses_returns for each in candidates):
        whole = replace(whole, closes=closes_of(whole))
    panel, left_out = _chosen(whole, tables.sample)
    race = Race(PanelQuotes(panel), candidates, tables.design, tables.design.windows(panel.date), seed)
    if tables.design.hedges:
        race = replace(race, all_quotes=PanelQuotes(whole.take_dates(np.searchsorted(whole.time, panel.time))))
    race.check()
    options = tables.comparison
    options.check_benchmark(race.labels)
    options.check_columns(panel.market)

    with one_thread():
        fits = _KeptFits(race)
        fits.run(map)
        tracks = _tracks(fits, map)
        groups = _scores(fits, tracks, options, map)
        if race.design.hedges:
            groups |= _hedge_scores(fits, tracks, options, map)
        groups[""] = estimates_of(fits).merge(_states(race, tracks)).merge(groups[""])
        groups["factors"]["market"] = (("date", "factor"), factors_of(panel))
        groups = {name: as_designed(group, race) for name, group in groups.items()}
        root = groups.pop("")
        summary = groups["comparison"] = summarise(root, groups["tests"], groups["bins"], options, seed)
        report = comparison_report(root, summary, options, tables.periods, groups["factors"])
        hedges = Report()
        if race.design.hedges:
            groups |= summarise_hedges(race, root, groups["hedges"], groups["returns"], options)
            hedges = hedge_report(groups[HEDGING], groups[FORECASTS], options, tables.periods)
        report = whole_report(report, hedges, fit_caveats(fits)) + Report(notes=left_out)
    return ModelComparison(fits.by_label(), options, root, groups, report)


class _Tables(Settings):
    """The arguments that are a study's tables, so that a fault gets the message that it would get there."""

    design: Design = Design()
    comparison: Comparison = Comparison()
    sample: SampleChoice = SampleChoice()
    periods: Mapping[str, tuple[Any, Any]] = {}


class _KeptFits(Fits):
    def __init__(self, race: Race) -> None:
        super().__init__(race)
        self._outcomes: dict[tuple[int, int, int], Outcome] = {}

    def kept(self, level: int, member: int, window: int) -> Outcome:
        return self._outcomes[level, member, window]

    def run(self, map: Map) -> None:
        for level in self.rounds():
            members, windows = range(len(self.members(level))), range(len(self.race.windows))
            places = [(level, member, window) for member in members for window in windows]
            self._outcomes |= dict(zip(places, mapped(map, self._compute_at, places), strict=True))

    def by_label(self) -> dict[str, list[Fit | None]]:
        return {
            candidate.label: [self.judged_fit(model, window) for window in range(len(self.race.windows))]
            for model, candidate in enumerate(self.race.candidates)
            if candidate.needs_estimate
        }

    def _compute_at(self, level: int, member: int, window: int) -> Outcome:
        return self.compute(level, member, window, lend_seed(self.race.seed))


def _candidates(estimators: Any) -> list[Candidate]:
    if not isinstance(estimators, Mapping | list | tuple) or not estimators:
        raise InputError("'estimators' must list one or more. Give a list of estimators, or a dict of them by label.")
    candidates: list[Candidate] = []
    for key, estimator in estimators.items() if isinstance(estimators, Mapping) else enumerate(estimators):
        where = f"'estimators[{key!r}]'"
        check_estimator(estimator, where)
        label = key if isinstance(estimators, Mapping) else estimator.model.spec()["name"]
        if not isinstance(label, str) or not label:
            raise InputError(f"The label of {where} is not a name. Give the dict text as keys.")
        if label in (NAIVE, *(each.label for each in candidates)):
            raise InputError(f"The label '{label}' of {where} is taken. Give a dict with another label for each.")
        candidates.append(candidate_of(label, {"name": type(estimator).__name__}, estimator))
    return candidates


def _chosen(panel: Panel, sample: SampleChoice) -> tuple[Panel, list[str]]:
    """The dates with chosen quotes, which are those that a store would hold, and notes on what is left out."""
    if not panel.follows[1:].all():
        raise InputError("The panel's dates are not one series in time. Give each date once, in order.")
    chosen, left_out = sample.apply(panel)
    notes = []
    if left_out:
        causes = "; ".join(f"{count:,} {reason}" for reason, count in left_out.items())
        notes.append(f"The sample keeps {chosen.quotes:,} of {panel.quotes:,} quotes. Left out: {causes}.")
    quoted = np.diff(chosen.offsets) > 0
    if not quoted.all():
        notes.append(f"Dates without quotes are left out: {np.count_nonzero(~quoted):,} of {chosen.dates:,}.")
    return chosen.take_dates(np.flatnonzero(quoted)), notes


def _tracks(fits: Fits, map: Map) -> Tracks:
    race = fits.race
    places = np.ndindex(len(race.candidates), len(race.windows))
    tasks = [(model, window, fit) for model, window in places if (fit := fits.judged_fit(model, window))]
    found = mapped(map, partial(track_window, race), tasks)
    return {(model, window): states for (model, window, _), states in zip(tasks, found, strict=True)}


def _states(race: Race, tracks: Tracks) -> xr.Dataset:
    dims, shape = ("model", "window", "date"), (len(race.labels), len(race.windows), len(race.quotes.date))
    state, predicted = np.full((2, *shape, len(race.components)), np.nan)
    log_likelihood = np.full(shape, np.nan)
    for (model, window), found in tracks.items():
        state[model, window][:, race.columns(model)] = found.by_test[SAME_DATE]
        predicted[model, window][:, race.columns(model)] = found.by_test[NEXT_DATE]
        log_likelihood[model, window] = found.log_likelihood
    variables = {
        "state": ((*dims, "component"), state),
        "predicted_state": ((*dims, "component"), predicted),
        "log_likelihood": (dims, log_likelihood),
    }
    described = {name: (*variable, {"long_name": MEANINGS[name]}) for name, variable in variables.items()}
    states = xr.Dataset(described, {"component": race.components})
    return states if race.components else states.drop_dims("component")


def _scores(fits: Fits, tracks: Tracks, options: Comparison, map: Map) -> dict[str, xr.Dataset]:
    """`SCORES` by group. The root is ""."""
    race, step = fits.race, dates_to_score(fits.race)
    tasks = []
    for model, window in np.ndindex(len(race.labels), len(race.windows)):
        by_test = tracks[model, window].by_test if (model, window) in tracks else {}
        for start in range(0, len(race.quotes.date), step):
            if dates := race.within(window, slice(start, start + step)):
                states = {test: state[dates] for test, state in by_test.items()}
                tasks.append((model, window, dates, fits.judged_fit(model, window), states))
    blocks = mapped(map, partial(_score, race, options), tasks)
    return _assembled(race, SCORES, score_coords(race, options), tasks, blocks)


def _hedge_scores(fits: Fits, tracks: Tracks, options: Comparison, map: Map) -> dict[str, xr.Dataset]:
    """`HEDGE_SCORES` by group."""
    race, length = fits.race, steps_to_score(fits.race)
    tasks = []
    for model, window in np.ndindex(len(race.labels), len(race.windows)):
        for start in range(0, len(race.quotes.date), length):
            if steps := steps_within(race, window, slice(start, start + length)):
                state = tracks[model, window].by_test[SAME_DATE][steps.starts] if (model, window) in tracks else None
                tasks.append((model, window, steps.ends, fits.judged_fit(model, window), state))
    blocks = mapped(map, partial(_hedge_score, race, options), tasks)
    return _assembled(race, HEDGE_SCORES, hedge_coords(options), tasks, blocks)


def _assembled(
    race: Race, variables: Described, coords: dict[str, Any], tasks: Sequence[Any], blocks: Sequence[dict[str, Floats]]
) -> dict[str, xr.Dataset]:
    """Each task begins with the model, the window and the dates that its block belongs to."""
    coords = {"model": race.labels, "window": range(len(race.windows)), "date": race.quotes.date} | coords
    groups: dict[str, xr.Dataset] = {}
    for path, (own_dims, meaning) in variables.items():
        dims = ("model", "window", *own_dims)
        values = np.full([len(coords[dim]) for dim in dims], np.nan)
        for (model, window, dates, *_), found in zip(tasks, blocks, strict=True):
            values[model, window][dated(own_dims, dates)] = found.get(path, np.nan)
        group, _, name = path.rpartition("/")
        labelled = xr.DataArray(values, {dim: np.asarray(coords[dim]) for dim in dims}, dims)
        groups.setdefault(group, xr.Dataset())[name] = labelled.assign_attrs(long_name=meaning)
    return groups


def _score(
    race: Race, options: Comparison, model: int, window: int, dates: slice, fit: Fit | None, states: dict[str, Floats]
) -> dict[str, Floats]:
    predict = predictor(race, model, dates, fit, states.__getitem__, lend_seed(race.seed))
    return score(race, options, model, window, dates, race.quotes.panel(dates), predict)[0]


def _hedge_score(
    race: Race, options: Comparison, model: int, window: int, ends: slice, fit: Fit | None, state: Floats | None
) -> dict[str, Floats]:
    steps = Steps(race, window, ends)
    return hedge_score(steps, outlook(steps, model, fit, state, lend_seed(race.seed)), options)
