"""Small helpers for the text that a user reads."""

import math
from collections.abc import Mapping

from ..sim.helpers.arrays import Floats


def plural(noun: str, number: int) -> str:
    """The noun as it follows this number: "date" after 1, and "dates" after any other."""
    return noun if number == 1 else f"{noun}s"


def counted(number: int, noun: str) -> str:
    """Such as "1 date" or "1,200 dates"."""
    return f"{number:,} {plural(noun, number)}"


def estimate_lines(estimate: Mapping[str, float], std_error: Mapping[str, float], ends: Floats) -> list[str]:
    """A table with a heading and a row for each label. `ends` is (label, 2)."""
    width = max(map(len, estimate))
    lines = [f"{'':{width}} {'estimate':>12} {'std_error':>10}  95% interval"]
    for (label, value), (lower, upper) in zip(estimate.items(), ends, strict=True):
        error = std_error.get(label, math.nan)
        lines.append(f"{label:{width}} {value:12.6g} {error:10.3g}  {lower:.5g} to {upper:.5g}")
    return lines
