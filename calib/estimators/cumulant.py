"""Jacquier and Lorig's model-free fit of every smile, and their test of whether returns are a Lévy process."""

from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from pydantic import Field

from ...sim.contracts.model import Model
from ...sim.cumulants.expansion import MOST_CUMULANTS, MOST_ORDER, cumulants_of, return_cumulants
from ...sim.cumulants.svi_fit import fit_svi
from ...sim.helpers.arrays import Flags, Floats
from ...sim.helpers.errors import InputError, NumericalFailure
from ..asides import NO_OWN_ERRORS
from ..inference.medians import median_precision
from ..panel import Panel
from ..regression.cumulant_smile import ExpandedSmile, fit_expansion
from ..sample import SampleChoice, smile_edges
from .base import Context, Estimator, Fit
from .inputs import Quotes, as_panel

if TYPE_CHECKING:
    import xarray as xr

TOO_FEW, NOT_CONVERGED = "too few strikes", "not converged"
SVI_ORDERS, SVI_PARAMETERS = (2, 3, 4), ("a", "b", "rho", "m", "xi")
# Each lies on (date, smile), and on the dimension that is named.
_VARIABLES = {
    "smile_maturity": ("", "maturity in years; NaN past the date's last smile"),
    "smile_range": ("end", "least and greatest moneyness to which the expansion is fitted"),
    "sigma0": ("", "volatility around which the smile is expanded"),
    "coefficient": ("order", "fitted coefficient a_q of the expansion"),
    "cumulant": ("order", "cumulant of log(S/F) that the fitted coefficients stand for"),
    "smile_rmsive": ("", "root mean squared implied-volatility error of the expansion"),
    "butterfly_margin": ("", "least ratio of the expansion's density to Black's in its range; below 0 is arbitrage"),
    "svi": ("svi_parameter", "SVI smile of total variance, free of butterfly arbitrage, fitted to the quotes"),
    "svi_cumulant": ("svi_order", "cumulant of log(S/F) under the SVI smile's density"),
    "extrapolated": ("svi_order", "share of the SVI density's absolute central moment that lies beyond the quotes"),
    "svi_rmsive": ("", "root mean squared implied-volatility error of the SVI smile"),
}


class CumulantSmiles(Estimator):
    """Jacquier and Lorig's model-free fit of every smile, and their Lévy test. A study calls it "cumulant".

    Each smile is fitted by their expansion and by SVI, whose density gives the cumulants of log(S/F). For q = 2, 3, 4,
    `cumulant_rate[q]` is the median over a date's maturities of cumulant q over the maturity in years. `levy_slope[q]`
    is the slope of that ratio's log in log maturity, which is 0 for a Lévy process. The model serves only to simulate
    data.

    Parameters
    ----------
    order
        The order of the expansion, the paper's n, from 1 to 8. Default 3.
    cumulants
        The highest cumulant in it, the paper's m, from 2 to 12. Default 8.
    free_sigma0
        Whether the volatility around which a smile is expanded is fitted too. Default true. Otherwise it stays at the
        smile's largest volatility.
    min_delta
        The expansion sees the quotes with at least this size of Black delta, as it cannot follow far tails. SVI sees
        all. Default 0.01.
    smiles
        The room in the results for one date's smiles. By default the most maturities that a date has.
    """

    order: int = Field(default=3, ge=1, le=MOST_ORDER)
    cumulants: int = Field(default=8, ge=2, le=MOST_CUMULANTS)
    free_sigma0: bool = True
    min_delta: float = Field(default=0.01, ge=0, lt=0.5)
    smiles: int | None = Field(default=None, ge=1)

    by_date: ClassVar[bool] = True
    report_sections: ClassVar[tuple[str, ...]] = ("cumulant_smiles",)

    def labels(self) -> tuple[str, ...]:
        """`cumulant_rate[q]` and then `levy_slope[q]`, for q = 2, 3, 4."""
        return tuple(f"{name}[{q}]" for name in ("cumulant_rate", "levy_slope") for q in SVI_ORDERS)

    def pinned(self, panel: Quotes) -> Self:
        """A copy with room for the smiles of every date of `panel`. `InputError` if `smiles` is too small."""
        panel = as_panel(panel)
        needed = int(np.bincount(panel.day[smile_edges(panel)[:-1]]).max(initial=1))
        if self.smiles is not None and self.smiles < needed:
            raise InputError(f"'smiles' is {self.smiles}, but a date has {needed} maturities. Remove it.")
        return self if self.smiles else self.replace(smiles=needed)

    def truth(self, model: Model, physical: Mapping[str, Any] | None) -> tuple[dict[str, float], dict[str, Floats]]:
        """The cumulants a year and slopes of 0, for a model that has a transform and no state."""
        if model.components or not model.has("transform"):  # With a state, the rates move from date to date.
            return {}, {}
        rates = return_cumulants(model, [], [1.0])[0, 1:].tolist()
        return dict(zip(self.labels(), rates + [0.0] * len(rates), strict=True)), {}

    def fit(self, panel: Quotes, context: Context | None = None) -> Fit:
        """Fit every smile on its own.

        Parameters
        ----------
        panel
            The quotes: a `Panel`, or a table such as `read_quotes` gives.
        context
            It is not used.

        Returns
        -------
        Fit
            `estimate` has the medians over the dates. The details have each date's `estimate`, (date, parameter), and
            each smile's coefficients, cumulants, SVI parameters and status, on (date, smile).

        Raises
        ------
        NumericalFailure
            If no smile has more than five strikes.
        """
        panel = as_panel(panel)
        details = self._blank(panel)
        found = {str(name): each.values for name, each in details.items()}
        central = SampleChoice(min_delta=self.min_delta).keep_quotes(panel)[0]
        for at, rows in _smiles(panel):
            smile = self._fit_smile(panel.maturity[rows.start], panel.moneyness[rows], panel.iv[rows], central[rows])
            for name, value in smile.items():
                found[name][at] = value
        if np.isnan(found["svi_rmsive"]).all():
            raise NumericalFailure(f"No smile has more than {len(SVI_PARAMETERS)} strikes. Keep more quotes.")
        statuses = found["smile_status"][found["smile_status"] != ""].tolist()
        for date in range(panel.dates):
            found["estimate"][date] = levy_summary(found["smile_maturity"][date], found["svi_cumulant"][date])
        precision = median_precision(self.labels(), found["estimate"])
        return Fit(
            estimate={
                label: float(np.nanmedian(column))
                for label, column in zip(self.labels(), found["estimate"].T, strict=True)
                if np.isfinite(column).any()
            },
            std_error=precision.std_error(self.labels()),
            precision=precision,
            details=details,
            status=NOT_CONVERGED if NOT_CONVERGED in statuses else "ok",
            notes=(
                *(
                    f"{statuses.count(status)} of {len(statuses)} smiles have the status '{status}'."
                    for status in sorted(set(statuses) - {"ok"})
                ),
                NO_OWN_ERRORS,
            ),
            dates=panel.date[np.isfinite(found["svi_rmsive"]).any(axis=1)],
            estimator=self,
        )

    def model_iv(self, fit: Fit, panel: Panel) -> Floats | None:
        """The fitted expansion's volatility at each quote, (quote,). NaN outside the range that it was fitted to."""
        if fit.details is None:
            return None
        iv = np.full(panel.quotes, np.nan)
        sigma0, coefficients, ends = (fit.details[name].values for name in ("sigma0", "coefficient", "smile_range"))
        for at, rows in _smiles(panel):
            smile = ExpandedSmile(panel.maturity[rows.start], self.order, np.append(sigma0[at], coefficients[at]))
            k = panel.moneyness[rows]
            iv[rows] = np.where((k >= ends[at][0]) & (k <= ends[at][1]), smile.vol(k), np.nan)
        return iv

    def _fit_smile(self, tau: float, k: Floats, iv: Floats, central: Flags) -> dict[str, Any]:
        found: dict[str, Any] = {"smile_maturity": tau, "smile_status": TOO_FEW}
        if len(np.unique(k)) <= len(SVI_PARAMETERS):
            return found
        svi = fit_svi(tau, k, iv)
        found |= {
            "svi": [getattr(svi, name) for name in SVI_PARAMETERS],
            "svi_cumulant": svi.cumulants()[1:],
            "extrapolated": svi.share_outside(k[0], k[-1]),
            "svi_rmsive": np.sqrt(np.mean((svi.vol(k) - iv) ** 2)),
        }
        k, iv = k[central], iv[central]
        if len(np.unique(k)) <= self.cumulants:
            return found
        smile, converged = fit_expansion(tau, k, iv, self.order, self.cumulants, self.free_sigma0)
        return found | {
            "smile_status": "ok" if converged else NOT_CONVERGED,
            "smile_range": k[[0, -1]],
            "sigma0": smile.parameters[0],
            "coefficient": smile.parameters[1:],
            "cumulant": cumulants_of(smile.parameters, tau),
            "smile_rmsive": np.sqrt(np.mean((smile.vol(k) - iv) ** 2)),
            "butterfly_margin": smile.butterfly_margin(k[0], k[-1]),
        }

    def _blank(self, panel: Panel) -> "xr.Dataset":
        import xarray as xr

        coords: dict[str, Any] = {
            "date": panel.date,
            "smile": np.arange(self.pinned(panel).smiles or 0),
            "end": ["lowest", "highest"],
            "order": np.arange(2, self.cumulants + 1),
            "svi_order": list(SVI_ORDERS),
            "svi_parameter": list(SVI_PARAMETERS),
            "parameter": list(self.labels()),
        }

        def filled(dims: list[str], long_name: str, value: Any = np.nan) -> tuple[Any, ...]:
            return dims, np.full([len(coords[dim]) for dim in dims], value), {"long_name": long_name}

        variables = {name: filled(f"date smile {dim}".split(), text) for name, (dim, text) in _VARIABLES.items()}
        variables["estimate"] = filled(["date", "parameter"], "cumulant over maturity: its median, and its elasticity")
        variables["smile_status"] = filled(["date", "smile"], "how the smile's fit ended", np.array("", "U16"))
        return xr.Dataset(variables, coords)


def levy_summary(tau: Floats, cumulants: Floats) -> Floats:
    """The median of each cumulant over maturity, then the slope of its log in log maturity, which is 0 for Lévy."""
    known = np.isfinite(cumulants).all(axis=1)
    rates, summary = cumulants[known] / tau[known, None], np.full((2, cumulants.shape[1]), np.nan)
    if len(rates):
        summary[0] = np.median(rates, axis=0)
    if len(rates) > 1:
        spread = np.log(tau[known]) - np.log(tau[known]).mean()
        # A cumulant that changes sign has no elasticity.
        steady = (rates > 0).all(axis=0) | (rates < 0).all(axis=0)
        summary[1, steady] = spread @ np.log(np.abs(rates[:, steady])) / (spread @ spread)
    return summary.ravel()


def _smiles(panel: Panel) -> Iterator[tuple[tuple[int, int], slice]]:
    """Each smile's date and place in it, and its quotes."""
    edges = smile_edges(panel)
    first = np.searchsorted(edges, panel.offsets)
    for number, (start, stop) in enumerate(pairwise(edges)):
        yield (panel.day[start], number - first[panel.day[start]]), slice(start, stop)
