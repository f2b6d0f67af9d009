"""Jacquier and Lorig's Table 1, Figure 4 and Remark 7, from the model-free fit of every smile."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ...calib.estimators.cumulant import SVI_ORDERS
from ...calib.regression.cumulant_smile import ExpandedSmile
from ...calib.sample import spread_over
from ...sim.cumulants.svi import SVI
from .document import Figure, Report, Table
from .drawing import DAYS_LABEL, IV_LABEL, MONEYNESS_LABEL, legend_above, panels
from .fit_view import FitView
from .phrases import joined, number

if TYPE_CHECKING:
    from matplotlib.figure import Figure as Canvas

_GROUPS = {"up to 20": 20, "21 to 45": 45, "46 to 75": 75, "76 to 135": 135, "136 to 270": 270, "over 270": np.inf}
_NAMES = {2: "variance", 3: "third cumulant", 4: "fourth cumulant"}
# The variables with a third dimension, and what their columns are called.
_SPREAD = {
    "coefficient": "a",
    "cumulant": "cumulant",
    "smile_range": "k",
    "svi": "svi",
    "svi_cumulant": "svi cumulant",
    "extrapolated": "extrapolated",
}
_LEVY = "If returns are a Lévy process, each cumulant over maturity is the same at all maturities."
_PARAMETERS = r"^(sigma0|a\[)"
_BANDS = f"{_LEVY} Lines are medians in groups of maturities, and bands hold the middle half of the smiles."


def add_cumulant_smiles(report: Report, view: FitView) -> None:
    smiles = _smile_table(view)
    for status, count in smiles["status"].value_counts().drop("ok", errors="ignore").items():
        report.warnings.append(f"In {count:,} of {len(smiles):,} smiles the expansion has the status '{status}'.")
    smoothed, expanded = smiles.dropna(subset="svi_rmsive"), smiles.dropna(subset="sigma0")
    if smoothed.empty:
        return
    report.tables.insert(0, _levy(smoothed))
    report.findings = _levy_findings(report.tables[0].frame) or report.findings
    report.figures.insert(0, Figure("Cumulants over maturity", partial(_draw_rates, smoothed), _BANDS, (9, 5)))
    report.notes.append(
        "The estimates come from the SVI densities. cumulant_rate[q] is the median, over a date's maturities, of the "
        "q-th cumulant over maturity. levy_slope[q] is the slope of its log in log maturity, which is zero for a Lévy "
        "process; it is missing if the cumulant changes sign or the date has one smile."
    )
    if unseen := int((smoothed["extrapolated[4]"] > 0.5).sum()):
        report.warnings.append(
            f"In {unseen:,} of {len(smoothed):,} smiles more than half of the fourth moment lies beyond the quotes. "
            "There the higher cumulants rest on SVI's straight wings, and Lévy returns too can show a slope."
        )
    if not expanded.empty:
        _add_expansions(report, view, expanded)
    report.tables.append(Table("smiles", "Every smile", smiles))


def _add_expansions(report: Report, view: FitView, smiles: pd.DataFrame) -> None:
    errors = view.fitted["rmsive"].to_series().dropna().sort_values()
    date = errors.index[len(errors) // 2]
    day, which = smiles.loc[date], f"{date:%Y-%m-%d}, the date with the median error."
    shown = day.iloc[spread_over(np.log(day["days"].to_numpy()), 3)]
    coefficients = shown.set_index("days").filter(regex=_PARAMETERS).rename(index="{:.4g} days".format).T
    table = Table("coefficients", "Fitted coefficients", coefficients.rename_axis("parameter"), which)
    report.tables[2:2] = [_quality(smiles), table, _remark_7(smiles)]
    report.figures.insert(1, Figure("Smiles and densities", partial(_draw_smiles, view, date, shown), which, (9, 5.6)))
    report.warnings += _doubts(smiles)


def _smile_table(view: FitView) -> pd.DataFrame:
    results = view.results
    columns = {"days": 365 * results["smile_maturity"], "status": results["smile_status"], "sigma0": results["sigma0"]}
    for name, label in _SPREAD.items():
        whole = results[name].load()
        for entry in whole[whole.dims[-1]].values.tolist():
            columns[f"{label}[{entry}]"] = whole.sel({whole.dims[-1]: entry})
    columns |= {name: results[name] for name in ("smile_rmsive", "svi_rmsive", "butterfly_margin")}
    index = pd.MultiIndex.from_product([results["date"].values, results["smile"].values], names=["date", "smile"])
    return pd.DataFrame({name: each.values.ravel() for name, each in columns.items()}, index).dropna(subset="days")


def _by_group(smiles: pd.DataFrame, values: pd.DataFrame) -> "pd.api.typing.DataFrameGroupBy":
    groups = pd.cut(smiles["days"].round(6), [0, *_GROUPS.values()], labels=list(_GROUPS))
    return values.groupby(groups, observed=True)


def _rates(smiles: pd.DataFrame, label: str) -> pd.DataFrame:
    """Cumulants over maturity, with their order as the column."""
    found = smiles.filter(regex=rf"^{label}\[").rename(columns=lambda name: int(name[len(label) + 1 : -1]))
    return found.div(smiles["days"] / 365, axis=0)


def _levy(smiles: pd.DataFrame) -> Table:
    groups = _by_group(smiles, _rates(smiles, "svi cumulant").rename(columns=_NAMES))
    unseen = _by_group(smiles, smiles[["extrapolated[4]"]]).median()
    frame = groups.median().assign(extrapolated=unseen, smiles=groups.size())
    caption = (
        f"Medians, from the SVI densities. {_LEVY} "
        "Extrapolated is the share of the fourth moment that lies beyond the quotes."
    )
    return Table("levy", "Cumulants a year, by maturity", frame, caption)


def _levy_findings(frame: pd.DataFrame) -> list[str]:
    if len(frame) < 2:
        return []
    first, last = frame.iloc[0], frame.iloc[-1]
    moves = joined(f"the {name} goes from {number(first[name])} to {number(last[name])}" for name in _NAMES.values())
    return [
        f"From the shortest maturities ({first.name} days) to the longest ({last.name}), in medians a year, {moves}.",
        "For a Lévy process each would stay the same. These gaps have no p-value.",
    ]


def _remark_7(smiles: pd.DataFrame) -> Table:
    frame = _by_group(smiles, _rates(smiles, "cumulant").rename(columns="cumulant {}".format)).median()
    caption = "Medians, from the expansion's coefficients: the constants of the paper's Remark 7, times q!."
    return Table("levy_expansion", "Cumulants a year, from the coefficients", frame, caption)


def _quality(smiles: pd.DataFrame) -> Table:
    errors = smiles[["smile_rmsive", "svi_rmsive"]].set_axis(["expansion's error", "SVI's error"], axis=1)
    frame = _by_group(smiles, 100 * errors).median()
    frame["share with arbitrage"] = _by_group(smiles, smiles[["butterfly_margin"]] < 0).mean()
    caption = (
        "Errors are medians of each smile's root mean square, in volatility points: the expansion's over its own range "
        "of deltas, and SVI's over all quotes. The share is of expansions whose density is negative somewhere in that "
        "range. The SVI smiles are free of that at every strike."
    )
    return Table("smile_errors", "Fit and butterfly arbitrage", frame, caption)


def _doubts(smiles: pd.DataFrame) -> list[str]:
    doubts, count = [], len(smiles)
    if negative := int((smiles["butterfly_margin"] < 0).sum()):
        doubts.append(
            f"{negative:,} of {count:,} fitted expansions have a negative density somewhere in their range. "
            "For densities or interpolation use the SVI smiles."
        )
    if apart := int(((smiles["cumulant[2]"] / smiles["svi cumulant[2]"] - 1).abs() > 0.2).sum()):
        doubts.append(
            f"In {apart:,} of {count:,} smiles the variance that the coefficients stand for is more than 20% from the "
            "SVI density's. There the coefficients describe the smile, but are not the return's cumulants."
        )
    return doubts


def _draw_rates(smiles: pd.DataFrame, canvas: "Canvas") -> None:
    all_axes, days = iter(panels(canvas, 6, 3)), _by_group(smiles, smiles[["days"]]).median()["days"]
    for label, name, colour in (("svi cumulant", "from SVI", "C2"), ("cumulant", "from the coefficients", "C1")):
        groups = _by_group(smiles, _rates(smiles, label).reindex(columns=SVI_ORDERS))
        lower, middle, upper = (groups.quantile(share) for share in (0.25, 0.5, 0.75))
        for q, axes in zip(SVI_ORDERS, all_axes, strict=False):
            axes.axhline(0, color="black", linewidth=0.5)
            axes.plot(days, middle[q], ".-", color=colour, label=name)
            axes.fill_between(days, lower[q], upper[q], color=colour, alpha=0.2, linewidth=0)
            axes.set(xlabel=DAYS_LABEL, ylabel=f"{_NAMES[q]} a year")
    legend_above(canvas)


def _draw_smiles(view: FitView, date: pd.Timestamp, shown: pd.DataFrame, canvas: "Canvas") -> None:
    quotes = view.quotes(view.results.indexes["date"].get_loc(date))
    all_axes = panels(canvas, 2 * len(shown), len(shown))
    for (place, row), above, below in zip(shown.iterrows(), all_axes, all_axes[len(shown) :], strict=False):
        tau = np.unique(quotes.maturity)[place]
        own = quotes.maturity == tau
        k = np.linspace(quotes.moneyness[own].min(), quotes.moneyness[own].max(), 400)
        smile = ExpandedSmile(tau, view.options["order"], row.filter(regex=_PARAMETERS).to_numpy(float))
        svi = SVI(tau, *row.filter(regex=r"^svi\[").tolist())
        above.plot(quotes.moneyness[own], 100 * quotes.iv[own], ".", markersize=3.5, label="quotes")
        inner = np.linspace(row["k[lowest]"], row["k[highest]"], 400)
        above.plot(inner, 100 * smile.vol(inner), color="C1", linewidth=1.2, label="expansion")
        above.plot(k, 100 * svi.vol(k), "--", color="C2", linewidth=1.2, label="SVI")
        above.set(xlabel=MONEYNESS_LABEL, ylabel=IV_LABEL, title=f"{row['days']:.4g} days")
        below.axhline(0, color="black", linewidth=0.5)
        below.plot(inner, smile.density(inner), color="C1", linewidth=1.2)
        below.plot(k, svi.density(k), "--", color="C2", linewidth=1.2)
        below.set(xlabel="log return, log(S/F)", ylabel="density")
    legend_above(canvas)
