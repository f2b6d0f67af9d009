"""Small helpers for the sentences that a user reads."""


def plural(noun: str, number: int) -> str:
    """The noun as it follows this number: "date" after 1, and "dates" after any other."""
    return noun if number == 1 else f"{noun}s"


def counted(number: int, noun: str) -> str:
    """Such as "1 date" or "1,200 dates"."""
    return f"{number:,} {plural(noun, number)}"
