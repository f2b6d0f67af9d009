"""How far a pilot model moves an estimate."""

import pandas as pd

from .document import Table


def correction_table(estimate: pd.Series, uncorrected: pd.Series, corrected: pd.Series, pilot: str) -> Table:
    """`corrected` has all of the pilot's correction, and `estimate` as much as was made."""
    frame = estimate.to_frame("estimate").assign(uncorrected=uncorrected, corrected=corrected)
    frame["expansion's error"] = frame["uncorrected"] - frame["corrected"]
    caption = (
        "uncorrected is the paper's method, as with estimator.pilot = false. corrected is free of the error that its"
        f" expansion makes on the exact prices of a pilot: {pilot}."
    )
    return Table("correction", "The expansion's error in this fit", frame, caption)
