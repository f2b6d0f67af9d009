"""What became of the quotes, as part of a report."""

from collections.abc import Mapping
from typing import Any

from ...calib.wording import counted
from .document import Report, Table


def import_report(account: Mapping[str, Any]) -> Report:
    """Of a store that holds quotes alone."""
    kept = f"{account['kept']:,} are kept, on {counted(account['dates'], 'date')}"
    return Report(findings=[f"Of {counted(account['read'], 'quote')} read, {kept}."]) + account_report(account, {})


def account_report(account: Mapping[str, Any], left_out: Mapping[str, int], simulated_from: str = "") -> Report:
    """`account` is the reader's, and `left_out` counts what the sample's rules removed afterwards."""
    import pandas as pd

    counts = {"simulated" if simulated_from else "read": account["read"]}
    counts |= {f"dropped: {reason}": count for reason, count in account["dropped"].items()}
    counts |= {f"not in the sample: {reason}": count for reason, count in left_out.items()}
    counts["used"] = account["kept"] - sum(left_out.values())
    frame = pd.DataFrame({"quotes": counts}).rename_axis("what")
    notes = [f"Dropped ({reason}): {'; '.join(places)}" for reason, places in account["examples"].items()]
    warnings = list(account["warnings"])
    if simulated_from:
        warnings.append(
            f"These results are of synthetic quotes, from the model '{simulated_from}'. --quotes gives real ones."
        )
    return Report([Table("account", "Quotes", frame)], [], warnings, [*account["notes"], *notes])
