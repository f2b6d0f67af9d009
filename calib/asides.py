"""The notes of a fit that only inform. Any other note, such as a user's own, may change a conclusion.

A store keeps notes as plain text, so an aside is known by the template that wrote it. If one is reworded, the notes
of older stores become warnings, which is the safe side.
"""

import re
from functools import cache
from string import Formatter

FIXED = "Fixed, and so without a standard error: {labels}."
IMPLIED = (
    "Not free, but implied by the other parameters: {labels}. The variance can reach zero, so an equivalent physical"
    " measure changes only its speed of reversion."
)
FAST_FIRST = (
    "X11 is the fast factor here, and X22 the slow one. Gruber (2015) has them the other way round, which"
    ' estimator.factor_order = "slow_first" imposes.'
)
BREAKS_FELLER = "The estimate breaks Feller's condition, as is usual on index options. `feller` imposes it."
NO_OWN_ERRORS = "A date's estimates have no standard errors of their own: a bootstrap gives them."
# These inform only while `count` is a small share of `total`.
NO_STATE = "{count} of {total} dates have too few quotes for a state, and are left out."
NO_RETURN = "{count:,} of the {total:,} returns are left out, for want of the underlying's price."
NO_REGRESSION = "{count} of {total} dates have no surface regression: {reasons}."
OTHER_DATES = "The other {used} run from {first} to {last}."
SMALL_SHARE = 0.1

_TEMPLATES = (
    *(FIXED, IMPLIED, FAST_FIRST, BREAKS_FELLER, NO_OWN_ERRORS),
    *(NO_STATE, NO_RETURN, f"{NO_REGRESSION} {OTHER_DATES}"),
)
_NUMBER = r"\d[\d,]{0,20}"
_PHRASE = r"(?:(?!\. ).){1,2000}"  # It ends with its sentence, so that nothing graver can ride along.


def only_informs(note: str) -> bool:
    for template in _TEMPLATES:
        if found := _pattern(template).fullmatch(note):
            if "total" not in found.groupdict():
                return True
            count, total = (int(found[name].replace(",", "")) for name in ("count", "total"))
            return count <= SMALL_SHARE * total
    return False


@cache
def _pattern(template: str) -> re.Pattern[str]:
    parts = []
    for text, name, _, _ in Formatter().parse(template):
        parts.append(re.escape(text))
        if name:
            parts.append(f"(?P<{name}>{_NUMBER if name in ('count', 'total') else _PHRASE})")
    return re.compile("".join(parts))
