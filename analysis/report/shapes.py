"""The report on the shapes of smiles."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..shapes.facts import FEWEST_DATES, UNKNOWN, convexity_law, stylised_facts
from ..shapes.of_model import SHAPES
from ..shapes.of_quotes import ShapeChoice
from ..shapes.reach import PATTERNS, matching, possible
from .document import Figure, Report, Table
from .drawing import DAYS_LABEL, IV_LABEL, MONEYNESS_LABEL, legend_above, panels, panels_size
from .findings.shapes import fact_findings, model_findings

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure as Canvas

_LABELS = {"level": "level (%)", "slope": "slope", "convexity": "convexity", "term_slope": "term slope (a year)"}
_FEW_DRAWS = 30
_ROUGH = 0.1  # An expansion whose last terms are over this share of an effect is not to be relied on.


def shapes_report(results: "xr.Dataset", choice: ShapeChoice) -> Report:
    facts, report = stylised_facts(results), Report()
    caption = (
        "Standard errors are in brackets. Verdicts are at 5%, and 'none' means that zero is not rejected. A sign of "
        "the convexity counts if it is significant on over a tenth of the dates. The convexity explodes if a > 0 and "
        "b < 0. Jumps give b = -0.5 only in the limit of short maturities and a narrow shapes.width."
    )
    report.tables.append(Table("facts", "The four stylised facts", facts, caption, {"value": "std_error"}, "value"))
    daily = results[list(SHAPES)].to_dataframe()[list(SHAPES)]
    summary = pd.DataFrame({"mean": daily.mean(), "std": daily.std(), "min": daily.min(), "median": daily.median()})
    summary = summary.assign(max=daily.max(), dates=daily.count()).rename_axis("shape")
    caption = f"From polynomials of degree {choice.degree} on |log(K/F)| <= {choice.width:g}."
    report.tables.append(Table("shapes", f"Shapes at {choice.days:g} days", summary, caption, measure="mean"))
    verdicts = facts.loc["all", "verdict"].to_dict()
    report.findings += fact_findings(verdicts)
    models = _models(results, verdicts)
    models.tables.append(Table("by_date", "Shapes by date", daily))

    if thin := int(results["thin_smiles"].sum()):
        smiles = thin + int(results["smiles"].sum())
        report.notes.append(
            f"{thin:,} of {smiles:,} smiles have too few strikes within shapes.width. They give at most a level, for"
            " the term slope."
        )
    for name, key in (("level", "days"), ("term_slope", "term_days")):
        if missing := int(daily[name].isna().sum()):
            report.warnings.append(
                f"{missing:,} of {len(daily):,} dates have no {name.replace('_', ' ')}: their smiles do not span "
                f"shapes.{key}. Change that, or widen shapes.width."
            )
    whole = facts.loc["all"]
    report.warnings += [f"Fact {fact} is {note}." for fact, note in whole["note"].items() if note]
    if ((whole["verdict"] == UNKNOWN) & (whole["note"] == "")).any():
        report.warnings.append(
            f"A fact is tested only on {FEWEST_DATES} dates or more, the fourth on four maturities in short_days."
        )
    if daily["level"].notna().any():
        caption = "Facts 1 to 3. A dot is a date."
        report.figures += [
            Figure("Shapes over time", partial(_draw_history, results), size=panels_size(4, 2)),
            Figure("Shapes against the level", partial(_draw_against_level, results), caption, panels_size(3, 3, 2.6)),
        ]
        report.figures += _yearly_figures(daily)
    if results["short_level"].notnull().any():
        caption = "Fact 4. Boxes hold half of the dates, and whiskers reach the 5% and 95% quantiles."
        caption += " For the curve, calm dates are scaled to the median level."
        report.figures.append(
            Figure("Short maturities", partial(_draw_short, results), caption, panels_size(3, 1, 2.0))
        )
    return report + models


def _yearly_figures(daily: pd.DataFrame) -> list[Figure]:
    """Figures 2 and 4 of Aït-Sahalia, Li and Li (2021), with their straight line and their parabola."""
    figures = []
    for name, degree in (("slope", 1), ("term_slope", 2)):
        pairs = daily[["level", name]].dropna()
        years = {year: part for year, part in pairs.groupby(pairs.index.year) if len(part) >= FEWEST_DATES}
        if len(years) > 1:
            title = f"{name.replace('_', ' ').capitalize()} against the level, by year"
            caption = f"A dot is a date. The curve is a least-squares polynomial of degree {degree}."
            figures.append(Figure(title, partial(_draw_years, years, name, degree), caption, panels_size(len(years))))
    return figures


def _models(results: "xr.Dataset", verdicts: dict[int, str]) -> Report:
    shares, usable = results["share"].to_pandas(), results["usable_draws"].to_series()
    can = pd.DataFrame(possible(shares.to_numpy()), shares.index, list(PATTERNS))
    needed = matching(verdicts)
    frame = pd.DataFrame({f"{fact}: {pattern}": can[pattern] for fact, pattern in needed.items()}, can.index)
    if verdicts[2] == "both signs":  # The paper asks less: each sign at some parameters.
        place = list(needed).index(2)
        frame.insert(place, "2: convex or concave, by parameters", can["convex smile"] & can["concave smile"])
    frame["slope moves at a given level"] = can["slope moves at a given level"]
    caption = (
        "Whether some parameters with a downward smile give what the quotes show, by the leading terms of the "
        "expansion. Each column may need other parameters. The last is what a second factor can add."
    )
    tables = [Table("models", "Models that can produce the facts", frame[usable > 0], caption)]
    caption = "The share of the usable draws from each model's search box that show the pattern."
    frame = (
        results[["share", "usable_draws"]].to_dataframe(["model", "pattern"]).assign(possible=can.to_numpy().ravel())
    )
    tables.append(Table("patterns", "Patterns by model", frame, caption))
    few = ", ".join(f"{name} ({count})" for name, count in usable.items() if count < _FEW_DRAWS)
    warnings = [f"Few draws have a downward smile, so a 'no' means little, for {few}. Raise 'draws'."] if few else []
    caption = "A number is the percentage of draws. A dot marks what no draw shows but a limit between them does."
    figure = Figure("Patterns by model", partial(_draw_patterns, shares, can), caption, (9.0, 2.4 + 0.27 * len(can)))
    return Report(tables, [figure], warnings, findings=model_findings(can[usable > 0], verdicts))


def effects_report(name: str, effects: "xr.Dataset", curves: "xr.Dataset") -> Report:
    effects = effects.isel(maturity=0)
    days, shapes = float(effects["maturity"]) * 365, pd.Series({each: float(effects[each]) for each in SHAPES})
    value = curves["value"].sel(setting="given").to_series()
    frame, orders = (effects[each].to_pandas().rename_axis(columns=None) for each in ("effect", "leading_order"))
    frame.insert(0, "value", value)
    at = ", ".join(f"{shape.replace('_', ' ')} {size:.4g}" for shape, size in shapes.items())
    caption = f"The derivative of each shape in each parameter, and in the state. The model's shapes are: {at}."
    last, errors = effects["effect_last_terms"].to_pandas(), {}
    if last.to_numpy().any():
        frame, errors = frame.join(last.add_suffix("_last_terms")), {shape: f"{shape}_last_terms" for shape in SHAPES}
        caption += " In brackets is what the expansion's last two orders add."
    report = Report([Table("effects", f"Effects of the parameters of {name} at {days:g} days", frame, caption, errors)])
    caption = "The lowest power of sqrt(tau) in which the parameter acts, and its derivative there in brackets."
    slopes = effects["leading_effect"].to_pandas().add_suffix("_effect")
    errors = {shape: f"{shape}_effect" for shape in SHAPES}
    report.tables.append(Table("leading", "Most influential terms", orders.join(slopes), caption, errors))
    if rough := int((last > _ROUGH * np.abs(effects["effect"].values) + 1e-9).sum().sum()):
        report.warnings.append(
            f"For {rough} of the effects of {name} the expansion's last terms are over {_ROUGH:.0%} of the effect. "
            "Rely on the figures there, which are from prices, or shorten shapes.days."
        )
    size = panels_size(curves.sizes["parameter"], 3)
    report.figures += [
        Figure(f"Smiles of {name} at {days:g} days", partial(_draw_curves, curves, "smile"), size=size),
        Figure(f"Term structures of {name}", partial(_draw_curves, curves, "term_structure"), size=size),
    ]
    return report


def _shown(results: "xr.Dataset", name: str, prefix: str = "") -> np.ndarray:
    return results[prefix + name].values * (100 if name == "level" else 1)


def _draw_history(results: "xr.Dataset", canvas: "Canvas") -> None:
    marker = "." if results.sizes["date"] < 100 else ""
    for axes, (name, label) in zip(panels(canvas, len(_LABELS), 2), _LABELS.items(), strict=True):
        axes.plot(results["date"].values, _shown(results, name), linewidth=0.9, marker=marker)
        axes.set(xlabel="date", ylabel=label)


def _draw_against_level(results: "xr.Dataset", canvas: "Canvas") -> None:
    for axes, name in zip(panels(canvas, 3), list(_LABELS)[1:], strict=True):
        level, shape = _shown(results, "level"), _shown(results, name)
        axes.plot(level, shape, ".", markersize=4, alpha=0.6, rasterized=True)
        if name != "slope":
            axes.axhline(0, color="black", linewidth=0.7)
        axes.set(xlabel=_LABELS["level"], ylabel=_LABELS[name])


def _draw_years(years: dict[int, pd.DataFrame], name: str, degree: int, canvas: "Canvas") -> None:
    for place, (axes, (year, pairs)) in enumerate(zip(panels(canvas, len(years)), years.items(), strict=True)):
        level = 100 * pairs["level"].to_numpy()
        axes.plot(level, pairs[name], ".", markersize=3, alpha=0.6, rasterized=True)
        if len(np.unique(level.round(6))) > degree:
            axes.plot(*np.polynomial.Polynomial.fit(level, pairs[name], degree).linspace(), color="C1", linewidth=1)
        axes.set(title=f"{year}: correlation {pairs.corr().iloc[0, 1]:.2f}", xlabel=_LABELS["level"])
        axes.set_ylabel("" if place % 4 else _LABELS[name])


def _draw_short(results: "xr.Dataset", canvas: "Canvas") -> None:
    quoted = results["short_level"].notnull().any("date").values
    days = results["days"].values[quoted]
    for axes, name in zip(panels(canvas, 3, 1), list(_LABELS)[:3], strict=True):
        columns = [column[np.isfinite(column)] for column in _shown(results, name, "short_").T[quoted]]
        axes.boxplot(columns, positions=days, whis=(5, 95), showfliers=False, manage_ticks=False, widths=0.6)
        axes.set_ylabel(_LABELS[name])
    if law := convexity_law(results):
        fine = np.linspace(days[0], days[-1], 200)
        axes.plot(fine, law.a * (fine / 365) ** law.b + law.c, label=f"{law.a:.3g} tau^{law.b:.2f} {law.c:+.3g}")
        axes.legend()
    axes.set_xlabel(DAYS_LABEL)


def _draw_patterns(shares: pd.DataFrame, can: pd.DataFrame, canvas: "Canvas") -> None:
    axes = canvas.add_subplot()
    axes.imshow(np.where(can, 0.25 + 0.35 * shares, 0.0), cmap="Blues", vmin=0, vmax=1, aspect="auto")
    for row, column in np.argwhere(can.to_numpy()):
        share = 100 * shares.iloc[row, column]
        text = f"{share:.0f}" if share >= 1 else "<1" if share else "\N{MIDDLE DOT}"
        axes.text(column, row, text, ha="center", va="center")
    axes.set_xticks(range(len(PATTERNS)), list(PATTERNS), rotation=35, ha="right")
    axes.set_yticks(range(len(can)), can.index)
    axes.grid(visible=False)


def _draw_curves(curves: "xr.Dataset", name: str, canvas: "Canvas") -> None:
    x, x_label = (curves["moneyness"], MONEYNESS_LABEL) if name == "smile" else (365 * curves["maturity"], DAYS_LABEL)
    for place, axes in enumerate(panels(canvas, curves.sizes["parameter"], 3)):
        one = curves.isel(parameter=place)
        for setting, iv, colour in zip(one["setting"].values, one[name].values, ("C0", "black", "C1"), strict=True):
            axes.plot(x.values, 100 * iv, color=colour, linewidth=1.1, label=setting)
        values = ", ".join(f"{value:.3g}" for value in one["value"].values)
        axes.set(xlabel=x_label, ylabel="" if place % 3 else IV_LABEL, title=f"{one['parameter'].item()}: {values}")
    legend_above(canvas)
