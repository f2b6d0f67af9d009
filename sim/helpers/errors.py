"""The two ways in which work ends without a result. Any other exception is a bug."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Something that the user gave is wrong. The message names the cause and the remedy."""


class NumericalFailure(ArithmeticError):
    """A computation gave no result for these data. Studies count it, with its reason, and go on."""


def suggest(name: str, choices: Iterable[str]) -> str:
    """A sentence that points from a wrong name to the nearest valid one, or lists them all."""
    valid = sorted(choices)
    if nearest := get_close_matches(name, valid, n=1):
        return f"Did you mean '{nearest[0]}'?"
    return f"Valid names: {', '.join(valid)}." if valid else "Remove it."
