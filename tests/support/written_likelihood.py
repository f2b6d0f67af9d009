"""A likelihood whose residuals are written out, as a function of the parameters in order."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from smilecube.calib.optimise.objective import Likelihood
from smilecube.calib.optimise.problem import Evaluation


@dataclass(frozen=True)
class Squares(Likelihood):
    residuals: Callable

    def evaluate(self, panel, values):
        residuals = np.array(self.residuals(*values.values()))
        return Evaluation(residuals**2 / 2, residuals)

    def refined(self):
        return self

    def anchor(self, panel, at):
        return None, at

    def evaluate_near(self, panel, values, anchor):
        return self.evaluate(panel, values)
