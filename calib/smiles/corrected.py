"""Short smiles without the error of approximation (24), as far as a pilot model shows it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

from ...sim.expansions.one_factor import coefficients_at
from ...sim.expansions.short_maturity import smile_shape
from ...sim.helpers.arrays import Floats
from ..estimators.pilot import Pilot, Priced
from ..panel import Panel
from .pooled import PooledSmiles


@dataclass(frozen=True)
class SmilePilot:
    panel: Panel
    smiles: PooledSmiles  # The quotes that the pilot is fitted to.
    jumps: bool

    @cached_property
    def pilot(self) -> Pilot:
        return Pilot.of(self._quotes, self.jumps)

    def corrected(self, priced: Priced | None = None) -> Panel:
        """The pilot's approximation, plus each quote's departure from its prices less that of the smile's anchor.

        The anchor becomes the pilot's too. Its noise is in every other departure, and would bias the elasticities.
        """
        priced, smiles = priced or self.pilot.priced, self.smiles
        at_anchor = priced.departures[smiles.anchor]
        smiles = replace(smiles, anchor_iv=smiles.anchor_iv - at_anchor)
        shape = smile_shape(coefficients_at(priced.model, smiles.anchor_iv), smiles.maturity)
        return replace(self._quotes, iv=smiles.fitted_iv(*shape) + priced.departures - at_anchor[smiles.smile])

    def influence(self, gather: Callable[[Panel], PooledSmiles], effect: Callable[[PooledSmiles], Floats]) -> Floats:
        """As `Pilot.influence`, for a function of the smiles that `gather` finds in the corrected quotes."""
        return self.pilot.influence(lambda priced: effect(gather(self.corrected(priced))))

    @cached_property
    def _quotes(self) -> Panel:
        return self.panel.take_quotes(self.smiles.rows)
