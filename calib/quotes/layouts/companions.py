"""Files that are often kept beside quotes, told by their headings."""

from collections.abc import Set

from ..options import how_to_set
from .known import USUAL_NAMES

_LEAVE_OUT = "Leave it out: move it away, or name the quotes with a glob."
_CASH = {"amount", "dividend", "dividends", "divcash", "divamt", "cashamount", "cashdividend", "dividendamount"}
_EX_DATES = {"exdate", "exdividenddate", "exdivdate", "exdt", "exeffdate"}
_CLOSES = {"close", "adjclose", "closeprice", "closingprice", "pxlast", "price", "last", "prc", "clspric", "收盘价"}


def companion(names: Set[str], daily: bool) -> str | None:
    """What a table with these plain names and no quotes looks like, and what to do with it.

    `daily` says that it has one row for each date and security.
    """

    def has(*fields: str) -> bool:
        return any(name in names for field in fields for name in USUAL_NAMES[field].split())

    if has("strike", "moneyness", "iv") or (has("type") and not names & _EX_DATES):
        return None
    if has("bid", "ask") and not daily:
        return None
    if has("expiry") and has("forward"):
        return f"a file of forward prices. {_taken_by('forward_file')}"
    if has("days", "maturity") and (has("rate") or names & {"zerorate", "yield"}):
        return f"a zero curve. {_taken_by('zero_curve')}"
    if names & _CASH and (has("date") or names & _EX_DATES):
        what = "a price history with dividends" if names & _CLOSES else "a list of dividends"
        return f"{what}. {_taken_by('dividends')}"
    if daily and has("date") and has("dividend", "rate") and not (has("expiry") or names & _CLOSES):
        return f"a history of rates or dividend yields. {_LEAVE_OUT}"
    if daily and has("date") and names & _CLOSES and not has("expiry", "days", "maturity"):
        return f"a price history. {_LEAVE_OUT}"
    return None


def _taken_by(option: str) -> str:
    choice = how_to_set(option, '"its path"')
    return f"Set {choice}, or leave it out."
