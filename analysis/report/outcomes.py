"""How many fits of a batch ended in each way."""

from collections import Counter
from typing import Any

import pandas as pd

from .document import Report, Table


def outcomes_report(batches: dict[str, tuple[Any, Any]], noun: str, name: str = "outcomes") -> Report:
    """Each batch has an array of statuses and one of reasons. Anything but "ok" gets a warning, failures first."""
    rows, failures, others = [], [], []
    for label, (statuses, reasons) in batches.items():
        pairs = Counter(zip(statuses.ravel().tolist(), reasons.ravel().tolist(), strict=True))
        counts = Counter(status for status in statuses.ravel().tolist() if status)
        for status, count in counts.most_common():
            commonest = next(reason for (its, reason), _ in pairs.most_common() if its == status)
            rows.append({"fits": label, "status": status, "count": count, "commonest reason": commonest})
            share = f"{label}: {count:,} of {counts.total():,} {noun}"
            if status == "failed":
                failures.append(f"{share} failed, and are left out. {commonest}")
            elif status != "ok":
                others.append(f"{share} have the status '{status}'. They are included.")
    warnings = failures + others
    return Report([Table(name, f"How the {noun} ended", pd.DataFrame(rows))] if warnings else [], [], warnings)
