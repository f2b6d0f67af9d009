"""Pieces of the sentences with which reports open."""

from collections.abc import Iterable

from .cells import cell

_MOST_NAMED = 6
_LEAST_P = 0.001


def number(value: float) -> str:
    return cell(float(value), digits=3)


def joined(names: Iterable[object]) -> str:
    """Such as "a, b and c". The end of a long list is counted, as the table has it all."""
    words = [str(name) for name in names]
    if len(words) > _MOST_NAMED:
        words[_MOST_NAMED - 1 :] = [f"{len(words) - _MOST_NAMED + 1} more"]
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def p_value(value: float) -> str:
    """With three decimals, so that one beside 0.05 is seldom rounded onto it."""
    return f"p < {_LEAST_P}" if value < _LEAST_P else f"p = {value:.3f}"
