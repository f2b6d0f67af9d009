"""The quotes that the built-in estimators take."""

from typing import TYPE_CHECKING, TypeAlias

from ...sim.helpers.errors import InputError
from ..panel import Panel

if TYPE_CHECKING:
    import pandas as pd

Quotes: TypeAlias = "Panel | pd.DataFrame"


def as_panel(quotes: Quotes) -> Panel:
    """A panel as it is, or the panel of a table such as `read_quotes` gives."""
    if isinstance(quotes, Panel):
        return quotes
    import pandas as pd

    if not isinstance(quotes, pd.DataFrame):
        raise InputError(
            f"An estimator takes a Panel or a table of quotes, and this is of type {type(quotes).__name__}. Pass files"
            " through read_quotes, and simulated surfaces through Panel.from_surfaces."
        )
    return Panel.from_quotes(quotes)
