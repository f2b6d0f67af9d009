"""What stands in for a user's model where its module may not be imported."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NoReturn

from ..helpers.lookup import is_own, refusal
from .model import Model

_STEP = 1e-6


@dataclass(frozen=True, eq=False)
class AbsentModel(Model):
    """It knows its table and, if a store kept them, the `facts` from `model_facts`. It computes nothing."""

    table: Mapping[str, Any]
    facts: Mapping[str, Any] = field(default_factory=dict)

    def spec(self) -> dict[str, Any]:
        return dict(self.table)

    @property
    def components(self) -> tuple[str, ...]:
        return tuple(self.facts.get("components", ()))

    def hypotheses(self) -> dict[str, dict[str, float | str]]:
        return dict(self.facts.get("hypotheses", {}))

    def derived(self, values: Mapping[str, float]) -> dict[str, float]:
        """To first order around the estimate, which is all that Wald's test uses."""
        moves = {label: values[label] - at for label, at in self.facts.get("estimate", {}).items()}
        return {
            name: value + sum(self.facts["slopes"][label][name] * move for label, move in moves.items() if move)
            for name, value in self.facts.get("derived", {}).items()
        }

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        if is_own(self.table["name"]):
            raise refusal("model", self.table["name"])
        raise refusal("jump law", self.table["jumps"]["law"])

    parameters = with_parameters = search_box = long_run_state = check_state = spot_variance = sample_paths = _refuse


def model_facts(model: Model, estimate: Mapping[str, float]) -> dict[str, Any]:
    """What an `AbsentModel` needs for tests of this estimate, as plain data."""
    derived = model.derived(estimate) if model.parameters().keys() <= estimate.keys() else {}
    facts = {"components": model.components, "hypotheses": model.hypotheses(), "derived": derived}
    if not derived:
        return facts
    slopes = {}
    for label, value in estimate.items():
        step = _STEP * (abs(value) or 1.0)
        up, down = (model.derived({**estimate, label: value + each}) for each in (step, -step))
        slopes[label] = {name: (up[name] - down[name]) / (2 * step) for name in derived}
    return facts | {"estimate": dict(estimate), "slopes": slopes}
