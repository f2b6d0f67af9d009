"""Random streams keyed on the seed and on what is drawn, never on the worker, the order or the batching."""

import zlib

import numpy as np


def generator(seed: int, purpose: str, *index: int) -> np.random.Generator:
    """The stream for one purpose, such as ("noise", path) or ("bootstrap", replication)."""
    return np.random.default_rng(_sequence(seed, purpose, index))


def derived_seed(seed: int, purpose: str, *index: int) -> int:
    """A seed for work that makes streams of its own, such as the search inside one replication."""
    return int(_sequence(seed, purpose, index).generate_state(1, np.uint64)[0] >> np.uint64(1))


def _sequence(seed: int, purpose: str, index: tuple[int, ...]) -> np.random.SeedSequence:
    return np.random.SeedSequence(seed, spawn_key=(zlib.crc32(purpose.encode()), *index))
