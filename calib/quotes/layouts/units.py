"""The decimal mark of a table's numbers, and their units."""

import re

import numpy as np

from ..options import how_to_set
from ..parsing.numbers import decimal_votes, is_tenor, read_number
from .draft import NUMBERS, VOLATILITIES, Draft


def choose_decimal(draft: Draft) -> bool:
    """Returns whether it is known."""
    votes, doubtful = decimal_votes(draft.cells(*NUMBERS, "maturity"))
    if draft.options.decimal:
        draft.plan.decimal = draft.options.decimal
    elif votes["."] != votes[","]:
        draft.plan.decimal = max(votes, key=votes.__getitem__)
    elif votes[","] or (doubtful and ("," in doubtful or not draft.table.decimal)):
        choice = how_to_set("decimal", '"."', '","')
        example = f"numbers such as {doubtful}" if doubtful else "both 1.5 and 1,5"
        draft.ask(f"has {example}, and its decimal mark cannot be told. Set {choice}.")
        return False
    return True


def choose_units(draft: Draft) -> None:
    if not _doubt_matrix(draft):
        _choose_vol_unit(draft)
    _choose_rate_unit(draft)
    if draft.plan.layout.cleaned:
        return
    if draft.has("maturity") and not draft.plan.maturity_in_days:
        _choose_maturity_unit(draft)
    if draft.has("moneyness") and "moneyness" not in draft.options.columns:
        numbers = np.array([read_number(text, draft.plan.decimal) for text in draft.cells("moneyness")])
        if "log" not in draft.heading("moneyness").lower() and not (numbers <= 0).any():
            draft.ask(
                "has a moneyness that is always positive, and it must be log(K/F). If it is, confirm that with"
                f' columns = {{moneyness = "{draft.heading("moneyness")}"}}. If not, give strikes.'
            )
    if draft.has("strike") and isinstance(across := draft.plan.sides[0]["strike"], str) and "%" in across:
        draft.ask(f"has strikes such as {across}. Give them in currency.")


def _doubt_matrix(draft: Draft) -> bool:
    """No heading says what a matrix holds, but prices differ far more among themselves than volatilities do."""
    if not draft.plan.header.matrix or draft.options.values:
        return False
    sizes = np.abs(draft.numbers(draft.cells("iv")))
    if not len(sizes) or np.quantile(sizes, 0.9) <= 4 * np.quantile(sizes, 0.1):
        return False
    choice = how_to_set("values", '"volatilities"', '"prices"')
    draft.ask(f"has values from {sizes.min():.3g} to {sizes.max():.3g}, which may be prices. Set {choice}.")
    return True


def _choose_vol_unit(draft: Draft) -> None:
    volatilities = draft.numbers(draft.cells(*VOLATILITIES))
    volatilities = volatilities[volatilities > 0]  # OptionMetrics writes -99.99 for none.
    unit = draft.options.vol_unit or ("percent" if "%" in draft.heading("iv") + draft.heading("bid_iv") else None)
    if unit is None and len(volatilities) and (typical := np.median(volatilities)) > 2:
        if not 5 < typical < 200:
            choice = how_to_set("vol_unit", '"decimal"', '"percent"')
            draft.ask(f"has volatilities of about {typical:.3g}, in an unclear unit. Set {choice}.")
        unit = "percent"
        draft.note("Volatilities are read as percent.")
    if unit == "percent":
        draft.plan.percent |= set(VOLATILITIES)


def _choose_rate_unit(draft: Draft) -> None:
    for name in filter(draft.has, ("rate", "dividend")):
        unit = draft.options.rate_unit or ("percent" if "%" in draft.heading(name) else None)
        if unit == "percent":
            draft.plan.percent.add(name)
        elif unit is None and name not in draft.plan.layout.columns:  # A layout's own columns are in decimals.
            largest = np.abs(draft.numbers(draft.cells(name))).max(initial=0)
            if largest > 0.2:
                choice = how_to_set("rate_unit", '"decimal"', '"percent"')
                draft.ask(f"has a {name} of {largest:g}, which may be in percent. Set {choice}.")
            elif largest:
                choice = how_to_set("rate_unit", '"percent"')
                draft.note(f"The {name} column is read as decimals, so 0.1 is 10%, unless you set {choice}.")


def _choose_maturity_unit(draft: Draft) -> None:
    draft.plan.used.add("maturity_unit")
    heading = draft.heading("maturity").lower()
    stated = draft.options.maturity_unit or next((unit for unit in ("days", "years") if unit in heading), None)
    if re.search(r"bday|business|trading", heading) and not draft.options.maturity_unit:
        choice = how_to_set("maturity_unit", '"years"', '"days"')
        draft.ask(
            f"seems to count '{heading}' in trading days. Give expiries, or if it is calendar time, set {choice}."
        )
        return
    times = np.abs(draft.numbers(text for text in draft.cells("maturity") if not is_tenor(text)))
    draft.plan.maturity_in_days = stated == "days"
    if stated is None and len(times) and (times.max() > 30 or (times == np.rint(times)).all()):
        choice = how_to_set("maturity_unit", '"years"', '"days"')
        draft.ask(f"has maturities up to {times.max():g}, in an unclear unit. Set {choice}.")
