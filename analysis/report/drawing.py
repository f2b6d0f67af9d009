"""Pieces that several figures share."""

import re
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from ...sim.helpers.arrays import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure as Canvas

IV_LABEL, MONEYNESS_LABEL, DAYS_LABEL = "implied volatility (%)", "moneyness, log(K/F)", "maturity (days)"
_FUNCTION_UNITS = {
    **dict.fromkeys(("drift", "eta_squared", "expected_jump", "intensity"), "per year"),
    **dict.fromkeys(("gamma", "eta"), "per root year"),
}
VOL_LABEL = "spot volatility (%)"


def function_axes(axes: "Axes", name: str) -> None:
    """Label the axes of a function of spot volatility."""
    axes.set(xlabel=VOL_LABEL, ylabel=f"{name} ({_FUNCTION_UNITS[name]})" if name in _FUNCTION_UNITS else name)


def panels(canvas: "Canvas", count: int, columns: int = 4) -> list["Axes"]:
    """`count` axes, in rows of at most `columns`."""
    columns = min(columns, count)
    return [canvas.add_subplot(-(-count // columns), columns, place + 1) for place in range(count)]


def panels_size(count: int, columns: int = 4, height: float = 2.3) -> tuple[float, float]:
    """The `Figure.size` that suits `panels`."""
    return 9.0 if count > 1 else 5.5, 0.5 + height * -(-count // columns)


def legend_above(canvas: "Canvas") -> None:
    """One legend for all the axes, where it covers no data."""
    for axes in canvas.axes:
        for artist in (*axes.lines, *axes.patches, *axes.collections):
            # matplotlib hides labels that begin with an underscore, as its own do, but a user's name may.
            if re.match(r"_(?!child\d+$|nolegend_$)", label := str(artist.get_label())):
                artist.set_label(f" {label}")
    entries = {line.get_label(): line for axes in canvas.axes for line in axes.get_legend_handles_labels()[0]}
    if entries:
        labels = [str(label) for label in entries]
        rows = -(-len(entries) // 6)
        canvas.legend(entries.values(), labels, loc="outside upper center", ncols=-(-len(entries) // rows))


def histograms(axes: "Axes", samples: Mapping[str, Floats], mark: float, mark_label: str) -> None:
    """Samples on one scale, a row each, with a line at `mark`. Far values would hide the rest, and are left out."""
    for row, (label, sample) in enumerate(samples.items()):
        if len(values := sample[np.isfinite(sample)]):
            low, high = _bulk(values)
            if high - low <= 1e-9 * abs(high):
                axes.vlines(low, -row, 0.9 - row, color=f"C{row}", label=label)
                continue
            counts, edges = np.histogram(values, int(np.clip(len(values) ** 0.5, 5, 40)), (low, high))
            heights = 0.9 * counts / counts.max() - row
            # The outline keeps a precise sample in sight beside a wide one.
            axes.stairs(
                heights,
                edges,
                baseline=-row,
                fill=True,
                alpha=0.8,
                facecolor=f"C{row}",
                edgecolor=f"C{row}",
                linewidth=2,
                label=label,
            )
            axes.axhline(-row, color="0.8", linewidth=0.6, zorder=0)
    if np.isfinite(mark):
        axes.axvline(mark, color="black", linewidth=1, linestyle="--", label=mark_label)
    axes.set(yticks=[], ylim=(1 - len(samples), 1))
    if (place := axes.get_subplotspec()) is None or place.is_first_col():
        axes.set_ylabel("relative frequency")
    axes.locator_params(axis="x", nbins=4)


def _bulk(values: Floats) -> tuple[float, float]:
    """The range without the farthest 1%, nor values beyond the middle 80% by over three times its width."""
    low, first, last, high = np.quantile(values, [0.005, 0.1, 0.9, 0.995], method="nearest")
    reach = 3 * (last - first) or np.inf
    near = values[(values >= max(low, first - reach)) & (values <= min(high, last + reach))]
    return near.min(), near.max()


def heat_map(
    axes: "Axes", moneyness: Floats, maturity: Floats, values: Floats, label: str, signed: bool = False
) -> None:
    """`values` on (maturity, moneyness). Each maturity gets a row of the same height."""
    reach = float(np.abs(values[np.isfinite(values)]).max(initial=1e-12))
    colours = {"cmap": "RdBu_r", "vmin": -reach, "vmax": reach} if signed else {"cmap": "viridis"}
    rows, half = np.arange(len(maturity)), np.diff(moneyness) / 2 if len(moneyness) > 1 else [0.005]
    edges = np.append(moneyness[0] - half[0], moneyness + np.append(half, half[-1])[: len(moneyness)])
    mesh = axes.pcolormesh(edges, np.append(-1, rows) + 0.5, values, **colours)  # type: ignore[arg-type]
    axes.set_yticks(rows, [f"{days:.3g}" if days < 100 else f"{days:.0f}" for days in maturity * 365])
    axes.set(xlabel=MONEYNESS_LABEL, ylabel=DAYS_LABEL, facecolor="#e8e8e8")
    axes.locator_params(axis="x", nbins=4)
    axes.figure.colorbar(mesh, ax=axes, label=label)
