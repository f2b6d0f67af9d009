"""What a study adds to the one that its store holds."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any

from .results import Results

Record = Mapping[str, Any]  # With the resolved `study`, and its `input`.


@dataclass(frozen=True)
class Growth:
    rest: Record  # The study without what it adds. That must be the study which the store holds.
    added: tuple[str, ...] = ()  # In words.
    anew: Collection[str] = ()  # The stages to lay out again.
    keeps: bool = False  # Whether any of them has a `Reuse`, and so finished results to keep.
    reversible: bool = False  # Whether nothing is lost by taking it back before it is finished.
    rereads: bool = False  # Whether the quotes may have changed.
    # Given the store and the quotes as they will be, before any write, it refuses what only they show to be wrong.
    check: Callable[[Results, Results], object] | None = None
    lasting: Callable[[Record], Record] = dict  # Gives an earlier record the part that cannot be taken back.


def new_labels(before: Collection[str], now: Collection[str], noun: str) -> tuple[str, ...]:
    """In words, the labels that are new, or that the old ones have changed places."""
    if added := [label for label in now if label not in before]:
        nouns = f"{noun}s" if len(added) > 1 else noun
        return (f"the {nouns} {', '.join(map(repr, added))}",)
    return (f"another order of its {noun}s",) if list(before) != list(now) else ()
