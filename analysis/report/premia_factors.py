"""The surface's factors and the model's states, as part of the report of a study of premia."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from ..factors.feasible import near_level, outline
from ..factors.states import STATISTICS
from .document import Figure, Report, Table
from .drawing import legend_above, panels, panels_size
from .premia_view import PremiaView, spaced

if TYPE_CHECKING:
    from matplotlib.figure import Figure as Canvas

FACTOR_UNITS = {"level": "volatility", "skew": "volatility per unit of delta", "term_structure": "volatility a year"}
COEFFICIENT_UNITS = {"kappa": "mean reversion, a year", "xi": "volatility of variance", "rho": "correlation"}


def factors_report(view: PremiaView) -> Report:
    groups, states = view.groups, view.groups["states"]
    report = Report(
        [_correlations(view), *_half_lives(view)],
        [
            Figure("Level, skew and term structure of the quotes", partial(_draw_factors, view), size=(9.0, 5.4)),
            Figure("States, leverage and jump intensity", partial(_draw_states, view), size=(9.0, 5.4)),
        ],
    )
    if "angle" in states:
        caption = (
            "The state's eigenvalues as square-root factors whose coefficients move with its angle. A dot is a date."
        )
        report.figures.append(
            Figure("Stochastic coefficients", partial(_draw_coefficients, states), caption, (9.0, 3.0))
        )
    if "summary" in groups:
        frame = groups["summary"][STATISTICS].to_dataarray("statistic").to_pandas()
        frame = frame.rename(index=spaced).rename_axis(columns=None)
        caption = "The half-life, in years, is that of an autoregression over the dates."
        report.tables.append(Table("states", "The fitted states", frame, caption))
    if "feasible" in groups:
        feasible = groups["feasible"]
        caption = (
            "What the model can reach at each level, with the dates whose level is within 5% of it. Noise in the "
            "quotes moves dates near the edge out of the set, even if the model is true."
        )
        report.tables.append(
            Table("feasible", "Dates in the feasible set", feasible[["dates", "inside"]].to_pandas(), caption)
        )
        size = panels_size(feasible.sizes["level"], 3, 2.8)
        report.figures.append(Figure("Feasible skew and term structure", partial(_draw_feasible, view), caption, size))
    if "components" in groups:
        report += _components(groups["components"], groups.get("components_by_state"))
    return report


def _correlations(view: PremiaView) -> Table:
    variance, state = view.groups["states"]["spot_variance"].to_pandas(), view.root["state"].to_pandas()
    model = pd.DataFrame({"spot volatility": np.sqrt(variance)})
    if state.shape[1] > 1:
        model = model.join(state.iloc[:, :-1].div(variance.where(variance > 0), axis=0).add_suffix(" / spot variance"))
    residuals = view.groups["residuals"][["skew", "term_structure", "skew_term_structure"]].reset_coords(drop=True)
    market = residuals.to_pandas().rename(columns=lambda name: f"{spaced(name)} residual")
    market.insert(0, "level", view.groups["surface"]["level"].to_pandas())
    frame = model.join(market).corr(min_periods=3).loc[model.columns, market.columns].rename_axis("state")
    caption = "Correlations over the dates. A residual is what a regression on the level leaves."
    return Table("correlations", "The states and the surface's factors", frame, caption)


def _half_lives(view: PremiaView) -> list[Table]:
    if view.model is None:
        return []
    frame = pd.DataFrame(view.model.half_lives)
    frame = frame.set_axis(frame.index + 1).rename_axis("mode")
    return [Table("half_lives", "Half-lives of the drift's modes", frame, "In years.")]


def _components(whole: xr.Dataset, by_state: xr.Dataset | None) -> Report:
    parts = {"all": whole}
    caption = "Of the quotes' implied volatilities by maturity and delta."
    if by_state is not None:
        parts |= {f"quintile {number}": by_state.sel(quantile=number) for number in by_state["quantile"].values}
        caption += f" The quintiles are of the {by_state.attrs['by']}."
    rows = {
        name: {"dates": int(part["surfaces"])}
        | {f"share of PC {pc}": float(part["explained"].sel(pc=pc)) for pc in part["pc"].values}
        for name, part in parts.items()
    }
    frame = pd.DataFrame.from_dict(rows, "index").rename_axis("sample")
    figure = Figure("Loadings of the first two components", partial(_draw_components, parts), caption, (9.0, 4.0))
    return Report([Table("components", "Principal components", frame, caption)], [figure])


def _draw_factors(view: PremiaView, canvas: "Canvas") -> None:
    surface, residuals = view.groups["surface"], view.groups["residuals"]
    for axes, (name, unit) in zip(panels(canvas, 3, 1), FACTOR_UNITS.items(), strict=True):
        axes.plot(surface["date"], surface[name], linewidth=0.8, label="factor")
        if name in residuals:
            axes.plot(residuals["date"], residuals[name], linewidth=0.8, label="its residual on the level")
        axes.set(title=spaced(name).capitalize(), ylabel=unit.replace(" per", "\nper"))
    legend_above(canvas)


def _draw_states(view: PremiaView, canvas: "Canvas") -> None:
    state, states = view.root["state"], view.groups["states"]
    others = {"leverage": ("Leverage", "correlation")}
    if states["intensity"].max():
        others["intensity"] = ("Risk-neutral jump intensity", "jumps a year")
    first, *rest = panels(canvas, 1 + len(others), 1)
    first.plot(state["date"], state, linewidth=0.8, label=state["component"].values.tolist())
    first.set(title="State", ylabel="variance a year")
    for axes, (name, (title, unit)) in zip(rest, others.items(), strict=True):
        axes.plot(states["date"], states[name].round(10), color="black", linewidth=0.8)
        axes.set(title=title, ylabel=unit)
    legend_above(canvas)


def _draw_coefficients(states: xr.Dataset, canvas: "Canvas") -> None:
    for axes, (name, unit) in zip(panels(canvas, 3), COEFFICIENT_UNITS.items(), strict=True):
        labels = [f"eigenvalue {number + 1}" for number in states["factor"].values]
        axes.plot(states["angle"], states[name], ".", markersize=2, label=labels)
        axes.set(title=name, xlabel="angle of the state (radians)", ylabel=unit)
    legend_above(canvas)


def _draw_feasible(view: PremiaView, canvas: "Canvas") -> None:
    feasible = view.groups["feasible"]
    for axes, level in zip(panels(canvas, feasible.sizes["level"], 3), feasible["level"].values, strict=True):
        corners = outline(feasible.sel(level=level))
        axes.plot(*near_level(view.groups["surface"], level).T, ".", color="grey", markersize=4, label="dates")
        style = "-" if len(corners) > 2 else "o-"
        axes.plot(*np.vstack([corners, corners[:1]]).T, style, color="C0", label="feasible set")
        axes.set(
            title=f"Level {level:.1%}", xlabel="term structure (volatility a year)", ylabel="skew (per unit of delta)"
        )
    legend_above(canvas)


def _draw_components(parts: dict[str, xr.Dataset], canvas: "Canvas") -> None:
    grid = canvas.subplots(2, len(parts), sharex=True, sharey=True, squeeze=False)
    loadings = [
        part["loading"].isel(pc=slice(2)).transpose("pc", "maturity", "delta").values for part in parts.values()
    ]
    reach, whole = np.nanmax(np.abs(loadings)), parts["all"]
    rows = np.arange(whole.sizes["maturity"])
    for column, name, loading in zip(grid.T, parts, loadings, strict=True):
        for axes, values, common in zip(column, loading, loadings[0], strict=True):
            sign = 1 if np.nansum(values * common) >= 0 else -1
            mesh = axes.pcolormesh(whole["delta"], rows, sign * values, cmap="RdBu_r", vmin=-reach, vmax=reach)
            axes.set_facecolor("#e8e8e8")
        column[0].set_title(name)
        column[1].set(xlabel="put delta", xticks=[0.2, 0.5, 0.8])
    for number, axes in enumerate(grid[:, 0], 1):
        axes.set_yticks(rows, [f"{12 * each:.3g}" for each in whole["maturity"].values])
        axes.set_ylabel(f"PC {number}\nmaturity (months)")
    canvas.colorbar(mesh, ax=grid, label="loading")
