"""Differential evolution on the unit cube: that of Storn and Price (1997), and SHADE (Tanabe and Fukunaga 2013)."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ...sim.helpers.arrays import Floats, Ints
from ...sim.helpers.seeds import generator
from .journal import Journal, State

Variant = Literal["adaptive", "classic"]

CLASSIC_SCALE, CLASSIC_CROSSOVER = 0.6, 0.9
MEMORY = 6  # How many generations' successful scales and crossover rates the adaptive variant draws on.
ELITE = 0.2  # The share of the population towards which the adaptive variant mutates.
# As the checkpoints of older stores have them.
_OLDER_KEYS = {"founders": "initial_population", "founder_values": "initial_values"}


@dataclass(frozen=True)
class Evolution:
    """Each generation is drawn from the seed and its number, and evaluated as one batch."""

    objective: Callable[[Floats], Floats]  # From points, (member, dimension), to their values.
    dimension: int
    size: int
    generations: int
    seed: int = 0
    variant: Variant = "adaptive"
    tolerance: float = 0.0  # Stop when the median value is this close to the best.

    def run(self, journal: Journal) -> State:
        """The last `population` and its `values`, the `initial_population` and `initial_values`, and each
        generation's `best`, `median` and `spread`."""
        last = journal.run("evolution", self._begin, self._step, self._describe)
        return {_OLDER_KEYS.get(key, key): value for key, value in last.items()}

    def _begin(self) -> State:
        random = generator(self.seed, "evolution", 0)
        strata = random.permuted(np.tile(np.arange(self.size), (self.dimension, 1)), axis=1).T
        population = np.ascontiguousarray((strata + random.random(strata.shape)) / self.size)
        values = self._values(population)
        blank = {
            "initial_population": population,
            "initial_values": values,
            "archive": np.empty((0, self.dimension)),
            "scales": np.full(MEMORY, 0.5),
            "crossovers": np.full(MEMORY, CLASSIC_CROSSOVER),
        }
        history = dict.fromkeys(("best", "median", "spread"), np.empty(0))
        return self._record(blank | history, population, values)

    def _step(self, state: State) -> State:
        generation = len(state["best"])
        random = generator(self.seed, "evolution", generation)
        population, values = state["population"], state["values"]
        mutate = self._adaptive_mutants if self.variant == "adaptive" else self._classic_mutants
        mutants, scale, crossover = mutate(state, random)
        crossed = random.random(population.shape) < crossover[:, None]
        crossed[np.arange(self.size), random.integers(self.dimension, size=self.size)] = True
        trials = np.where(crossed, mutants, population)
        # Halfway to the bound: clipping would pile the population up on it.
        trials = np.where(trials < 0, population / 2, np.where(trials > 1, (population + 1) / 2, trials))
        trial_values = self._values(trials)
        better = trial_values < values
        if self.variant == "adaptive" and better.any():
            state = state | {
                "archive": random.permutation(np.vstack([state["archive"], population[better]]))[: self.size],
                "scales": np.append(state["scales"][1:], (scale[better] ** 2).sum() / scale[better].sum()),
                "crossovers": np.append(state["crossovers"][1:], crossover[better].mean()),
            }
        taken = trial_values <= values  # Ties move too, so that inadmissible members go on looking.
        return self._record(state, np.where(taken[:, None], trials, population), np.minimum(trial_values, values))

    def _classic_mutants(self, state: State, random: np.random.Generator) -> tuple[Floats, Floats, Floats]:
        base, plus, minus = state["population"][_others(random, [self.size] * 3)]
        scale = np.full(self.size, CLASSIC_SCALE)
        return base + CLASSIC_SCALE * (plus - minus), scale, np.full(self.size, CLASSIC_CROSSOVER)

    def _adaptive_mutants(self, state: State, random: np.random.Generator) -> tuple[Floats, Floats, Floats]:
        population = state["population"]
        slot = random.integers(MEMORY, size=self.size)
        crossover = np.clip(random.normal(state["crossovers"][slot], 0.1), 0, 1)
        # A Cauchy draw about the remembered scale, given that it is positive.
        centre = state["scales"][slot]
        scale = np.minimum(centre + 0.1 * np.tan(random.uniform(-np.arctan(centre / 0.1), np.pi / 2)), 1)
        ranked = np.argsort(state["values"], kind="stable")
        elite = population[ranked[random.integers(max(2, round(ELITE * self.size)), size=self.size)]]
        pool = np.vstack([population, state["archive"]])
        plus, minus = pool[_others(random, [self.size, len(pool)])]
        return population + scale[:, None] * (elite - population + plus - minus), scale, crossover

    def _values(self, points: Floats) -> Floats:
        values = np.asarray(self.objective(points), dtype=float)
        return np.where(np.isfinite(values), values, np.inf)

    def _record(self, state: State, population: Floats, values: Floats) -> State:
        best, median = float(values.min()), float(np.sort(values)[self.size // 2])
        return state | {
            "population": population,
            "values": values,
            "best": np.append(state["best"], best),
            "median": np.append(state["median"], median),
            "spread": np.append(state["spread"], population.std(axis=0).mean()),
            "done": len(state["best"]) >= self.generations or median - best <= self.tolerance,
        }

    def _describe(self, state: State) -> str:
        return (
            f"generation {len(state['best']) - 1} of {self.generations}: best {state['best'][-1]:.2f},"
            f" spread {state['spread'][-1]:.1%} of the box"
        )


def _others(random: np.random.Generator, pools: list[int]) -> Ints:
    """For each of the first pool's members, one index into each pool, distinct from its own and from each other."""
    taken = np.arange(pools[0])[None]
    for pool in pools:
        drawn = random.integers(pool - len(taken), size=pools[0])
        for excluded in np.sort(taken, axis=0):
            drawn += drawn >= excluded
        taken = np.vstack([taken, drawn])
    return taken[1:]
