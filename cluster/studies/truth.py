"""What an estimator should find in synthetic quotes."""

from ...calib.estimators.base import Estimator
from ...sim.contracts.model import Model
from ...sim.helpers.arrays import Floats
from ...sim.panels.synthetic import PanelDesign


def true_values(estimator: Estimator, model: Model, design: PanelDesign) -> tuple[dict[str, float], dict[str, Floats]]:
    """`Estimator.truth` on this design. That of the errors' own parameters holds for independent errors only."""
    values, functions = estimator.truth(model, design.physical)
    unknown = estimator.nuisance if design.persistent_noise else ()
    return {label: value for label, value in values.items() if label not in unknown}, functions
