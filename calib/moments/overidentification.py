"""Hansen's J test of the moment conditions that an estimate leaves over."""

import numpy as np

from ...sim.helpers.arrays import Flags, Floats
from ..inference.wald import Wald, zero_means


def j_test(conditions: Floats, jacobian: Floats, lags: int | None, follows: Flags) -> Wald:
    """`conditions` is (date, condition), and `jacobian` the slopes of their means, (condition, parameter).

    The combinations that no parameter moves must have a mean of zero, whatever weight the estimate used.
    """
    spare = np.linalg.qr(jacobian, mode="complete")[0][:, jacobian.shape[1] :]
    return zero_means(conditions @ spare, lags, follows)


def j_notes(test: Wald, meaning: str) -> list[str]:
    if test.note:
        return [f"The J test has no p-value: {test.note}."]
    return [f"The J test rejects at 5%: {meaning}."] if test.p_value < 0.05 else []
