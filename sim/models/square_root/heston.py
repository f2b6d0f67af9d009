"""Heston's model, with one or several independent variance factors."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, ClassVar, Self

import numpy as np

from ...contracts.dynamics import Dynamics
from ...contracts.parameters import PHYSICAL_PREFIX, Entry, parameter_field
from ...contracts.parametrised import is_built_in, labelled
from ...contracts.request import PathRequest
from ...helpers.arrays import Complexes, Floats
from ...helpers.errors import InputError
from ..closed_form import ClosedFormModel
from .transform import shared_exponents, square_root_exponents

# A float for one factor, and a tuple for several. Lists and arrays are accepted too.
PerFactor = Any
# rho has no physical counterpart, so it tells the number of factors even when kappa and theta are replaced.
EACH_FACTOR = ("rho",)


@cache
def _labels(name: str, factors: int) -> tuple[str, ...]:
    return (name,) if factors == 1 else tuple(Entry(name, (i,)).label for i in range(factors))


@dataclass(frozen=True)
class Heston(ClosedFormModel):
    """Heston's model, `heston`: dv = kappa (theta - v) dt + xi sqrt(v) dB for each of some independent factors.

    The state is the variances. Each parameter is a number, or a list with one for each factor. The defaults are those
    of the Monte Carlo study of Ait-Sahalia, Li and Li (2019).

    Parameters
    ----------
    kappa
        The speed of mean reversion, a year.
    theta
        The long-run variance, a year.
    xi
        The volatility of variance. Feller's condition is not required.
    rho
        The correlation of dB with the factor's shock to the return.
    """

    kappa: PerFactor = parameter_field(3.0, low=0, above=True, box=(0.01, 100.0), shape=EACH_FACTOR)
    theta: PerFactor = parameter_field(0.04, low=0, box=(1e-4, 1.0), shape=EACH_FACTOR)
    xi: PerFactor = parameter_field(0.2, low=0, box=(0.01, 10.0), shape=EACH_FACTOR)
    rho: PerFactor = parameter_field(-0.7, low=-1, high=1, box=(-1.0, 1.0), shape=EACH_FACTOR)

    name: ClassVar[str] = "heston"
    drift_parameters: ClassVar[tuple[str, ...]] = ("kappa", "theta")

    @property
    def factors(self) -> int:
        """How many there are."""
        return len(self.rho) if isinstance(self.rho, tuple) else 1

    @property
    def components(self) -> tuple[str, ...]:
        return self.factor_labels("variance")

    def factor_labels(self, name: str) -> tuple[str, ...]:
        """The labels of a parameter's entries.

        :meta private:
        """
        return _labels(name, self.factors)

    def factor_table(self) -> Floats:
        """kappa, theta, xi and rho, (4, factors).

        :meta private:
        """
        return np.array([self.kappa, self.theta, self.xi, self.rho]).reshape(4, -1)

    def embed(self, small: Any) -> tuple[Self, Floats] | None:
        if (found := as_factors(small, self.factors, getattr(self, "jumps", None))) is None:
            return None
        fields, matrix = found
        try:
            return type(self)(**{name: fields.get(name, value) for name, value in self._fields().items()}), matrix
        except InputError:  # It breaks one of this model's restrictions.
            return None

    def physical_from(self, values: Mapping[str, float]) -> dict[str, Any]:
        """Where only kappa is given, theta moves so as to keep kappa theta, as an equivalent measure asks."""
        kept = {
            PHYSICAL_PREFIX + theta: labelled(self, kappa) * labelled(self, theta) / values[PHYSICAL_PREFIX + kappa]
            for kappa, theta in zip(self.factor_labels("kappa"), self.factor_labels("theta"), strict=True)
            if 0 < values.get(PHYSICAL_PREFIX + kappa, 0) < math.inf
        }
        return super().physical_from({**kept, **values})

    def equivalent_range(self, label: str, values: Mapping[str, float]) -> tuple[float, float]:
        """kappa theta may differ only if Feller's condition holds under both measures (Cheridito et al. 2007)."""
        for kappa, theta, xi in zip(*map(self.factor_labels, ("kappa", "theta", "xi")), strict=True):
            if label == PHYSICAL_PREFIX + theta:
                speed = values.get(PHYSICAL_PREFIX + kappa, values[kappa])
                same, least = values[kappa] * values[theta] / speed, values[xi] ** 2 / (2 * speed)
                return (least, math.inf) if same > least else (same, same)
        return -math.inf, math.inf

    def long_run_state(self, physical: Mapping[str, Any] | None = None) -> Floats:
        return np.array(self.under(physical).theta, ndmin=1)

    def check_state(self, state: Floats) -> None:
        super().check_state(state)
        if (least := np.min(state, initial=0.0)) < 0:
            raise InputError(f"A state has the variance {least:g}, but variances cannot be negative.")

    def spot_variance(self, state: Floats) -> Floats:
        return np.sum(state, axis=-1)

    def dynamics(self, physical: Mapping[str, Any] | None = None) -> Dynamics:
        kappa, theta, xi, rho = self.under(physical).factor_table()
        n = self.factors
        return Dynamics(
            drift0=kappa * theta,
            drift1=np.diag(-kappa),
            covariance=np.diag(xi**2)[:, :, None] * np.eye(n),
            leverage=np.diag(rho * xi),
            variance0=0.0,
            variance1=np.ones(n),
            intensity0=0.0,
            intensity1=np.zeros(n),
            jumps=None,
        )

    def exponent_rows(self, g: Complexes, tau: Floats, envelope: bool = False) -> Complexes:
        return square_root_exponents(g, tau, g, self.factor_table(), 0.0, np.zeros(self.factors))

    def rows_of_neighbours(self, models: Sequence[Self], g: Complexes, tau: Floats, tolerance: float) -> Complexes:
        # One factor without jumps has nothing to share, and a subclass may have a transform of its own.
        if (self.factors == 1 and not self.intensity_parameters) or not is_built_in(type(self)):
            return super().rows_of_neighbours(models, g, tau, tolerance)
        return shared_exponents(g, tau, [(model.factor_table(), *model._jump_terms()) for model in models])

    def _jump_terms(self) -> tuple[float, Floats, Any]:
        """lambda0, lambda1 and the law."""
        return 0.0, np.zeros(self.factors), None

    def sample_paths(self, state: Floats, request: PathRequest) -> tuple[Floats, Floats]:
        from .paths import square_root_paths

        moved = self.under(request.physical)
        return square_root_paths(request, state, moved.kappa, moved.theta, moved.xi, moved.rho)


def as_factors(small: Any, factors: int, law: Any) -> tuple[dict[str, Any], Floats] | None:
    """Bates's parameters that give a smaller model's prices with so many factors, and the map of its states.

    Equal factors add up to one of their kind, so the fastest is cut into as many as are missing. None unless the
    smaller model is Heston's, or Bates's with jumps of the kind of `law`.
    """
    own_law = getattr(small, "jumps", None)
    if not isinstance(small, Heston) or small.factors > factors or not (own_law is None or type(own_law) is type(law)):
        return None
    kappa, theta, xi, rho = small.factor_table()
    order = np.argsort(kappa, kind="stable")
    source = np.append(order, np.full(factors - small.factors, order[-1]))
    share = 1 / np.bincount(source)[source]
    dynamics = small.dynamics()
    fields = {"kappa": kappa[source], "theta": theta[source] * share, "xi": xi[source], "rho": rho[source]}
    fields |= {"lambda0": dynamics.intensity0, "lambda1": dynamics.intensity1[source], "jumps": own_law or law}
    return fields, np.eye(small.factors)[:, source] * share
