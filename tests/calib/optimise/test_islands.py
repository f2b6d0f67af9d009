"""Whole searches side by side."""

import pickle

import numpy as np
import pytest
from support.calibration_panels import HESTON, QUICK, quick, small_panel
from support.search_problems import MemoryCheckpoint
from support.sleeping_search import BEST, rippled
from support.written_likelihood import Squares

from smilecube.calib.estimators.base import Context
from smilecube.calib.optimise.islands import best_island
from smilecube.calib.optimise.journal import Journal
from smilecube.calib.optimise.objective import Objective
from smilecube.calib.optimise.search import Search
from smilecube.calib.optimise.space import Space
from smilecube.sim import InputError, NumericalFailure

SPACE = Space(HESTON, {"kappa": (0.1, 20), "rho": (-1, 1)}, {})
PANEL = small_panel(dates=12, days=[20, 30, 40, 50, 180], z={"start": -1.2, "stop": 1.2, "count": 9})[0]


def search(context, islands, likelihood=None):
    objective = Objective(likelihood or Squares(rippled), SPACE)
    settings = Search(generations=1, heats=4, islands=islands)
    return settings.minimise(objective, objective, lambda _, values: {"kappa": 1, "rho": 0.5} | values, PANEL, context)


class Shuffled:
    """Workers with a panel of their own, whose tasks end in a random order."""

    def __init__(self, seed):
        self.random, self.tasks = np.random.default_rng(seed), 0

    def __call__(self, task, items):
        sent = pickle.dumps((task, items))
        assert PANEL.iv.tobytes() not in sent
        task, items = pickle.loads(sent)
        for position in self.random.permutation(len(items)).tolist():
            self.tasks += 1
            yield position, pickle.loads(pickle.dumps(task(PANEL.take_dates(slice(None)), items[position])))


def test_more_islands_repeat_the_fewer_and_find_the_deepest_of_many_optima():
    missed = 0
    for seed in range(5):
        one, few, many = (search(Context(seed), islands) for islands in (1, 3, 60))
        assert not len(one.islands) and few.islands[0] == one.polish[-1]
        assert few.islands.tolist() == many.islands[:3].tolist()
        assert many.polish[-1] <= few.polish[-1] <= one.polish[-1]
        assert SPACE.values(many.point) == pytest.approx(BEST, abs=0.01)
        missed += one.polish[-1] > 1
    assert missed


@pytest.mark.parametrize("name", ["nlls", "ekf", "indirect"])
def test_the_order_of_arrival_and_interruptions_leave_every_bit_and_repeat_no_finished_task(name):
    estimator = quick(name, search=QUICK | {"islands": 3})
    whole = estimator.fit(PANEL, Context(3))
    workers, checkpoint = Shuffled(0), MemoryCheckpoint(lifetime=1)
    resumed = checkpoint.until_done(lambda: estimator.fit(PANEL, Context(3, each=workers, checkpoint=checkpoint)))
    assert workers.tasks == 3 + 2 * len(whole.precision.profiles)
    for other in (resumed, estimator.fit(PANEL, Context(3, each=Shuffled(1)))):
        assert other.summary().equals(whole.summary()) and other.status == whole.status
        assert other.details.identical(whole.details)


def test_profiles_side_by_side_are_those_made_in_turn(monkeypatch):
    """With one seed for all, every island ends where a single search does."""
    monkeypatch.setattr("smilecube.calib.optimise.islands.derived_seed", lambda seed, *_: seed)
    one = quick("ekf").fit(PANEL)
    two = quick("ekf", search=QUICK | {"islands": 2}).fit(PANEL, Context(each=Shuffled(0)))
    assert one.precision.profiles and two.precision.profiles == one.precision.profiles
    assert two.summary().equals(one.summary())
    assert two.details.drop_vars("island_objective").identical(one.details)


@pytest.mark.parametrize(
    ("values", "converged", "winner"),
    [
        ([5, 3, 3, np.inf], [True, True, True, False], 1),
        ([5, 3, 2.99], [True, True, False], 1),
        ([5, 3, 2], [True, True, False], 2),
        ([3, 3.01], [False, True], 0),
    ],
)
def test_the_least_wins_unless_only_by_a_hair_and_unconverged(values, converged, winner):
    results = [{"value": value, "converged": flag} for value, flag in zip(values, converged, strict=True)]
    for order in (list, reversed):
        context = Context(each=lambda *_, order=order: order(list(enumerate(results))))
        best = best_island(None, len(values), PANEL, context, Journal())
        assert best["winner"] == winner and best["islands"].tolist() == values


class Coarse(Squares):
    def refined(self):
        return Squares(lambda kappa, rho: [kappa - 6, 10 * rho])


def test_a_winner_that_needed_precise_prices_keeps_them():
    outcome = search(Context(), 2, Coarse(lambda kappa, rho: [kappa - 3, 10 * rho]))
    assert SPACE.values(outcome.point)["kappa"] == pytest.approx(6, abs=0.05)
    assert outcome.slopes.at.value == outcome.polish[-1]


def test_a_failed_island_is_counted_and_only_the_failure_of_all_ends_the_fit():
    narrow = Squares(lambda kappa, rho: [kappa - 3, 10 * rho if abs(rho) < 0.01 else np.nan])
    outcome = search(Context(), 30, narrow)
    assert np.isinf(outcome.islands).any() and outcome.polish[-1] < 0.01
    with pytest.raises(NumericalFailure, match="not finite at any starting point"):
        search(Context(), 2, Squares(lambda kappa, rho: [np.nan]))


def test_a_start_is_polished_once_whatever_the_islands():
    outcome = search(Context(start=BEST), 5)
    assert not len(outcome.islands) and len(outcome.finals) == 1


@pytest.mark.parametrize(
    ("workers", "islands", "start", "usable"),
    [(400, 1, None, 20), (400, 3, None, 3), (30, 1, None, None), (60, 40, None, None), (400, 1, BEST, None)],
)
def test_far_too_many_workers_get_advice(workers, islands, start, usable):
    said = []
    search(Context(start=start, workers=lambda: workers, advise=said.append), islands)
    assert len(said) == (usable is not None)
    assert all(f"at most {usable} of the 400" in text and "estimator.search.islands = 400" in text for text in said)


@pytest.mark.parametrize("islands", [0, 10**12, 2.5])
def test_a_bad_count_is_refused(islands):
    with pytest.raises(InputError, match=r"estimator\.search\.islands"):
        quick("nlls", search={"islands": islands})
