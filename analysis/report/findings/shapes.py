"""What a study of the smile's shapes found."""

from collections.abc import Mapping

import pandas as pd

from ....calib.wording import counted
from ...shapes.reach import PATTERNS
from ..phrases import joined

_IN_WORDS = {
    (1, "positive"): "the slope rises with the level",
    (1, "negative"): "the slope falls as the level rises",
    (2, "positive"): "the smile is convex on some dates",
    (2, "negative"): "the smile is concave on some dates",
    (2, "both signs"): "the smile is convex on some dates and concave on others",
    (3, "positive"): "the term slope rises with the level",
    (3, "negative"): "the term slope falls as the level rises",
    (4, "explosive"): "the convexity explodes at short maturities",
}
_SUBJECTS = {
    1: "how the slope moves with the level",
    2: "the convexity's sign",
    3: "how the term slope moves with the level",
    4: "whether the convexity explodes",
}


def fact_findings(verdicts: Mapping[int, str]) -> list[str]:
    """A fact that is not shown is left open, and not denied."""
    shown = "; ".join(_IN_WORDS[each] for each in verdicts.items() if each in _IN_WORDS)
    found = [f"At 5%, the quotes show that {shown}."] if shown else []
    if others := [name for fact, name in _SUBJECTS.items() if (fact, verdicts[fact]) not in _IN_WORDS]:
        found.append(f"These quotes leave open {joined(others)}.")
    return found


def model_findings(can: pd.DataFrame, verdicts: Mapping[int, str]) -> list[str]:
    """`can` is (model, pattern)."""
    shown = can[
        [pattern for pattern, verdict in PATTERNS.items() if verdict in _IN_WORDS and verdict in verdicts.items()]
    ]
    if shown.empty:
        return []
    if not len(able := shown.index[shown.all(axis=1)]):
        return ["No model was found to produce every pattern that the quotes show."]
    return [
        f"Of {counted(len(shown), 'model')}, {joined(able)} can produce every pattern that the quotes show, though"
        " each pattern may need other parameters."
    ]
