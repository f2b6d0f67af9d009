"""What the hedging test and the return forecasts found."""

import pandas as pd

from ...report.phrases import number
from ..findings import against, confidence_set
from ..measures import Comparison
from .summary import BLACK


def hedge_findings(ranking: pd.DataFrame, options: Comparison) -> list[str]:
    if (ranked := ranking.dropna(subset="RMS error")).empty:
        return []
    if (best := ranked.index[0]) == BLACK:
        lead = "Out of sample, no model hedges with a smaller error than Black's delta"
    else:
        meaning = " (the minimum-variance delta)" if best.endswith(" MV") else ""
        lead = (
            f"Out of sample, the hedge with the smallest error is {best}{meaning}, which saves"
            f" {number(ranked['gain %'].iloc[0])}% of the squared errors of Black's delta{against(ranked)}"
        )
    return [f"{lead}. {confidence_set(ranked, options)}".strip()]


def forecast_findings(ranking: pd.DataFrame, options: Comparison) -> list[str]:
    if (ranked := ranking.dropna(subset="log-likelihood")).empty:
        return []
    lead = f"The forecasts of the next return by {ranked.index[0]} have the highest likelihood."
    return [f"{lead} {confidence_set(ranked, options)}".strip()]
