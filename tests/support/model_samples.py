"""Models from all over their search boxes, and states from all over their state spaces."""

import json
from pathlib import Path

import numpy as np

from smilecube.sim import InputError, load_model
from smilecube.sim.contracts.matrix_state import from_matrix

# From a day to ten years.
MATURITIES = np.array([1 / 365, 7 / 365, 0.25, 2.0, 10.0])
REFERENCE_PRICES = [
    row
    for name in ("published_prices", "computed_prices")
    for row in json.loads((Path(__file__).parents[1] / "reference" / f"{name}.json").read_text())
]


def wider_prices(name):
    """The reference prices of svcj, aft or rough_heston."""
    rows = json.loads((Path(__file__).parents[1] / "reference" / "wider_prices.json").read_text())
    return [row for row in rows if row["model"]["name"] == name]


def random_model(template, rng, on_edge=1 / 3):
    """A share of the parameters is on a bound or at zero. Half of the rest are spread evenly, and half are small."""
    template = load_model(template)
    while True:
        values = {}
        for label, (low, high) in template.search_box().items():
            least, most = template.admissible_range(label, values)
            low, high = max(low, least), min(high, most)
            least, shrink = np.clip(0, low, high), rng.choice([1, 10 ** rng.uniform(-3, 0)])
            inner = least + (rng.uniform(low, high) - least) * shrink
            values[label] = rng.choice([low, high, least]) if rng.random() < on_edge else inner
        try:
            return template.with_parameters(values)
        except InputError:
            continue


def random_states(model, rng):
    """An inner state and a singular one, with volatilities from 5% to 100%."""
    if not model.components:
        return np.empty((1, 0))
    if n := model.matrix_order:
        roots = rng.normal(size=(2, n, n))
        roots[1, :, 1:] = 0
        states = from_matrix(roots @ roots.mT)
    else:
        states = rng.exponential(size=(2, len(model.components)))
        states[1, 1:] = 0
    return states * (10 ** rng.uniform(np.log10(0.05**2), 0, 2) / model.spot_variance(states))[:, None]
