"""The options that a user set and that the files gave nothing to do."""

from collections.abc import Set

from .options import ReadOptions

# Why each can be idle. The other options always apply, or are refused where they cannot.
REASONS = {
    "sheet": "no file is a workbook",
    "encoding": "no file is text",
    "vol_unit": "no volatilities are read",
    "rate_unit": "there is no rate or dividend column",
    "maturity_unit": "no maturity column is read",
    "strike_scale": "there is no strike column",
    "date": "the files have a date column",
    "expiry": "the files give each option's expiry",
    "call_word": "no type column has it",
    "put_word": "no type column has it",
    "price_unit": "no prices are read",
    "type": "the files say which options are calls and which are puts",
    "settlement": "the files show each option's settlement, or give maturities",
    "expiry_time": "the quotes have no time of day, or no expiry dates",
    "exercise": "the files state the style",
    "underlying": "the files do not name their underlying",
    "snapshot": "the quotes have no time of day",
    "duplicates": "no option has two different quotes",
    "spot": "every forward was found without it",
    "rate": "the files or their put-call pairs gave every discount",
    "dividend": "every forward was found without it",
    "zero_curve": "no discount was taken from it",
    "forward_file": "no forward was taken from it",
    "keep_stale_dates": "no date repeats the one before",
    "use_in_the_money": "every in-the-money option has its twin",
    "drop_below_tick": "there are no bids and asks",
}


def idle_options(options: ReadOptions, used: Set[str]) -> list[str]:
    """A sentence for each."""
    return [
        f"The option {name} had no effect: {reason}."
        for name, reason in REASONS.items()
        if name not in used and getattr(options, name) is not None and getattr(options, name) is not False
    ]
