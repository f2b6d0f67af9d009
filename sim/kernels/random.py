"""Random numbers as a pure function of (key, path, draw, stream): Philox4x32-10, of Salmon et al. (2011)."""

import math

import numpy as np

from ..helpers.seeds import derived_seed
from .elementary import log_of_normal, sincos
from .instructions import from_bits
from .jit import inline

_WORD = np.uint64(0xFFFFFFFF)
_HALF = np.uint64(32)
_MULTIPLIERS = (np.uint64(0xD2511F53), np.uint64(0xCD9E8D57))
_KEY_STEPS = (np.uint64(0x9E3779B9), np.uint64(0xBB67AE85))

Words = tuple[np.uint64, np.uint64, np.uint64, np.uint64]


def stream_key(seed: int) -> int:
    """The key of all the paths of a seed."""
    return derived_seed(seed, "paths")


@inline
def _round(words: Words, key: np.uint64, number: int) -> Words:
    # Words sit in the low halves of 64-bit lanes, which is where vector multiplications read them.
    first, second = _MULTIPLIERS[0] * (words[0] & _WORD), _MULTIPLIERS[1] * (words[2] & _WORD)
    low, high = key + np.uint64(number) * _KEY_STEPS[0], (key >> _HALF) + np.uint64(number) * _KEY_STEPS[1]
    return (second >> _HALF) ^ words[1] ^ low, second, (first >> _HALF) ^ words[3] ^ high, first


@inline
def philox(key: int, low: int, high: int) -> Words:
    """Four random 32-bit words for the 128-bit counter (low, high)."""
    a, b, k = np.uint64(low), np.uint64(high), np.uint64(key)
    words = (a, a >> _HALF, b, b >> _HALF)
    words = _round(_round(_round(_round(_round(words, k, 0), k, 1), k, 2), k, 3), k, 4)
    words = _round(_round(_round(_round(_round(words, k, 5), k, 6), k, 7), k, 8), k, 9)
    return words[0] & _WORD, words[1] & _WORD, words[2] & _WORD, words[3] & _WORD


@inline
def random_words(key: int, path: int, draw: int, stream: int) -> Words:
    """The words of one draw. A path has 2^16 independent streams of 2^48 draws."""
    return philox(key, draw + (stream << 48), path)


@inline
def _uniform(high: np.uint64, low: np.uint64) -> float:
    mantissa = np.int64((high << np.uint64(20)) | (low >> np.uint64(12)))
    return from_bits(mantissa | (1023 << 52)) - (1.0 - 2.0**-53)


@inline
def uniform_pair(key: int, path: int, draw: int, stream: int) -> tuple[float, float]:
    """Two independent uniforms of 52 bits, strictly between 0 and 1."""
    words = random_words(key, path, draw, stream)
    return _uniform(words[0], words[1]), _uniform(words[2], words[3])


@inline
def normal_pair(key: int, path: int, draw: int, stream: int) -> tuple[float, float]:
    """Two independent standard normals, by Box and Muller's transform of the same draw's `uniform_pair`."""
    first, second = uniform_pair(key, path, draw, stream)
    radius = math.sqrt(-2.0 * log_of_normal(first))
    sine, cosine = sincos(2 * math.pi * second)
    return radius * cosine, radius * sine
