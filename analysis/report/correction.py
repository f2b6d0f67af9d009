"""How far a pilot model moved an estimate."""

import pandas as pd

from .document import Table


def correction_table(estimate: pd.Series, uncorrected: pd.Series, pilot: str) -> Table:
    frame = pd.DataFrame({"estimate": estimate, "uncorrected": uncorrected.reindex(estimate.index)})
    caption = (
        f"uncorrected is the paper's method, as with estimator.pilot = false. The estimate is free of the error that"
        f" its expansion makes on the exact prices of a pilot: {pilot}."
        " Departures from a pilot are understated."
    )
    frame["expansion's error"] = frame["uncorrected"] - frame["estimate"]
    return Table("correction", "The expansion's error in this fit", frame, caption)
