"""The report of a study of premia: first the premia themselves, then the surface's factors and the forecasts."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from ..premia.payoff_test import payoff_test
from ..premia.term_structure import PARTS
from .document import Figure, Report, Table
from .drawing import legend_above, panels, panels_size
from .findings.premia import premia_findings
from .premia_factors import factors_report
from .premia_forecasts import forecasts_report
from .premia_view import PremiaView, in_months, spaced

if TYPE_CHECKING:
    from matplotlib.figure import Figure as Canvas

PREMIUM_LABEL = "variance a year"
# Beyond this share of a swap rate from outside the quoted strikes, the flat wings matter.
LARGE_TAIL = 0.1
# A model whose mean swap rate is off by this share has an error as large as a good part of the premium.
LARGE_MISFIT = 0.1
# Half-lives of a year or so show only in a sample that holds several. Under one, the drift can be anything.
SOUND_DRIFT_YEARS, LEAST_DRIFT_YEARS = 5, 1
TEST_LEVEL = 0.05


def premia_report(view: PremiaView) -> Report:
    root, count = in_months(view.root), view.root.sizes["component"]
    main = _premia(view)
    test = _against_payoffs(view, main.frame)
    premia, swaps = [main, *_intervals(view), *test.tables, *_jump_ratio(view), *_equity_premium(view)], [_swaps(view)]
    tables = swaps + premia if _drift_is_from_under(LEAST_DRIFT_YEARS, view) else premia + swaps
    tables += [*_loadings(view), _parameters(view), _state_means(view)]
    figures = [
        Figure(
            "Term structure of the premium",
            partial(_draw_means, view, main.frame),
            f"Lines are means over all dates.{_doubt(view)}",
        )
    ]
    if root["total"].notnull().any():
        caption = (
            "A payoff is realised variance less the model-free swap rate, drawn at the date the swap began. "
            "Payoffs beyond the axis, after large jumps, are marked on its edge."
        )
        figures.append(Figure("The premium and what swaps paid", partial(_draw_payoffs, view), caption, (9.0, 5.6)))
    figures += [
        Figure("Parts of the premium", partial(_draw_parts, root), size=(9.0, 4.4)),
        Figure(
            "Market price of the smile",
            partial(_draw_smile_price, root),
            "The physical less the risk-neutral mean of each component, averaged up to the maturity.",
            panels_size(count, 3, 2.6),
        ),
        Figure("Variance swap rates", partial(_draw_swaps, view), "Roots of the rates. At one month, that is the VIX."),
    ]
    warnings = _warnings(view) + test.warnings + _scarce_rates(main.frame, root.sizes["date"])
    is_sound = not _drift_is_from_under(SOUND_DRIFT_YEARS, view)
    findings = premia_findings(main.frame, swaps[0].frame, _total_intervals(view), is_sound)
    return Report(tables, figures, warnings, findings=findings) + factors_report(view) + forecasts_report(view)


def _premia(view: PremiaView) -> Table:
    root = in_months(view.root[list(PARTS)])
    rates = root["total"].copy(data=view.groups["swaps"]["swap_rate"].sel(date=root["date"]).values)
    known = rates.notnull() & root["diffusive"].notnull()
    if "payoffs" in view.groups:
        paid = known & view.groups["payoffs"]["payoff"].transpose("date", "horizon").notnull().values
        known = paid.where(paid.any("date"), known)
    known = known.where(known.any("date"), root["diffusive"].notnull())
    frame = root.where(known).mean("date").to_pandas().rename(columns=spaced)
    frame.insert(0, "swap rate", rates.where(known).mean("date").to_pandas())
    caption, errors = "Means in variance a year.", {}
    if "payoffs" in view.groups:
        test = _payoff_test(view)
        frame, errors = frame.join(test[["mean payoff", "payoff error", "windows"]]), {"mean payoff": "payoff error"}
        caption += " The mean payoff of swaps is their model-free counterpart, with its standard error."
    frame["dates"], frame["total, all dates"] = known.sum("date").to_pandas(), root["total"].mean("date").to_pandas()
    caption += f" Each row is on the dates that have all its entries, but 'total, all dates' on all {len(known):,}."
    if (total := _total_intervals(view)) is not None and view.drift_years is not None:
        frame = frame.join(total[["drift_lower", "drift_upper"]].to_pandas().rename(columns=spaced))
        caption += " The last two columns end its 95% interval from the physical drift's error."
        if view.jump_ratio is not None:
            caption += " The table of intervals adds the jump ratio's."
    return Table("premia", "Variance risk premia", frame, caption + _doubt(view), errors, measure="total")


def _total_intervals(view: PremiaView) -> xr.Dataset | None:
    known = "intervals" in view.groups and "total" in view.groups["intervals"]["part"]
    return in_months(view.groups["intervals"]).sel(part="total", drop=True) if known else None


def _intervals(view: PremiaView) -> list[Table]:
    if "intervals" not in view.groups:
        return []
    frame = in_months(view.groups["intervals"]).to_dataframe(["part", "months"]).rename(columns=spaced)
    columns = ["mean", "drift lower", "drift upper", "lower", "upper"]
    caption = (
        "Means over all dates, with 95% intervals from the physical drift's error alone, and then with the jump ratio's"
        " too. What [physical] gives counts as known, and so do the states and the risk-neutral parameters."
    )
    return [
        Table(
            "premium_intervals", "Intervals of the premia", frame[columns].rename(index=spaced, level="part"), caption
        )
    ]


def _payoff_test(view: PremiaView) -> pd.DataFrame:
    test = payoff_test(view.groups["payoffs"]["payoff"], view.root["total"].transpose("date", "maturity"))
    return test.set_axis(in_months(view.root["total"]).indexes["months"])


def _against_payoffs(view: PremiaView, premia: pd.DataFrame) -> Report:
    if "payoffs" not in view.groups or view.root["total"].isnull().all():
        return Report()
    test = _payoff_test(view).drop(columns=["payoff error", "reach"])
    test.insert(0, "premium", premia["total"])
    caption = "If the model is right, payoffs less premia average zero. The standard error is in brackets."
    if view.jump_ratio is not None and "filtered_jump_ratio" not in view.groups:
        caption += " The jump ratio was fitted to these payoffs, which makes the test lenient."
    frame, errors = test.assign(dates=premia["dates"]), {"payoff less premium": "its error"}
    report = Report([Table("premium_test", "The premium against the payoffs", frame, caption, errors)])
    # Bonferroni's bound, since every maturity is tested.
    if len(rejected := test.index[test["p-value"] < TEST_LEVEL / len(test)]):
        report.warnings.append(
            f"The payoffs reject the model's premium at {', '.join(f'{each:g}' for each in rejected)} months. Quote the"
            " mean payoff there, or try a model with more factors or with jumps."
        )
    return report


def _mean_rates(view: PremiaView) -> pd.DataFrame:
    """By months, over the dates that have both rates."""
    model = view.root["model_swap_rate"]
    rates = xr.Dataset({"market": view.groups["swaps"]["swap_rate"].sel(date=model["date"]).variable, "model": model})
    return in_months(rates.where(rates["market"].notnull() & model.notnull()).mean("date")).to_pandas()


def _drift_is_from_under(years: float, view: PremiaView) -> bool:
    return view.drift_years is not None and view.drift_years < years


def _doubt(view: PremiaView) -> str:
    """The end of a caption, which stays with a table when that is exported."""
    if not _drift_is_from_under(SOUND_DRIFT_YEARS, view):
        return ""
    return f" The physical drift comes from {view.drift_years:.2g} years, which hardly determine it."


def _jump_ratio(view: PremiaView) -> list[Table]:
    rows, filtered = [], view.groups.get("filtered_jump_ratio")
    if filtered is not None:
        rows.append(filtered.assign(note="").expand_dims(sample=["filter"]).to_pandas())
    if "jump_ratio" in view.groups:
        rows.append(view.groups["jump_ratio"].drop_dims("horizon").to_pandas())
    if not rows:
        return []
    frame = pd.concat(rows)[["estimate", "std_error", "low", "high", "note"]]
    if view.true_jump_ratio is not None:
        frame.insert(0, "true", view.true_jump_ratio)
    use = "The premia use the estimate from all dates, and forecasts the one from the training dates."
    if filtered is not None:
        use = "The premia and forecasts use the filter's, from the returns. Any other row is from the swaps' payoffs."
    if "jump_ratio" in view.given:
        use = f"The premia and forecasts use the given ratio, {view.given['jump_ratio']:g}."
    caption = (
        f"Physical over risk-neutral jump variance, with its standard error and a conservative 95% interval. {use}"
    )
    return [Table("jump_ratio", "Jump ratio", frame, caption, {"estimate": "std_error"}, "estimate")]


def _equity_premium(view: PremiaView) -> list[Table]:
    if "equity_premium" not in view.root:
        return []
    by_date = in_months(view.root["equity_premium"]).transpose("date", "months").to_pandas()
    frame = pd.DataFrame({"mean": by_date.mean(), "least": by_date.min(), "greatest": by_date.max()})
    caption = "The expected excess return a year, up to each horizon, over the dates. It moves with the variance."
    if "equity_premium" not in view.given and "lower" in view.root:
        low, high = (float(view.root[end].sel(parameter="physical.equity_premium")) for end in ("lower", "upper"))
        caption += f" The 95% interval of its long-run mean is {low:.3f} to {high:.3f}."
    return [Table("equity_premium", "Equity premium", frame, caption, measure="mean")]


def _swaps(view: PremiaView) -> Table:
    swaps = in_months(view.groups["swaps"])
    vol = 100 * np.sqrt(swaps["swap_rate"])
    gap = 100 * np.sqrt(in_months(view.root["model_swap_rate"])) - vol
    by_date = [each.transpose("date", "months").to_pandas() for each in (vol, gap, swaps["tail_share"])]
    columns = {"dates": by_date[0].count(), "least": by_date[0].min(), "mean": by_date[0].mean()}
    columns |= {"greatest": by_date[0].max(), "model less market": by_date[1].mean(), "tail share": by_date[2].mean()}
    caption = "Roots of the rates, in percent. The tail share of a rate comes from beyond the quoted strikes."
    return Table("swap_rates", "Model-free variance swap rates", pd.DataFrame(columns), caption)


def _loadings(view: PremiaView) -> list[Table]:
    loadings = in_months(view.groups["loadings"])

    def frame(values: xr.DataArray, dim: str) -> pd.DataFrame:
        # What is left of two equal drifts is rounding.
        table = values.round(12).stack(row=(dim, "months")).transpose("row", "term").to_pandas()
        return table.rename(index=spaced, level=dim).rename_axis(columns=None)

    parts = frame(loadings[list(PARTS)].to_dataarray("part"), "part")
    smile = frame(loadings["smile_price"], "component")
    caption = "As in Table {} of Gruber (2015)." + _doubt(view)
    return [
        Table("loadings", "Loadings of the premia on the state", parts, caption.format("B.4")),
        Table("smile_price", "Loadings of the market price of the smile", smile, caption.format("B.3")),
    ]


def _parameters(view: PremiaView) -> Table:
    values = pd.Series(view.model.parameters) if view.model else view.root["estimate"].to_series()
    frame = values.rename_axis("parameter").to_frame("value")
    errors = view.root["std_error"].to_series() if "std_error" in view.root else pd.Series(dtype=float)
    given = [label for label in errors.index if label.partition("[")[0] in {f"physical.{key}" for key in view.given}]
    frame["std_error"] = errors.drop(given)
    if not view.model:
        frame = frame.drop(given)  # The estimates that the user's values replaced.
    if view.model and view.model.true_parameters:
        frame.insert(0, "true", pd.Series(view.model.true_parameters))
    return Table("parameters", "Parameters", frame, errors={"value": "std_error"})


def _state_means(view: PremiaView) -> Table:
    frame = view.root["state"].mean("date").to_series().to_frame("fitted states")
    caption = "The states' mean over all dates."
    if view.model:
        frame = frame.assign(**view.model.long_run_states)
        caption = "The states' mean over all dates, beside the long-run mean that each drift implies."
    return Table("state_means", "Means of the state", frame, caption)


def _scarce_rates(premia: pd.DataFrame, dates: int) -> list[str]:
    scarce = premia["dates"][premia["dates"] < dates / 2]
    if scarce.empty:
        return []
    counts = ", ".join(f"{count:,} at {months:g} months" for months, count in scarce.items())
    return [
        f"Of {dates:,} dates, few have a swap rate and a payoff: {counts}. A rate needs a smile on each side of its"
        ' maturity, and a payoff the time to end. Raise data.max_days if it is set, as by filters = "gruber".'
    ]


def _warnings(view: PremiaView) -> list[str]:
    found = []
    if doubt := _doubt(view).strip():
        found.append(f"{doubt} Do not quote the premia: give more years, or the drift in [physical].")
    if view.root["pure_jump"].isnull().all():
        found.append(
            "The jump ratio cannot be estimated from these data, so the pure-jump and total premia are missing. "
            "Give more dates or shorter 'months', or set physical.jump_ratio."
        )
    elif (ratio := view.jump_ratio) is not None:
        if ratio["estimate"] < 0:
            found.append("The estimate of the jump ratio is negative, so the premia take it as zero.")
        if ratio["high"] > 1 > ratio["low"]:
            found.append(
                f"The jump ratio's interval, {float(ratio['low']):.2g} to {float(ratio['high']):.2g}, holds 1, so "
                "these data do not settle the sign of the pure-jump premium."
            )
    return found + _swap_warnings(view)


def _swap_warnings(view: PremiaView) -> list[str]:
    found, rates, tail = [], _mean_rates(view), in_months(view.groups["swaps"]["tail_share"]).to_pandas().mean()
    misfit = rates["model"] / rates["market"] - 1
    # Narrow quotes leave the model-free rate too low, which is no fault of the model and has its own warning.
    misfit = misfit.mask((misfit > 0) & (tail > LARGE_TAIL))
    if misfit.abs().max() > LARGE_MISFIT:
        worst = misfit.abs().idxmax()
        found.append(
            f"The model's {worst:g}-month swap rate differs from the model-free one by {misfit[worst]:+.0%} on "
            "average, and its premia carry that error. Let the fit see the wings, with a lower sample.min_delta, or "
            "choose a model with jumps that fits them."
        )
    if months := ", ".join(f"{each:g}" for each in tail.index[tail > LARGE_TAIL]):
        found.append(
            f"At {months} months, over {LARGE_TAIL:.0%} of the swap rate comes from beyond the quoted strikes, where "
            "volatility is held flat. Rates are then too low, and payoffs and the jump ratio too high."
        )
    if months := ", ".join(f"{each:g}" for each in tail.index[tail.isna()]):
        found.append(
            f"No date has quotes on both sides of {months} months, so swap rates and payoffs are missing there."
        )
    return found


def _ends(data: xr.Dataset) -> list[float]:
    """The shortest and the longest maturity."""
    return sorted(set(data["months"].values[[0, -1]].tolist()))


def _draw_means(view: PremiaView, means: pd.DataFrame, canvas: "Canvas") -> None:
    axes = canvas.add_subplot()
    for part in PARTS:
        mean = in_months(view.root[part]).mean("date").to_pandas()
        axes.plot(mean, marker="o", label=spaced(part), color="black" if part == "total" else None)
    if (band := _total_intervals(view)) is not None and view.drift_years is not None:
        ends = band["drift_lower"], band["drift_upper"]
        axes.fill_between(
            band["months"], *ends, color="black", alpha=0.1, linewidth=0, label="total, drift's 95% interval"
        )
    if "mean payoff" in means:
        axes.plot(means["total"], "x", color="black", label="total, on the payoffs' dates")
        reach = _payoff_test(view)["reach"]
        axes.errorbar(
            means.index, means["mean payoff"], reach, fmt="s", color="grey", label="mean payoff, 95% interval"
        )
    axes.axhline(0, color="grey", linewidth=0.5)
    axes.set(xlabel="maturity (months)", ylabel=PREMIUM_LABEL, xticks=means.index)
    legend_above(canvas)


def _draw_payoffs(view: PremiaView, canvas: "Canvas") -> None:
    total = in_months(view.root["total"])
    ends = _ends(total)
    rows = panels(canvas, 2 * len(ends) - 1, 1)
    for axes, months in zip(rows, ends, strict=False):
        if "payoffs" in view.groups:
            payoff = in_months(view.groups["payoffs"]["payoff"]).sel(months=months).to_pandas()
            top = max(payoff.quantile(0.97), -payoff.min())
            axes.plot(payoff.clip(upper=top), color="silver", linewidth=0.7, label="payoff")
            axes.plot(payoff[payoff > top].clip(upper=top), "^", color="grey", markersize=3)
        axes.plot(total["date"], total.sel(months=months), color="C0", linewidth=1, label="premium")
        axes.set_title(f"{months:g}-month swap")
    if len(ends) > 1:
        rows[2].plot(total["date"], total.sel(months=ends[1]) - total.sel(months=ends[0]), color="C0", linewidth=1)
        rows[2].set_title(f"Slope: the premium at {ends[1]:g} months less that at {ends[0]:g}")
    for axes in rows:
        axes.axhline(0, color="grey", linewidth=0.5)
        axes.set(ylabel=PREMIUM_LABEL, xlim=total["date"].values[[0, -1]] + np.array([0, 1], "timedelta64[D]"))
    legend_above(canvas)


def _draw_parts(root: xr.Dataset, canvas: "Canvas") -> None:
    for axes, months in zip(panels(canvas, len(_ends(root)), 1), _ends(root), strict=True):
        for part in PARTS[:-1]:
            axes.plot(root["date"], root[part].sel(months=months), linewidth=1, label=spaced(part))
        axes.set(title=f"{months:g}-month swap", ylabel=PREMIUM_LABEL)
    legend_above(canvas)


def _draw_smile_price(root: xr.Dataset, canvas: "Canvas") -> None:
    for axes, name in zip(panels(canvas, root.sizes["component"], 3), root["component"].values, strict=True):
        for months in _ends(root):
            price = root["smile_price"].sel(component=name, months=months)
            axes.plot(root["date"], price, linewidth=1, label=f"{months:g}-month")
        axes.set(title=name, ylabel=PREMIUM_LABEL)
    legend_above(canvas)


def _draw_swaps(view: PremiaView, canvas: "Canvas") -> None:
    market, model = in_months(view.groups["swaps"])["swap_rate"], in_months(view.root["model_swap_rate"])
    for axes, months in zip(panels(canvas, len(_ends(model)), 2), _ends(model), strict=True):
        for rate, label, colour, width in ((market, "model-free", "silver", 2.4), (model, "model", "C0", 0.7)):
            axes.plot(rate["date"], 100 * np.sqrt(rate.sel(months=months)), color=colour, linewidth=width, label=label)
        axes.set(title=f"{months:g}-month swap", ylabel="volatility (%)")
    legend_above(canvas)
